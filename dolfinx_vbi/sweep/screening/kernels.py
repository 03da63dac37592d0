"""The loops of the searches for peaks.

Sampled histories have a sample at every `stride` steps, and `before` samples ahead of step zero.
A table `between`, (stride, stencil), has the weights of the samples for each step after one.
"""

import numpy as np

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._vectors import Array, Indices

NEARLY = 0.95
"""The share of a peak from which it is sought between samples."""

# The share of the peak that a bound may leave out.
_NEGLIGIBLE = 5e-4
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


@inline_kernel
def _greatest(values: Array) -> float:
    """The greatest magnitude in single precision. As whole numbers they compare many at once."""
    bits = np.int32(0)
    for k in range(len(values)):
        bits = max(bits, np.float32(abs(values[k])).view(np.int32))
    return float(np.int32(bits).view(np.float32))


@kernel
def decimate(
    histories: Array,
    scales: Array,
    is_differenced: bool,
    taps: Array,
    before: int,
    phases: Array,
    sampled: Array,
) -> None:
    """Fill `sampled` with centred means of scaled histories (n, steps), or of their differences.

    Args:
        histories: The values at each step.
        scales: A factor on each history.
        is_differenced: Whether second differences are taken. The ends have their neighbours'.
        taps: The weights of the steps around a sample.
        before: The number of samples ahead of step zero.
        phases: Scratch, (stride, samples and twice as many as the taps reach to one side).
        sampled: Overwritten, (n, samples).
    """
    rows, stride = histories.shape[1], len(phases)
    reach = (phases.shape[1] - sampled.shape[1]) // 2
    for k in range(len(histories)):
        history, scale, means = histories[k], scales[k], sampled[k]
        for phase in range(stride):
            own, first = phases[phase], phase - (before + reach) * stride
            for sample in range(len(own)):
                row = _mirrored(first + sample * stride, rows)
                if is_differenced:
                    row = min(max(row, 1), rows - 2)
                    value = history[row + 1] - 2 * history[row] + history[row - 1]
                else:
                    value = history[row]
                own[sample] = scale * value
        for sample in range(len(means)):
            means[sample] = 0.0
        for tap in range(len(taps)):
            offset = tap - len(taps) // 2 + reach * stride
            shifted, weight = phases[offset % stride, offset // stride :], taps[tap]
            for sample in range(len(means)):
                means[sample] += weight * shifted[sample]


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
def greatest_magnitude(sampled: Array, before: int, between: Array, last: int) -> float:
    """The greatest magnitude of histories (n, samples) at any step up to the `last`."""
    stride, top = len(between), 0.0
    end = before + last // stride + 1
    for k in range(len(sampled)):
        top = max(top, _greatest(sampled[k, before:end]))
    for k in range(len(sampled) if stride > 1 else 0):
        history = sampled[k]
        for sample in range(before, end + 1):
            bend = history[sample - 1] - 2 * history[sample] + history[sample + 1]
            if abs(history[sample]) + _RISE * abs(bend) >= NEARLY * top:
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
        sizes[k] = _greatest(states[k, before : before + count])
        top = max(top, sizes[k])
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


@kernel
def gather_samples(
    states: Array,
    sampling: tuple[int, Array, int],
    bounds: Array,
    rises: Array,
    least: float,
    steps: Indices,
    gathered: Array,
) -> int:
    """List the samples whose values could reach `least`, and return their number.

    Args:
        states: The sampled amplitudes, (n, samples).
        sampling: `before`, `between` and the last step.
        bounds: Those of `bound_samples`.
        rises: Likewise.
        least: The least magnitude that counts.
        steps: Gets the step of each such sample.
        gathered: Gets its amplitudes, (samples, n).
    """
    before, stride, count = sampling[0], len(sampling[1]), 0
    for sample in range(len(bounds)):
        if bounds[sample] + (stride > 1) * rises[sample] >= least:
            steps[count] = sample * stride
            for k in range(len(states)):
                gathered[count, k] = states[k, before + sample]
            count += 1
    return count


@kernel
def gather_between(
    states: Array,
    sampling: tuple[int, Array, int],
    samples: Indices,
    steps: Indices,
    gathered: Array,
) -> int:
    """As `gather_samples`, for the other steps that are nearest to the steps of some `samples`."""
    (before, between, last), count = sampling, 0
    for centre in samples:
        first = centre - len(between) // 2
        for step in range(max(first, 0), min(first + len(between), last + 1)):
            if step != centre:
                steps[count] = step
                for k in range(len(states)):
                    gathered[count, k] = _at_step(states[k], before, between, step)
                count += 1
    return count


@kernel
def widen_envelope(
    values: Array, steps: Indices, envelope: Array, instants: Indices, greatest: Array
) -> None:
    """Enter values (rows, points) at some steps into each point's greatest magnitude and its step.

    `greatest` gets the greatest magnitude in each row.
    """
    for row in range(len(values)):
        own, step = values[row], steps[row]
        greatest[row] = _greatest(own)
        for point in range(len(own)):
            size, known, instant = abs(own[point]), envelope[point], instants[point]
            envelope[point] = size if size > known else known
            instants[point] = step if size > known else instant


@kernel
def gather_instants(
    states: Array, sampling: tuple[int, Array, int], instants: Indices, gathered: Array
) -> int:
    """Fill `gathered` (most, n) with the amplitudes at the first distinct `instants`.

    Those are moved to the front, and their number is returned.
    """
    count = 0
    for step in instants:
        is_new = count < len(gathered)
        for known in range(count):
            is_new &= instants[known] != step
        if is_new:
            instants[count] = step
            for k in range(len(states)):
                gathered[count, k] = _at_step(states[k], sampling[0], sampling[1], step)
            count += 1
    return count


@kernel
def search_strip(
    values: Array,
    is_near: np.ndarray,
    first: int,
    finer: tuple[Indices, Array, Indices, Array],
    work: Array,
    best: tuple[Array, Indices, Array],
) -> None:
    """Enter a strip's finer points among the greatest so far, as `Ballast.candidates` finds them.

    Args:
        values: The values at its grid in some instants, (along, across, instants).
        is_near: Whether a peak could hide beside each point, (along, across).
        first: The number of its first point.
        finer: Along it and across it, the grid's lines and their weights for each finer line.
        work: Scratch, (across + 1, instants).
        best: The candidates' falling magnitudes, and their points and weights, (candidates, n).
    """
    (along, of_along, across, of_across), (sizes, points, weights) = finer, best
    width, count, mixed = values.shape[1], values.shape[2], work[len(work) - 1]
    for line in range(len(along)):
        counts = False
        for node in along[line]:
            for point in range(width):
                counts |= is_near[node, point]
        if not counts:
            continue
        for point in range(width):
            own = work[point]
            for instant in range(count):
                own[instant] = 0.0
            for k in range(along.shape[1]):
                known, weight = values[along[line, k], point], np.float32(of_along[line, k])
                for instant in range(count):
                    own[instant] += weight * known[instant]
        for offset in range(len(across)):
            for instant in range(count):
                mixed[instant] = 0.0
            for k in range(across.shape[1]):
                known, weight = work[across[offset, k]], np.float32(of_across[offset, k])
                for instant in range(count):
                    mixed[instant] += weight * known[instant]
            size, rank = _greatest(mixed), len(sizes) - 1
            if not size > sizes[rank]:
                continue
            while rank > 0 and size > sizes[rank - 1]:
                sizes[rank] = sizes[rank - 1]
                for k in range(points.shape[1]):
                    points[rank, k], weights[rank, k] = points[rank - 1, k], weights[rank - 1, k]
                rank -= 1
            sizes[rank] = size
            for k in range(points.shape[1]):
                i, j = k // across.shape[1], k % across.shape[1]
                points[rank, k], weights[rank, k] = first, 0.0
                if i < along.shape[1]:
                    points[rank, k] = first + width * along[line, i] + across[offset, j]
                    weights[rank, k] = of_along[line, i] * of_across[offset, j]


@kernel
def combine(points: Indices, weights: Array, rows: Array, combined: Array) -> None:
    """Add to `combined` (m, candidates, n) each candidate's sum of `rows`, (m, all points, n)."""
    for candidate in range(len(points)):
        for k in range(points.shape[1]):
            point, weight = points[candidate, k], weights[candidate, k]
            for block in range(len(rows) if weight else 0):
                for column in range(rows.shape[2]):
                    combined[block, candidate, column] += weight * rows[block, point, column]


@kernel
def mark_contenders(
    sizes: Array,
    errors: Array,
    rises: Array,
    weights: Array,
    least: Array,
    needed: Array,
    is_near: np.ndarray,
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
        bits = 0
        for sample in range(sizes.shape[1]):
            bits = max(bits, int(np.float64(sizes[measure, sample]).view(np.int64)))
        needed[measure] = np.int64(bits).view(np.float64)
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
