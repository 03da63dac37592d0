"""The modes that make up a run's highest acceleration, and the trains' signatures. On a worker.

The modes are integrated under vertical axle loads alone, on the bridge without a modelled track.
That tells them apart, and no verdict rests on it.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import fft

from dolfinx_vbi._peaks import prominent_peaks
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.case import Case
from dolfinx_vbi.design.basis import MASS, TRACK
from dolfinx_vbi.design.remedies.series import Values
from dolfinx_vbi.design.remedies.signature import car_length, signature
from dolfinx_vbi.design.remedies.sizing import Resonance
from dolfinx_vbi.design.runner import DesignRunner
from dolfinx_vbi.results import Survey
from dolfinx_vbi.solver.modal.coupled_modes import CoupledModes, set_going
from dolfinx_vbi.solver.prepared import PreparedBridge
from dolfinx_vbi.solver.resolution import resolving
from dolfinx_vbi.structure.analysis.spectrum_slicing import modal_basis
from dolfinx_vbi.structure.builders.fittings import deck_displacements
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.damping.ratios import projected_damping
from dolfinx_vbi.structure.model.model import Model
from dolfinx_vbi.structure.spans.lines import with_midpoints
from dolfinx_vbi.sweep.plan import SPEED, TRAIN
from dolfinx_vbi.vehicle.moving_forces import MovingForces, point_loads

_STEPS_IN_A_PERIOD, _RUN_OUT, _POINTS_IN_A_SPAN = 16, 20.0, 24
# The deck's filter passes much of a mode up to this multiple of the cut-off.
_PASSED = 1.2
# Modes within this share of a frequency act as one, as those of equal spans do.
_SAME_FREQUENCY = 0.01
# A mode's point counts as an antinode from this share of the greatest amplitude.
_ANTINODE = 0.9
# A wavelength within this share of a harmonic of the cars' length is a resonance.
_RESONANT = 0.06
_LEAST_SHARE, _LEAST_EXPLAINED = 0.05, 0.7
_WAVELENGTHS = 400


class _Response(NamedTuple):
    """The modes of a bridge in one run.

    Attributes:
        numbers: Their numbers from zero, (modes,).
        frequencies: Hz, (modes,).
        ratios: Their damping ratios, (modes,).
        places: Chainage and distance to the left of the alignment, m, (lines, points, 2).
        lifts: The vertical motion there at unit modal mass, (modes, lines, points).
        parts: Each mode's part of the highest acceleration, m/s^2, (modes,).
        peak: The line and the point of that acceleration.
    """

    numbers: Indices
    frequencies: Array
    ratios: Array
    places: Array
    lifts: Array
    parts: Array
    peak: tuple[int, int]

    def groups(self) -> list[Indices]:
        """The sets of modes that act as one, by their falling part of the peak."""
        gaps = np.diff(np.log(self.frequencies)) > _SAME_FREQUENCY
        found = np.split(np.arange(len(self.parts)), np.flatnonzero(gaps) + 1)
        return sorted(found, key=lambda own: -self.parts[own].sum())


def what_governs(study: DesignRunner, verdict: Mapping[str, Any]) -> dict[str, Any]:
    """The entries `governing` and `signature`, for the verdict on the deck's acceleration."""
    assert study.context
    run, values = verdict["run"], verdict["run"]["values"]
    if (response := _respond(study, values, {})) is None:
        reason = f"{run['label']} governs, and moves no mode up to the cut-off."
        return {"governing": {"reason": reason, "words": reason}}
    modes: list[dict[str, Any]] = []
    for own in response.groups():
        main, share = own[response.parts[own].argmax()], float(response.parts[own].sum())
        if (share := float(share / response.parts.sum())) >= _LEAST_SHARE or not modes:
            mode = {"mode": int(response.numbers[main]) + 1, "share": share}
            mode |= {"frequency_hz": float(response.frequencies[main])}
            modes.append(mode | {"damping_ratio": float(response.ratios[main])})
    trains = {
        name: cast(MovingForces, study.case_of(values | {TRAIN: name}).crossing.vehicle)
        for name in study.choices.trains
    }
    first, length = modes[0], car_length(trains[values[TRAIN]])
    frequency, ratio = first["frequency_hz"], first["damping_ratio"]
    wavelength = values[SPEED] / 3.6 / frequency
    harmonic = round(length / wavelength) if length else 0
    is_resonance = bool(length and abs(harmonic * wavelength / length - 1) < _RESONANT)
    words = (
        f"The deck's acceleration is governed by {run['label']}. Mode {first['mode']} at "
        f"{frequency:.3g} Hz gives {min(first['share'], 1):.0%} of the peak, at a wavelength "
        f"of {wavelength:.3g} m: "
    ).replace("%", " %")
    words += (
        f"a resonance with {f'1/{harmonic} of ' * (harmonic > 1)}the cars' length of {length:g} m."
        if is_resonance
        else "no resonance with the length of a car."
    )
    modal_peak = float(response.parts.sum())
    if modal_peak < _LEAST_EXPLAINED * verdict["smooth_track_value"]:
        words += (
            f" The modes up to the cut-off give only {modal_peak:.3g} of the "
            f"{verdict['smooth_track_value']:.3g} m/s² on smooth track. The rest, such as the dent "
            "that passes with each axle, is no vibration of theirs."
        )
    reached = np.array(study.context.speeds_kmh)[[0, -1]] / 3.6 / frequency
    wavelengths = np.geomspace(0.8 * reached[0], 1.25 * reached[1], _WAVELENGTHS)
    wavelengths = np.unique(np.append(wavelengths, wavelength))
    governing = {"label": run["label"], **{key: values[key] for key in (TRAIN, SPEED, MASS)}}
    governing |= first | {"wavelength_m": wavelength, "modes": modes, "modal_peak": modal_peak}
    governing |= {"harmonic": harmonic if is_resonance else None, "is_resonance": is_resonance}
    return {
        "governing": governing | {"words": words},
        "signature": {
            "train": values[TRAIN],
            "wavelength_m": wavelengths.tolist(),
            "marked_wavelength_m": wavelength,
            "reached_m": reached.tolist(),
            "damping_ratio": ratio,
            "trains": {
                name: signature(train, wavelengths, ratio).round().tolist()
                for name, train in trains.items()
            },
        },
    }


