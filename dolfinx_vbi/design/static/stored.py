"""The result of the static check, as data that needs neither DOLFINx nor numba to be read."""

from typing import Any, NamedTuple

from dolfinx_vbi.design.rules.rule import Rule

PAIR = "bearing_pair"
"""The kind of warning that a verdict rests on `bearing_spacing`."""


class Bearing(NamedTuple):
    """A bearing, whose vertical force is a sum of its support's `uz` and `rx`.

    Attributes:
        side: "left" or "right" for one of a pair, and empty for the support as a whole.
        of_force: The factor on `uz`.
        of_moment: The factor on `rx`, 1/m.
        least: Its least force under the static load models, N.
        loads: The loads that give it.
    """

    side: str
    of_force: float
    of_moment: float
    least: float
    loads: dict[str, Any]


class StaticPlace(NamedTuple):
    """The static envelopes at one of the effects' places, whose first four attributes it has.

    Attributes:
        entries: Each quantity's entry in summary.json, without what the runs add.
        bearings: The bearings that can lift there.
    """

    kind: str
    name: str
    chainage: float | None
    first: int
    entries: dict[str, dict[str, Any]]
    bearings: list[Bearing]


class StaticCheck(NamedTuple):
    """The static check of a bridge with one of its masses.

    Attributes:
        rules: The load models' values and the limits, by their keys in `[design]`.
        verdicts: The verdicts on deformation and comfort.
        places: The envelopes of the effects.
        warnings: The kind, the message and the margins by verdict of each warning on the model.
        notes: What cannot be told of the effects, with the reason and the remedy.
    """

    rules: dict[str, Rule]
    verdicts: dict[str, dict[str, Any]]
    places: list[StaticPlace]
    warnings: list[tuple[str, str, dict[str, float]]]
    notes: dict[str, str]
