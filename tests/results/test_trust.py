import numpy as np
import pytest

from dolfinx_vbi import Passage
from dolfinx_vbi.loads import Accelerogram, Earthquake, GroundMotion
from dolfinx_vbi.results.trust import find_doubts, missed_earthquake
from dolfinx_vbi.track import Dip, Irregularities, RandomIrregularities, Track
from support.outcomes import SPEED, STATIC_LOAD, results_of, steady_outcome
from support.vehicles import paper_coach

ALONG = np.arange(0, 20, 0.02)


def doubts(step=1e-3, start=-20.0, end=80.0, rails=None, highest_mode=np.inf, change=None):
    outcome = steady_outcome(round((end - start) / SPEED / step), step)
    outcome.histories.chainage[:] += start
    if change:
        change(outcome.histories)
    passage = Passage(Track(irregularities=rails), paper_coach(), SPEED)
    return [
        doubt.kind
        for doubt in find_doubts(results_of(outcome, step).dataset, [passage], highest_mode)
    ]


def ripple(frequency):
    def change(histories):
        histories.wheel_force[:, 0, 0, 2] += (
            0.3 * STATIC_LOAD * np.cos(2 * np.pi * frequency * histories.time)
        )

    return change


def corrugated(wavelength):
    return Irregularities(ALONG, z_left=1e-5 * np.sin(2 * np.pi * ALONG / wavelength))


@pytest.mark.parametrize(
    ("kinds", "sound", "doubtful"),
    [
        (["contact_step"], {"step": 2e-3}, {"step": 3e-3}),
        (["contact_step"], {"change": ripple(50)}, {"change": ripple(200)}),
        (["contact_step", "deck_step"], {}, {"step": 4e-3}),
        (["wavelength_step"], {"rails": Dip(5, 1e-4, 0.6)}, {"rails": Dip(5, 1e-4, 0.4)}),
        (
            ["wavelength_step", "run_in"],
            {"rails": corrugated(0.6), "start": -130},
            {"rails": corrugated(0.4)},
        ),
        (["modes"], {"highest_mode": 30.0}, {"highest_mode": 29.0}),
        (["run_in"], {"start": 0.0}, {"start": 1.0}),
        (
            ["run_in"],
            {"rails": RandomIrregularities("german-low"), "start": -121},
            {"rails": RandomIrregularities("german-low"), "start": -119},
        ),
        (["run_out"], {"end": 71.0}, {"end": 69.0}),
        (["run_out"], {}, {"start": 71.0}),
    ],
)
def test_each_warning_on_both_sides_of_its_threshold(kinds, sound, doubtful):
    assert doubts(**sound) == []
    assert doubts(**doubtful) == kinds


@pytest.mark.parametrize(("start_time", "is_missed"), [(0.0, False), (0.2, True), (100.0, True)])
def test_a_run_that_ends_before_the_strong_shaking(start_time, is_missed):
    record = Accelerogram([0, 0.5, 0.9, 3, 4], [0, 1, -4.5, 5, 0])
    quake = Earthquake(GroundMotion(y=record), start_time=start_time, baseline="none")
    found = missed_earthquake(results_of(steady_outcome(1000)).dataset, quake)
    assert [doubt.kind for doubt in found] == ["earthquake"] * is_missed


def test_a_support_that_nobody_named_is_noticed():
    outcome = steady_outcome(2500, points=5)
    outcome.histories.deck_displacement[9, :, 2] = 0, -1e-3, 0, -1e-3, 0
    for supports, kinds in (([], ["supports"]), ([50.0], [])):
        found = find_doubts(results_of(outcome, supports=supports).dataset, [])
        assert [doubt.kind for doubt in found] == kinds
