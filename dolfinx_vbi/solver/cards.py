"""The short form of a crossing."""

from dolfinx_vbi._display import Card, listed, show_as
from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.solver.crossing import Crossing

_ACTIONS = ("wind", "earthquake", "forces", "loads", "disturbances", "other_trains", "outputs")


def crossing_card(crossing: Crossing) -> Card:
    """The structure, the first train and the names of all else that a crossing has."""
    facts = {
        "structure": repr(crossing.structure),
        "train": repr(crossing.vehicle),
        "top speed": f"{3.6 * top_speed(crossing.speed):.4g} km/h",
    }
    others = [name for name in _ACTIONS if getattr(crossing, name)]
    return Card("Crossing", facts | ({"with": listed(others)} if others else {}))


show_as(crossing_card, Crossing)
