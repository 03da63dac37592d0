"""Small cases to sweep."""

import json
from contextlib import nullcontext

from dolfinx_vbi.sweep import driver, workers
from support.ranks import ROOT

DESIGN_CHECK = ROOT / "demos" / "design_check" / "case.toml"
_BOGIES = "position_m,load_kN\n0,170\n2.5,170\n18,170\n20.5,170\n36,170\n38.5,170\n"


def in_this_process(monkeypatch):
    """Workers that need no seconds to start."""
    worker = workers.in_this_process
    monkeypatch.setattr(driver, "local_workers", lambda n: nullcontext([worker] * (n or 1)))


def small_case(folder):
    """The design check's span under six axles from a file, with no `[sweep]`."""
    text = DESIGN_CHECK.read_text().partition("[sweep]")[0]
    (folder / "axles.csv").write_text(_BOGIES)
    (folder / "case.toml").write_text(text.replace('"HSLM-A10"', '{ file = "axles.csv" }'))
    return folder / "case.toml"


def outcome_of(folder):
    """All that a sweep wrote, but for how it was carried out."""
    summary = json.loads((folder / "summary.json").read_text())
    for key in ("workers", "resumed_runs", "wall_s"):
        del summary[key]
    return summary, *((folder / f"envelopes.{kind}").read_bytes() for kind in ("csv", "nc"))
