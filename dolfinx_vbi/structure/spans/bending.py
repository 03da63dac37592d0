"""The bending modes of each span, and the cut-off frequency that they give.

A span's n-th mode is the one in which it bends in n half waves. So neither the modes of other
spans nor those of piers, cables or tuned masses move it in the count.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._cache.arrays import cached, digest
from dolfinx_vbi._span_rules import TORSION_RADIUS
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.analysis.iterative import iterates
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.shared_factors import has_large_factors
from dolfinx_vbi.structure.analysis.spectrum_slicing import Basis
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.structure.spans.lines import DeckLine
from dolfinx_vbi.structure.spans.ritz import RitzModes, RitzSolver
from dolfinx_vbi.structure.spans.supports import find_supports

LEAST_CUTOFF = 30.0
"""The least cut-off frequency of a deck, Hz."""

# The modal assurance criterion above which a shape counts as a sine's.
_ALIKE, _FAINTLY_ALIKE = 0.4, 0.1
# A mode with less than this fraction of the largest modal contribution to a span's flexibility
# belongs to another span.
_FIRST_SHARE, _THIRD_SHARE, _LATERAL_SHARE = 0.1, 0.3, 0.01
# Continuity spreads a span's third mode over a band, whose ends are in this ratio at most.
_BAND = 1.4
# Modes that reach this multiple of a span's first frequency should hold its third bending mode.
_THIRD_WITHIN = 11.0
# Ritz shapes are approximate, so one that is nearly bending counts, which gives the higher cut-off.
_NEARLY = 0.85
_LONGEST_OVERHANG = 0.6  # of the span beside it
# With fewer unknowns, the search takes no longer than reading its result.
_WORTH_KEEPING = 5000
# The further Lanczos steps of more distinct spans cost more than factors with a shift.
_FEW_SPANS = 3


class KnownModes(NamedTuple):
    """The modes up to a frequency, which a run needs anyway.

    Attributes:
        highest_hz: That frequency.
        if_third_at: The function that gives them, from a guess at the highest third bending mode,
            Hz. It gives None if the run would then need others, or if they are too many.
    """

    highest_hz: float
    if_third_at: Callable[[float], Basis | None]


class SpanModes(NamedTuple):
    """The spans along some lines, and their vertical bending modes.

    Attributes:
        supports: Chainages of the supports between the ends of the decks, m.
        spans: The start and end of each span, m, (spans, 2).
        frequencies: The frequencies of one, two and three half waves in each span, Hz, (spans, 3).
            NaN for a span that has no mass or does not move.
    """

    supports: Array
    spans: Array
    frequencies: Array

    @property
    def first_hz(self) -> float:
        """The lowest frequency of any span, Hz, or NaN."""
        return float(np.fmin.reduce(self.frequencies[:, 0], initial=math.nan))

    @property
    def cutoffs(self) -> Array:
        """Each span's cut-off: the most of 30 Hz, 1.5 times its first frequency, and its third."""
        return np.fmax(LEAST_CUTOFF, np.fmax(1.5 * self.frequencies[:, 0], self.frequencies[:, 2]))


class _Span(NamedTuple):
    """The n samples of one span: their operator, fractions of the span and lengths."""

    operator: sparse.csr_array
    fractions: Array
    lengths: Array

    def sine(self, half_waves: int) -> Array:
        return np.sin(half_waves * math.pi * self.fractions)

    def load(self, component: int, intensity: Array) -> Array:
        return (intensity * self.lengths) @ self.operator[component::6]


def span_modes(
    structure: Structure, lines: Sequence[DeckLine], known: KnownModes | None = None
) -> SpanModes:
    """The spans of a linear structure along some lines, with their modes. Collective.

    Args:
        structure: The bridge, without modelled track. Its tuned masses do not count.
        lines: Lines along its decks. Where their supports are not known, they are found.
        known: Modes that take the place of Ritz modes if they reach far enough.
    """
    with ExitStack() as made:
        mass = structure.mass
        if tuned := getattr(getattr(structure, "_damping_parts", None), "tuned_mass", None):
            made.callback((mass := mass.copy()).destroy)
            mass.axpy(-1.0, tuned)
            known = None
        if mass.getSize()[0] < _WORTH_KEEPING:
            return _search(structure, lines, mass, known)
        parts = [p for m in (stiffness_at_rest(structure), mass) for p in m.getValuesCSR()]
        for at, rows, supports, grounded in lines:
            parts += [at, rows.indices, rows.data, grounded, "?" if supports is None else supports]
        parts += [known.highest_hz] if known else []
        job = {
            digest("modes of spans", _NEARLY, *parts): lambda: list(
                _search(structure, lines, mass, known)
            )
        }
        return SpanModes(*cached(structure.comm, job)[0])


