"""The units that a header may state, with their sizes in SI units and radians."""

import math
import re
import unicodedata
from functools import lru_cache

_DEGREE = math.pi / 180
_G, _POUND_FORCE = 9.80665, 4.4482216152605

# The first two of each quantity are the ones that messages suggest.
UNITS: dict[str, dict[str, float]] = {
    "number": {
        "-": 1.0, "%": 0.01, "": 1.0, "1": 1.0, "/": 1.0, "percent": 0.01, "unitless": 1.0,
        "text": 1.0,
    },
    "length": {
        "m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "um": 1e-6, "in": 0.0254, "ft": 0.3048,
        "metre": 1.0, "meter": 1.0, "millimetre": 1e-3, "millimeter": 1e-3, "inch": 0.0254,
        "inches": 0.0254, "foot": 0.3048, "feet": 0.3048,
    },
    "angle": {
        "rad": 1.0, "deg": _DEGREE, "mrad": 1e-3, "°": _DEGREE, "gon": math.pi / 200,
        "radian": 1.0, "degree": _DEGREE,
    },
    "time": {"s": 1.0, "ms": 1e-3, "sec": 1.0, "second": 1.0},
    "speed": {
        "m_s": 1.0, "km_h": 1 / 3.6, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704,
        "mm_s": 1e-3, "km_hr": 1 / 3.6, "kmph": 1 / 3.6, "mps": 1.0,
    },
    "acceleration": {
        "m_s2": 1.0, "g": _G, "cm_s2": 1e-2, "gal": 1e-2, "mm_s2": 1e-3, "nm_s2": 1e-9,
        "in_s2": 0.0254, "ft_s2": 0.3048, "mg": 1e-3 * _G, "%g": 1e-2 * _G, "g_10": 0.1 * _G,
        "gals": 1e-2,
    },
    "force": {"n": 1.0, "kn": 1e3, "k_n": 1e3},
    # A ton has three sizes, so it is not among these.
    "weight": {
        "kn": 1e3, "t": 1e3 * _G, "n": 1.0, "k_n": 1e3, "tonne": 1e3 * _G, "tf": 1e3 * _G,
        "kg": _G, "kgf": _G, "kip": 1e3 * _POUND_FORCE, "kips": 1e3 * _POUND_FORCE,
        "lb": _POUND_FORCE, "lbs": _POUND_FORCE, "lbf": _POUND_FORCE,
    },
    "mass": {"kg": 1.0, "t": 1e3, "tonne": 1e3},
    "frequency": {
        "hz": 1.0, "rad_s": 1 / (2 * math.pi), "cyc_s": 1.0, "cycle_s": 1.0, "cycles_s": 1.0,
    },
    "moment": {
        "n_m": 1.0, "kn_m": 1e3, "nm": 1.0, "knm": 1e3, "mnm": 1e6, "n_mm": 1e-3, "nmm": 1e-3,
        "n-m": 1.0, "kn-m": 1e3, "n-mm": 1e-3,
    },
    "line_force": {"n_m": 1.0, "kn_m": 1e3, "n_mm": 1e3},
    "line_moment": {"n_m_m": 1.0, "kn_m_m": 1e3, "nm_m": 1.0, "knm_m": 1e3, "nmm_mm": 1.0},
    "stress": {"pa": 1.0, "mpa": 1e6, "kpa": 1e3, "n_m2": 1.0, "kn_m2": 1e3, "n_mm2": 1e6},
}  # fmt: skip
_SPELLING = str.maketrans({"\N{GREEK SMALL LETTER MU}": "u", "^": None, "\N{EN DASH}": "-"})


def unit_size(unit: str, quantity: str) -> float | None:
    """One `unit` in SI units or radians, or None if it is not a unit of `quantity`."""
    unit = unit.replace("\N{MASCULINE ORDINAL INDICATOR}", "°")
    unit = unicodedata.normalize("NFKC", unit).casefold().translate(_SPELLING).strip("()[] ")
    unit = re.sub(r"(?<=\w)[ /]+(?=\w)", "_", unit.replace("**", "")).replace("_sec", "_s")
    unit = re.sub(r"(?<=[mnt])(?:_s_s|[_.\u00b7]?s[-\u2212]2)$", "_s2", unit)
    unit = re.sub(r"(?<=m)[_.\u00b7]?([sh])[-\u2212]1$", r"_\1", unit)
    sizes = UNITS[quantity]
    return sizes.get(unit, sizes.get(unit.removesuffix("s")) if len(unit) > 4 else None)


@lru_cache(maxsize=1024)
def is_unit(unit: str) -> bool:
    """Whether this is a unit of any quantity."""
    return any(unit_size(unit, quantity) is not None for quantity in UNITS)
