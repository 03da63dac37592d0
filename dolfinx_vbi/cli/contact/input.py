"""The wheels, rails and positions that the options of `vbi contact` describe."""

import dataclasses
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact import Profile, Rails, Wheels, WheelsetRig, find_flange_back
from dolfinx_vbi.contact.profiles.files import load_profile
from dolfinx_vbi.contact.profiles.library import is_builtin
from dolfinx_vbi.contact.profiles.orientation import NEAR_THE_BACK, warn_of_assumed_back
from dolfinx_vbi.contact.profiles.profile import Kind
from dolfinx_vbi.contact.rig.wheelset import require_in_range
from dolfinx_vbi.errors import InputError, naming
from dolfinx_vbi.tables import Column, read_table

_TRUTH = {"true": True, "yes": True, "false": False, "no": False}
_LIGHTEST_USUAL_LOAD, _HIGHEST_USUAL_SPEED = 1e3, 117.0

logger = logging.getLogger(__name__)


class ReaderFlags(NamedTuple):
    """The options of `read_profile` as typed."""

    unit: str | None
    mirror_y: str | None
    mirror_z: str | None
    columns: str | None
    smoothing: str | None
    tolerance: str | None


_PARSERS: dict[str, tuple[Callable[[str], object], str]] = {
    "unit": (str, "mm"),
    "mirror_y": (_TRUTH.__getitem__, "true or false"),
    "mirror_z": (_TRUTH.__getitem__, "true or false"),
    "columns": (lambda text: tuple(map(int, text.split(","))), "2,3"),
    "smoothing": (float, "0.012"),
    "tolerance": (float, "0.0001"),
}


def read_wheels(
    sources: tuple[str, str],
    flags: ReaderFlags,
    radius: float,
    back_to_back: float,
    flange_back: str | None,
) -> Wheels:
    """The left and right wheel. If their flange backs differ, the right profile is moved in y."""
    left, right = _profiles(sources, "wheel", flags)
    given = _sides("--flange-back", flange_back, float, "-0.070")
    left_back, right_back = (
        _flange_back(profile) if back is None else back
        for profile, back in zip((left, right), given, strict=True)
    )
    if right_back != left_back:
        Wheels(right, flange_back=right_back)  # Checked while its y is still the user's.
        right = dataclasses.replace(right, y=right.y + left_back - right_back)
    return Wheels((left, right), radius, back_to_back, left_back)


def read_rails(
    sources: tuple[str, str],
    flags: ReaderFlags,
    gauge: float,
    gauge_depth: float,
    inclination: float | None,
) -> Rails:
    """The left and right rail. Unless told, only built-in ones are inclined."""
    profiles = _profiles(sources, "rail", flags)
    if inclination is None:
        if is_builtin(sources[0]) != is_builtin(sources[1]):
            raise InputError(
                "The built-in rail stands upright, and the file's may not. Give --inclination, "
                "which is added to both."
            )
        inclination = Rails.inclination if is_builtin(sources[0]) else 0.0
    return Rails(profiles, gauge, gauge_depth, inclination)


def read_positions(path: Path | None) -> Array:
    """Shifts and yaw angles (n, 2), m and rad."""
    if path is None:
        return np.column_stack([np.arange(-20, 21) / 2000, np.zeros(41)])
    table = read_table(path, [Column("y", "length"), Column("yaw", "angle")])
    positions = np.column_stack([table["y"], table["yaw"]])
    for row, (shift, yaw) in enumerate(positions, start=1):
        with naming(f"{path}, position {row}"):
            require_in_range(shift, yaw)
    return positions


def warn_of_slips(rig: WheelsetRig) -> None:
    """Log the options that were probably meant in another unit. A scale model may mean them."""
    flag, load = (
        ("--wheel-load", rig.wheel_load) if rig.wheel_load else ("--axle-load", rig.axle_load)
    )
    unusual = "%s is %g%s, and is used as given. Is it in %s?"
    if load and load < _LIGHTEST_USUAL_LOAD:
        logger.warning(unusual, flag, load, " N", "kN or t")
    if abs(rig.speed) > _HIGHEST_USUAL_SPEED:
        logger.warning(unusual, "--speed", rig.speed, " m/s", "km/h")
    if rig.friction > 1:
        logger.warning(unusual, "--friction", rig.friction, "", "%")


def _flange_back(wheel: Profile) -> float:
    found = find_flange_back(wheel)
    if found is None and not is_builtin(wheel.name):
        warn_of_assumed_back(wheel, Wheels.flange_back)
    if found is None or abs(found - Wheels.flange_back) < NEAR_THE_BACK:
        return Wheels.flange_back
    return found


def _sides(flag: str, text: str | None, parse: Callable[[str], Any], example: str) -> list[Any]:
    """The left and the right value of an option; None where it is not given."""
    parts = [part.strip() for part in (text or "auto").lower().split("/")]
    try:
        left, right = parts * 2 if len(parts) == 1 else parts
        return [None if part == "auto" else parse(part) for part in (left, right)]
    except (ValueError, KeyError):
        raise InputError(f'{flag} is "{text}". Write it like {example}, or LEFT/RIGHT.') from None


def _profiles(sources: tuple[str, str], kind: Kind, flags: ReaderFlags) -> tuple[Profile, Profile]:
    def flag(name: str) -> str:
        return f"--{kind}-{name.replace('_', '-')}"

    def load(side: int) -> Profile:
        is_beside_a_file = is_builtin(sources[side]) and not is_builtin(sources[1 - side])
        own = {} if is_beside_a_file else {name: pair[side] for name, pair in options.items()}
        try:
            return load_profile(sources[side], kind, **own)
        except InputError as error:
            named = [flag(name) for name in options if re.search(rf"\b{name}\b", str(error))]
            hint = f" On the command line: {', '.join(named)}." if named else ""
            raise InputError(f"{error}{hint}") from None

    options = {
        name: _sides(flag(name), text, *_PARSERS[name]) for name, text in flags._asdict().items()
    }
    left = load(0)
    are_alike = sources[0] == sources[1] and all(one == other for one, other in options.values())
    return left, left if are_alike else load(1)
