"""What each verdict is about, and how far its rule is known."""

from typing import NamedTuple


class Rule(NamedTuple):
    """One check.

    Attributes:
        title: For tables.
        unit: Of value and limit.
        source: The standard that secondary sources attribute it to. None was read itself.
        unverified: What was not found even in a secondary source, if anything.
        is_minimum: Whether the value must reach the limit, instead of staying within it.
    """

    title: str
    unit: str
    source: str
    unverified: str | None = None
    is_minimum: bool = False


_EUROCODE = "EN 1990 A2.4.4"
_WZ = "The sum over frequencies, and the limit of 2.5."

RULES = {
    "offload": Rule("Offload", "1", "EN 14067-6"),
    "nadal": Rule("Y/Q", "1", "UIC 518, EN 14363"),
    "sum_y": Rule(
        "Sum of Y", "N", "Prud'homme", "The factor: 1 for passenger stock, 0.85 for wagons."
    ),
    "deck_acceleration": Rule(
        "Deck acceleration", "m/s^2", _EUROCODE, "The rule for the cut-off frequency."
    ),
    "deflection": Rule("Deflection", "m", _EUROCODE),
    "twist": Rule("Twist over 3 m", "m", _EUROCODE),
    "vertical_end_rotation": Rule(
        "Vertical end rotation", "rad", _EUROCODE, "The limit: sources give 3.5 to 6.5 mrad."
    ),
    "horizontal_end_rotation": Rule("Horizontal end rotation", "rad", _EUROCODE),
    "lateral_frequency": Rule("First lateral frequency", "Hz", _EUROCODE, is_minimum=True),
    "amplification": Rule("Dynamic amplification", "1", "Dynamic over static deflection"),
    "car_body_vertical": Rule("Car body, vertical acceleration", "m/s^2", _EUROCODE),
    "car_body_lateral": Rule("Car body, lateral acceleration", "m/s^2", "UIC 518, EN 14363"),
    "mean_comfort": Rule(
        "Mean comfort N_MV", "1", "EN 12299", "The limit of 2.5, and its duration of 5 minutes."
    ),
    "sperling_vertical": Rule("Wz, vertical", "1", "Sperling", _WZ),
    "sperling_lateral": Rule("Wz, lateral", "1", "Sperling", _WZ),
}
