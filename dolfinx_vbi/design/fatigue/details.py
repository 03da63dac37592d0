"""The details of a case's `[fatigue]`, checked against the quantities that its probes have."""

from collections.abc import Mapping
from typing import Literal

from dolfinx_vbi.case.tables.base import suggestion
from dolfinx_vbi.case.tables.checks.fatigue import DetailTable, FatigueTable, StressTermTable
from dolfinx_vbi.design.fatigue.plan import Detail

_OF_SHEAR = ("Vy", "Vz", "T", "Nxy", "Mxy", "Qx", "Qy", "sxy", "sxz", "syz")
# By a section force's unit: what it is divided by, and the unit of that.
_DIVISORS = {
    "N": ("the area", "m^2"),
    "N m": ("the section modulus", "m^3"),
    "N/m": ("the thickness", "m"),
    "N m/m": ("a sixth of the thickness squared", "m^2"),
}


def is_shear(quantity: str) -> bool:
    """Whether a probe's quantity gives a shear stress, at any face."""
    return quantity.partition("_")[0] in _OF_SHEAR


def require_probes(fatigue: FatigueTable, probes: Mapping[str, object]) -> None:
    """Refuse a detail whose probe, or whose other detail, does not exist."""
    for name, table in fatigue.details.items():
        table.look_up("probe", probes, "output.probes")
        if table.combined_with == name:
            raise table.error("it names this detail itself. Name another.", "combined_with")
        table.look_up("combined_with", fatigue.details, "fatigue.details")


def find_details(
    fatigue: FatigueTable, units: Mapping[str, Mapping[str, str]]
) -> dict[str, Detail]:
    """The details by name, given the unit of each quantity of each probe."""
    return {
        name: _detail(name, table, units[table.probe], fatigue.gamma_mf or 1.0)
        for name, table in fatigue.details.items()
    }


def _detail(name: str, table: DetailTable, units: Mapping[str, str], gamma_mf: float) -> Detail:
    terms: dict[str, float] = {}
    words = []
    for term in (table, *table.plus):
        if term.quantity in terms:
            raise term.error(f"{term.quantity} is given twice. Remove one.", "quantity")
        divisor, in_words = _divisor(term, table.probe, units)
        terms[term.quantity] = table.stress_concentration / divisor
        words.append(in_words)
    formula = " + ".join(words)
    if table.stress_concentration != 1:
        formula = f"{table.stress_concentration:g} ({formula})"
    return Detail(
        name,
        table.probe,
        terms,
        formula,
        1e6 * table.category_mpa,
        table.stress or _kind(table, list(terms)),
        table.gamma_mf or gamma_mf,
        table.combined_with,
    )


def _divisor(term: StressTermTable, probe: str, units: Mapping[str, str]) -> tuple[float, str]:
    """What a term's quantity is divided by, and the quotient in words."""
    known = [name for name, unit in units.items() if unit == "Pa" or unit in _DIVISORS]
    quantity, modulus = term.quantity, term.section_modulus
    if not known:
        raise term.error(
            f'the probe "{probe}" has motions only. Imported modes and matrices hold no stresses, '
            'so import the model itself, with kind = "abaqus" or "mesh". On a nonlinear bridge, '
            "remove stepping.linearise.",
            "quantity",
        )
    if quantity not in known:
        problem = f'the probe "{probe}" has no stress or section force "{quantity}".'
        raise term.error(f"{problem} {suggestion(quantity, known)}", "quantity")
    if units[quantity] == "Pa":
        if modulus is not None:
            problem = (
                f"{quantity} is a stress already. Remove it. A factor is stress_concentration."
            )
            raise term.error(problem, "section_modulus")
        return 1.0, quantity
    meaning, unit = _DIVISORS[units[quantity]]
    if modulus is None:
        problem = f"it is missing. Add it: for {quantity} it is {meaning}, in {unit}."
        raise term.error(problem, "section_modulus")
    return modulus, f"{quantity} / {modulus:g} {unit.replace('^2', '²').replace('^3', '³')}"


def _kind(table: DetailTable, quantities: list[str]) -> Literal["direct", "shear"]:
    are_shear = set(map(is_shear, quantities))
    if len(are_shear) > 1:
        problem = (
            f"{' and '.join(quantities)} give direct and shear stress. Make them two details, with "
            'combined_with, or add stress = "direct" or "shear".'
        )
        raise table.error(problem, "plus")
    return "shear" if are_shear.pop() else "direct"
