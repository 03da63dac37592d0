"""Turbulence along a track: a Gaussian field with given spectra and Davenport's coherence.

At one frequency an exponential coherence makes the Fourier amplitude a Markov process in
chainage. So it is drawn exactly, node by node, with no matrix to factorise. The ends of fixed
blocks of nodes are drawn first and each block is then filled from its own random stream, so the
wind at a place and time does not depend on how much of the field a run needs.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._size_limits import TURBULENCE_BYTES
from dolfinx_vbi._vectors import Array, Vector
from dolfinx_vbi.errors import (
    InputError,
    require_non_negative,
    require_positive,
    require_seed,
    require_vector,
)
from dolfinx_vbi.loads.wind_field import Eddies

# The time after which the field repeats, s.
_PERIOD = 600.0
_SAMPLES_IN_A_CYCLE = 4
_CELLS_IN_A_BLOCK = 32

type _Complex = NDArray[np.complex128]


@dataclass(frozen=True)
class Turbulence:
    """Fluctuations of the wind. Triples are for u (downwind), v (to its left) and w (upwards).

    Attributes:
        intensity: Standard deviations over the mean speed.
        length_scale: Integral scales along the wind, m.
        spectrum: "von_karman" or "kaimal".
        decay: C of the coherence exp(-C f d / U) of points a distance d apart across the wind.
        decay_downwind: C of all components for points in line with the wind.
        seed: The same seed gives the same wind.
        highest_hz: The spectra end here, Hz.
        spacing: The spacing of the nodes along the track, m.
        rise_time: The fluctuations grow smoothly from zero over this time, s.
    """

    intensity: Vector
    length_scale: Vector = (100.0, 25.0, 10.0)
    _: KW_ONLY
    spectrum: Literal["von_karman", "kaimal"] = "von_karman"
    decay: Vector = (16.0, 11.0, 8.0)
    decay_downwind: float = 5.0
    seed: int = 0
    highest_hz: float = 5.0
    spacing: float = 4.0
    rise_time: float = 2.0

    def __post_init__(self) -> None:
        owner = "Turbulence"
        require_vector(
            owner, intensity=self.intensity, length_scale=self.length_scale, decay=self.decay
        )
        require_non_negative(owner, intensity=min(self.intensity), rise_time=self.rise_time)
        require_positive(
            owner,
            length_scale=min(self.length_scale),
            decay=min(self.decay),
            decay_downwind=self.decay_downwind,
            highest_hz=self.highest_hz,
            spacing=self.spacing,
        )
        if max(self.intensity) >= 1:
            raise InputError(f"{owner}: intensity is {max(self.intensity):g}. Give 0.15 for 15 %.")
        if self.spectrum not in ("von_karman", "kaimal"):
            raise InputError(
                f'{owner}: spectrum is {self.spectrum!r}. Give "von_karman" or "kaimal".'
            )
        require_seed(owner, self.seed)


def no_eddies() -> Eddies:
    """The field of a smooth wind."""
    return Eddies(np.zeros((0, 0, 3, 2), dtype=np.float32), 0.0, 1.0, 1.0, 0.0)


@phase("generating the turbulence")
def draw_eddies(
    turbulence: Turbulence,
    speed: float,
    angle: float,
    covered: tuple[float, float],
    duration: float,
    admittance: Callable[[Array], Array] | None = None,
) -> Eddies:
    """The field over the chainages `covered`, m, for a mean wind at `angle` to the track, rad.

    An `admittance`, a function of the frequency in Hz, multiplies the spectra of the same field.
    """
    count = math.ceil(turbulence.highest_hz * _PERIOD)
    samples, spacing = _SAMPLES_IN_A_CYCLE * count, float(turbulence.spacing)
    step, length = _PERIOD / samples, _CELLS_IN_A_BLOCK * spacing
    times = np.arange(-1, min(math.ceil(duration / step) + 3, samples - 1))
    blocks = range(math.floor(covered[0] / length), math.floor(covered[1] / length) + 1)
    shape = (len(times), (blocks.stop - blocks.start) * _CELLS_IN_A_BLOCK, 3, 2)
    if (size := np.float32().nbytes * math.prod(shape)) > TURBULENCE_BYTES:
        raise InputError(
            f"Turbulence: the field would take {size / 1e9:.1f} GB. Widen its "
            "spacing, lower its highest_hz or shorten the run."
        )
    values = np.zeros(shape, dtype=np.float32)
    frequency = np.arange(1, count + 1) / _PERIOD
    for component in np.flatnonzero(turbulence.intensity).tolist():
        variance = _spectrum(turbulence, component, speed, frequency) / _PERIOD
        if admittance:
            variance *= admittance(frequency)
        # Dividing by the B-spline's transfer function leaves the spectrum exact between samples.
        amplitude = samples * np.sqrt(variance / 2) / np.sinc(frequency * step) ** 4
        along, across = math.cos(angle), math.sin(angle)
        decay = math.hypot(turbulence.decay_downwind * along, turbulence.decay[component] * across)
        rate = (decay + 2j * math.pi * along) * frequency.astype(complex) * spacing / speed
        stream = (int(turbulence.seed), component)
        ends = _block_ends(stream, rate * _CELLS_IN_A_BLOCK, blocks)
        for number, block in enumerate(blocks):
            drawn = _fill_block(_generator(stream, block, 1), rate, ends[block], ends[block + 1])
            spectra = np.zeros((_CELLS_IN_A_BLOCK, 2, samples // 2 + 1), dtype=np.complex64)
            spectra[..., 1 : count + 1] = amplitude * drawn
            nodes = slice(number * _CELLS_IN_A_BLOCK, (number + 1) * _CELLS_IN_A_BLOCK)
            values[:, nodes, component] = np.moveaxis(fft.irfft(spectra)[..., times], -1, 0)
    return Eddies(values, blocks[0] * length, spacing, step, float(turbulence.rise_time))


def _spectrum(turbulence: Turbulence, component: int, speed: float, frequency: Array) -> Array:
    """The one-sided power spectral density of one component, (m/s)^2/Hz."""
    time_scale = turbulence.length_scale[component] / speed
    reduced = frequency * time_scale
    if turbulence.spectrum == "kaimal":
        shape = (1 + 6 * reduced) ** (-5 / 3)
    elif component == 0:
        shape = (1 + 70.8 * reduced**2) ** (-5 / 6)
    else:
        shape = (1 + 755.2 * reduced**2) * (1 + 283.2 * reduced**2) ** (-11 / 6)
    return 4 * time_scale * (turbulence.intensity[component] * speed) ** 2 * shape


def _generator(stream: tuple[int, int], block: int, purpose: int) -> np.random.Generator:
    seed, component = stream
    key = (component, abs(block), int(block < 0), purpose)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def _noise(generator: np.random.Generator, *shape: int) -> _Complex:
    """Complex Gaussian white noise, with a mean square of one."""
    return math.sqrt(0.5) * generator.standard_normal((*shape, 2)).view(complex)[..., 0]


def _block_ends(stream: tuple[int, int], rate: _Complex, blocks: range) -> dict[int, _Complex]:
    """Unit amplitudes at the ends of the blocks, found by walking both ways from chainage zero."""
    ends = {0: _noise(_generator(stream, 0, 0), len(rate))}
    fresh = np.sqrt(-np.expm1(-2 * rate.real))
    for way, last, kept in ((1, blocks.stop, np.exp(-rate)), (-1, blocks[0], np.exp(-rate.conj()))):
        amplitude = ends[0]
        for end in range(way, last + way, way):
            amplitude = kept * amplitude + fresh * _noise(_generator(stream, end, 0), len(rate))
            if blocks[0] <= end <= blocks.stop:
                ends[end] = amplitude
    return ends


def _fill_block(
    generator: np.random.Generator, rate: _Complex, first: _Complex, last: _Complex
) -> _Complex:
    """Unit amplitudes at each node and of the mean over its cell, (cells, 2, frequencies).

    Neighbouring nodes have the correlation exp(-rate).
    """
    cells, kept, fresh = _CELLS_IN_A_BLOCK, np.exp(-rate), np.sqrt(-np.expm1(-2 * rate.real))
    # The innovations of a free walk, projected on those that end at `last`.
    reach = fresh * np.exp(-rate * np.arange(cells)[::-1, None])
    innovations = _noise(generator, cells, len(rate))
    miss = last - kept**cells * first - (reach * innovations).sum(axis=0)
    innovations += reach.conj() * (miss / -np.expm1(-2 * cells * rate.real))
    nodes = np.empty_like(innovations)
    nodes[0] = first
    for node in range(1, cells):
        nodes[node] = kept * nodes[node - 1] + fresh * innovations[node - 1]
    # A cell's mean is its regression on the node and the innovation, and an independent rest.
    on_node = -np.expm1(-rate) / rate
    on_innovation = (on_node.conj() - kept.conj() * on_node) / fresh
    rest = 2 * ((1 - on_node) / rate).real - abs(on_node) ** 2 - abs(on_innovation) ** 2
    means = on_node * nodes + on_innovation * innovations
    means += np.sqrt(np.maximum(rest, 0.0)) * _noise(generator, cells, len(rate))
    return np.stack([nodes, means], axis=1)
