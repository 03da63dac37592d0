"""The loops of the search for the extremes of load effects under moving forces."""

import numpy as np

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._vectors import Array, Indices


@kernel
def interpolate(histories: Array, steps: Array, values: Array) -> None:
    """Fill `values` with histories (n, rows) at fractional steps. Beyond the last they stay."""
    last = histories.shape[1] - 1
    for column in range(len(steps)):
        before = min(int(steps[column]), last - 1)
        share = min(steps[column] - before, 1.0)
        for k in range(len(histories)):
            first = histories[k, before]
            values[k, column] = first + share * (histories[k, before + 1] - first)


@kernel
def pick_extremes(
    histories: Array,
    first: int,
    best: Indices,
    layout: tuple[Indices, Indices, Indices, Indices],
    breaks: tuple[Indices, Array, Array],
    found: tuple[Array, Array, Array],
) -> None:
    """Write the extremes of a batch of whole places, at its samples or beside a jump or a cusp.

    Args:
        histories: The sampled effects, (rows, samples).
        first: The number of the batch's first row among the moving ones.
        best: The sample of each row's least value and that of its greatest, (2, rows).
        layout: For each moving row: its row among all effects, its place, its slot in that, and
            the moving rows of the place's quantities or -1.
        breaks: For each place: the sample before each break, how far beyond that it is, and what
            interpolation lacks there, (places, widest place, breaks).
        found: For all effects: the values, their fractional samples and the concurrent values.
    """
    (effects, places, slots, others), (befores, shares, excess) = layout, breaks
    values, samples, concurrent = found
    last = histories.shape[1] - 1
    for row in range(len(histories)):
        history, place, effect = histories[row], places[first + row], effects[first + row]
        before, share, lacking = befores[place], shares[place], excess[place, slots[first + row]]
        low = history[best[0, row]]
        high = history[best[1, row]]
        lowest = highest = -1
        for number in range(len(before)):
            at = before[number]
            if at < last:
                value = history[at] + share[number] * (history[at + 1] - history[at])
                value += lacking[number]
                if value < low:
                    low = value
                    lowest = number
                if value > high:
                    high = value
                    highest = number
        for side in range(2):
            chosen, sample, beyond = (lowest, highest)[side], best[side, row], np.float32(0.0)
            if chosen >= 0:
                sample, beyond = before[chosen], share[chosen]
            samples[effect, side] = sample + beyond
            for slot in range(others.shape[1]):
                other = others[first + row, slot]
                if other >= 0:
                    own = histories[other - first, sample]
                    if chosen >= 0:
                        own += beyond * (histories[other - first, sample + 1] - own)
                        own += excess[place, slot, chosen]
                    concurrent[effect, side, slot] = own
            values[effect, side] = concurrent[effect, side, slots[first + row]]
