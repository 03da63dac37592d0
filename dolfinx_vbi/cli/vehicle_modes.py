"""The vehicle's part of `vbi modes`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dolfinx_vbi._process.collective import on_first_rank
from dolfinx_vbi._storage.folder import check_folder, staged
from dolfinx_vbi.case.loading import Rolling, load_rolling
from dolfinx_vbi.cli.exits import world
from dolfinx_vbi.cli.terminal import tell
from dolfinx_vbi.errors import InputError, require_non_negative
from dolfinx_vbi.results.figures.root_locus import describe_stability, plot_root_locus
from dolfinx_vbi.solver.hunting.limit_cycle import SLOWEST, LimitCycle, nonlinear_critical_speed
from dolfinx_vbi.solver.hunting.linear_vehicle import LinearVehicle, RootLocus, VehicleMode

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_LOWEST_TOP_SPEED_KMH, _HIGHEST_SPEED_KMH = 10, 2000


def vehicle_modes(
    case: Path,
    overrides: Mapping[str, object],
    name: str,
    *,
    count: int,
    speed_kmh: float | None,
    top_speed_kmh: float,
    nonlinear: bool,
    as_json: bool,
    plot: Path | None,
    overwrite: bool,
) -> str:
    """A vehicle's lowest modes and its critical speed as text. It writes the plot, if asked to."""
    require_speeds(speed_kmh, top_speed_kmh)
    if plot is not None:
        if plot.suffix.lower() not in _PLOT_FORMATS:
            raise InputError(f"--plot {plot}: end the name with {', '.join(_PLOT_FORMATS)}.")
        on_first_rank(world(), lambda: check_folder(plot.parent, [plot.name], overwrite))
    rolling, speed = load_rolling(case, overrides, name)
    speed = speed if speed_kmh is None else speed_kmh / 3.6
    if speed is None:
        raise InputError(f"{case} has no [train] to take the speed from. Give --speed-kmh.")
    vehicle = LinearVehicle(*rolling)
    modes, locus = vehicle.modes(speed)[:count], vehicle.root_locus(top_speed_kmh / 3.6)
    if plot is not None:
        on_first_rank(world(), lambda: _save(locus, name, plot, overwrite))
    facts, text = modes_as_json(speed, modes, locus), _as_table(speed, modes, locus)
    if nonlinear:
        cycle = search_limit_cycle(rolling, top_speed_kmh)
        facts |= limit_cycle_as_json(cycle)
        text += f"\n{limit_cycle_in_words(cycle, top_speed_kmh)}"
    return json.dumps(facts) if as_json else text


def require_speeds(speed_kmh: float | None, top_speed_kmh: float) -> None:
    """Refuse values of --speed-kmh and --top-speed-kmh that are out of range."""
    if not _LOWEST_TOP_SPEED_KMH <= top_speed_kmh <= _HIGHEST_SPEED_KMH:
        raise InputError(
            f"--top-speed-kmh is {top_speed_kmh:g}. "
            f"Give {_LOWEST_TOP_SPEED_KMH} to {_HIGHEST_SPEED_KMH}."
        )
    if speed_kmh is not None:
        require_non_negative("--speed-kmh", speed=speed_kmh)


def search_limit_cycle(rolling: Rolling, top_speed_kmh: float) -> LimitCycle | None:
    """A vehicle's nonlinear critical speed, with a notice of the wait."""
    tell("Seeking the nonlinear critical speed by runs in time. --no-nonlinear leaves it out.")
    return nonlinear_critical_speed(*rolling, top_speed_kmh / 3.6)


def limit_cycle_as_json(cycle: LimitCycle | None) -> dict[str, float | None]:
    """The keys of --json for the nonlinear critical speed."""
    keys = ("nonlinear_critical_speed_m_s", "limit_cycle_amplitude_m", "limit_cycle_frequency_hz")
    return dict(zip(keys, cycle or [None] * len(keys), strict=True))


def limit_cycle_in_words(cycle: LimitCycle | None, top_speed_kmh: float) -> str:
    """One sentence on the nonlinear critical speed."""
    if cycle is None:
        return (
            f"No nonlinear critical speed up to {top_speed_kmh:.0f} km/h: a large disturbance dies "
            "away."
        )
    motion = "it derails after a large disturbance"
    if cycle.amplitude is not None:
        motion = f"a sway of {1e3 * cycle.amplitude:.1f} mm at {cycle.frequency:.1f} Hz lasts"
    if cycle.speed <= SLOWEST:
        return f"Nonlinear critical speed {3.6 * cycle.speed:.0f} km/h, the lowest tried: {motion}."
    return (
        f"Nonlinear critical speed {3.6 * cycle.speed:.0f} km/h ({cycle.speed:.1f} m/s): {motion}."
    )


def _save(locus: RootLocus, name: str, plot: Path, overwrite: bool) -> None:
    with staged(plot.parent, [plot.name], overwrite) as scratch:
        plot_root_locus(locus, name).savefig(scratch / plot.name, dpi=110)


def modes_as_json(speed: float, modes: list[VehicleMode], locus: RootLocus) -> dict[str, Any]:
    """The keys of --json for the modes at a speed, m/s, and for the linear critical speed."""
    critical = locus.critical_mode
    return {
        "speed_m_s": speed,
        "frequencies_hz": [mode.frequency for mode in modes],
        "damping_ratios": [mode.damping_ratio for mode in modes],
        "motions": [mode.motion for mode in modes],
        "top_speed_m_s": float(locus.speeds[-1]),
        "critical_speed_m_s": locus.critical_speed,
        "critical_frequency_hz": critical and critical.frequency,
        "critical_motion": critical and critical.motion,
    }


def _as_table(speed: float, modes: list[VehicleMode], locus: RootLocus) -> str:
    rows = [
        f"{number:4d}  {mode.frequency:13.4f}  {100 * mode.damping_ratio:10.2f}  {mode.motion}"
        for number, mode in enumerate(modes, start=1)
    ]
    heading = [
        f"At {3.6 * speed:.5g} km/h on straight, rigid track",
        "Mode  Frequency, Hz  Damping, %  Dominant motion",
    ]
    return "\n".join([*heading, *rows, describe_stability(locus)])
