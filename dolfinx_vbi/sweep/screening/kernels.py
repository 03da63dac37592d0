"""The loops of the searches for peaks.

Sampled histories have a sample at every `stride` steps, and `before` samples ahead of step zero.
A table `between`, (stride, stencil), has the weights of the samples for each step after one.
"""

import numpy as np

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._vectors import Array, Indices

# The share of the peak from which it is sought between samples, and that which may be left out.
_NEARLY, _NEGLIGIBLE = 0.95, 5e-4
# A history rises beside a sample by less than this share of its second difference there.
_RISE = 1 / 6


@inline_kernel
def _dot(first: Array, second: Array) -> float:
    total = first[0] * second[0]
    for k in range(1, len(first)):
        total += first[k] * second[k]
    return total


@inline_kernel
def _mirrored(row: int, rows: int) -> int:
    """The row that stands for any other, if a history is mirrored at its ends."""
    if 0 <= row < rows:
        return row
    row %= 2 * rows
    return row if row < rows else 2 * rows - 1 - row


@kernel
def decimate(
    histories: Array, scales: Array, taps: Array, stride: int, before: int, sampled: Array
) -> None:
    """Fill `sampled` with the centred means, by `taps`, of scaled histories (n, steps)."""
    rows, half = histories.shape[1], len(taps) // 2
    for k in range(len(histories)):
        history = histories[k]
        for sample in range(sampled.shape[1]):
            first = (sample - before) * stride - half
            if 0 <= first <= rows - len(taps):
                total = _dot(taps, history[first : first + len(taps)])
            else:
                total = 0.0
                for tap in range(len(taps)):
                    total += taps[tap] * history[_mirrored(first + tap, rows)]
            sampled[k, sample] = scales[k] * total


@kernel
def second_differences(histories: Array, before: int, differences: Array) -> None:
    """Fill (n, samples) with those of `histories` (rows, n). The ends have their neighbours'."""
    rows = len(histories)
    for sample in range(differences.shape[1]):
        row = min(max(_mirrored(sample - before, rows), 1), rows - 2)
        for k in range(len(differences)):
            here = histories[row, k]
            change = (histories[row + 1, k] - here) - (here - histories[row - 1, k])
            differences[k, sample] = change


@inline_kernel
def _at_step(history: Array, before: int, between: Array, step: int) -> float:
    sample, weights = before + step // len(between), between[step % len(between)]
    first = sample - (len(weights) - 1) // 2
    return _dot(weights, history[first : first + len(weights)])


@kernel
def at_steps(sampled: Array, before: int, between: Array, steps: Indices, values: Array) -> None:
    """Fill `values` (steps, n) with those of histories (n, samples) at some steps."""
    for row in range(len(steps)):
        for k in range(len(sampled)):
            values[row, k] = _at_step(sampled[k], before, between, steps[row])


@kernel
def greatest_magnitude(sampled: Array, before: int, between: Array, last: int) -> float:
    """The greatest magnitude of histories (n, samples) at any step up to the `last`."""
    stride, top = len(between), 0.0
    end = before + last // stride + 1
    for k in range(len(sampled)):
        for sample in range(before, end):
            top = max(top, abs(sampled[k, sample]))
    for k in range(len(sampled) if stride > 1 else 0):
        history = sampled[k]
        for sample in range(before, end + 1):
            bend = history[sample - 1] - 2 * history[sample] + history[sample + 1]
            if abs(history[sample]) + _RISE * abs(bend) >= _NEARLY * top:
                first = (sample - before) * stride - stride // 2
                for step in range(max(first, 0), min(first + stride, last + 1)):
                    top = max(top, abs(_at_step(history, before, between, step)))
    return top


@kernel
def bound_samples(
    squares: Array, states: Array, before: int, sizes: Array, bounds: Array, rises: Array
) -> None:
    """Bound the values `shapes.T @ states` at each sample, for shapes of at most 1 in magnitude.

    Args:
        squares: The squares of the shapes, (n, points).
        states: Their amplitudes, (n, samples with those before and after).
        before: The number of samples ahead of step zero.
        sizes: Overwritten with each state's greatest magnitude, or zero if it does not count.
        bounds: Overwritten with a bound on the magnitudes at each sample.
        rises: Overwritten with the most by which they can rise beside it.
    """
    count, top = len(bounds), 0.0
    for k in range(len(states)):
        size = np.float32(0.0)
        for value in states[k, before : before + count]:
            size = max(size, abs(value))
        sizes[k], top = size, max(top, size)
    left_out = 0.0
    for _ in range(len(sizes)):
        least = -1
        for k in range(len(sizes)):
            if sizes[k] > 0 and (least < 0 or sizes[k] < sizes[least]):
                least = k
        left_out += sizes[least]
        if least < 0 or left_out > _NEGLIGIBLE * top:
            break
        sizes[least] = 0.0
    # Cauchy and Schwarz bound each sample's values. The sizes as weights make that tight.
    factor = 0.0
    for point in range(squares.shape[1]):
        factor = max(factor, _dot(sizes, squares[:, point]))
    for sample in range(count):
        bounds[sample], rises[sample] = 0.0, 0.0
    for k in range(len(states)):
        if sizes[k] > 0:
            weight, rise = np.float32(factor / sizes[k]), np.float32(_RISE)
            earlier, state, later = (
                states[k, before - 1 :],
                states[k, before:],
                states[k, before + 1 :],
            )
            for sample in range(count):
                here = state[sample]
                bounds[sample] += weight * here * here
                rises[sample] += rise * abs((later[sample] - here) - (here - earlier[sample]))
    for sample in range(count):
        bounds[sample] = np.sqrt(bounds[sample])


