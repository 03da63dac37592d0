"""Vehicles in a case file are those that Python would build, and faults are explained."""

import json

import numpy as np
import pytest

from dolfinx_vbi import InputError
from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.tables.base import Table
from dolfinx_vbi.case.tables.consist import ConsistTable
from dolfinx_vbi.case.tables.vehicle import VehicleTable
from dolfinx_vbi.case.validation import validate
from dolfinx_vbi.vehicle import (
    Bushing,
    DryFriction,
    ForceCurve,
    Joint,
    SeriesDamper,
    Suspension,
    anti_roll_bar,
    as_moving_forces,
    bump_stop,
    coupler,
    crh380a,
    paper_coach,
    train,
    yaw_dampers,
)
from dolfinx_vbi.vehicle.arrays import vehicle_arrays
from support.cases import DEMO, as_options, vbi
from support.vehicles import wagon

CASE = """
[vehicles.wagon]
kind = "two_axle"
body_mass = 20000
body_inertia = [16000, 150000, 150000]
body_height = 1.3
wheelset_mass = 1400
wheelset_inertia = [800, 100, 800]
wheelbase = 8
overhangs = [2.5, 2.5]

[vehicles.wagon.suspension]
stiffness = [4e6, { deflection = [0.01, 0.02], force = [8e3, 3e4] }, 1e6]
damping = [{ damping = 2e4, series_stiffness = 1e7 }, { damping = 3e4 }, { friction = 3e3, series_stiffness = 2e7 }]
half_width = 1

[vehicles.coach]
body_mass = 53500
body_inertia = [70000, 2621500, 2621500]
body_height = 1.4
bogie_mass = 3500
bogie_inertia = [560, 315, 1715]
bogie_height = 0.5
wheelset_mass = 1800
wheelset_inertia = [1000, 100, 1000]
bogie_distance = 17.375
wheelbase = 2.5
secondary_height = 0.9
overhangs = [3.7, 3.7]
primary = { stiffness = [120e6, 12.5e6, 1.2e6], damping = [27.9e3, 9e3, 10e3], half_width = 1 }
secondary = { stiffness = [12e6, 240e3, 350e3], damping = [600e3, 30e3, 20e3], half_width = 1.23 }

[vehicles.coach.each_bogie]
bump_stops = [{ bodies = ["bogie", "body"], point = [0, 0, 0.7], direction = "y", clearance = 0.02, stiffness = 2e6 }]
anti_roll_bars = [{ bodies = ["bogie", "body"], rotational_stiffness = 1e6 }]
yaw_dampers = [{ bodies = ["bogie", "body"], point = [0, 1.3, 0.4], damping = { file = "damper.csv", series_stiffness = 8e6 } }]

[train]
joint = { coupler = { stiffness = 5e6, damping = 5e4 } }

[[train.cars]]
vehicle = "wagon"
joint_behind = {}

[[train.cars]]
vehicle = "coach"
count = 3
joint.shared_bogie = true
joint.bushings = [{ bodies = ["body", "body"], point = [0, 0, 1.5], stiffness = [1e8, 1e8, 0] }]

[[train.cars]]
vehicle = "CRH380A"
"""  # noqa: E501


class Tables(Table):
    vehicles: dict[str, VehicleTable]
    train: ConsistTable


