"""Settlement, creep and temperature, against the closed forms of beams."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy.interpolate import PPoly

from dolfinx_vbi import InputError, load_case
from dolfinx_vbi.structure import Girder, Pier, Section, deck_supports, viaduct
from dolfinx_vbi.track import ApproachSettlement, Dip, Track, deck_irregularities
from dolfinx_vbi.track.irregularities import irregularity_curves
from support.crossings import on_ground, run
from support.files.imported import bridge_of, simple_span
from support.ranks import ROOT
from support.structures.bridges import CONCRETE, STRAIGHT
from support.vehicles import wagon

SPAN = 30.0
X = np.linspace(2, 28, 27)


def level(parts, x):
    curves = irregularity_curves(parts)
    inside = np.clip(x, *curves.breaks[[0, -1]])
    return PPoly(curves.coefficients[:, 1].T, curves.breaks)(inside)


@pytest.mark.recorded("defects", "The lasting shape of one span and of two", "Beam theory")
def test_creep_and_temperature_bend_the_deck_as_a_beam(check):
    t, curvature = X / SPAN, 1.2e-5 * 8.0
    warm = {"temperature_gradient": 8.0, "expansion": 1.2e-5}
    shapes = {
        "Creep, simple span": ({"creep": -0.01}, None, -0.01 * 3.2 * (t - 2 * t**3 + t**4)),
        "Creep, continuous": ({"creep": 0.01}, [], 0.01 * 4 * (t - 3 * t**3 + 2 * t**4)),
        "Warm top, simple span": (warm, None, curvature * SPAN**2 / 2 * t * (1 - t)),
        "Warm top, continuous": (warm, [], curvature * SPAN**2 / 4 * t * (1 - t) ** 2),
        "Settled pier": ({"settlement": [0, 0.01, 0]}, [], -0.01 * (3 * t - t**3) / 2),
    }
    for name, (given, joints, expected) in shapes.items():
        shape = deck_irregularities([0, SPAN, 2 * SPAN], joints=joints, **given)
        check.peak(name, level(shape, [X, 2 * SPAN - X]), expected, 3e-3, "mm")


def test_unequal_spans_get_the_creep_that_is_given():
    supports, creep = np.array([0.0, 20, 55, 80, 110]), [0.002, -0.01, 0.0, 0.004]
    shape = deck_irregularities(supports, creep=creep, joints=[80])
    assert level(shape, supports[1:] - np.diff(supports) / 2) == pytest.approx(creep, abs=2e-5)
    assert level(shape, supports[1:3]) == pytest.approx(0, abs=2e-5)


@pytest.mark.parametrize(("side", "away"), [("before", -1), ("after", 1)])
def test_an_approach_stays_settled_however_far_away(side, away):
    x = np.array([-500, -1.5, 1.5, 5, 10, 18.5, 21.5, 900, 9e4])
    t = np.clip(x / 20, 0, 1)
    for shape, share in {"cosine": np.sin(np.pi * t / 2) ** 2, "ramp": t}.items():
        parts = [ApproachSettlement(7.0, 0.02, side=side, shape=shape), Dip([-3e5, 3e5], 1e-3, 2)]
        assert level(parts, 7 + away * x) == pytest.approx(-0.02 * share, abs=1e-8)


def test_a_wagon_starts_at_rest_on_a_settled_approach_and_climbs_it():
    track = Track(irregularities=ApproachSettlement(25.0, 0.02))
    histories = run(on_ground(wagon(), 20.0, 2.0, track), step=4e-3)
    assert np.ptp(histories.wheel_force[:50, ..., 2], axis=0).max() < 1.0
    rise = histories.body_displacement[-1, 1:, 2] - histories.body_displacement[0, 1:, 2]
    assert rise == pytest.approx(0.02, abs=2e-5)


def with_shapes(demo, *parts):
    train = {"moving_forces": "HSLM-A1", "speed": 50}
    changes = {"track.irregularities": list(parts), "train": train}
    case = load_case(ROOT / "demos" / demo / "case.toml", changes, comm=MPI.COMM_SELF)
    return case.crossing.track.irregularities


SETTLED = {"kind": "approach", "side": "after", "settlement": 0.02}


def test_a_viaduct_gives_its_supports_and_abutments():
    deck, approach = with_shapes("continuous_viaduct", {"kind": "deck", "creep": -0.005}, SETTLED)
    assert level(deck, [approach.chainage - 1e-3]) == pytest.approx(0, abs=3e-4)
    assert level(deck, np.arange(0, approach.chainage)).min() == pytest.approx(-0.005, rel=0.05)
    with pytest.raises(InputError, match=r"(?s)settlement.*The supports are at 0, "):
        with_shapes("continuous_viaduct", {"kind": "deck", "settlement": [0, 0.01]})
    with pytest.raises(InputError, match=r"(?s)joints.*missing beside supports"):
        with_shapes("continuous_viaduct", {"kind": "deck", "supports": [0, 9, 20], "creep": 0.01})


def test_the_supports_and_joints_are_found_where_they_are_not_named():
    piers = [Pier(8.0, Section(4.0, 2.0, 1.5, 3.0), deck_joint=joint) for joint in (False, True)]
    girder = Girder(Section(4.0, 1.0, 3.0, 2.5), CONCRETE, width=12.0)
    bridge = viaduct(MPI.COMM_SELF, STRAIGHT, [20.0, 30.0, 24.0], girder, piers, element_length=2.0)
    for _ in range(2):
        supports, joints = deck_supports(bridge, STRAIGHT.shifted(1.0, 1.0))
        assert supports == pytest.approx([0, 20, 50, 74], abs=1e-6)
        assert joints == pytest.approx([50])
        bridge.support_chainages = None


@pytest.mark.verify
@pytest.mark.parametrize(
    ("demo", "middles"), [("cable_stayed", [37.5, 157.5, 277.5]), ("shell_deck", [16.0])]
)
def test_the_spans_of_a_frame_and_a_mesh_creep(demo, middles):
    (deck,) = with_shapes(demo, {"kind": "deck", "creep": 0.005})
    assert level(deck, middles) == pytest.approx(0.005, rel=3e-3)


def test_imported_modes_have_supports(tmp_path):
    supports, joints = deck_supports(bridge_of(simple_span(tmp_path)), STRAIGHT)
    assert (supports.tolist(), joints) == ([0, 20], [])
