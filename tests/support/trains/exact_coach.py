"""The lateral references' coach with the wheel forces of a table, such as one of exact theory.

It runs with our own contact. After each step the table's wrench less that of our contact is looked
up for each wheel, and applied to its wheelset in the next. So only the contact differs from a plain
run, and what the table leaves out, such as the patch's shear with yaw, counts only in a difference.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from dolfinx_vbi.contact import WheelsetRig
from dolfinx_vbi.loads import BodyForce
from dolfinx_vbi.solver import Stepping
from dolfinx_vbi.solver.integration import integrate
from dolfinx_vbi.solver.watching.readings import Readings
from support.contact.force_table import TableNodes, centred_nodes
from support.trains.lateral import LAW

WHEEL_LOAD = 54546.0
_RIG = WheelsetRig(law=LAW, wheel_load=WHEEL_LOAD)
_SIDES = np.array([1, -1])
# The right wheel's wrench is the image of the left one's.
_IMAGES = np.array([[1, 1, 1, 1, 1, 1], [1, -1, 1, -1, 1, -1]])


@cache
def nodes_of(name):
    """The table's nodes for "straight", or for the small motion after a "kink"."""
    if name == "kink":
        return centred_nodes(_RIG)
    # They are close where the patch crosses the tread, and where it reaches the flange's root.
    shifts = np.r_[-60:-19:10, -15, -12:13:2, 15, 20:41:5, 43, 45:56]
    along, across = [-40, -20, -10, -4, 0, 4, 10, 20, 40], [-16, -6, 0, 6, 16]
    loads = WHEEL_LOAD * np.array([0.75, 1, 1.25])
    return TableNodes(_RIG, 1e-4 * shifts, loads, 1e-4 * np.array(along), 1e-4 * np.array(across))


@cache
def exact_tables(name):
    """Two tables of exact theory on `nodes_of(name)`: from coarser meshes, and from finer ones.

    The error of a mesh is proportional to its elements' length along the rail. So each table is
    extrapolated to zero from two lengths: 0.8 and 0.4 mm, and 0.4 and 0.2 mm.
    """
    nodes = solved = nodes_of(name)
    grids = 1, 1, 1
    if name == "kink":
        # Each grid's stepped edge scatters the forces by 20 N. Slopes need a mean and a longer
        # secant, over which exact theory is still a parabola.
        solved, grids = centred_nodes(_RIG, 2e-4), (21, 21, 13)
    long, middle, short = (
        solved.resample(solved.of_exact_theory((length, 8e-4), count), nodes)
        for length, count in zip((8e-4, 4e-4, 2e-4), grids, strict=True)
    )
    return 2 * middle - long, 2 * short - middle


def run_with_table(crossing, nodes, table):
    """The histories of a crossing on straight track, whose wheels have the `table`'s wrenches."""
    forces = [BodyForce(wheelset.name) for wheelset in crossing.vehicle.wheelsets]
    correction = _Correction(crossing, nodes, table - nodes.of_law(crossing.contact))
    outcome = integrate(replace(crossing, forces=forces), Stepping(), watchers=[correction])
    assert not (ending := outcome.failure or outcome.derailment), ending
    histories = outcome.histories
    histories.wheel_force[:] += np.array(correction.applied)[:-1, ..., :3]
    for axis, visited in zip(nodes.axes, np.hstack(correction.visited), strict=True):
        assert len(axis) == 1 or axis[0] < visited.min() < visited.max() < axis[-1]
    return histories


class _Correction:
    """The watcher that applies a table of differences."""

    def __init__(self, crossing, nodes, differences):
        self._nodes, self._differences = nodes, differences
        self._names = [wheelset.name for wheelset in crossing.vehicle.wheelsets]
        rough = crossing.track.irregularities
        self._alignment = CubicSpline(rough.chainage, rough.y_left)
        self._last = np.zeros((len(self._names), 2, 6))
        self.applied, self.visited = [self._last], []

    def start(self, system, _):
        self._readings, (self._train,) = Readings(system), system.vehicles

    def record(self, time):
        coordinates = self._coordinates()
        self.visited.append(coordinates)
        found = self._nodes.interpolate(self._differences, *coordinates)
        found = found.reshape(self._last.shape) * _IMAGES
        # It acts at the end of the next step, so it is extrapolated to there.
        self.applied.append(2 * found - self._last if time else found)
        self._train.surroundings.forces.wrench[:] = self.applied[-1].sum(axis=1)
        self._last = found

    def _coordinates(self):
        """Each wheel's shift, load and slips, as if it were a left one, (4, wheels)."""
        motions = np.array([self._readings.body(name) for name in self._names])
        displacement, rotation, velocity, angular_velocity, _ = motions.transpose(1, 0, 2)
        shifts = np.outer(displacement[:, 1] - self._alignment(self._train.chainage), _SIDES)
        axle = Rotation.from_rotvec(rotation).apply((0, 1, 0))[:, None]
        down = axle[..., 2:] * axle - (0, 0, 1)
        arms = self._nodes.rail_y * _SIDES[:, None] * axle
        arms += self._nodes.radius(shifts)[..., None] * down
        slips = velocity[:, None] + np.cross(angular_velocity[:, None], arms)
        slips /= velocity[:, None, :1]
        loads = self._readings.wheel_force()[..., 2]
        return np.reshape([shifts, loads, slips[..., 0], slips[..., 1] * _SIDES], (4, -1))