@inline_kernel
def _enter(
    shapes: Array, state: Array, step: int, values: Array, envelope: Array, instants: Indices
) -> float:
    """Enter the points' magnitudes in one state into their envelope, and return the greatest."""
    for point in range(len(values)):
        values[point] = 0.0
    for k in range(len(state)):
        amplitude, shape = state[k], shapes[k]
        if amplitude != 0:
            for point in range(len(values)):
                values[point] += amplitude * shape[point]
    greatest = np.float32(0.0)
    for point in range(len(values)):
        size = abs(values[point])
        greatest = max(greatest, size)
        if size > envelope[point]:
            envelope[point], instants[point] = size, step
    return greatest


@kernel
def envelope_near_the_peak(
    shapes: Array,
    states: Array,
    sampling: tuple[int, Array, int],
    bounded: tuple[Array, Array, Array],
    share: float,
    work: tuple[Array, Array],
    envelope: Array,
    instants: Indices,
) -> None:
    """The points' greatest magnitudes and their steps, where they reach a `share` of the peak.

    Args:
        shapes: The points' values in each state, (n, points).
        states: The sampled amplitudes, (n, samples).
        sampling: `before`, `between` and the last step.
        bounded: The results of `bound_samples`. The bounds are overwritten.
        share: Of the peak.
        work: Scratch, (n,) and (points,).
        envelope: Zeros, which become the magnitudes, (points,).
        instants: Overwritten with their steps, (points,).
    """
    (before, between, last), (sizes, bounds, rises), (state, values) = sampling, bounded, work
    stride, top, likeliest = len(between), 0.0, 0
    for sample in range(len(bounds)):
        likeliest = sample if bounds[sample] > bounds[likeliest] else likeliest
    for turn in range(-1, len(bounds)):
        sample = likeliest if turn < 0 else turn
        if bounds[sample] + (stride > 1) * rises[sample] >= share * top:
            for k in range(len(state)):
                state[k] = states[k, before + sample] * (sizes[k] > 0)
            bounds[sample] = _enter(shapes, state, sample * stride, values, envelope, instants)
            top = max(top, bounds[sample])
    for sample in range(len(bounds)):
        if bounds[sample] + rises[sample] >= _NEARLY * top:
            first = sample * stride - stride // 2
            for step in range(max(first, 0), min(first + stride, last + 1)):
                if step != sample * stride:
                    for k in range(len(state)):
                        state[k] = _at_step(states[k], before, between, step) if sizes[k] else 0.0
                    _enter(shapes, state, step, values, envelope, instants)


@kernel
def mark_contenders(
    sizes: Array,
    errors: Array,
    rises: Array,
    weights: Array,
    least: Array,
    needed: Array,
    is_near: Array,
) -> None:
    """Mark where a measure could have the greatest weighted magnitude of one of its groups.

    Args:
        sizes: The measures' approximate magnitudes, (measures, samples).
        errors: The most by which each measure's are wrong.
        rises: The most by which each can rise between two samples.
        weights: Each measure's weight in each group, or zero, (groups, measures).
        least: What the greatest of each group is known to reach, updated in place.
        needed: Overwritten with the size from which a sample counts, or infinity if none has it.
        is_near: False, and set for each sample that counts for some measure, (samples,).
    """
    for measure in range(len(sizes)):
        peak = 0.0
        for size in sizes[measure]:
            peak = max(peak, size)
        needed[measure] = peak
    for group in range(len(weights)):
        for measure in range(len(sizes)):
            certain = weights[group, measure] * (needed[measure] - errors[measure])
            least[group] = max(least[group], certain)
    for measure in range(len(sizes)):
        own = np.inf
        for group in range(len(weights)):
            if weights[group, measure] > 0:
                own = min(own, least[group] / weights[group, measure])
        own -= errors[measure] + rises[measure]
        if needed[measure] < own:
            needed[measure] = np.inf
            continue
        needed[measure] = own
        for sample in range(len(is_near)):
            is_near[sample] |= sizes[measure, sample] >= own
