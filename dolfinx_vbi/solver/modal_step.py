"""What passes between a train and the modes within a step. All arrays are (stations, 6)."""

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.solver.columns import Columns, add_response
from dolfinx_vbi.solver.rows import Rows, spread
from dolfinx_vbi.solver.stations import Stations


@kernel
def load_as_before(rows: Rows, stations: Stations, last: Array, forces: Array, load: Array) -> None:
    """Take the `last` step's forces as this one's, and add them to the modes' `load`."""
    for station in range(len(last)):
        for i in range(6):
            forces[station, i] = last[station, i]
    spread(rows, stations.control, stations.weights, 1.0, forces, load)


@kernel
def set_free(
    of_modes: Columns, stations: Stations, forces: Array, give: Array, motion: Array, block: Array
) -> None:
    """Take the share of these `forces` out of the stations' `motion`, and add their `give`."""
    add_response(of_modes, stations, stations, -1.0, forces, motion, block)
    for station in range(len(give)):
        for i in range(6):
            motion[station, i] += give[station, i]


@kernel
def load_with_change(
    rows: Rows, stations: Stations, last: Array, forces: Array, change: Array, load: Array
) -> None:
    """Add to the modes' `load` how the forces differ from the `last`. `change` is scratch."""
    for station in range(len(last)):
        for i in range(6):
            change[station, i] = forces[station, i] - last[station, i]
    spread(rows, stations.control, stations.weights, 1.0, change, load)
