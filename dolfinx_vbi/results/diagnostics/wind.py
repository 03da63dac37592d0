"""The warnings on a wind: an unstable bridge, illustrative coefficients, and idle shelters."""

import math
from collections.abc import Iterator

import numpy as np

from dolfinx_vbi.loads.wind import Wind
from dolfinx_vbi.loads.wind.shelters import tower_rows
from dolfinx_vbi.results.assessment.criteria import CRITERIA
from dolfinx_vbi.results.diagnostics.warnings import OF_CAR_BODIES, OF_WHEELS, UNBOUNDED, RunWarning
from dolfinx_vbi.solver.crossing import Crossing, Stepping, passages_of
from dolfinx_vbi.solver.wind.stability import WindStability, steady_members, wind_stability
from dolfinx_vbi.structure.model.line_motion import knows_line_motion

OF_WIND = ("galloping", "near_galloping", "standard_gust")
"""The kinds of warning that depend on the wind and the bridge, and not on the train."""

# The shares of the onset speed from which a run is warned of, with the wind's damping and without.
_NEAR, _FELT = 0.8, 0.1
_OF_TRAINS = (*OF_WHEELS, *OF_CAR_BODIES)
_OF_MOTION = tuple(name for name in CRITERIA if name != "lateral_frequency")
_VERBS = {"galloping": "gallops", "divergence": "diverges", "flutter": "flutters"}


def needed_stability(crossing: Crossing, stepping: Stepping) -> WindStability | None:
    """The bridge's stability, if the wind is aeroelastic or can feed a vibration. Collective."""
    if not (crossing.wind and knows_line_motion(crossing.structure)):
        return None
    is_needed = crossing.wind.aeroelastic or _has_negative_damping(crossing)
    return wind_stability(crossing, stepping) if is_needed else None


def wind_warnings(crossing: Crossing, stability: WindStability | None) -> list[RunWarning]:
    """The warnings on a crossing's wind, given its `needed_stability`. Collective."""
    if (wind := crossing.wind) is None:
        return []
    warnings = [*_on_stability(wind, stability)] if stability else []
    if not knows_line_motion(crossing.structure) and _has_negative_damping(crossing):
        message = (
            "The wind's damping of deck or piers is negative, so the bridge may gallop. The onset "
            "cannot be found for a structure of your own class. Build it as a FormStructure."
        )
        warnings.append(RunWarning("galloping", message, dict.fromkeys(_OF_MOTION, UNBOUNDED)))
    if any(body.coefficients.illustrative for body in wind.bodies.values()):
        message = (
            "The cars' aerodynamic coefficients are illustrative, and were measured on no vehicle. "
            "Give those of your train before you rely on a verdict."
        )
        warnings.append(RunWarning("illustrative", message, dict.fromkeys(_OF_TRAINS, UNBOUNDED)))
    if wind.gust.is_standard:
        message = (
            "The gust follows EN 14067-6 as secondary sources give it. It is unverified: compare "
            "its mean speed and decay length with the standard."
        )
        warnings.append(RunWarning("standard_gust", message, dict.fromkeys(_OF_TRAINS, 0.0)))
    return [*warnings, *_idle_shelters(wind, crossing)]


def onset_in_words(stability: WindStability) -> str:
    """The onset of instability as a clause, such as "gallops at 0.8 Hz from a wind of 31 m/s"."""
    assert stability.kind
    frequency = f" at {stability.frequency:.3g} Hz" if stability.frequency else ""
    return f"{_VERBS[stability.kind]}{frequency} from a wind of {stability.onset_speed:.3g} m/s"


def _has_negative_damping(crossing: Crossing) -> bool:
    """Whether the wind feeds a translation of any section: Den Hartog's test, in any direction."""
    for members in steady_members(crossing):
        blocks = members.damping()[:, :3, :3]
        values = np.linalg.eigvalsh(blocks + blocks.transpose(0, 2, 1))
        if values.min(initial=0.0) < -1e-6 * values.max(initial=0.0):
            return True
    return False


def _on_stability(wind: Wind, stability: WindStability) -> Iterator[RunWarning]:
    if math.isinf(stability.onset_speed):
        return
    found = (
        f"By the quasi-steady theory the bridge {onset_in_words(stability)}, and this one reaches "
        f"{stability.speed:.3g} m/s."
    )
    if stability.speed >= stability.onset_speed:
        shown = "only as far as it lasts" if wind.aeroelastic else "not at all"
        message = (
            f"{found} Its motion then grows without a limit, which the run shows {shown}. Check "
            "the slopes of the coefficients and the structure's damping."
        )
        yield RunWarning("galloping", message, dict.fromkeys(_OF_MOTION, UNBOUNDED))
    elif (share := stability.speed / stability.onset_speed) > _NEAR and wind.aeroelastic:
        message = f"{found} So near the onset, a small error in the damping changes the motion."
        yield RunWarning("near_galloping", message, dict.fromkeys(_OF_MOTION, 0.0))
    elif share > _FELT and not wind.aeroelastic:
        # A resonance grows as the inverse of the damping that the wind leaves.
        message = f"{found} The run lacks that loss of damping or stiffness. Set wind.aeroelastic."
        yield RunWarning("near_galloping", message, dict.fromkeys(_OF_MOTION, share / (1 - share)))


def _idle_shelters(wind: Wind, crossing: Crossing) -> Iterator[RunWarning]:
    lines = [passage.track.alignment for passage in passages_of(crossing)]
    for number, barrier in enumerate(wind.barriers, start=1):
        if not any(map(barrier._shelters, range(1, len(lines) + 1))):
            yield RunWarning(
                "shelter",
                f"Barrier {number} shelters no train of this run. Check its trains or tracks, "
                "unless that is meant.",
            )
    if wind.towers and not any(len(tower_rows(wind.towers, wind.gust, at, 1.0)) for at in lines):
        yield RunWarning(
            "shelter",
            "No tower stands upwind of a train's track, so none shelters a train. Check their "
            "offset_left against the wind's direction, unless that is meant.",
        )
    if wind.train_shelter and len({line.offset[0] for line in lines}) == 1:
        yield RunWarning(
            "shelter",
            "No train runs on a track beside another's, so none shelters another. Add one, unless "
            "that is meant.",
        )
