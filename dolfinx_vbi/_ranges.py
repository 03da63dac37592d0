"""The refusal of a number outside its range."""

from dolfinx_vbi.errors import InputError


def require_length(owner: str, name: str, value: float, low: float, high: float) -> None:
    """Refuse a length of `owner`, m, that is not from `low` to `high`."""
    if not low <= value <= high:
        slip = " Is it in mm?" if low <= value / 1e3 <= high else ""
        raise InputError(f"{owner}: {name} is {value:g} m. Give {low:g} to {high:.3g} m.{slip}")
