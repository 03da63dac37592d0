"""The warnings on given loads in time that a run's steps or modes do not resolve."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.loads.in_time import LoadHistory, Sine, load_values
from dolfinx_vbi.results.diagnostics.warnings import (
    OF_CAR_BODIES,
    OF_DECK_MOTION,
    OF_WHEELS,
    STEPS_IN_A_PERIOD,
    UNBOUNDED,
    RunWarning,
    shorter_step,
)
from dolfinx_vbi.solver.crossing import Crossing, ModalBasis, Stepping
from dolfinx_vbi.structure.analysis.linear_statics import static_displacement
from dolfinx_vbi.structure.analysis.spectrum_slicing import modal_basis
from dolfinx_vbi.structure.model.distributed import from_values

_OF_THE_DECK = (*OF_DECK_MOTION, "deck_acceleration")
_OF_ALL = (*_OF_THE_DECK, *OF_WHEELS, *OF_CAR_BODIES)
_NOTABLE = 0.02


def bridge_load_warnings(
    dataset: xr.Dataset, crossing: Crossing, stepping: Stepping
) -> list[RunWarning]:
    """The warnings on the `loads` of a crossing with its structure as stepped. Collective."""
    comm, warnings = crossing.structure.comm, list[RunWarning]()
    for number, load in enumerate(crossing.loads if comm.rank == 0 else (), start=1):
        warnings += _between_steps(number, load.history, dataset["time"].values, stepping.step)
    if crossing.loads and stepping.solver == "modal":
        warnings += _beyond_the_modes(crossing, stepping.modal)
    return comm.bcast(warnings) if crossing.loads else []


def _between_steps(number: int, history: object, time: Array, step: float) -> Iterator[RunWarning]:
    if isinstance(history, Sine) and history.frequency_hz * step * STEPS_IN_A_PERIOD > 1:
        yield RunWarning(
            "load",
            f"The step does not resolve the {history.frequency_hz:g} Hz of load {number} on the "
            f"bridge. {shorter_step(1 / (STEPS_IN_A_PERIOD * history.frequency_hz))}",
            dict.fromkeys(_OF_ALL, UNBOUNDED),
        )
    if isinstance(history, LoadHistory):
        # The total variation misses neither a peak between two steps nor one after the end.
        times, factors = history._columns
        given = np.abs(np.diff([history(0.0), *factors[times > 0]])).sum()
        felt = np.abs(np.diff(np.interp(time, times, factors))).sum()
        if given > (1 + 5 * _NOTABLE) * felt:
            yield RunWarning(
                "load",
                f"The run feels only {100 * felt / given:.0f} % of the changes of load {number} on "
                "the bridge. The rest lies between its steps or after its end. Shorten the step "
                "or lengthen the duration, unless that is meant.",
                dict.fromkeys(_OF_ALL, given / felt - 1 if felt else UNBOUNDED),
            )


def _beyond_the_modes(crossing: Crossing, kept: ModalBasis) -> Iterator[RunWarning]:
    structure = crossing.structure
    basis = modal_basis(structure, kept.highest_hz, kept.count)
    reach = basis.frequencies[-1] if kept.count else kept.highest_hz
    for number, given in enumerate(crossing.loads, start=1):
        if isinstance(given.history, Sine) and given.history.frequency_hz > reach:
            yield RunWarning(
                "load",
                f"Load {number} on the bridge has {given.history.frequency_hz:g} Hz, and the modes "
                f"end at {reach:.3g} Hz, so it may resonate with one that is left out. Keep more "
                'modes, or choose the solver "condensed".',
                dict.fromkeys(_OF_ALL, UNBOUNDED),
            )
    if kept.static_correction:
        return
    loads = load_values(crossing.loads, structure, crossing.track.alignment)
    for number, values in enumerate(loads, start=1):
        load = from_values(structure.comm, values)
        displacement = static_displacement(structure, load)
        whole = load.dot(displacement)
        load.destroy()
        displacement.destroy()
        amplitudes = structure.comm.allreduce(basis.shapes @ values)
        of_modes = np.sum((amplitudes / (2 * math.pi * basis.frequencies)) ** 2)
        if whole > (1 + _NOTABLE) * of_modes:
            yield RunWarning(
                "load",
                f"The modes give {100 * of_modes / whole:.0f} % of the static displacement under "
                f"load {number} on the bridge. Keep more modes, or turn static_correction on.",
                dict.fromkeys(_OF_THE_DECK, whole / of_modes - 1 if of_modes else UNBOUNDED),
            )
