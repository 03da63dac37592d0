from dataclasses import replace

import numpy as np
import pytest

from dolfinx_vbi import Passage
from dolfinx_vbi.results.diagnostics.checks import find_warnings
from dolfinx_vbi.track import Dip, Irregularities, RandomIrregularities, Track
from dolfinx_vbi.vehicle import BendingBeam
from support.outcomes import SPEED, STATIC_LOAD, results_of, sine_modes, steady_outcome
from support.vehicles import paper_coach

ALONG = np.arange(0, 20, 0.02)
MODES = sine_modes((2, 2), (8, 2), (18, 2))


def warned(found):
    return [doubt.kind for doubt in found if doubt.kind != "resolution"]


def doubts(step=1e-3, start=-20.0, end=80.0, rails=None, highest_mode=np.inf, change=None):
    outcome = steady_outcome(round((end - start) / SPEED / step), step)
    outcome.histories.chainage[:] += start
    if change:
        change(outcome.histories)
    passage = Passage(Track(irregularities=rails), paper_coach(), SPEED)
    dataset = results_of(outcome, step, modes=MODES).dataset
    return warned(find_warnings(dataset, [passage], highest_mode))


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


@pytest.mark.parametrize(("gap", "kinds"), [(2.9, []), (3.0, ["gap"])])
def test_a_gap_that_the_rails_do_not_bridge_is_noticed(gap, kinds):
    outcome = steady_outcome(2500, points=5)
    outcome = replace(outcome, deck_points=np.array([0, 25, 25 + gap, 40, 50]))
    dataset = results_of(outcome, decks=[[0, 25], [25 + gap, 50]]).dataset
    found = find_warnings(dataset, [Passage(Track(), paper_coach(), SPEED)])
    assert [doubt.kind for doubt in found if doubt.kind == "gap"] == kinds


def test_a_support_that_nobody_named_is_noticed():
    outcome = steady_outcome(2500, points=5)
    outcome.histories.deck_displacement[9, :, 2] = 0, -1e-3, 0, -1e-3, 0
    for supports, kinds in (([], ["supports"]), ([50.0], [])):
        found = find_warnings(results_of(outcome, supports=supports, modes=MODES).dataset, [])
        assert warned(found) == kinds


def test_a_short_run_in_leaves_more_doubt_of_a_body_that_bends():
    outcome, track = steady_outcome(2000), Track(irregularities=RandomIrregularities("german-low"))
    outcome.histories.chainage[:] -= 20.0
    dataset = results_of(outcome, modes=MODES).dataset
    rigid, bending = (
        next(w for w in find_warnings(dataset, [Passage(track, car, SPEED)]) if w.kind == "run_in")
        for car in (paper_coach(), paper_coach(bending=BendingBeam(9, 0.015, 24)))
    )
    # The largest changes that a full run-in made in twelve samples.
    for name, change in (("car_body_vertical", 1.33), ("sperling_vertical", 0.24)):
        assert rigid.margins[name] < change < bending.margins[name]
