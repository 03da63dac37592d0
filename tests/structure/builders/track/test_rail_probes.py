"""Motion and section forces of the rails, against the beam on an elastic foundation."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dolfinx_vbi import Crossing, InputError, ModalBasis, Stepping, Survey, load_case, simulate
from dolfinx_vbi.case.refinement import rebuilt, with_finer_mesh
from dolfinx_vbi.structure import RigidGround
from dolfinx_vbi.structure.rails import ModelledTrack, Pads, Sleepers, TrackModel
from dolfinx_vbi.track import Alignment, Track
from dolfinx_vbi.vehicle import MovingForces, static_wheel_loads
from support.cases import DEMO
from support.structures.bridges import FAR, TURN
from support.structures.tracks import LINE_RAIL, under_axle
from support.vehicles import wagon

WHEEL, SPACING, BARE = 1e5, 0.2, Survey(modes=False, statics=False)
BED = 1 / (1 / 65e6 + 1 / 137.75e6 + 1 / 77.5e6) / SPACING
WAVE = (BED / (4 * 210e9 * 30.4e-6)) ** 0.25
TRACK = Track()


def on_ground(track=TRACK, **parts):
    model = TrackModel(rail=LINE_RAIL, sleepers=Sleepers(spacing=SPACING), stretch=(-12.0, 12.0))
    return ModelledTrack(RigidGround(MPI.COMM_SELF), {track: replace(model, **parts)})


def winkler(ahead):
    """Lift, moment and shear force of a section that is so far ahead of a wheel."""
    phase = WAVE * np.abs(ahead)
    cosine, sine = np.exp(-phase) * [np.cos(phase), np.sin(phase)]
    return {
        "uz": -WHEEL * WAVE / (2 * BED) * (cosine + sine),
        "My": -WHEEL / (4 * WAVE) * (cosine - sine),
        "Vz": WHEEL / 2 * np.sign(ahead) * cosine,
    }


@pytest.mark.recorded("modelled track", "Probes on a rail on seats 0.2 m apart", "Winkler's beam")
def test_the_section_forces_beside_a_wheel(check):
    track = Track(Alignment(FAR, TURN).canted(0.1))
    structure, (axes,) = on_ground(track), track.alignment.frames([0.0])[1]
    displacement = under_axle(structure, track, 0.1, -WHEEL * axes[:, 2])
    # Seats stand for a bed best at the middle of a bay.
    x = np.arange(-2.5, 2.6, SPACING).round(6)
    x = x[x != 0.1]
    found = [structure.rail_probe(track, 1, at)(displacement) for at in x]
    expected = winkler(x - 0.1)
    lifts = [axes[:, 2] @ [each[name] for name in ("ux", "uy", "uz")] for each in found]
    check.peak("Deflection", lifts, expected["uz"], 0.01, "mm")
    check.peak("Shear force", [each["Vz"] for each in found], expected["Vz"], 0.01, "kN")
    check.peak("Moment, N m", [each["My"] for each in found], expected["My"], 0.02)


@pytest.mark.parametrize(
    ("stepping", "pads"),
    [
        ({}, Pads()),
        ({"solver": "monolithic"}, Pads()),
        ({"solver": "modal", "modal": ModalBasis(count=4)}, Pads()),
        ({}, Pads(longitudinal_resistance=5e3)),
        ({"linearise": True}, Pads(longitudinal_resistance=5e3)),
    ],
)
@pytest.mark.verify
def test_a_slow_force_draws_the_influence_lines(stepping, pads):
    structure = on_ground(pads=pads, elements_per_bay=1)
    crossing = Crossing(structure, TRACK, MovingForces([0], 2 * WHEEL), 0.2, -2.0, 20.0)
    probes = {"rail": structure.rail_probe(TRACK, 0, 0.1)}
    run = simulate(crossing, Stepping(0.13, **stepping), probes=probes, survey=BARE).dataset
    for name, expected in winkler(0.1 - run["chainage"].values[:, 0]).items():
        assert_allclose(run[f"probe_rail_{name}"], expected, atol=0.02 * np.abs(expected).max())


@pytest.mark.verify
def test_a_wheel_bends_its_own_rail_and_not_that_of_another_track():
    beside, car = Track(Alignment().shifted(4.0, 0.0)), wagon()
    (model,) = on_ground(stretch=(-18.0, 9.0), elements_per_bay=1).models.values()
    structure = ModelledTrack(RigidGround(MPI.COMM_SELF), {TRACK: model, beside: model})
    probes = {
        "own": structure.rail_probe(TRACK, 1, 0.1),
        "idle": structure.rail_probe(beside, 1, 0.1),
    }
    crossing = Crossing(structure, TRACK, car, 2.0, -0.3, 0.4)
    run = simulate(crossing, Stepping(0.002), probes=probes, survey=BARE).dataset
    loads = static_wheel_loads(car, 9.81)[:, 1] / WHEEL
    expected = winkler(0.1 - run["chainage"].values)["My"] @ loads
    assert_allclose(run["probe_own_My"], expected, atol=0.03 * np.abs(expected).max())
    assert abs(run["probe_idle_My"]).max() < 1e-6


SHORT = {
    "structure.spans": [20],
    "structure.piers": None,
    "train.duration": 0.01,
    "track.model.elements_per_bay": 1,
}


def case_with(probe, settings=SHORT):
    return load_case(DEMO, settings | {"output.probes.a": probe}, comm=MPI.COMM_SELF)


def test_a_case_files_probe_follows_its_rail_through_a_refinement():
    case, moments = case_with({"rail": "right", "chainage": 4.0}), []
    for each in (case, rebuilt(case), with_finer_mesh(case).case):
        structure, track = each.crossing.structure, each.crossing.track
        displacement = under_axle(structure, track, 4.8, (0, 0, -WHEEL))
        moments.append(each.probes["a"](displacement)["My"])
    structure = case.crossing.structure
    displacement = under_axle(structure, track, 4.8, (0, 0, -WHEEL))
    assert_allclose(moments, structure.rail_probe(track, 1, 4.0)(displacement)["My"], rtol=0.02)


@pytest.mark.parametrize(
    ("probe", "words"),
    [
        ({"rail": "left"}, "give rail and chainage"),
        ({"rail": "left", "chainage": 900}, r"probes\.a\.chainage.*not on its modelled rails"),
        ({"rail": "left", "chainage": 1, "track": "up"}, 'no "up" among the other_tracks'),
    ],
)
def test_bad_probes_in_a_case_file(probe, words):
    with pytest.raises(InputError, match=words):
        case_with(probe)


def test_a_probe_needs_its_own_modelled_track():
    with pytest.raises(InputError, match=r"Add \[track.model\]"):
        case_with({"rail": "left", "chainage": 1}, {})
    with pytest.raises(InputError, match="side is 'left'"):
        on_ground().rail_probe(TRACK, "left", 0.0)
    crossing = Crossing(on_ground(), TRACK, MovingForces([0], WHEEL), 1.0, 0.0, 1.0)
    with pytest.raises(InputError, match="not of this bridge"):
        simulate(crossing, probes={"a": on_ground(elements_per_bay=1).rail_probe(TRACK, 0, 0.0)})