@pytest.fixture
def build(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    (tmp_path / "damper.csv").write_text("velocity_m_s,force_kN\n0.004,10\n0.1,15\n")
    (tmp_path / "axles.csv").write_text("position_m,load_kN\n0,200\n2,180\n")

    def consist(overrides):
        document = Document(tmp_path / "case.toml", overrides)
        with document.explaining():
            tables = validate(document, Tables)
            return tables.train.build_consist(tables.vehicles, tmp_path)

    return consist


def the_same_in_python():
    suspension = Suspension(
        (4e6, ForceCurve([0.01, 0.02], [8e3, 3e4]), 1e6),
        (SeriesDamper(2e4, 1e7), 3e4, DryFriction(3e3, 2e7)),
        1.0,
    )
    pair, damper = ("bogie", "body"), SeriesDamper(ForceCurve([0.004, 0.1], [1e4, 15e3]), 8e6)
    fittings = [
        bump_stop(pair, (0, 0, 0.7), "y", 0.02, 2e6),
        anti_roll_bar(pair, 1e6),
        *yaw_dampers(pair, (0, 1.3, 0.4), damper),
    ]
    shared = Joint([Bushing(("body", "body"), (0, 0, 1.5), (1e8, 1e8, 0))], shared_bogie=True)
    cars = [wagon(suspension=suspension), *[paper_coach(each_bogie=fittings)] * 3, crh380a()]
    return train(cars, [Joint(), shared, shared, Joint([coupler(5e6, 5e4)])])


def test_a_mixed_consist_is_the_one_that_python_builds(build):
    read, expected = vehicle_arrays(build({})[0]), vehicle_arrays(the_same_in_python())
    for ours, theirs in zip((*read[0], *read[1]), (*expected[0], *expected[1]), strict=True):
        np.testing.assert_allclose(ours.tolist(), theirs.tolist(), atol=1e-12)
    forces, _ = build({"train.as_moving_forces": True})
    assert forces.loads == pytest.approx(as_moving_forces(the_same_in_python()).loads)


def test_library_cars_take_wheels_and_wind(build):
    wind = {"body": {"coefficients": str(DEMO.with_name("coach_aerodynamics.csv"))}}
    cars = [
        {"vehicle": "ICE3", "aerodynamics": wind},
        {"vehicle": "CRH380A", "wheels": {"profile": "conical:0.1"}},
    ]
    vehicle, exposed = build({"train.cars": cars})
    assert list(exposed) == [f"car_{number}.body" for number in range(1, 9)]
    wheels = vehicle.wheelsets[-1].wheels
    assert (len(vehicle.wheelsets), wheels.radius) == (36, 0.43)
    assert "0.1" in wheels.profiles[0].name


@pytest.mark.parametrize(
    ("given", "axles", "length", "last_load"),
    [
        ("HSLM-A3", 46, 397.525, 180e3),
        ({"name": "HSLM-B", "count": 11, "spacing": 3.0}, 11, 30, 170e3),
        ({"file": "axles.csv"}, 2, 2, 180e3),
        ({"positions": [0, 2, 9], "loads": 1e5}, 3, 9, 1e5),
    ],
)
def test_moving_forces(build, given, axles, length, last_load):
    forces, _ = build({"train": {"moving_forces": given}})
    found = (len(forces.positions), forces.positions[-1], np.ravel(forces.loads)[-1])
    assert found == pytest.approx((axles, length, last_load))


DAMPER, BOGIE = "vehicles.wagon.suspension.damping[1]", "vehicles.coach.each_bogie"


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("train.cars", ["ICE 3"], r'cars\[1\].*Did you mean "ICE3"'),
        ("train.cars", ["HSLM-A1"], 'Write moving_forces = "HSLM-A1"'),
        ("train.cars", None, "train.cars: it is missing"),
        ("train.moving_forces", "AVE", "not both"),
        ("train", {"moving_forces": "HSLM-B"}, "count = N, spacing = d"),
        ("train", {"moving_forces": "TGV"}, "Choose HSLM-A1"),
        ("train", {"moving_forces": {"positions": [0], "loads": 170}}, "Is it in kN"),
        ("train", {"moving_forces": {"file": "none.csv"}}, r"moving_forces.file: .*none.csv"),
        ("train.cars[1].joint", {}, "Use joint_behind"),
        ("train.cars[3].joint_behind", {}, "no car follows"),
        ("train.cars[1].joint_behind.shared_bogie", True, "train.cars: .*cars 1 and 2"),
        (DAMPER, {"friction": 1e3}, "series_stiffness: it is missing"),
        (DAMPER, {"friction": 1e3, "damping": 1e3}, "give either"),
        (DAMPER, {"velocity": [0.1], "force": [-1]}, r"damping\[1\]: .*falls"),
        (DAMPER, -1, "Give 0 or more"),
        (f"{BOGIE}.bump_stops[1].clearance", 20, "Is it in mm"),
        (f"{BOGIE}.bump_stops[1].bodies", ["bogie", "car"], r"bump_stops\[1\]: .*name two of"),
        (f"{BOGIE}.anti_roll_bars[1].rotational_stiffness", {"file": "damper.csv"}, "not moments"),
    ],
)
def test_a_fault_is_laid_at_its_key(build, key, value, message):
    with pytest.raises(InputError, match=message):
        build({key: value})


def test_modes_gives_a_vehicles_modes_and_root_locus(capsys, tmp_path):
    soft = ["--set", "vehicles.coach.secondary.stiffness[1]=240e3"]
    soft += ["--set", "vehicles.coach.secondary.damping[1]=0"]
    command = ["modes", DEMO, "--vehicle", "train", *soft, "--plot", tmp_path / "locus.png"]
    status, out, _ = vbi(capsys, *command, "--json", "--speed-kmh", 36)
    result = json.loads(out)
    assert (status, result["speed_m_s"]) == (0, 10)
    bounce = result["frequencies_hz"][result["motions"].index("body bounce")]
    assert bounce == pytest.approx(0.76, rel=0.01)
    assert 30 < result["critical_speed_m_s"] < 150
    assert (tmp_path / "locus.png").read_bytes().startswith(b"\x89PNG")
    status, _, error = vbi(capsys, *command)
    assert (status, "already exists" in error) == (2, True)


def test_modes_knows_the_library(capsys):
    status, out, _ = vbi(capsys, "modes", DEMO, "--vehicle", "CRH380A", "--top-speed-kmh", 300)
    assert status == 0
    assert all(text in out for text in ("At 200 km/h", "body pitch", "grows up to 300 km/h"))
    status, _, error = vbi(capsys, "modes", DEMO, "--vehicle", "crh380")
    assert (status, 'Did you mean "CRH380A"' in error) == (2, True)


def test_modes_takes_the_rails_that_the_train_runs_on(capsys):
    def frequencies(settings):
        command = ["modes", DEMO, "--vehicle", "train", "--json", "--top-speed-kmh", 100]
        status, out, _ = vbi(capsys, *command, *as_options(settings))
        assert status == 0
        return json.loads(out)["frequencies_hz"]

    siding = {"other_tracks.siding.rails.gauge": 1.44}
    on_siding = frequencies(siding | {"train.track": "siding"})
    assert on_siding == pytest.approx(frequencies({"track.rails.gauge": 1.44}))
    assert on_siding != pytest.approx(frequencies(siding))
