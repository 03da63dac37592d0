"""One static problem, solved with multipliers and with the constraints eliminated."""

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi.structure import TrackLoad, static_displacement
from support.bridges import uniform


def stacked(reactions):
    return np.vstack([reactions.supports, reactions.links])


def differences(bridge, track):
    """Between the two forms, in displacement and in connection forces, over the largest of each."""
    gravity, wind = (0.0, 0.0, -9.81), ("deck", uniform(0, 5e3, 1e3, 2e3, 0, 0))
    axle = TrackLoad(track.alignment, 0, np.array([14.0]), np.array([[1e4, 2e4, -2e5, 0, 0, 0]]))
    loads = {"gravity": gravity, "line_loads": [wind], "track_loads": [axle]}
    load = bridge.weight(gravity) + bridge.line_load(*wind)
    load.array[:] += bridge.track_motion(*axle[:3]).T @ axle.loads[0]
    expected = static_displacement(bridge, load)
    expected_forces = stacked(bridge.reactions(expected, **loads))

    system = bridge.saddle_point(**loads)
    solution = system.solve()
    found, forces = system.displacement(solution), stacked(system.reactions(solution))
    system.destroy()
    largest = PETSc.NormType.INFINITY
    return (
        (found - expected).norm(largest) / expected.norm(largest),
        np.abs(forces - expected_forces).max() / np.abs(expected_forces).max(),
    )
