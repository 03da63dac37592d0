import csv
import json

import numpy as np
import pytest

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.vehicle import (
    MovingForces,
    as_moving_forces,
    hslm_b,
    ice3_cars,
    load_model,
    read_moving_forces,
    train,
)
from dolfinx_vbi.vehicle.load_models import LOAD_MODELS


def test_the_load_models_have_the_published_axles(reference):
    with (reference / "dynamics" / "train_axles.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["train"] for row in rows} == {name.upper() for name in LOAD_MODELS}
    for name in LOAD_MODELS:
        own, forces = [row for row in rows if row["train"] == name.upper()], load_model(name)
        assert forces.positions == pytest.approx([float(row["x_m"]) for row in own], abs=1e-9)
        assert forces.loads == pytest.approx([1e3 * float(row["axle_load_kN"]) for row in own])


def test_the_hslm_have_their_lengths():
    assert load_model("hslm-a10").positions[-1] == pytest.approx(37.525 + 13 * 27)
    assert hslm_b(12, 2.75).positions[[1, -1]] == pytest.approx([2.75, 30.25])
    assert hslm_b(12, 2.75).loads == pytest.approx([170e3] * 12)


def test_the_ice3_has_the_cars_of_the_reference(reference):
    inputs = json.loads((reference / "dynamics" / "ice3_no_track.json").read_text())
    for car, given in zip(ice3_cars(), inputs["cars"], strict=True):
        body, bogie, wheelset, *_ = car.bodies
        secondary, _, primary, *_ = car.connectors
        assert given == pytest.approx(
            {
                "body_mass": body.mass,
                "body_pitch_inertia": body.inertia[1],
                "bogie_centre_distance": 2 * bogie.position[0],
                "overhang_front": car.ends[1] - bogie.position[0],
                "overhang_rear": -car.ends[0] - bogie.position[0],
                "bogie_mass": bogie.mass,
                "bogie_pitch_inertia": bogie.inertia[1],
                "wheelbase": 2 * (wheelset.x - bogie.position[0]),
                "wheelset_mass": wheelset.mass,
                "primary_k_per_axle": 2 * primary.stiffness[2],
                "primary_c_per_axle": 2 * primary.damping[2],
                "secondary_k_per_bogie": 2 * secondary.stiffness[2],
                "secondary_c_per_bogie": 2 * secondary.damping[2],
            }
        )


def test_a_train_becomes_its_axle_loads():
    forces = as_moving_forces(train(ice3_cars()), gravity=10.0)
    assert forces.positions[-1] == pytest.approx(7 * 24.775 + 19.875)
    assert forces.loads == pytest.approx(np.repeat([155e3] * 3 + [138.5e3] * 2 + [155e3] * 3, 4))


def test_an_axle_list_is_read_in_the_files_units(tmp_path):
    file = tmp_path / "freight.csv"
    file.write_text("Axle load [kN];x (m)\n225;0\n212,5;1,8\n")
    forces = read_moving_forces(file)
    assert (forces.name, *forces.positions, *forces.loads) == ("freight", 0, 1.8, 225e3, 212.5e3)
    file.write_text("position_m,load_kN\n0,200\n2,-200\n")
    with pytest.raises(InputError, match=r"freight.csv: .*above zero"):
        read_moving_forces(file)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MovingForces([], 1e5), "list of finite distances"),
        (lambda: MovingForces([2, 4], 1e5), "Count from the first axle"),
        (lambda: MovingForces([0, 11, 3], 1e5), "axle 3 at 3 m"),
        (lambda: MovingForces([0, 3, 6], [1e5, 1e5]), "3 positions and 2 loads"),
        (lambda: load_model("HSLM-A11"), "Choose HSLM-A1, "),
        (lambda: hslm_b(10.5, 3), "whole number"),
    ],
)
def test_bad_moving_forces_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