def first_lateral_hz(structure: Structure, lines: Sequence[DeckLine]) -> float:
    """The frequency of the lowest mode that mainly moves the decks sideways, or NaN. Collective."""
    spans = [_span(line, *ends) for line in lines for ends in line.spans()]
    # An uneven load excites the antisymmetric modes too.
    sizes = np.random.default_rng(0).uniform(0.5, 1.5, len(spans))
    load = sum(s.load(1, size + s.fractions) for s, size in zip(spans, sizes, strict=True))
    observed = sparse.vstack([line.operator for line in lines], format="csr")
    with closing(RitzSolver(structure, structure.mass)) as solver:
        ((frequencies, shapes),) = solver.modes([(np.asarray(load), observed)])
    lengths = np.concatenate([line.lengths for line in lines])
    squares = lengths @ shapes.reshape(len(shapes), len(lengths), 6) ** 2
    x, y, z, roll = squares[:, :4].T
    is_lateral = (y > x) & (y > z) & (y + z > TORSION_RADIUS**2 * roll)
    shares = is_lateral * y / frequencies**2
    lateral = frequencies[shares > _LATERAL_SHARE * shares.max(initial=0.0)]
    return float(lateral[0]) if len(lateral) else math.nan


def reach_hz(structure: object) -> float:
    """The frequency above which a structure of imported modes has no more, Hz, or infinity."""
    return getattr(structure, "_reach_hz", math.inf)


def found_spans(structure: Structure, lines: Sequence[DeckLine]) -> Array:
    """The spans (spans, 2) of `span_modes`, m, at the cost of statics alone. Collective."""
    with closing(RitzSolver(structure, structure.mass)) as solver:
        return np.concatenate(_supported(structure, solver, lines)[1])


def _supported(
    structure: Structure, solver: RitzSolver, lines: Sequence[DeckLine]
) -> tuple[list[DeckLine], list[Array]]:
    """The lines with their supports, and the spans (spans, 2) of each, m."""
    known = [
        line._replace(supports=find_supports(structure, solver.factors, line))
        if line.supports is None
        else line
        for line in lines
    ]
    return known, [_without_overhangs(structure, solver, line) for line in known]


def _search(
    structure: Structure, lines: Sequence[DeckLine], mass: PETSc.Mat, known: KnownModes | None
) -> SpanModes:
    with closing(RitzSolver(structure, mass)) as solver:
        lines, ends = _supported(structure, solver, lines)
        spans = [_span(line, *pair) for line, own in zip(lines, ends, strict=True) for pair in own]
        distinct, copies, guesses = _distinct(structure, solver, spans)
        spans = [spans[at] for at in distinct]
        found = _from_known(structure, spans, guesses, known) if known else None
        if found is None:
            least = _ALIKE if math.isfinite(reach := reach_hz(structure)) else 0.0
            lower = _frequencies(solver, spans, (1, 2), np.full(len(spans), least))
            holds_third = _holds_third(spans, lower, reach)
            of_third = np.where(holds_third, min(least, _FAINTLY_ALIKE), least)
            # A simple span's third mode is at nine times its first, and a clamped one's at 5.4.
            about_hz = 6 * np.nan_to_num(lower[:, 0]).max()
            if third := _third_by_static_factors(structure, solver, spans, about_hz, of_third):
                found = np.column_stack([lower, third])
    if found is None:
        with closing(RitzSolver(structure, mass, about_hz)) as solver:
            found = np.hstack([lower, _frequencies(solver, spans, (3,), of_third)])
    return SpanModes(
        np.concatenate([np.asarray(line.supports) for line in lines]),
        np.concatenate(ends),
        found[copies],
    )


def _third_by_static_factors(
    structure: Structure,
    solver: RitzSolver,
    spans: list[_Span],
    about_hz: float,
    least_alike: Array,
) -> list[float]:
    """Each span's third frequency, Hz, or none if factors with a shift find them at less cost."""
    stiffness, found = stiffness_at_rest(structure), []
    if len(spans) > _FEW_SPANS or iterates(stiffness) or not has_large_factors(stiffness):
        return []
    for span, least in zip(spans, least_alike, strict=True):
        if not (modes := solver.modes_about(about_hz, span.load(2, span.sine(3)), span.operator)):
            return []
        found.append(_pick(modes, span, 3, least))
    return found


def _holds_third(spans: list[_Span], frequencies: Array, reach: float) -> np.ndarray:
    """Whether modes up to a `reach`, Hz, should hold each span's third one, by its first."""
    # A short span's first mode may be no more than its share in that of a long neighbour.
    lengths = np.array([span.lengths.sum() for span in spans])
    return reach > _THIRD_WITHIN * frequencies[:, 0] * (lengths.max() / lengths) ** 2