def resonance(
    study: DesignRunner, values: Values, changes: Mapping[str, object]
) -> Resonance | None:
    """The mode that governs a run of a changed bridge, with its places for tuned masses."""
    if (response := _respond(study, values, changes)) is None:
        return None
    own, point = response.groups()[0], response.peak[1]
    sizes = np.sqrt((response.lifts[own] ** 2).sum(axis=0))
    # A damper beside the middle would couple bending with torsion for little gain.
    offsets = response.places[:, point, 1]
    lines = np.flatnonzero(sizes[:, point] >= _ANTINODE * sizes[response.peak])
    line = lines[np.abs(offsets[lines] - (offsets.min() + offsets.max()) / 2).argmin()]
    along = np.pad(sizes[line], 1)
    # It is placed at each antinode that moves about as much, such as in each of equal spans.
    tops = prominent_peaks(along, 0.3 * along.max())[0]
    tops = tops[along[tops] >= _ANTINODE * along.max()] - 1
    return Resonance(
        float(response.frequencies[own].mean()),
        [(x, y) for x, y in (response.places[line, tops].round(2) + 0.0).tolist()],
        float((sizes[line, tops] ** 2).sum() / max(1, min(len(own), len(tops)))),
        response.places.reshape(-1, 2),
        sizes.ravel() / sizes[response.peak],
    )


def _respond(
    study: DesignRunner, values: Values, changes: Mapping[str, object]
) -> _Response | None:
    """The response of the modes up to the cut-off, or None if the axles load none."""
    assert study.context
    case, cutoff = (
        study.case_of(values, dict(changes)),
        study.context.masses[values[MASS]].cutoff_hz,
    )
    crossing, model = case.crossing, cast(Model, bare(case.crossing.structure))
    bridge = PreparedBridge(crossing, case.stepping, True)
    try:
        # These are the runs' own modes, which are on disk.
        modal = resolving(case.stepping, bridge.bare, cutoff).modal
        basis = modal_basis(bridge.bare, modal.highest_hz, modal.count)
        kept = basis.frequencies <= _PASSED * cutoff
        circular, shapes = 2 * math.pi * basis.frequencies[kept], basis.shapes[kept]
        if not kept.any():
            return None
        damping = np.add(*projected_damping(bridge.bare, circular, shapes, modal.damping_ratio))
    finally:
        bridge.destroy()
    step = 1 / (_STEPS_IN_A_PERIOD * cutoff)
    forces = _modal_forces(case, model, shapes, values[SPEED] / 3.6 * step)
    sizes = np.abs(forces).max(axis=1)
    damping[np.abs(damping) < 1e-6 * damping.diagonal().min()] = 0.0
    if not (own := np.flatnonzero(set_going(damping, sizes > 1e-6 * sizes.max()))).size:
        return None
    circular, damping = circular[own], damping[np.ix_(own, own)]
    displacement, accelerations = np.empty((2, len(own), forces.shape[1]))
    CoupledModes(circular, damping, step, np.arange(len(own))).oscillate(
        forces[own] / circular[:, None] ** 2, displacement, accelerations
    )
    accelerations *= circular[:, None] ** 2
    places, lifts = _deck_points(study, values, case, model, shapes[own])
    # The highest acceleration is at one of the instants at which the modes together move most.
    felt = np.abs(lifts).max(axis=(1, 2)) @ np.abs(accelerations)
    instants = accelerations[:, felt >= 0.3 * felt.max()]
    peaks = np.array([np.abs(line.T @ instants).max(axis=1) for line in lifts.swapaxes(0, 1)])
    line, point = map(int, np.unravel_index(peaks.argmax(), peaks.shape))
    parts = lifts[:, line, point] * instants[:, np.abs(lifts[:, line, point] @ instants).argmax()]
    frequencies, ratios = circular / (2 * math.pi), damping.diagonal() / (2 * circular)
    parts *= np.sign(parts.sum())
    return _Response(own, frequencies, ratios, places, lifts, parts, (line, point))


