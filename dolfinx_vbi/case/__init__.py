"""Case files: from TOML to the objects of the Python interface."""

from dolfinx_vbi._process.installation import require_dolfinx

require_dolfinx()

from dolfinx_vbi._arguments import check_calls
from dolfinx_vbi.case.loading import load_case
from dolfinx_vbi.case.model import Case

__all__ = ["Case", "load_case"]

check_calls(__name__)
