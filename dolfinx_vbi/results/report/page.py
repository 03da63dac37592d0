"""The common parts of the reports of runs and sweeps: templates, their filters, and versions."""

from __future__ import annotations

import base64
import platform
import sys
from datetime import UTC, datetime
from functools import cache
from typing import TYPE_CHECKING

from dolfinx_vbi import __version__
from dolfinx_vbi.results import wording

if TYPE_CHECKING:
    import jinja2

CASE_FILE, MODEL = "Case file", "Model, with its defaults"
"""Headings of the sections that list a run's input."""

_LIBRARIES = (
    "dolfinx", "petsc4py", "slepc4py", "mpi4py", "numba", "numpy", "scipy", "xarray", "matplotlib",
)  # fmt: skip


def render(template: str, **values: object) -> str:
    """Fill a template of the folder `templates`. All text is escaped."""
    written = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    return compiled(template).render(values, versions=_versions(), written=written)


def compiled(template: str) -> jinja2.Template:
    """A template of the folder `templates`. Only the first call for it takes time."""
    return _environment().get_template(template)


@cache
def _environment() -> jinja2.Environment:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "quantity": lambda value, unit: (
            "-" if value is None else " ".join(wording.in_unit(value, unit))
        ),
        "change": wording.change_in_words,
        "derailment": wording.derailment_in_words,
        "warning": wording.warning_in_words,
        "headline": wording.headline,
        "place": wording.place_in_words,
        "values": wording.values_in_words,
        "data_url": lambda png: f"data:image/png;base64,{base64.b64encode(png).decode()}",
    }
    return environment


def _versions() -> dict[str, str]:
    loaded = {name: sys.modules.get(name) for name in _LIBRARIES}
    return {"dolfinx_vbi": str(__version__), "Python": platform.python_version()} | {
        name: module.__version__ for name, module in loaded.items() if module
    }