def _modal_forces(case: Case, model: Model, shapes: Array, advance: float) -> Array:
    """The loads (modes, rows) on some modes while the train advances by this much in a row, m."""
    track, up = case.crossing.track.alignment, np.asarray(case.crossing.track.alignment.axes)[:, 2]
    decks = [with_midpoints(deck.nodes) for deck in model.decks(track)]
    along = np.arange(decks[0][0] - advance, decks[-1][-1] + advance, advance)
    lines = np.zeros((len(shapes), len(along)))
    for deck, nodes in enumerate(decks):
        motion = (model.track_motion(track, deck, nodes) @ shapes.T).reshape(len(nodes), 6, -1)
        on_it = (nodes[0] <= along) & (along <= nodes[-1])
        lines[:, on_it] = [np.interp(along[on_it], nodes, own) for own in (up @ motion[:, :3]).T]
    positions, loads = point_loads(cast(MovingForces, case.crossing.vehicle))
    rows, beyond = np.divmod((positions - positions.min()) / advance, 1)
    count = int(rows.max() + _RUN_OUT / advance) + 2
    axles = np.bincount(rows.astype(int), loads * (1 - beyond), count)
    axles += np.bincount(rows.astype(int) + 1, loads * beyond, count)
    steps = len(along) + len(axles) - 1
    size = fft.next_fast_len(steps, real=True)
    spectra = fft.rfft(lines[:, :: -1 if case.crossing.reverse else 1], size) * fft.rfft(
        axles, size
    )
    return -fft.irfft(spectra, size)[:, :steps]


def _deck_points(
    study: DesignRunner, values: Values, case: Case, model: Model, shapes: Array
) -> tuple[Array, Array]:
    """The `places` and `lifts` of a `_Response`, on lines over the area that is judged."""
    assert study.context
    choices, track = study.choices, case.crossing.track.alignment
    tables = [study.tables.track, *study.tables.other_tracks.values()]
    half = (choices.ballast_width or Survey().ballast_width) / 2
    offsets = np.add.outer([table.offset_left for table in tables], [-half, 0, half]).ravel()
    if area := study.table.area:
        offsets = np.linspace(area.right, area.left, 5)
    offsets = np.unique(np.append(offsets, (offsets.min() + offsets.max()) / 2).round(3))
    decks, own = study.context.masses[values[MASS]].facts.decks, choices.offsets[values[TRACK]]
    spacing = min(span for deck in decks for span in deck.spans) / _POINTS_IN_A_SPAN
    places, lifts = [], []
    for deck, (nodes,) in enumerate(model.decks(track)):
        count = min(2 * round(np.ptp(nodes) / spacing / 2), 2 * len(nodes)) + 1
        grid = np.stack(np.meshgrid(np.linspace(nodes[0], nodes[-1], count), offsets - own), -1)
        found, motion = deck_displacements(model, track, deck, grid.reshape(-1, 2))
        moved = (model._dofmap.on_unknowns(motion) @ shapes.T).reshape(*grid.shape[:2], 3, -1)
        places.append((found + np.array([0, own])).reshape(grid.shape))
        lifts.append(np.moveaxis(np.asarray(track.axes)[:, 2] @ moved, -1, 0))
    return np.concatenate(places, axis=1), np.concatenate(lifts, axis=2)
