"""The motion of the points at which a structure takes a line load."""

from typing import Any

from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.protocol import Structure


def knows_line_motion(structure: Structure) -> bool:
    """Whether `line_motion` serves a structure: any but a user's own class."""
    return hasattr(getattr(structure, "bridge", structure), "_line_motion")


def line_motion(structure: Structure, group: str) -> tuple[sparse.csr_array, Array]:
    """The operator (6 n, local unknowns) to the motion of a line load's n points. Collective.

    Returns:
        The operator, whose products are to be summed over the ranks, and the length that each
        point stands for, m, (n,). Their product is the transpose of what spreads the load.

    Raises:
        InputError: If the structure is a user's own class.
    """
    if not knows_line_motion(structure):
        raise InputError(
            f"Wind: aeroelastic is set, but a {type(structure).__name__} does not tell how its "
            "deck moves under a line load. Build it as a FormStructure, or do without."
        )
    bridge: Any = getattr(structure, "bridge", structure)
    operator, lengths = bridge._line_motion(group)
    # The unknowns of a modelled track come after those of its bridge.
    operator.resize((operator.shape[0], structure.mass.getLocalSize()[0]))
    return operator, lengths
