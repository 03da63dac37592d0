"""A standing train on shaking ground."""

import numpy as np
import pytest

from dolfinx_vbi.loads import Accelerogram, Earthquake, GroundMotion
from dolfinx_vbi.track import Track
from support.crossings import on_ground, run
from support.vehicles import COACH_WHEEL_LOAD, COACH_WHEELSETS, free_wheelset, paper_coach


def shaking(frequency, cycles, **peaks):
    time = np.linspace(0, cycles / frequency, 200 * cycles + 1)
    wave = np.sin(2 * np.pi * frequency * time) * np.sin(np.pi * time / time[-1]) ** 2
    motion = GroundMotion(**{axis: Accelerogram(time, peak * wave) for axis, peak in peaks.items()})
    return Earthquake(motion, baseline="none")


def on_the_rails(histories, bodies):
    moved = histories.body_displacement[:, bodies] - histories.ground_displacement
    return moved - moved[0]


@pytest.mark.recorded("earthquakes", "A standing coach after weak shaking", "Sticking")
def test_it_sticks_in_weak_shaking_without_drift(check):
    quake = shaking(2.0, 4, x=0.2, y=0.5, z=0.3)
    histories = run(on_ground(paper_coach(), 0.0, 10.0, earthquake=quake), step=2e-3)
    across = on_the_rails(histories, COACH_WHEELSETS)[..., 1]
    assert np.abs(histories.ground_displacement[..., 1]).max() > 2e-3
    assert np.abs(histories.wheel_force[..., 1].sum(axis=(1, 2))).max() > 5e3
    assert np.abs(across).max() < 2e-5
    check.absolute("Drift", on_the_rails(histories, COACH_WHEELSETS)[-1], 0, 2e-6, "mm")


@pytest.mark.recorded(
    "earthquakes", "A braked wheelset on shaking ground", "Newmark's sliding block"
)
def test_a_braked_wheelset_slips_as_newmarks_sliding_block(check):
    friction, push, length = 0.1, 2.5, 0.2
    pulse = Accelerogram([0, 1e-6, length, length + 1e-6], [0, push, push, 0])
    quake = Earthquake(GroundMotion(x=pulse), baseline="none")
    crossing = on_ground(free_wheelset(), 0.0, 2.0, Track(friction=friction), earthquake=quake)
    slip = on_the_rails(run(crossing, step=5e-4), [0])[:, 0, 0]
    limit = friction * 9.81
    check.relative("Slip", slip[-1], -(push - limit) * push * length**2 / (2 * limit), 0.02, "mm")
    assert np.ptp(slip[-500:]) < 1e-5, "it sticks again"


def test_it_rocks_in_strong_shaking_and_comes_to_rest_on_its_wheels():
    quake = shaking(0.6, 3, y=3.4)
    histories = run(on_ground(paper_coach(), 0.0, 9.0, earthquake=quake), step=2e-3)
    by_side = histories.wheel_force[..., 2].sum(axis=1)
    assert by_side.min() == 0, "all wheels of one side lift"
    assert by_side[-1000:].min() > 0
    assert by_side[-1000:].sum(axis=1).mean() == pytest.approx(8 * COACH_WHEEL_LOAD, rel=0.01)
