"""The default time step and modal basis that resolve a deck's cut-off and short defects."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from dolfinx_vbi._adaptive import Adaptive, adapts
from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.solver.crossing import Passage, Stepping
from dolfinx_vbi.solver.defects import short_defects
from dolfinx_vbi.structure.analysis.spectrum_slicing import count_modes
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.track.defects.short import Corrugation, RailJoint, ShortDefect
from dolfinx_vbi.vehicle.vehicle import Vehicle
from dolfinx_vbi.vehicle.wheel_defects import PolygonalWheel, WheelDefect, WheelFlat

_STEPS_IN_A_PERIOD, _MOST_PARTS = 25, 10
# The highest mode's frequency as a multiple of the cut-off. At the first, the deck's filter passes
# under 1 %. The second is the fallback.
_REACHES = (1.5, 1.02)
_MOST_MODES = 1000
_STEPS_IN_A_WAVE, _STEPS_ON_A_FLAT, _STEPS_ON_A_CORNER = 25, 25, 16
# The first peak of an impact lasts about a millisecond. This step, s, resolves it.
_IMPACT_STEP = 5e-5
# A shorter feature, m, lies within the contact patch.
_SHORTEST_FEATURE = 0.01
_MOST_PARTS_FOR_DEFECTS = 100


class Demand(NamedTuple):
    """A short defect, its shortest length, m, and the longest step that resolves it, s."""

    defect: ShortDefect | WheelDefect
    length: float
    step: float


def demands(passage: Passage) -> list[Demand]:
    """The demands of a train's short defects on the step. Moving forces feel none."""
    defects, vehicle, speed = short_defects(passage), passage.vehicle, top_speed(passage.speed)
    if not (defects and speed and isinstance(vehicle, Vehicle) and vehicle.wheelsets):
        return []
    radius = min(wheelset.wheels.radius for wheelset in vehicle.wheelsets)

    def demand(defect: ShortDefect | WheelDefect) -> Demand:
        if isinstance(defect, WheelFlat):
            length, steps, longest = defect.length, _STEPS_ON_A_FLAT, _IMPACT_STEP
        elif isinstance(defect, RailJoint):
            length, steps, longest = defect.length, _STEPS_IN_A_WAVE, _IMPACT_STEP
            if bridged := defect._bridged(radius):
                length, steps = max(bridged, _SHORTEST_FEATURE), _STEPS_ON_A_CORNER
        elif isinstance(defect, PolygonalWheel):
            length, steps, longest = math.tau * radius / defect.order, _STEPS_IN_A_WAVE, math.inf
        else:
            assert isinstance(defect, Corrugation)
            length, steps, longest = defect.wavelength, _STEPS_IN_A_WAVE, math.inf
        return Demand(defect, length, min(length / (steps * speed), longest))

    return [*map(demand, defects)]


def resolving_defects(stepping: Stepping, passages: Sequence[Passage]) -> Stepping:
    """The settings with the default step divided until it resolves the trains' short defects."""
    step = stepping.step
    needed = min((each.step for passage in passages for each in demands(passage)), default=step)
    if not adapts(step) or needed >= step:
        return stepping
    parts = min(math.ceil(step / needed - 1e-9), _MOST_PARTS_FOR_DEFECTS)
    return replace(stepping, step=Adaptive(step / parts))


def keeps_its_modes(stepping: Stepping, cutoff_hz: float) -> bool:
    """Whether `resolving` leaves the highest frequency of the modes as it is, at a cut-off, Hz."""
    highest = stepping.modal.highest_hz
    return not adapts(highest) or _REACHES[0] * cutoff_hz <= math.floor(highest)


def resolving(stepping: Stepping, structure: Structure, cutoff_hz: float) -> Stepping:
    """The settings with their defaults refined, as far as is practical. Collective.

    Args:
        stepping: The settings as the user gave them.
        structure: The linear structure that is stepped.
        cutoff_hz: The highest frequency that counts.
    """
    step, modal = stepping.step, stepping.modal
    if adapts(step):
        step /= min(max(math.ceil(_STEPS_IN_A_PERIOD * cutoff_hz * step), 1), _MOST_PARTS)
    highest = modal.highest_hz
    if adapts(highest) and stepping.solver == "modal" and modal.count is None:
        wanted = (float(math.ceil(reach * cutoff_hz)) for reach in _REACHES)
        practical = (
            f
            for f in wanted
            if f <= highest or count_modes(structure, f, are_wanted=True) <= _MOST_MODES
        )
        modal = replace(modal, highest_hz=max(float(highest), next(practical, 0.0)))
    return replace(stepping, step=float(step), modal=modal)