def _from_known(
    structure: Structure, spans: list[_Span], guesses: Array, known: KnownModes
) -> Array | None:
    """The frequencies (spans, 3) by known modes, or None unless those clearly hold them all."""
    if not (basis := known.if_third_at(9 * float(guesses.max()))):
        return None
    found = np.zeros((len(spans), 3))
    for own, span in zip(found, spans, strict=True):
        modes = basis.frequencies, structure.comm.allreduce(span.operator @ basis.shapes.T).T
        own[:] = [_pick(modes, span, half_waves, _ALIKE) for half_waves in (1, 2, 3)]
    is_held = _holds_third(spans, found, known.highest_hz).all()
    is_held = is_held and (_BAND * found < known.highest_hz).all()
    return structure.comm.bcast(found if is_held else None)


def _without_overhangs(structure: Structure, solver: RitzSolver, line: DeckLine) -> Array:
    """A line's spans (spans, 2), m, without a short overhang with a free tip at either end."""
    spans = line.spans()
    is_span = np.ones(len(spans), dtype=bool)
    for end, inner in ((0, 1), (-1, -2)) if len(spans) > 1 else ():
        if np.ptp(spans[end]) < _LONGEST_OVERHANG * np.ptp(spans[inner]):
            span = _span(line, *spans[end])
            response, _ = solver.static(span.load(2, span.sine(1)))
            lift = np.abs(structure.comm.allreduce(span.operator[2::6] @ response))
            is_span[end] = not lift[end] > 1.5 * lift[len(lift) // 2]
    return spans[structure.comm.bcast(is_span)]


def _span(line: DeckLine, start: float, end: float) -> _Span:
    first, stop = np.searchsorted(line.chainages, [start - 1e-6, end + 1e-6])
    fractions = (line.chainages[first:stop] - start) / (end - start)
    return _Span(line.operator[6 * first : 6 * stop], fractions, line.lengths[first:stop])


def _distinct(
    structure: Structure, solver: RitzSolver, spans: list[_Span]
) -> tuple[Indices, Indices, Array]:
    """The spans that differ in length, stiffness or mass, and each span's index among them.

    Last come the first frequencies of all spans by Rayleigh's quotient, Hz.
    """
    facts = []
    for span in spans:
        response, norm = solver.static(load := span.load(2, span.sine(1)))
        facts.append([span.lengths.sum(), structure.comm.allreduce(load @ response), norm])
    rounded = structure.comm.bcast(np.round(np.log(np.abs(facts) + np.finfo(float).tiny), 3))
    _, distinct, copies = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    return distinct, copies, np.exp(rounded[:, 1] / 2 - rounded[:, 2]) / (2 * math.pi)


def _frequencies(
    solver: RitzSolver, spans: list[_Span], half_waves: Sequence[int], least_alike: Array
) -> Array:
    """The frequencies (spans, half waves) by each span's Ritz modes, Hz."""
    loads = (
        (s.load(2, np.sum([s.sine(n) for n in half_waves], axis=0)), s.operator) for s in spans
    )
    each = zip(solver.modes(loads), spans, least_alike, strict=True)
    return np.array([[_pick(modes, s, n, least) for n in half_waves] for modes, s, least in each])


def _pick(modes: RitzModes, span: _Span, half_waves: int, least_alike: float) -> float:
    """The frequency of the mode in which a span bends in `half_waves` half waves, Hz.

    If none is like that, it is the nearest one's, or NaN if that is not even `least_alike`.
    """
    frequencies, shapes = modes[0], modes[1].reshape(len(modes[0]), len(span.lengths), 6)
    sine, (_, y, z, roll) = span.sine(half_waves), (span.lengths @ shapes**2)[:, :4].T
    work = (shapes[..., 2] @ (sine * span.lengths)) ** 2
    if not work.any():
        return math.nan
    shares = (work > _ALIKE * z * (span.lengths @ sine**2)) * work / frequencies**2
    if not shares.any():
        is_near = (work >= least_alike * z * (span.lengths @ sine**2))[work.argmax()]
        return float(frequencies[work.argmax()]) if is_near else math.nan
    if half_waves < 3:
        least = _FIRST_SHARE if half_waves == 1 else 1.0
        return float(frequencies[shares >= least * shares.max()][0])
    # Beside the axis of a slab, its twisting in three half waves may come before its bending.
    is_bending = (
        (z > y) & (z > _NEARLY * TORSION_RADIUS**2 * roll) & (shares >= _FIRST_SHARE * shares.max())
    )
    if least_alike == _ALIKE and not is_bending.any():
        return math.nan
    dominant = max(frequencies[shares.argmax()], frequencies[(shares * is_bending).argmax()])
    in_band = (shares >= _THIRD_SHARE * shares.max()) & (frequencies <= _BAND * dominant)
    return float(max(dominant, frequencies[in_band][-1]))
