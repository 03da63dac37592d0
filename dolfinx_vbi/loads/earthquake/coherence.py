"""The loss of coherence between supports.

Each support's record is the given one with its Fourier phases shifted, so all have the same Fourier
amplitudes. The shifts are the phases of a complex Gaussian field over the supports, whose
correlation is chosen to give the wanted coherence. The field is the transform of a short burst of
noise, so it is smooth in frequency and moves no shaking far in time.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.special import hyp2f1

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads.earthquake.description import (
    Accelerogram,
    Coherence,
    Earthquake,
    GroundMotion,
    drift,
)
from dolfinx_vbi.loads.earthquake.response import evenly_sampled, usual_step
from dolfinx_vbi.track.alignment import Alignment

# The length of the burst, and the time by which the records grow, s.
_BURST = 3.0
# The supports part from the given motion, and join it again, over this time, s.
_FADE = 1.5
# The field's covariance is factorised at this many frequencies, and interpolated between them.
_FREQUENCIES = 60
_MOST_PLACES = 300
# Supports that are nearer than this in plan share a record, m.
_SAME_PLACE = 1.0
_STREAM = 2


def support_motions(quake: Earthquake, alignment: Alignment, points: Array) -> list[GroundMotion]:
    """The motion of each of the supports at `points` (n, 3), before its scale and its delay."""
    motions, chainages = quake._by_chainage(), alignment.project(points)
    if quake.coherence is None or not isinstance(quake.motion, GroundMotion):
        places = np.array(list(motions))
        return [motions[at] for at in places[np.abs(chainages[:, None] - places).argmin(axis=1)]]
    plan = ((points - np.asarray(alignment.origin)) @ np.asarray(alignment.axes))[:, :2]
    kept: list[int] = []
    for index in np.lexsort((plan[:, 1].round(3), chainages.round(3))).tolist():
        if np.linalg.norm(plan[kept] - plan[index], axis=1).min(initial=np.inf) >= _SAME_PLACE:
            kept.append(index)
        if len(kept) > _MOST_PLACES:
            raise InputError(
                f"Earthquake: the supports stand in more than {_MOST_PLACES} places, the limit for "
                "a loss of coherence. Join those of one foundation, or give motions by chainage."
            )
    distances = np.linalg.norm(plan[:, None] - plan[kept], axis=2)
    components = {
        "xyz"[axis]: incoherent_records(record, quake.coherence, distances[kept], axis)
        for axis, record in quake.motion._components().items()
    }
    own = [GroundMotion(**{n: c[at] for n, c in components.items()}) for at in range(len(kept))]
    return [own[at] for at in distances.argmin(axis=1)]


def incoherent_records(
    record: Accelerogram, coherence: Coherence, distances: Array, axis: int
) -> list[Accelerogram]:
    """The records at n places with these `distances` (n, n), m. The first is the given one.

    All have the same times and end in the same state, so a baseline corrects them alike.
    """
    if len(distances) == 1 or not (coherence.incoherence and np.any(record.acceleration)):
        return [record] * len(distances)
    step = usual_step(record)
    burst = max(round(_BURST / step), 1)
    given = np.pad(evenly_sampled(record, step), (0, burst))
    time = np.asarray(record.time, dtype=float)[0] + step * np.arange(len(given))
    padded = fft.next_fast_len(len(given) + 4 * burst, real=True)
    seeds = np.random.SeedSequence(coherence.seed, spawn_key=(_STREAM, axis))
    noise = np.random.default_rng(seeds).standard_normal((len(distances), burst))
    bursts = fft.rfft(noise * np.hanning(burst + 2)[1:-1], padded)
    field = _correlated(bursts, fft.rfftfreq(padded, step), coherence.incoherence * distances)
    shifts = np.exp(1j * (np.angle(field[1:]) - np.angle(field[0])))
    changes = _within(fft.rfft(given, padded) * (shifts - 1), padded, step, len(given))
    share = np.linspace(0, 1, len(given))
    shapes = np.sin(np.pi * share) ** 2 * np.vander(share, 2).T
    others = [given + change - drift(time, change, shapes) for change in changes]
    return [Accelerogram(time, acceleration) for acceleration in (given, *others)]


def _within(transforms: Array, padded: int, step: float, size: int) -> Array:
    """The first `size` samples of accelerations, from their transforms, faded in and out.

    It is their displacement that fades. Cutting an acceleration would leave a drift.
    """
    rate = 2j * np.pi * fft.rfftfreq(padded, step)
    inverse = np.append(0.0, 1 / rate[1:])
    displacement = fft.irfft(transforms * inverse**2, padded)
    displacement -= displacement[:, [(size + padded) // 2]]
    samples = np.arange(padded)
    share = (np.minimum(samples, size - 1 - samples) * step / _FADE).clip(0, 1)
    fade = share - np.sin(2 * np.pi * share) / (2 * np.pi)
    return fft.irfft(fft.rfft(displacement * fade) * rate**2, padded)[:, :size]


def _correlated(bursts: Array, frequency: Array, lags: Array) -> Array:
    """Independent fields (n, frequencies), mixed so that their phases have the wanted coherence.

    `lags` (n, n) are the distances times the incoherence, s.
    """

    @cache
    def root(at: float) -> Array:
        # Unlike Cholesky's factor, the symmetric root is smooth where the matrix is singular.
        wanted = np.exp(-((2 * np.pi * at * lags) ** 2))
        values, vectors = np.linalg.eigh(np.interp(wanted, *_of_phases()))
        return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T

    lowest = min(0.01 / lags.max(), frequency[-1] / 2)
    knots = np.append(0.0, np.geomspace(lowest, 1.001 * frequency[-1], _FREQUENCIES))
    field = np.empty_like(bursts)
    for low, high in pairwise(knots.tolist()):
        own = (low <= frequency) & (frequency < high)
        share = (frequency[own] - low) / (high - low)
        field[:, own] = root(low) @ (bursts[:, own] * (1 - share))
        field[:, own] += root(high) @ (bursts[:, own] * share)
    return field


@cache
def _of_phases() -> tuple[Array, Array]:
    """The mean cosine of the phase between two complex Gaussians, and their correlation."""
    correlation = 1 - np.append(np.geomspace(1, 1e-9, 400), 0.0)
    cosine = np.pi / 4 * correlation * hyp2f1(0.5, 0.5, 2, correlation**2)
    return np.append(cosine[:-1], 1.0), correlation
