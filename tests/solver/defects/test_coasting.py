"""Trains that coast, against the closed forms of one mass."""

from dataclasses import replace

import numpy as np
import pytest

from dolfinx_vbi import Coasting, InputError, Passage, SpeedTable, Stepping
from dolfinx_vbi.solver.extent import find_extent
from dolfinx_vbi.solver.modal.moving_forces import suits_exact_modes
from dolfinx_vbi.track import Alignment, Track
from dolfinx_vbi.vehicle import MovingForces
from support.crossings import on_ground, run, windy_crossing
from support.vehicles import wagon

MASS = wagon().mass
WITH_WHEELS = MASS + 2 * 100 / 0.46**2
AXLES = MovingForces([0.0, 8.0], 9.81 * MASS / 2)


def covered(histories):
    return np.abs(histories.chainage[:, 0] - histories.chainage[0, 0])


@pytest.mark.recorded("defects", "A wagon that coasts up and down 25 per mille", "Closed form")
def test_a_gradient_accelerates_the_train_and_its_wheels(check):
    crossing = on_ground(wagon(), 10.0, 2.0, Track(Alignment(gradient=0.025)), coasting=Coasting())
    runs = [run(replace(crossing, reverse=reverse), step=4e-3) for reverse in (False, True)]
    up, down = (2 * np.polyfit(each.time, covered(each), 2)[0] for each in runs)
    expected = 9.81 * np.sin(2 * np.arctan(0.025)) / 2 * MASS / WITH_WHEELS
    # The spin of coned wheels resists a little in both directions.
    check.relative("Mean rate of the speed", (down - up) / 2, expected, 1e-3, "m/s^2")
    assert 0 < -(down + up) / 2 < 1e-4 * 9.81
    # Its results follow it, and letting go of the torque does not shake it.
    assert np.ptp(runs[0].body_displacement[..., 0], axis=0).max() < 1e-3


@pytest.mark.parametrize(("train", "mass"), [(wagon(), WITH_WHEELS), (AXLES, MASS)])
@pytest.mark.recorded("defects", "Coasting against A + C v^2", "Closed form")
def test_the_running_resistance_slows_the_train(check, train, mass):
    constant, drag, speed = 2e3, 6.0, 50.0
    crossing = on_ground(train, speed, 2.0, coasting=Coasting((constant, 0.0, drag)))
    histories = run(crossing, step=4e-3)
    angle = np.arctan(speed * np.sqrt(drag / constant))
    rate = np.sqrt(constant * drag) / mass
    expected = mass / drag * np.log(np.cos(angle - 2.0 * rate) / np.cos(angle))
    check.relative("Distance lost in 2 s", 100 - covered(histories)[-1], 100 - expected, 2e-3, "m")


@pytest.mark.verify
def test_a_train_that_stalls_is_held():
    track = Track(Alignment(gradient=0.04))
    distance = covered(run(on_ground(wagon(), 0.6, 3.0, track, coasting=Coasting()), step=4e-3))
    rolled = (0.6**2 - 0.2**2) / (2 * 9.81 * 0.04 * MASS / WITH_WHEELS)
    assert distance[-1] == pytest.approx(rolled, abs=0.02)
    assert np.ptp(distance[-200:]) < 2e-3


def test_the_run_lasts_until_a_slowing_train_has_crossed():
    crossing = windy_crossing(vehicle=AXLES, speed=20.0, start=-20.0, duration=None, wind=None)
    slowing = replace(crossing, coasting=Coasting((MASS, 0.0, 0.0)))
    time = 20.0 - np.sqrt(20.0**2 - 2 * (20 + 44 + 8 + 20))
    assert find_extent(slowing, Stepping()).steps == pytest.approx(1e3 * time, abs=1)
    assert suits_exact_modes(crossing, Stepping(solver="modal"))
    assert not suits_exact_modes(slowing, Stepping(solver="modal"))
    with pytest.raises(InputError, match="stops before it has crossed"):
        find_extent(replace(slowing, speed=10.0), Stepping())


@pytest.mark.parametrize(
    ("speed", "message"),
    [(SpeedTable([0, 1], [5, 6]), "table of speeds"), (0.0, "Give a higher speed")],
)
def test_a_train_that_cannot_coast_is_refused(speed, message):
    with pytest.raises(InputError, match=message):
        Passage(Track(), wagon(), speed, coasting=Coasting())
