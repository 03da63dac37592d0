from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest

from dolfinx_vbi import (
    Crossing,
    InputError,
    Limits,
    LowPass,
    Passage,
    Stepping,
    Survey,
    load_case,
    simulate,
)
from dolfinx_vbi.results.survey import bridge_modes, static_deflection
from dolfinx_vbi.solver import ModalBasis
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import MovingForces
from support.cases import DEMO
from support.structures.bridges import STRAIGHT, elaborate_viaduct, simple_beam

SPAN, STIFFNESS, MASS, FORCE = 20.0, 2e10, 1e4, 2e5
FIRST = np.pi / (2 * SPAN**2) * np.sqrt(STIFFNESS / MASS)
AXLE = MovingForces([0.0], FORCE, "one axle")


@pytest.fixture(scope="module")
def beam():
    return simple_beam(MPI.COMM_SELF, SPAN, 2e10, 1.0, MASS, 1e-4, 20)


def verdicts_of(results):
    return results.summary["assessment"]["verdicts"]


def test_a_force_at_half_the_critical_speed_has_the_closed_form_amplification(beam):
    crossing = Crossing(beam, Track(), AXLE, FIRST * SPAN, 0.0, deck_points=[2.5])
    results = simulate(crossing, Stepping(5e-4))
    verdicts, dataset = verdicts_of(results), results.dataset
    n, t = np.arange(1, 40, 2)[:, None], np.linspace(0, np.pi, 2000)
    terms = (np.sin(n * t) - 0.5 / n * np.sin(2 * n**2 * t)) / (n**2 * (n**2 - 0.25))
    expected = 96 / np.pi**4 * (np.sin(n * np.pi / 2) * terms).sum(axis=0).max()
    assert verdicts["amplification"]["value"] == pytest.approx(expected, rel=2e-3)
    assert dataset["static_lift"].min() == pytest.approx(
        -FORCE * SPAN**3 / 48 / STIFFNESS, rel=1e-4
    )
    assert results.summary["assessment"]["deck_cutoff_hz"] == pytest.approx(9 * FIRST, rel=1e-3)
    assert verdicts["lateral_frequency"]["value"] == pytest.approx(30 * FIRST, rel=1e-3)
    assert verdicts["deflection"]["train_name"] == "one axle"
    assert dataset["deck_chainage"].values.tolist() == [2.5]


def test_slow_eccentric_forces_give_the_static_twist_rotation_and_no_amplification(beam):
    tracks = [Track(STRAIGHT.shifted(2.0, 0.0)) for _ in range(2)]
    other = Passage(tracks[1], AXLE, 1.0, -2.0)
    crossing = Crossing(beam, tracks[0], AXLE, 1.0, -2.0, 14.0, other_trains=[other])
    verdicts = verdicts_of(simulate(crossing, Stepping(0.05, spectral_radius=0.0)))
    torque, torsional_stiffness = 2 * FORCE * 2.0, 2e10 / 2.5 * 900
    twist = 1.435 * torque * 3 * (1 - 3 / SPAN) / torsional_stiffness
    rotation = 2 * FORCE * SPAN**2 / (9 * np.sqrt(3) * STIFFNESS)
    assert verdicts["twist"]["value"] == pytest.approx(twist, rel=0.05)
    assert verdicts["vertical_end_rotation"]["value"] == pytest.approx(rotation, rel=2e-3)
    assert verdicts["amplification"]["value"] == pytest.approx(1, abs=2e-3)


def test_the_survey_is_made_once_for_a_structure_or_skipped(monkeypatch, caplog):
    crossing = Crossing(elaborate_viaduct(MPI.COMM_SELF), Track(), AXLE, 50.0, 49.0, 0.05)
    first = simulate(crossing)
    assert verdicts_of(first)["twist"]["status"] == "inconclusive", "it ends on the bridge"
    assert first.dataset["deck_end"].values == pytest.approx([0, 50, 50.0001, 92])
    assert [warning["message"] for warning in first.summary["warnings"]] == caplog.messages != []
    monkeypatch.delattr(bridge_modes, "bridge_modes")
    monkeypatch.delattr(static_deflection, "Factorisation")
    assert verdicts_of(simulate(crossing)) == verdicts_of(first)
    bare = simulate(replace(crossing, track=Track()), survey=Survey(modes=False, statics=False))
    for name in ("lateral_frequency", "amplification"):
        assert verdicts_of(bare)[name]["status"] == "not assessed"


@pytest.mark.parametrize(
    ("basis", "is_too_few"),
    [({"count": 2}, True), ({"count": 3}, False), ({"highest_hz": 45}, True), ({}, False)],
)
def test_the_modal_solver_must_reach_the_third_mode_at_50_hz(beam, basis, is_too_few):
    stepping = Stepping(solver="modal", modal=ModalBasis(**basis))
    summary = simulate(Crossing(beam, Track(), AXLE, 50.0, 0.0, 0.01), stepping).summary
    assert ("modes" in [warning["kind"] for warning in summary["warnings"]]) == is_too_few


def test_the_case_file_sets_limits_filters_and_survey():
    output = {
        "limits": {"deck_acceleration": 5, "twist": 0.002},
        "filters": {"deck_acceleration": {"cutoff_hz": 60}, "sum_y": {"order": 2}},
        "survey": {"modes": False, "supports": [100]},
    }
    case = load_case(DEMO, {"output": output})
    assert case.limits == Limits(deck_acceleration=5, twist=0.002)
    assert (case.filters.deck_acceleration, case.filters.sum_y) == (LowPass(60), LowPass(20, 2))
    assert case.survey == Survey(modes=False, supports=(100,))
    for key, value, words in (
        ("limits.twist", 1.5, "in mm"),
        ("survey.supports", [400], "under no deck"),
        ("filters.deck_acceleration.order", 2, "cutoff_hz is missing"),
        ("filters.nadal.order", 25, "at most 24"),
    ):
        with pytest.raises(InputError, match=words):
            load_case(DEMO, {f"output.{key}": value})
