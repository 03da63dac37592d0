"""What a report shows of a bridge, as plain data: its model, its modes and its deck in plan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.case import Case
from dolfinx_vbi.results.picture.connections import LINKS, connections_of
from dolfinx_vbi.results.picture.layers import Layer, Mark, counted
from dolfinx_vbi.results.picture.page import Picture
from dolfinx_vbi.results.picture.tracks import DrawnTrack
from dolfinx_vbi.results.survey.bridge_modes import kinds_under, lowest_basis, shapes_on_track
from dolfinx_vbi.solver.output.deck_points import upright_axes
from dolfinx_vbi.solver.prepared import PreparedBridge
from dolfinx_vbi.solver.resolution import resolving
from dolfinx_vbi.structure.analysis.spectrum_slicing import Basis, modal_basis
from dolfinx_vbi.structure.builders.described import Description
from dolfinx_vbi.structure.builders.fittings import Fitting, LineMass
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.damping.ratios import mode_damping
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.structure.spans.lines import lines_under
from dolfinx_vbi.track import Alignment, Track

_DRAWN_MODES = 6
_FELT = ("vertical", "torsional")


def view_bridge(
    case: Case, model: Description | None, tracks: Mapping[str, Track], cutoff_hz: float
) -> dict[str, Any]:
    """The picture, supports, masses and modes of a case as it is run. Collective.

    Args:
        case: The case, with the damping that is in force.
        model: Its structure as it was given, if that is known.
        tracks: All its tracks by name.
        cutoff_hz: The highest frequency that counts in the deck's acceleration.
    """
    structure = case.crossing.structure
    modelled = {t.alignment: each for t, each in getattr(structure, "models", {}).items()}
    drawn = [
        DrawnTrack(f"Track {name}", track, modelled.get(track.alignment), [False])
        for name, track in tracks.items()
    ]
    picture = Picture(case.title, model, drawn, case.crossing.gravity)
    fittings = getattr(bare(structure), "_fittings", ())
    picture.layers += _damper_layers(fittings, case.crossing.track.alignment)
    supports = connections_of(model, only_supports=True) if model else []
    return {
        "picture": picture.view(),
        "supports": [each.as_json() | {"holds": each.in_words()} for each in supports],
        "fittings": [str(each) for each in fittings],
        "masses_kg": {layer.name: float(layer.mass) for layer in picture.layers if layer.mass},
        "mass_kg": getattr(bare(structure), "total_mass", None),
        "has_modelled_track": bool(modelled),
        "cutoff_hz": cutoff_hz,
        "modes": _modes(case, cutoff_hz),
    }


def view_acceleration(run: xr.Dataset) -> dict[str, Any] | None:
    """The peak of a run's deck acceleration at each point that is judged, on smooth track.

    Each of the `strips` has its `track` and, over (along, across), `chainage_m`, `left_m` of the
    first train's track, `offset_m` from its own, and `peak_m_s2`. Each of the `outlines` of decks
    has rows of the first two.
    """
    if "ballast_envelope" not in run:
        return None
    shapes = np.column_stack([run["strip_along"], run["strip_across"]])
    columns = [run[f"ballast_{name}"] for name in ("chainage", "left", "offset", "envelope")]
    strips = np.split(np.array(columns), np.cumsum(shapes.prod(axis=1))[:-1], axis=1)
    edges = np.array([run["outline_chainage"], run["outline_left"]])
    keys, names = ("chainage_m", "left_m", "offset_m", "peak_m_s2"), run["track_name"].values
    return {
        "strips": [
            dict(zip(keys, strip.reshape(4, *shape).tolist(), strict=True))
            | {"track": int(track), "track_name": str(names[track - 1])}
            for track, shape, strip in zip(run["strip_track"].values, shapes, strips, strict=True)
        ],
        "outlines": [
            each.tolist()
            for each in np.split(edges, np.cumsum(run["strip_outline"].values)[:-1], 1)
        ],
    }


def _damper_layers(fittings: Sequence[Fitting], track: Alignment) -> list[Layer]:
    """The layer of the dampers, if there are any, at the height of a track."""
    marks = []
    for each in fittings:
        if not isinstance(each, LineMass):
            centre, axes = track.frames(each.chainage)
            at = centre + (each.offset_left - track.offset[0]) * axes[..., 1]
            marks.append(Mark("mass", at, [str(each)], "damper"))
    layer = Layer(LINKS, "Dampers", "#bc4c00", [counted(len(marks), "damper")], marks=marks)
    return [layer] * bool(marks)


def _modes(case: Case, cutoff_hz: float) -> dict[str, Any]:
    """The very modes of the runs, which the cache holds, so that their numbers agree."""
    prepared = PreparedBridge(case.crossing, case.stepping, needs_linear=True)
    try:
        whole, track = prepared.linear, case.crossing.track.alignment
        kept = resolving(case.stepping, whole, cutoff_hz).modal
        basis = modal_basis(whole, kept.highest_hz, kept.count)
        count = len(basis.frequencies)
        # The survey of every run has found the lowest few, which may be more.
        if whole is prepared.bare and case.survey.modes:
            lowest = lowest_basis(whole, known=basis) or basis
            basis = max(basis, lowest, key=lambda each: len(each.frequencies))
        ratio = kept.damping_ratio if case.stepping.solver == "modal" else None
        damping = mode_damping(whole, basis.frequencies, basis.shapes, ratio).total
        # The unknowns of a modelled track come after those of the bridge.
        bridge = prepared.bare
        own = basis._replace(shapes=basis.shapes[:, : bridge.mass.getLocalSize()[0]])
        lines = lines_under(bridge, track)
        kinds = kinds_under(bridge, lines, own)
        chainages, shapes = shapes_on_track(bridge, track, lines, own)
        effective = None
        if getattr(bare(case.crossing.structure), "total_mass", None):
            axes = upright_axes(track, chainages[[len(chainages) // 2]])[0]
            effective = _effective_masses(whole, basis, axes).tolist()
    finally:
        prepared.destroy()
    lifts = shapes[..., 2]
    greatest = np.take_along_axis(lifts, np.abs(lifts).argmax(axis=1)[:, None], axis=1)[:, 0]
    felt = [n for n, kind in enumerate(kinds) if kind in _FELT and _moves(greatest, n)]
    return {
        "frequency_hz": basis.frequencies.tolist(),
        "kept": count,
        "kind": kinds,
        "damping_ratio": damping.tolist(),
        "effective_mass_kg": effective,
        "modal_mass_kg": [
            float(size**-2) if _moves(greatest, n) else None for n, size in enumerate(greatest)
        ],
        "chainage_m": chainages.tolist(),
        "shapes": {n + 1: (lifts[n] / greatest[n]).tolist() for n in felt[:_DRAWN_MODES]},
    }


def _moves(lifts: Array, mode: int) -> bool:
    """Whether a mode lifts the track by more than a small share of what any does."""
    return bool(abs(lifts[mode]) > 0.01 * np.abs(lifts).max())


def _effective_masses(structure: Structure, basis: Basis, axes: Array) -> Array:
    """The effective mass (modes, 3) along each column of `axes`, kg."""
    factors = np.zeros((len(basis.shapes), 3))
    for number, direction in enumerate(axes.T):
        inertia = structure.weight(direction)
        factors[:, number] = basis.shapes @ inertia.array_r
        inertia.destroy()
    return structure.comm.allreduce(factors) ** 2
