"""The description of wheels, rails and the contact law between them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

from dolfinx_vbi.contact.creep.laws import CREEP_LAWS, CreepLaw, creep_law
from dolfinx_vbi.contact.creep.own_law import tabulated_law
from dolfinx_vbi.contact.profiles.library import builtin_profile
from dolfinx_vbi.contact.profiles.profile import Kind, Profile
from dolfinx_vbi.errors import InputError, require_non_negative, require_vector

type Profiles = str | Profile | tuple[str | Profile, str | Profile]

SIDES = ("left", "right")
# How far the tip of a flange can be from its back, m.
_TIP_FROM_BACK = (0.002, 0.035)
# How far the tread can be from z = 0, m.
_FURTHEST_TREAD = 0.1
# A sharper change of friction from tread to flange would be a jump to Newton's method, rad.
_LEAST_BLEND = 0.02


@dataclass(frozen=True)
class Wheels:
    """The two wheels of one wheelset.

    Attributes:
        profile: A built-in name, a `Profile`, or a (left, right) pair of them.
        radius: The radius where the profile has z = 0, m.
        back_to_back: The distance between the backs of the flanges, m.
        flange_back: The y of the flange's back in the profile, m.
    """

    profile: Profiles = "S1002"
    radius: float = 0.46
    back_to_back: float = 1.360
    flange_back: float = -0.070

    def __post_init__(self) -> None:
        _freeze_pair(self)
        _require_within("Wheels", "radius", self.radius, 0.1, 2.0, "in metres")
        _require_within("Wheels", "back_to_back", self.back_to_back, 0.2, 4.0, "in metres")
        for profile in self.profiles:
            tip = profile.y[profile.z.argmax()]
            if not _TIP_FROM_BACK[0] <= tip - self.flange_back <= _TIP_FROM_BACK[1]:
                raise InputError(
                    f"Wheels: flange_back is {self.flange_back:g} m, but {profile.name} has the "
                    f"tip of its flange at y = {tip:.4f} m and ends at y = {profile.y.min():.4f} "
                    "m. Give the y of the flange's back in this profile, in metres."
                )
            if abs(tread := profile.z.min()) > _FURTHEST_TREAD:
                raise InputError(
                    f"Wheels: {profile.name} has its tread at z = {tread:.3f} m, which would be "
                    "added to the radius. Measure z from the tread, and not from the axle."
                )

    @property
    def profiles(self) -> tuple[Profile, Profile]:
        """The left and the right profile."""
        return _pair("Wheels", self.profile, "wheel")


@dataclass(frozen=True)
class Rails:
    """The two rails of a track. Their highest points lie in the track's plane.

    Attributes:
        profile: A built-in name, a `Profile`, or a (left, right) pair of them.
        gauge: The least distance between the rails down to `gauge_depth`, m.
        gauge_depth: How far below the rail tops the gauge is measured, m.
        inclination: A rotation added to the profile as given, rad, positive inwards. Give 0 for a
            profile that is inclined already.
    """

    profile: Profiles = "60E1"
    gauge: float = 1.435
    gauge_depth: float = 0.014
    inclination: float = 1 / 40

    def __post_init__(self) -> None:
        _freeze_pair(self)
        _require_within("Rails", "gauge", self.gauge, 0.2, 4.0, "in metres")
        _require_within("Rails", "gauge_depth", self.gauge_depth, 0.001, 0.03, "in metres")
        _require_within("Rails", "inclination", self.inclination, -0.2, 0.2, "(0.025 for 1:40)")
        _pair("Rails", self.profile, "rail")

    @property
    def profiles(self) -> tuple[Profile, Profile]:
        """The left and the right profile."""
        return _pair("Rails", self.profile, "rail")


@dataclass(frozen=True)
class FrictionDecay:
    """Friction that falls with slip, by the factor (1 - ratio) exp(-rate x slip speed) + ratio.

    The slip speed is that of the wheel over the rail in each patch, without spin.

    Attributes:
        ratio: The friction at very fast slip over that without slip.
        rate: The rate at which it falls, s/m.
    """

    ratio: float
    rate: float

    def __post_init__(self) -> None:
        _require_within("FrictionDecay", "ratio", self.ratio, 0.01, 1.0, "(0.4 for 40 %)")
        _require_within("FrictionDecay", "rate", self.rate, 0.0, 100.0, "in s/m")


@dataclass(frozen=True)
class FlangeFriction:
    """A coefficient of friction for the flanges alone, such as that of lubricated ones.

    Attributes:
        coefficient: Coulomb's coefficient on the flange. The tread keeps the track's.
        angles: The contact angles between which the one passes smoothly into the other, rad.
    """

    coefficient: float
    angles: tuple[float, float] = (0.35, 0.7)

    def __post_init__(self) -> None:
        _require_within(
            "FlangeFriction", "coefficient", self.coefficient, 0.0, 1.0, "(0.1 if oiled)"
        )
        require_vector("FlangeFriction", 2, angles=self.angles)
        object.__setattr__(self, "angles", tuple(self.angles))
        if not 0 <= self.angles[0] <= self.angles[1] - _LEAST_BLEND <= math.pi / 2 - _LEAST_BLEND:
            raise InputError(
                f"FlangeFriction: angles is {list(self.angles)}. Give two angles in radians from 0 "
                f"to pi/2, the second at least {_LEAST_BLEND:g} above the first."
            )


@dataclass(frozen=True)
class ContactLaw:
    """The material of wheel and rail, and how they pass on forces.

    Attributes:
        shear_modulus: The shear modulus of both bodies, Pa.
        poisson: Poisson's ratio of both bodies.
        damping: The impact damping, s/m. The elastic normal force is multiplied by 1 + damping *
            (rate of approach), or by zero if that is negative. An impact at a low speed v then
            rebounds with 1 - 2/3 damping v of that speed. The default gives a 900 kg wheel under 80
            kN a damping ratio of 7 %. It stands for the track's damping too: with that of steel
            alone, about 0.3, sliding wheels on rigid rails flutter even in wide curves.
        creep: "exact" (a table of Kalker's exact theory), "fastsim" or "linear". Or your own law,
            as a function with the arguments and the result of `creep_forces`. It is tabulated.
        friction_decay: The fall of friction with the slip speed, if any.
        flange_friction: The friction on the flanges, if it is not the track's.
        creep_centre: The point of a lopsided patch at which its creepage is taken and its creep
            force acts: the centre of its "area", or that of its "pressure".
    """

    shear_modulus: float = 82e9
    poisson: float = 0.28
    damping: float = 2.0
    creep: str | Callable[..., Sequence[float]] = "exact"
    _: KW_ONLY
    friction_decay: FrictionDecay | None = None
    flange_friction: FlangeFriction | None = None
    creep_centre: Literal["area", "pressure"] = "area"

    def __post_init__(self) -> None:
        _require_within("ContactLaw", "shear_modulus", self.shear_modulus, 1e6, 1e13, "in pascals")
        _require_within("ContactLaw", "poisson", self.poisson, 0.0, 0.5, "(0.28 for steel)")
        require_non_negative("ContactLaw", damping=self.damping)
        if not callable(self.creep) and self.creep not in CREEP_LAWS:
            raise InputError(
                f"ContactLaw: creep is {self.creep!r}. Give one of {', '.join(CREEP_LAWS)}, or a "
                "function."
            )
        for name, kind in (("friction_decay", FrictionDecay), ("flange_friction", FlangeFriction)):
            if not isinstance(value := getattr(self, name), kind | None):
                raise InputError(f"ContactLaw: {name} is {value!r}. Give a {kind.__name__}.")
        if self.creep_centre not in ("area", "pressure"):
            raise InputError(
                f'ContactLaw: creep_centre is {self.creep_centre!r}. Give "area" or "pressure".'
            )

    @property
    def _creep_table(self) -> CreepLaw:
        is_named = isinstance(self.creep, str)
        return creep_law(self.creep, float(self.poisson)) if is_named else self._own_table

    @cached_property
    def _own_table(self) -> CreepLaw:
        """Kept with the law and not with the function, whose globals may change between laws."""
        assert callable(self.creep)
        return tabulated_law(self.creep, float(self.shear_modulus), float(self.poisson))


def profile_offset(wheels: Wheels) -> float:
    """The distance along the axle from the wheelset's centre to the profiles' y = 0, m."""
    return wheels.back_to_back / 2 - wheels.flange_back


def _require_within(
    owner: str, name: str, value: float, low: float, high: float, hint: str
) -> None:
    if not (math.isfinite(value) and low <= value <= high):
        raise InputError(
            f"{owner}: {name} is {value:g}. Give a value from {low:g} to {high:g} {hint}."
        )


def _freeze_pair(owner: Wheels | Rails) -> None:
    """Turn a pair given as a list into a tuple, which can be hashed."""
    if isinstance(owner.profile, list):
        object.__setattr__(owner, "profile", tuple(owner.profile))


def _pair(owner: str, given: Profiles, kind: Kind) -> tuple[Profile, Profile]:
    pair = given if isinstance(given, tuple) else (given, given)
    if len(pair) != len(SIDES) or not all(isinstance(one, str | Profile) for one in pair):
        raise InputError(
            f"{owner}: profile is {given!r}. Give a built-in name, a Profile (read_profile reads "
            "one from a file), or a (left, right) pair of them."
        )
    left, right = (builtin_profile(one) if isinstance(one, str) else one for one in pair)
    for profile in (left, right):
        if profile.kind != kind:
            raise InputError(f"{owner}: {profile.name} is a {profile.kind}. Give a {kind} profile.")
    return left, right
