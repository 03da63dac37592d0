"""Case files: from TOML to the objects of the Python interface."""

from dolfinx_vbi._installation import require_dolfinx

require_dolfinx()

from dolfinx_vbi.case.case import Case, load_case

__all__ = ["Case", "load_case"]
