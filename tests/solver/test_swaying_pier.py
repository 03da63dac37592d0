"""A coach over a joint between two decks on a swaying pier, against a separate linear model."""

from dataclasses import asdict

from mpi4py import MPI

import numpy as np
import pytest

from dolfinx_vbi.contact import ContactLaw, Rails, Wheels
from dolfinx_vbi.loads import Accelerogram, Earthquake, GroundMotion
from dolfinx_vbi.solver import Crossing
from dolfinx_vbi.structure import Girder, Material, Pier, Rayleigh, Section, viaduct
from dolfinx_vbi.track import Alignment, ElasticTrack, Track
from dolfinx_vbi.vehicle import Suspension, coach
from support.crossings import run
from support.trains import swaying_pier as model
from support.vehicles import COACH_WHEELSETS

DURATION, STEP = 2.2, 1e-3


def shaken_crossing(elastic, deck_joint=True):
    deck = Section(model.AREA, 8.0, model.LATERAL_MOMENT, model.TORSION, None, None, model.POLAR)
    # The model's pier has no mass but its cap's.
    shaft = Section(4.0, 2.0, model.PIER_MOMENT, 2.0), Material(model.YOUNG, model.POISSON, 1.0)
    bridge = viaduct(
        MPI.COMM_SELF,
        Alignment(),
        [model.SPAN] * 2,
        Girder(deck, Material(model.YOUNG, model.POISSON, model.DENSITY), width=7.0),
        [Pier(model.PIER_HEIGHT, *shaft, deck_joint=deck_joint, top_mass=model.CAP_MASS)],
        element_length=1.0,
        damping=Rayleigh(model.DAMPING, model.DAMPED_HZ),
        shear_deformation=False,
        rotary_inertia=False,
    )
    bodies = {"body": model.BODY, "bogie": model.BOGIE, "wheelset": model.WHEELSET}
    values = {
        f"{name}_{key}": value
        for name, body in bodies.items()
        for key, value in zip(("mass", "inertia", "height"), body, strict=True)
    }
    car = coach(
        wheels=Wheels(f"conical:{model.CONICITY}", values.pop("wheelset_height")),
        bogie_distance=model.BOGIE_DISTANCE,
        wheelbase=model.WHEELBASE,
        primary=Suspension(*model.PRIMARY),
        secondary=Suspension(*model.SECONDARY),
        secondary_height=model.SECONDARY_HEIGHT,
        **values,
    )
    time = np.linspace(0, DURATION, 2201)
    return Crossing(
        bridge,
        Track(Alignment().shifted(0, model.RAIL_HEIGHT), Rails(inclination=0.05), elastic=elastic),
        car,
        model.SPEED,
        model.START,
        DURATION,
        contact=ContactLaw(
            model.SHEAR_MODULUS, model.STEEL_POISSON, model.IMPACT_DAMPING, "linear"
        ),
        deck_points=[model.SPAN],
        earthquake=Earthquake(GroundMotion(y=Accelerogram(time, model.ground_acceleration(time)))),
    )


def compared(histories):
    ground, deck = histories.ground_displacement[:, 0, 1], histories.deck_displacement[:, 0, 1]
    roll = histories.deck_rotation[:, 0, 0]
    return {
        "wheelset_sway": histories.body_displacement[:, COACH_WHEELSETS, 1] - ground[:, None],
        "wheelset_yaw": histories.body_rotation[:, COACH_WHEELSETS, 2],
        "axle_force": histories.wheel_force[..., 1].sum(axis=2),
        "body_acceleration": histories.body_acceleration[:, 0, 1],
        "body_roll": histories.body_rotation[:, 0, 0],
        "pier_sway": deck + model.RAIL_HEIGHT * roll - ground,
        "pier_roll": roll,
    }


@pytest.mark.verify
@pytest.mark.parametrize("elastic", [None, ElasticTrack()], ids=["rigid", "elastic"])
@pytest.mark.recorded(
    "crossings",
    "A deck joint on a swaying pier, rigid and elastic track",
    "A separate linear model",
)
def test_a_coach_crosses_the_joint_as_in_a_linear_model(check, elastic):
    ours = compared(run(shaken_crossing(elastic), step=STEP))
    _, reference = model.histories(DURATION, STEP / 2, elastic and asdict(elastic))
    for name, quantity, tolerance, unit in (
        ("wheelset_sway", "Wheelsets' sway", 0.04, "mm"),
        ("wheelset_yaw", "Wheelsets' yaw", 0.04, ""),
        ("axle_force", "Axles' lateral force", 0.06, "kN"),
        ("body_acceleration", "Body's lateral acceleration", 0.04, ""),
        ("body_roll", "Body's roll", 0.04, ""),
        ("pier_sway", "Pier's sway", 0.02, "mm"),
        ("pier_roll", "Pier's roll", 0.02, ""),
    ):
        check.rms(quantity, ours[name], reference[name][::2], tolerance, unit)
