"""The products with the modes that modal damping needs in each step.

They are bound by memory bandwidth. So the modes are kept in single precision, and only
on the unknowns that they move: on a straight bridge, those in the vertical plane or the others.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.solver.loop.stages import Clock

TOGETHER = 4
"""The number of modes that share one pass over the unknowns."""

type Single = np.float32
type Singles = NDArray[np.float32]


@by_reference
class ModeBlocks(NamedTuple):
    """Mode shapes in single precision, stored by groups of coupled unknowns.

    Attributes:
        unknowns: The unknowns of all groups, one group after another.
        unknown_starts: Where each group begins in `unknowns`, (groups + 1,).
        modes: The modes that move each group, repeated with zero values to a multiple of
            `TOGETHER`.
        mode_starts: Where each group begins in `modes`, (groups + 1,).
        values: For each entry of `modes`, the values on its group's unknowns.
        scratch, force: One value for each of `unknowns`.
    """

    unknowns: Indices
    unknown_starts: Indices
    modes: Indices
    mode_starts: Indices
    values: Singles
    scratch: Singles
    force: Singles


@by_reference
class DampedModes(NamedTuple):
    """The modes that damp a structure by its predicted `velocity`, as a part of its `load`.

    Attributes:
        alone: The modes that move one group of a serial structure.
        shared: All other modes.
        constants: The damping constant of each mode.
        step: The size of step that those are for, s, (1,).
        amplitudes: The shared modes' products with the velocity, with an entry for each mode.
    """

    alone: ModeBlocks
    shared: ModeBlocks
    constants: Array
    step: Array
    amplitudes: Array
    velocity: Array
    load: Array


@inline_kernel
def _dots(rows: Singles, vector: Singles) -> tuple[Single, Single, Single, Single]:
    size = len(vector)
    first, second, third, fourth = rows, rows[size:], rows[2 * size :], rows[3 * size :]
    a = b = c = d = np.float32(0.0)
    for i in range(size):
        x = vector[i]
        a, b, c, d = a + first[i] * x, b + second[i] * x, c + third[i] * x, d + fourth[i] * x
    return a, b, c, d


@inline_kernel
def _add_rows(rows: Singles, factors: tuple[float, float, float, float], vector: Singles) -> None:
    size = len(vector)
    a, b = np.float32(factors[0]), np.float32(factors[1])
    c, d = np.float32(factors[2]), np.float32(factors[3])
    first, second, third, fourth = rows, rows[size:], rows[2 * size :], rows[3 * size :]
    for i in range(size):
        vector[i] += a * first[i] + b * second[i] + c * third[i] + d * fourth[i]


@inline_kernel
def _sort(blocks: ModeBlocks, vector: Array) -> None:
    for i, unknown in enumerate(blocks.unknowns):
        blocks.scratch[i] = vector[np.uint64(unknown)]


@inline_kernel
def _subtract_force(blocks: ModeBlocks, load: Array) -> None:
    for i, unknown in enumerate(blocks.unknowns):
        load[np.uint64(unknown)] -= blocks.force[i]


@kernel
def lacks_constants(modes: DampedModes, clock: Clock) -> bool:
    """Whether the constants are for another size of step."""
    return clock.newmark.step != modes.step[0]


@kernel
def resist_alone(modes: DampedModes, clock: Clock) -> None:
    """Subtract the force of the modes that are alone. Each is read from memory only once."""
    blocks, constants, at = modes.alone, modes.constants, 0
    _sort(blocks, modes.velocity)
    blocks.force[:] = 0.0
    for group in range(len(blocks.mode_starts) - 1):
        begin, end = blocks.unknown_starts[group], blocks.unknown_starts[group + 1]
        for first in range(blocks.mode_starts[group], blocks.mode_starts[group + 1], TOGETHER):
            own = blocks.modes[first:]
            a, b, c, d = _dots(blocks.values[at:], blocks.scratch[begin:end])
            forces = (
                a * constants[own[0]],
                b * constants[own[1]],
                c * constants[own[2]],
                d * constants[own[3]],
            )
            _add_rows(blocks.values[at:], forces, blocks.force[begin:end])
            at += TOGETHER * (end - begin)
    _subtract_force(blocks, modes.load)


@kernel
def project_shared(modes: DampedModes, clock: Clock) -> None:
    """Overwrite `amplitudes` with this rank's share of the shared modes' products."""
    blocks, amplitudes = modes.shared, modes.amplitudes
    amplitudes[:] = 0.0
    _sort(blocks, modes.velocity)
    at = 0
    for group in range(len(blocks.mode_starts) - 1):
        own = blocks.scratch[blocks.unknown_starts[group] : blocks.unknown_starts[group + 1]]
        for first in range(blocks.mode_starts[group], blocks.mode_starts[group + 1], TOGETHER):
            for k, value in enumerate(_dots(blocks.values[at:], own)):
                amplitudes[blocks.modes[first + k]] += value
            at += TOGETHER * len(own)


@kernel
def resist_shared(modes: DampedModes, clock: Clock) -> None:
    """Subtract each shared mode, times its constant and its amplitude, from the load."""
    blocks, constants, amplitudes = modes.shared, modes.constants, modes.amplitudes
    for mode in range(len(amplitudes)):
        amplitudes[mode] *= constants[mode]
    blocks.force[:] = 0.0
    # Backwards, as the values that `project_shared` read last are still in the cache.
    at = len(blocks.values)
    for group in range(len(blocks.mode_starts) - 2, -1, -1):
        own = blocks.force[blocks.unknown_starts[group] : blocks.unknown_starts[group + 1]]
        for end in range(blocks.mode_starts[group + 1], blocks.mode_starts[group], -TOGETHER):
            at -= TOGETHER * len(own)
            a, b = amplitudes[blocks.modes[end - 4]], amplitudes[blocks.modes[end - 3]]
            c, d = amplitudes[blocks.modes[end - 2]], amplitudes[blocks.modes[end - 1]]
            _add_rows(blocks.values[at:], (a, b, c, d), own)
    _subtract_force(blocks, modes.load)
