"""The loops of exact modal integration. The last axis is the one that is vectorised."""

import math

import numpy as np

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._vectors import Array, Indices


@kernel
def add_axles(
    knots: Array, cubics: Array, starts: Array, loads: Array, advance: float, histories: Array
) -> None:
    """Add the effect of moving axles to `histories`, (effects, rows).

    Args:
        knots: Ascending distances in the direction of travel, m, (pieces + 1,).
        cubics: Each effect of a unit load, in rising powers of the fraction of a piece that an axle
            has passed, (pieces, effects, 4).
        starts: Where each axle is in the first row, m.
        loads: The axle loads, N.
        advance: The distance from row to row, m.
        histories: The histories of the effects, updated in place.
    """
    rows = float(histories.shape[1])
    for axle in range(len(starts)):
        for piece in range(len(cubics)):
            entry, end = knots[piece] - starts[axle], knots[piece + 1] - starts[axle]
            first = math.ceil(min(max(entry / advance, 0.0), rows))
            last = math.ceil(min(max(end / advance, 0.0), rows))
            if first == last:
                continue
            rate, share = advance / (end - entry), (first * advance - entry) / (end - entry)
            for effect in range(len(histories)):
                cubic, history = cubics[piece, effect], histories[effect, first:last]
                a, b, c, d, load = cubic[0], cubic[1], cubic[2], cubic[3], loads[axle]
                for row in range(len(history)):
                    x = share + row * rate
                    history[row] += load * (a + x * (b + x * (c + x * d)))


@kernel
def add_axles_across(
    knots: Array, cubics: Array, starts: Array, loads: Array, advance: float, histories: Array
) -> None:
    """`add_axles` for many effects and few rows in a piece, in single precision.

    The `cubics` are (pieces, 4, effects), and the `histories` (rows, effects).
    """
    for axle in range(len(starts)):
        piece, load = 0, np.float32(loads[axle])
        first = math.ceil(min(max((knots[0] - starts[axle]) / advance, 0.0), float(len(histories))))
        for row in range(first, len(histories)):
            place = starts[axle] + row * advance
            while piece < len(cubics) and place >= knots[piece + 1]:
                piece += 1
            if piece == len(cubics):
                break
            x = np.float32((place - knots[piece]) / (knots[piece + 1] - knots[piece]))
            own, history = cubics[piece], histories[row]
            a, b, c, d = own[0], own[1], own[2], own[3]
            for k in range(len(history)):
                history[k] += load * (a[k] + x * (b[k] + x * (c[k] + x * d[k])))


@kernel
def add_axles_at(
    knots: Array,
    cubics: Array,
    starts: Array,
    loads: Array,
    advance: float,
    steps: Indices,
    histories: Array,
) -> None:
    """`add_axles` at some ascending steps, with the layout of `add_axles_across`."""
    for axle in range(len(starts)):
        piece, load, entry = 0, loads[axle], (knots[0] - starts[axle]) / advance
        for row in range(len(steps)):
            # The same comparisons as in `add_axles`, so that both are on the same side of a jump.
            step = steps[row]
            if step < entry:
                continue
            while piece < len(cubics) and step >= (knots[piece + 1] - starts[axle]) / advance:
                piece += 1
            if piece == len(cubics):
                break
            x = (starts[axle] + step * advance - knots[piece]) / (knots[piece + 1] - knots[piece])
            own, history = cubics[piece], histories[row]
            a, b, c, d = own[0], own[1], own[2], own[3]
            for k in range(len(history)):
                history[k] += load * (a[k] + x * (b[k] + x * (c[k] + x * d[k])))


@inline_kernel
def _bits(value: float) -> int:
    """A magnitude as a whole number of the same order, so that many are compared at once."""
    return int(np.float64(abs(value)).view(np.int64))


@kernel
def find_sizes(histories: Array, sizes: Array, bends: Array) -> None:
    """Write the greatest magnitudes of histories (n, rows) and of their second differences."""
    for k in range(len(histories)):
        history, size, bend = histories[k], 0, 0
        earlier, middle, later = history[:-2], history[1:-1], history[2:]
        for row in range(len(history)):
            size = max(size, _bits(history[row]))
        for row in range(len(middle)):
            bend = max(bend, _bits(later[row] - 2 * middle[row] + earlier[row]))
        sizes[k], bends[k] = np.int64(size).view(np.float64), np.int64(bend).view(np.float64)


@kernel
def accumulate(decays: Array, states: Array) -> None:
    """Turn inputs (n, rows) into states, each of which keeps a share `decays` (n,) of the last."""
    for row in range(1, states.shape[1]):
        for k in range(len(states)):
            states[k, row] += decays[k] * states[k, row - 1]


@inline_kernel
def _weights(transition: Array) -> tuple[float, ...]:
    to_x, to_v = transition[0], transition[1]
    return to_x[0], to_x[1], to_x[2], to_x[3], to_v[0], to_v[1], to_v[2], to_v[3]


@inline_kernel
def _advanced(
    weights: tuple[float, ...], x: float, v: float, before: float, load: float
) -> tuple[float, float]:
    """The displacement and the velocity of `oscillate` after a step."""
    xx, xv, xs, xd, vx, vv, vs, vd = weights
    change = load - before
    return (xs * before + xd * change + xx * x) + xv * v, (
        vs * before + vd * change + vx * x
    ) + vv * v


@kernel
def oscillate(
    transitions: Array, damping: Array, static: Array, displacement: Array, unbalance: Array
) -> None:
    """Integrate modal oscillators that start at rest under their load.

    Velocities are divided by a mode's circular frequency, and accelerations by its square.

    Args:
        transitions: The matrices from displacement, velocity, static displacement and its change in
            a step, to the next displacement and velocity, (modes, 2, 4).
        damping: Twice the damping ratio, (modes,).
        static: The displacement that the load would give at rest, (modes, rows).
        displacement: Overwritten with the modal displacement, (modes, rows).
        unbalance: Overwritten with the modal acceleration, (modes, rows).
    """
    # A step waits for the one before it, so a second mode costs hardly any time.
    for one in range(0, len(static), 2):
        other = min(one + 1, len(static) - 1)
        of_one, of_other = _weights(transitions[one]), _weights(transitions[other])
        c, d, p, q = damping[one], damping[other], static[one, 0], static[other, 0]
        x, v, y, w = p, 0.0, q, 0.0
        displacement[one, 0], displacement[other, 0] = x, y
        unbalance[one, 0] = unbalance[other, 0] = 0.0
        for row in range(1, static.shape[1]):
            x, v = _advanced(of_one, x, v, p, static[one, row])
            y, w = _advanced(of_other, y, w, q, static[other, row])
            p, q = static[one, row], static[other, row]
            displacement[one, row], displacement[other, row] = x, y
            unbalance[one, row], unbalance[other, row] = p - x - c * v, q - y - d * w
