"""The nonlinear critical speed: the lowest at which hunting lasts after a large disturbance.

The vehicle is pushed sideways and shaken at rising speeds until it hunts. It then slows down in
stages until its sway dies away. Each stage is held, since a steady deceleration would overshoot the
speed at which the limit cycle ends. No brakes act, since their creep would end it too early.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from copy import deepcopy
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._process.threads import one_thread
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact.wheel_rail import ContactLaw
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.multibody.schedule import distance_curve
from dolfinx_vbi.solver.crossing import Crossing, Disturbance, Stepping
from dolfinx_vbi.solver.hunting.linear_vehicle import steady_rolling
from dolfinx_vbi.solver.stepper import STEPS_PER_REPORT, Stepper
from dolfinx_vbi.track.track import Track
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY
from dolfinx_vbi.vehicle.vehicle import Vehicle

SLOWEST = 10.0
"""The lowest speed that is tried, m/s."""

# The ratios of one speed to the next while they rise and fall, and of the two that remain.
_RISE, _FALL, _RESOLUTION = 1.25, 0.95, 1.01
# The lateral velocities, m/s, of bogies and wheelsets, and of car bodies.
_GEAR_PUSH, _BODY_PUSH = 0.6, 0.2
# For this time, s, this share of its load drives each wheelset the way that it sways, in full from
# this velocity, m/s. A push alone often misses the limit cycle, whose shape is not known ahead.
_SHAKING_TIME, _SHAKING, _SWAYING = 1.0, 0.1, 0.02
_LEAST_AMPLITUDE = 1e-3  # m
# Between two stages the speed falls by this share of itself at each report.
_SLOWING = 0.00125
_FURTHER_STARTS = 2
# The sway is measured over windows of this time, s, or this distance, m, whichever is longer.
_WINDOW, _WINDOW_LENGTH = 1.5, 30.0
_FEWEST_WINDOWS, _MOST_WINDOWS, _KEPT = 3, 12, 0.995
_STEPS_PER_SAMPLE = 5
_LONGEST = 3600.0  # s


class LimitCycle(NamedTuple):
    """Hunting that lasts, at the lowest speed at which it does.

    Attributes:
        speed: The nonlinear critical speed, m/s. It is at most 1 % above a speed at which the sway
            dies away, unless it is 10 m/s, the lowest that is tried.
        amplitude: The largest lateral amplitude of a wheelset, m. None if the vehicle derails.
        frequency: The frequency of that wheelset's sway, Hz. None if the vehicle derails.
    """

    speed: float
    amplitude: float | None
    frequency: float | None


@phase("seeking the nonlinear critical speed")
def nonlinear_critical_speed(
    vehicle: Vehicle,
    track: Track | None = None,
    contact: ContactLaw | None = None,
    gravity: float = STANDARD_GRAVITY,
    top_speed: float = 200.0,
) -> LimitCycle | None:
    """The lowest speed at which a sway of 1 mm or more lasts after a large disturbance.

    It is found by runs at falling speed on straight, level, perfect track. Each rank works alone.

    Args:
        vehicle: A car or a train.
        track: The track that gives the rails, and the friction if that is constant.
        contact: The materials of wheel and rail, and the theory of creep.
        gravity: m/s^2.
        top_speed: The highest speed at which the vehicle is disturbed, m/s.

    Returns:
        The `speed` in m/s, with the `amplitude` in m and the `frequency` in Hz of the hunting
        there. None if the disturbance dies away at all speeds that were tried.

    Raises:
        SolverError: If the vehicle has no equilibrium on the rails, or the solver gives up.
    """
    if not 0 < top_speed < math.inf:
        raise InputError(f"Critical speed: top_speed is {top_speed:g} m/s. Give more than zero.")
    rolling = replace(
        steady_rolling(vehicle, track, contact, gravity),
        duration=_LONGEST,
        disturbances=[
            Disturbance(body.name, velocity=(0.0, _push(body.name), 0.0)) for body in vehicle.bodies
        ],
    )
    with one_thread():
        calm, speeds = None, _rising_speeds(top_speed)
        for speed in speeds:
            if found := _from(rolling, speed):
                break
            calm = speed
        # Between a calm run and a derailment there may be hunting that stays on the rails.
        while found and calm and found.amplitude is None and found.speed > _RESOLUTION * calm:
            speed = math.sqrt(calm * found.speed)
            slower = _from(rolling, speed)
            found, calm = (slower, calm) if slower else (found, speed)
        # A vehicle may have several limit cycles, and one that starts later may end lower.
        for speed in islice(speeds, _FURTHER_STARTS):
            if found and found.amplitude and found.speed > _RESOLUTION * SLOWEST:
                found = _from(rolling, speed, found.speed / _RESOLUTION) or found
    return found


def _push(name: str) -> float:
    return _BODY_PUSH if name.rpartition(".")[2] == "body" else _GEAR_PUSH


def _rising_speeds(top_speed: float) -> Iterator[float]:
    lowest = min(SLOWEST, top_speed)
    count = 1 + math.ceil(math.log(top_speed / lowest) / math.log(_RISE))
    yield from np.geomspace(lowest, top_speed, count).tolist()


def _from(rolling: Crossing, speed: float, below: float | None = None) -> LimitCycle | None:
    """The end of the hunting that a disturbance starts at a speed, m/s, if it starts any.

    With `below`, m/s, only hunting counts that stays on the rails and lasts down to there.
    """
    with closing(_Run(replace(rolling, speed=speed))) as run:
        run.shake()
        cycle, calm = run.hold(below or speed), None
        if below and cycle and cycle.amplitude is None:
            return None
        while cycle and cycle.amplitude and cycle.speed > (_RESOLUTION * calm if calm else SLOWEST):
            speed = math.sqrt(calm * cycle.speed) if calm else max(_FALL * cycle.speed, SLOWEST)
            if slower := run.hold(speed):
                cycle = slower
            else:
                calm = speed
        return cycle


class _Run:
    """A run whose speed is chosen as it goes. It returns to its last hunting once that dies."""

    def __init__(self, crossing: Crossing) -> None:
        self._stepper = Stepper(crossing, stepping := Stepping())
        (self._vehicle,) = self._stepper.system.vehicles
        self._step = float(stepping.step)
        self._travel = self._vehicle.travel
        self._hunting = deepcopy(self._stepper.restart_state())

    def shake(self) -> None:
        """Feed the wheelsets' own sway, until they go from flange to flange."""
        vehicle, bodies = self._vehicle, self._vehicle.mechanism.bodies
        velocity, lateral = vehicle.state.motion.velocity, 6 * bodies.wheelset + 1
        impulse = _SHAKING * vehicle.static_wheel_loads.sum(axis=1) * self._step
        change = impulse / bodies.mass[bodies.wheelset]
        for _ in range(round(_SHAKING_TIME / self._step)):
            velocity[lateral] += change * np.tanh(velocity[lateral] / _SWAYING)
            if not self._advance():
                return

    def hold(self, speed: float) -> LimitCycle | None:
        """Slow down to a speed, m/s, and stay there until it is clear whether the sway lasts."""
        stepper = self._stepper
        parts = max(math.ceil(math.log(self._travel.speed / speed) / _SLOWING), 20)
        for lower in np.geomspace(self._travel.speed, speed, parts + 1)[1:].tolist():
            self._set_speed(lower)
            self._sway(self._step)
        amplitudes: list[float] = []
        while not stepper.derailment:
            sway = self._sway(max(_WINDOW, _WINDOW_LENGTH / speed))
            if stepper.derailment:
                break
            largest = sway[:, np.ptp(sway, axis=0).argmax()]
            amplitudes.append(float(np.ptp(largest)) / 2)
            if _has_died(amplitudes):
                stepper.restore(self._hunting)
                self._vehicle.travel = self._travel
                return None
            if _lasts(amplitudes):
                self._travel = self._vehicle.travel
                self._hunting = deepcopy(stepper.restart_state())
                interval = _STEPS_PER_SAMPLE * self._step
                return LimitCycle(speed, amplitudes[-1], _frequency(largest, interval))
        return LimitCycle(speed, None, None)

    def close(self) -> None:
        """Free the PETSc objects."""
        self._stepper.destroy()

    def _set_speed(self, speed: float) -> None:
        """Change the speed of the schedule and of all bodies at once, without any force."""
        vehicle, bodies = self._vehicle, self._vehicle.mechanism.bodies
        time, distance, change = *vehicle.travel[:2], speed - vehicle.travel.speed
        vehicle.schedule = distance_curve(speed)
        vehicle.schedule.coefficients[:, 0, -1] += distance - speed * time
        velocity = vehicle.state.motion.velocity.reshape(-1, 6)
        velocity[: len(bodies.mass), 0] += change
        velocity[bodies.wheelset, 4] += change / bodies.position[bodies.wheelset, 2]

    def _sway(self, duration: float) -> Array:
        """The wheelsets' lateral positions during a further time, s, m, (samples, wheelsets)."""
        wheelsets, rows = self._vehicle.mechanism.bodies.wheelset, []
        # Only at a report does the restart state hold all that later steps depend on.
        for step in range(STEPS_PER_REPORT * math.ceil(duration / self._step / STEPS_PER_REPORT)):
            if not self._advance():
                break
            if step % _STEPS_PER_SAMPLE == 0:
                rows.append(self._vehicle.state.position[wheelsets, 1])
        return np.array(rows)

    def _advance(self) -> bool:
        """Take a step. False if the vehicle has derailed."""
        stepper = self._stepper
        goes_on = not stepper.derailment and stepper.advance()
        if stepper.failure:
            raise SolverError(f"The nonlinear critical speed was not found. {stepper.failure}")
        return goes_on


def _has_died(amplitudes: list[float]) -> bool:
    """Whether the sway is small, and no longer grows."""
    return amplitudes[-1] < _LEAST_AMPLITUDE and amplitudes[-1] <= max(amplitudes[-2:-1], default=1)


def _lasts(amplitudes: list[float]) -> bool:
    """Whether the sway has stopped decaying. One that decays for very long counts as lasting."""
    if len(amplitudes) < _FEWEST_WINDOWS or amplitudes[-1] < _LEAST_AMPLITUDE:
        return False
    return len(amplitudes) >= _MOST_WINDOWS or amplitudes[-1] >= _KEPT * max(amplitudes[-3:-1])


def _frequency(sway: Array, interval: float) -> float:
    """The frequency at the peak of a history's spectrum, Hz, from samples at an interval, s."""
    size = 64 * len(sway)
    spectrum = np.abs(np.fft.rfft((sway - sway.mean()) * np.hanning(len(sway)), size))
    return float(np.fft.rfftfreq(size, interval)[spectrum.argmax()])
