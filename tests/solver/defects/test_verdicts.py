"""Short defects in a whole run: its default step, warnings, case file and resumption."""

from dataclasses import replace

import numpy as np
import pytest

from dolfinx_vbi import Case, Coasting, InputError, Stepping, Survey, load_case, run_case, simulate
from dolfinx_vbi.track import Corrugation, Dip, ElasticTrack, RailJoint, Track
from dolfinx_vbi.vehicle import MovingForces, PolygonalWheel, WheelFlat
from support.crossings import on_ground, run, windy_crossing
from support.interruptions import difference, interrupt, skip_pictures
from support.structures.tracks import modelled, short_crossing
from support.vehicles import wagon

WORN = WheelFlat(1, 0.08, 5e-5)


def over(rails=(), wheels=(), duration=0.05):
    track = Track(irregularities=list(rails), elastic=ElasticTrack())
    return on_ground(wagon(), 40.0, duration, track, wheel_defects=wheels)


def doubts(results, name="offload"):
    verdict = results.summary["assessment"]["verdicts"][name]
    return verdict["status"], {doubt["kind"]: doubt["message"] for doubt in verdict["doubts"]}


def test_the_default_step_finds_the_peak_and_a_long_step_does_not_pass():
    crossing = over(wheels=[WORN])
    results = simulate(crossing)
    peak = run(crossing, step=1e-5).wheel_force[..., 2].max()
    assert float(results.dataset["Q"].max()) == pytest.approx(peak, rel=0.02)
    status, reasons = doubts(results)
    assert status == "passed"
    assert f"{float(results.dataset['Q'].max()) / 1e3:.4g} kN" in reasons["impact"]
    assert "irregularities" in results.dataset["offload"].attrs["filter_basis"]
    status, reasons = doubts(simulate(crossing, Stepping(1e-3)))
    assert status == "inconclusive"
    assert "Use a step of 5e-05 s or less" in reasons["defect_step"]


@pytest.mark.parametrize(
    "crossing",
    [over(wheels=[replace(WORN, angle=1.0)]), over([RailJoint(9.0, dip=1e-3, spacing=25.0)])],
)
def test_a_run_that_misses_its_defect_does_not_pass(crossing):
    status, reasons = doubts(simulate(crossing, Stepping(5e-4)))
    assert (status, "defects_missed" in reasons) == ("inconclusive", True)


def test_moving_forces_say_what_they_cannot_feel():
    crossing = windy_crossing(
        vehicle=MovingForces([0.0], 1e4), wind=None, duration=None, speed=90.0
    )

    def judged(*rails, **changes):
        track = replace(crossing.track, irregularities=rails)
        changed = replace(crossing, track=track, **changes)
        return doubts(simulate(changed, survey=Survey(statics=False)), "deck_acceleration")

    status, reasons = judged(Dip(10.0, 1e-3, 3.0))
    assert (status, "dip of 1 mm" in reasons["unfelt_defects"]) == ("passed", True)
    status, reasons = judged(Corrugation(0.1, 1e-5), wheel_defects=[WORN])
    assert status == "inconclusive"
    assert all(word in reasons["unfelt_defects"] for word in ("flat", "corrugation"))


@pytest.mark.verify
def test_a_resumed_run_keeps_the_spin_angle_and_the_speed(tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    crossing = replace(over(wheels=[WORN]), coasting=Coasting((5e3, 0.0, 5.0)))
    case = Case(crossing, Stepping(2e-4))
    whole = run_case(case, tmp_path / "whole")
    interrupt(case, tmp_path / "parts", at=150)
    resumed = run_case(case, tmp_path / "parts", resume=True)
    assert np.ptp(whole.dataset["Q"].values[150:]) > 1e4
    assert difference(resumed.dataset, whole.dataset) < 1e-9


@pytest.mark.verify
def test_the_modes_of_a_modelled_track_do_not_pass_a_joint():
    crossing = short_crossing(duration=0.02)
    joint = RailJoint(crossing.start + 0.4, dip=1e-4, length=0.3)
    crossing = modelled(replace(crossing, track=replace(crossing.track, irregularities=joint)))
    for solver in ("condensed", "modal"):
        reasons = doubts(simulate(crossing, Stepping(solver=solver), survey=Survey(modes=False)))[1]
        assert ("impact" in reasons, "defect_modes" in reasons) == (True, solver == "modal")
        assert not reasons.keys() & {"defect_step", "defects_missed"}


CASE = """format = 1
[structure]
kind = "rigid"
[track]
irregularities = [
    { kind = "joint", chainage = 1.2, gap = 0.005, step = 1e-4, dip = 5e-4, rail = "left" },
    { kind = "corrugation", wavelength = 0.1, amplitude = 1e-5, stretch = [0, 5] },
]
[track.elastic]
[train]
cars = ["paper_coach"]
speed = 40
duration = 0.05
coasting = { resistance = [1000, 10, 5] }
wheel_defects = [
    { kind = "flat", wheelset = 1, length = 0.08, depth = 5e-5, side = "left", angle_deg = 170 },
    { kind = "polygon", wheelset = "all", order = 18, amplitude = 1e-5 },
]
"""


def case_of(folder, old="", new=""):
    assert old in CASE
    (folder / "case.toml").write_text(CASE.replace(old, new, 1))
    return load_case(folder / "case.toml")


def test_the_case_file_gives_the_defects_of_the_python_interface(tmp_path):
    crossing = case_of(tmp_path).crossing
    expected = [
        RailJoint(1.2, 0.005, 1e-4, 5e-4, rail="left"),
        Corrugation(0.1, 1e-5, (0, 5)),
        WheelFlat(1, 0.08, 5e-5, side="left", angle=np.radians(170)),
        PolygonalWheel("all", 18, 1e-5),
    ]
    given = [*crossing.track.irregularities, *crossing.wheel_defects]
    assert [*map(vars, given)] == [*map(vars, expected)]
    assert crossing.coasting.resistance == (1000, 10, 5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gap = 0.005", "gap = 5", r"irregularities\[1\]\.gap.*Is it in mm"),
        ("chainage = 1.2", "chainage = [0.012, 0.037]", r"chainage.*Are they in km"),
        ("amplitude = 1e-5, s", "amplitude = 0.01, s", r"\[2\]\.amplitude.*Is it in mm"),
        ("[0, 5]", "[5, 0]", "lower chainage first"),
        ("wheelset = 1", "wheelset = 5", r"wheel_defects\[1\].*the train has 4"),
        ("wheelset = 1", "wheelset = [1, 1]", "different numbers"),
        ("length = 0.08", "length = 80", r"wheel_defects\[1\]\.length.*Is it in mm"),
        ("speed = 40", "speed = [[0, 40], [1, 39]]", r"train\.coasting.*table of speeds"),
        ("10, 5]", "10, 5000]", "slows the train by"),
    ],
)
def test_slips_are_refused_with_their_key(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        case_of(tmp_path, old, new)
