"""Case files, and the command line run within a test."""

import sys

import pytest

from dolfinx_vbi.cli import main
from support.ranks import ROOT

DEMO = ROOT / "demos" / "viaduct" / "case.toml"

# The demo cut down to one stiff span and a few steps.
SHORT = {
    "structure.spans": "[20]",
    "structure.piers": "none",
    "structure.element_length": "5",
    "train.start": "-0.5",
    "train.duration": "0.04",
    "stepping.step": "0.001",
}


def as_options(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


def copy_demo(folder, old="", new=""):
    """The demo's case in `folder`, with its first `old` text replaced."""
    text = DEMO.read_text()
    assert old in text
    (folder / "case.toml").write_text(text.replace(old, new, 1))
    table = "coach_aerodynamics.csv"
    (folder / table).write_bytes(DEMO.with_name(table).read_bytes())
    return folder / "case.toml"


def vbi(capsys, *arguments):
    """The exit status, standard output and standard error of a command."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as end:
        patch.setattr(sys, "argv", ["vbi", *map(str, arguments)])
        patch.setenv("OMP_NUM_THREADS", "1")
        main()
    return end.value.code, *capsys.readouterr()
