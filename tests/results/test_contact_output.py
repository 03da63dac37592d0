"""The recorded contact, against the rig, an energy balance and a wheelset's flight."""

from dataclasses import replace

import numpy as np
import pytest

from dolfinx_vbi import Coasting, Disturbance, InputError, load_case, run_case, simulate
from dolfinx_vbi.contact import FlangeFriction, FrictionDecay, WheelsetRig, contact_rows
from dolfinx_vbi.results.figures.contact import most_worn_wheelset, spread_on
from dolfinx_vbi.solver import ContactOutput
from dolfinx_vbi.track import Alignment, Track
from dolfinx_vbi.vehicle import MovingForces, Vehicle, Wheelset
from support.cases import DEMO
from support.crossings import on_ground
from support.interruptions import interrupt, skip_pictures
from support.resumed import meeting
from support.vehicles import wagon

RECORDED = {"outputs": [ContactOutput()]}
NAMES = ("contact_position", "contact_angle", "creepage", "wear_number", "wheel_lift")


def curving(radius=200.0, **options):
    track = Track(Alignment(radius=radius))
    return simulate(on_ground(wagon(), 8.0, 0.02, track, **RECORDED, **options)).dataset


@pytest.fixture(scope="module")
def in_curve():
    return curving()


def test_a_centred_wheel_has_the_contact_of_the_rig():
    wheel = curving(np.inf).isel(time=-1, wheelset=0, side=1)
    row = contact_rows(WheelsetRig(wheel_load=wheel["Q"].item(), speed=8.0), [(0, 0)])[1]
    for name, column in (
        ("position", "y_wheel_m"),
        ("angle", "contact_angle_rad"),
        ("normal_force", "N_N"),
        ("half_length", "a_m"),
        ("half_width", "b_m"),
    ):
        assert wheel[f"patch_{name}"][0] == pytest.approx(row[column], rel=1e-3), name
    assert wheel["contact_position_on_rail"] == pytest.approx(-row["y_track_m"] - 0.7175, abs=3e-6)
    assert wheel["creepage"].sel(creep="spin") == pytest.approx(row["spin_1_m"], rel=1e-3)
    assert (wheel["contact_patches"], wheel["wheel_lift"]) == (1, 0)
    assert np.isnan(wheel["patch_position"][1:]).all() and not wheel["patch_normal_force"][1:].any()


def test_the_wear_numbers_add_up_to_the_drag_of_a_coasting_wagon():
    track = Track(Alignment(radius=200.0))
    run = simulate(on_ground(wagon(), 8.0, 3.0, track, coasting=Coasting(), **RECORDED)).dataset
    late, car = run.isel(time=slice(1500, None)), wagon()
    rolling_mass = car.mass + sum(wheelset.inertia[1] / 0.46**2 for wheelset in car.wheelsets)
    slowing = -np.polyfit(late["time"], late["body_velocity"][:, 0, 0], 1)[0]
    drag = late["wear_number"].sum(("wheelset", "side")).mean()
    assert drag == pytest.approx(rolling_mass * slowing, rel=0.02)


def test_sides_and_signs_are_the_drivers(in_curve):
    assert in_curve["contact_angle"].sel(wheelset=1, side="right").min() > 0.3
    backwards = curving(-200.0, reverse=True)
    for name in (*NAMES, "contact_position_on_rail", "patch_normal_force", "rail_profile"):
        scale = np.abs(in_curve[name]).max().item()
        assert backwards[name].values == pytest.approx(in_curve[name].values, abs=1e-4 * scale)


def test_the_spread_on_the_profiles_keeps_the_wear_and_puts_it_at_the_contact(in_curve):
    wheel = in_curve.sel(wheelset=most_worn_wheelset(in_curve), side="right")
    assert wheel["wheelset"] == 1
    for surface, name in (("wheel", "contact_position"), ("rail", "contact_position_on_rail")):
        points, load, wear = spread_on(in_curve, surface, 1, "right")
        lengths, y = np.hypot(*np.diff(points, axis=0).T), (points[1:, 0] + points[:-1, 0]) / 2
        assert wear @ lengths == pytest.approx(wheel["wear_number"].values.mean())
        assert np.average(y, weights=load * lengths) == pytest.approx(
            wheel[name].values.mean(), abs=1e-4
        )


def test_a_thrown_wheelset_has_its_lift_and_no_contact():
    alone = Vehicle([Wheelset("wheelset", 1800, (1100, 110, 1100), 0.0)], [])
    throw = [Disturbance("wheelset", velocity=(0, 0, 0.3))]
    results = simulate(on_ground(alone, 20.0, 0.04, disturbances=throw, **RECORDED))
    top = results.dataset.isel(time=30)
    assert top["wheel_lift"].values == pytest.approx(0.3**2 / (2 * 9.81), rel=0.01)
    assert top["wheel_lift"].values == pytest.approx(top["wheel_gap"].values, rel=1e-3)
    assert np.isnan(top["contact_position"]).all() and not top["wear_number"].any()
    assert {"contact", "contact_profiles"} <= set(results.plots())


@pytest.mark.verify
@pytest.mark.parametrize("solver", ["modal", "condensed", "monolithic"])
def test_several_trains_resume_with_the_same_rows(solver, tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    case = meeting(solver)
    case = replace(case, crossing=replace(case.crossing, **RECORDED))
    interrupt(case, tmp_path)
    resumed, whole = run_case(case, tmp_path, resume=True).dataset, case.simulate().dataset
    for name in (*NAMES, "patch_creepage", "wheel_profile"):
        assert np.allclose(resumed[name], whole[name], rtol=1e-6, atol=1e-9, equal_nan=True), name
    has_wheels = whole["wheelset_body"] != ""
    assert (np.isfinite(whole["wear_number"]) == has_wheels).all()


def test_a_case_file_asks_for_friction_and_contact():
    keys = {"friction_decay": {"ratio": 0.4, "rate": 0.55}, "flange_friction": 0.1}
    crossing = load_case(DEMO, {"contact": keys, "output.contact": True}).crossing
    assert list(crossing.outputs) == [ContactOutput()]
    assert crossing.contact.friction_decay == FrictionDecay(0.4, 0.55)
    assert crossing.contact.flange_friction == FlangeFriction(0.1)


def test_what_cannot_be_recorded_is_said(caplog):
    forces = on_ground(MovingForces([0.0], 1e5), 20.0, 0.01, **RECORDED)
    assert "wear_number" not in simulate(forces).dataset and "no contact is" in caplog.text
    with pytest.raises(InputError, match="Give a list"):
        replace(forces, outputs=ContactOutput())
    with pytest.raises(InputError, match="twice"):
        simulate(on_ground(wagon(), 20.0, 0.01, outputs=2 * [ContactOutput()]))
