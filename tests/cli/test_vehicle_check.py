"""`vbi check` of a vehicle, and the library's trains in a case."""

import json

import numpy as np
import pytest

from dolfinx_vbi.case.loading import load_rolling
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.solver import LinearVehicle
from dolfinx_vbi.vehicle import Strut, articulated_train, freight_wagon, high_speed_train
from support.cases import DEMO, as_options, vbi


def test_a_vehicle_of_the_library_has_wheel_loads_modes_and_a_critical_speed(capsys):
    status, out, _ = vbi(capsys, "check", "freight_wagon_laden", "--no-nonlinear", "--json")
    (facts,) = json.loads(out)["vehicles"]
    linear = LinearVehicle(freight_wagon(laden=True))
    assert (status, facts["assumed_lateral_data"]) == (0, ["freight_wagon"])
    assert np.allclose(facts["static_wheel_loads_n"], 9.81 * 90e3 / 8)
    assert facts["frequencies_hz"] == pytest.approx([m.frequency for m in linear.modes(100 / 3.6)])
    assert facts["critical_speed_m_s"] == pytest.approx(linear.root_locus(50).critical_speed, 1e-4)


def test_a_case_warns_of_a_train_above_its_critical_speed(capsys):
    wagon = as_options(
        {"train.cars": '["freight_wagon_empty"]', "train.speed_kmh": 300, "wind": "none"}
    )
    _, out, err = vbi(capsys, "check", DEMO, *wagon)
    assert "static wheel loads 4 x 29.4 kN on each side" in out
    assert "Linear critical speed" in out
    assert "Train 1 runs at 300 km/h, above its linear critical speed" in err
    _, out, err = vbi(capsys, "check", DEMO, *wagon, "--set", "train.speed_kmh=170")
    assert "10 % too high" in " ".join(out.split()) and "within 10 % of its linear" in err


def test_a_file_of_vehicles_needs_no_bridge(capsys, tmp_path):
    text = DEMO.read_text()
    coach = text[text.index("[vehicles.coach]") : text.index("[vehicles.coach.aero")]
    (tmp_path / "coach.toml").write_text(f"format = 1\n{coach}")
    _, out, _ = vbi(capsys, "check", tmp_path / "coach.toml", "--top-speed-kmh", 36)
    assert out.startswith("Vehicle    coach\n")
    assert "No nonlinear critical speed up to 36 km/h" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((DEMO, "--vehicle", "locomotiv"), 'Did you mean "locomotive"'),
        (("locomotive", "--top-speed-kmh", "nan"), "--top-speed-kmh is nan"),
        (("locomotive", "--set", "gravity=9"), "vbi check CASE --vehicle locomotive"),
        (("locomotive", "--picture"), "not a vehicle"),
    ],
)
def test_bad_requests_are_refused(capsys, arguments, message):
    status, _, err = vbi(capsys, "check", *arguments)
    assert status == 2
    assert message in err


@pytest.mark.parametrize(
    ("build", "axles", "couplers"), [(high_speed_train, 32, 7), (articulated_train, 26, 2)]
)
def test_a_complete_train_brings_its_joints_and_takes_other_couplers(build, axles, couplers):
    def loaded(**keys):
        overrides = {"train.cars": [{"vehicle": build.__name__} | keys]}
        vehicle = load_rolling(DEMO, overrides, "train")[0].vehicle
        return vehicle, [c.stiffness for c in vehicle.connectors if isinstance(c, Strut)]

    vehicle, _ = loaded()
    assert [w.x for w in vehicle.wheelsets] == [w.x for w in build().wheelsets]
    assert (len(vehicle.connectors), vehicle.ends) == (
        len(build().connectors),
        pytest.approx((-200, 0)),
    )
    vehicle, stiffnesses = loaded(count=2, joint={"coupler": {"stiffness": 2e6}})
    assert (len(vehicle.wheelsets), stiffnesses) == (2 * axles, [2e6] * (2 * couplers + 1))


@pytest.mark.parametrize("name", ["high_speed_train", "coach"])
def test_an_entry_of_the_cars_lets_their_bodies_bend(name):
    def loaded(length):
        bending = {"frequency_hz": 9, "damping_ratio": 0.015, "length": length}
        return load_rolling(DEMO, {"train.cars": [{"vehicle": name, "bending": bending}]}, "train")

    bodies = [body for body in loaded(24.5)[0].vehicle.bodies if body.name.endswith("body")]
    assert {body.bending.frequency_hz for body in bodies} == {9}
    with pytest.raises(InputError, match="length"):
        loaded(10)
