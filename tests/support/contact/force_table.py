"""A left wheel's force and moment over shift, load and creepages, in exact theory or our model."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq

from dolfinx_vbi.contact import contact_rows
from dolfinx_vbi.contact.rig.analysis import wheel_totals
from support.contact.exact_wheel import ExactWheel, offsets
from support.contact.wheel import Wheel

_SPEED = 50.0


class TableNodes:
    """The states at which the wheelset of a `rig` is tabulated. It has no yaw, and its static roll.

    Attributes:
        axes: The wheelset's shifts, m; the loads that the pressure lifts, N; and the wheel's slips
            along x and y over the speed, at the place of its static contact.
    """

    def __init__(self, rig, *axes):
        self.axes, self._rig = [np.array(axis, float) for axis in axes], rig
        static, self._wheel = replace(rig, friction=0.0), Wheel(rig.wheels, rig.rails, rig.law)
        shifts, self.rail_y = self.axes[0], self._wheel.model.rail_y[0]
        self._poses = [static.settle(shift, 0.0).seen_from(self.rail_y)[:2] for shift in shifts]
        totals = wheel_totals(contact_rows(static, [(shift, 0.0) for shift in shifts]), "left")
        self._radii, self._angles = totals["rolling_radius_m"], totals["contact_angle_rad"]
        self._splines = [
            make_interp_spline(axis, np.eye(len(axis)), min(3, len(axis) - 1))
            for axis in self.axes
            if len(axis) > 1
        ]

    def of_law(self, law):
        """The wrenches (*axes, 6) of our model."""
        wheel = Wheel(self._rig.wheels, self._rig.rails, replace(law, damping=0.0))
        return self._table(
            lambda _, pose, motions: [wheel.wrench(pose, m, self._rig.friction) for m in motions]
        )

    def of_exact_theory(self, sizes, grids):
        """The wrenches (*axes, 6) with elements of `sizes`, m, as the mean over so many `grids`."""
        material = self._rig.friction, self._rig.law.shear_modulus, self._rig.law.poisson

        def wrenches(load, pose, motions):
            moved = (ExactWheel(self._wheel, pose, sizes, *material, by) for by in offsets(grids))
            return np.mean([grid.solve_under(load, pose, motions) for grid in moved], axis=0)

        return self._table(wrenches)

    def radius(self, shifts):
        """The rolling radius of the static contact, m."""
        return self._splines[0](shifts) @ self._radii

    def interpolate(self, table, *coordinates):
        """A table's wrenches (n, 6) at coordinates (n,) along each axis, by splines."""
        splines = iter(self._splines)
        first, *others = (
            next(splines)(values) if len(axis) > 1 else np.ones((len(values), 1))
            for axis, values in zip(self.axes, coordinates, strict=True)
        )
        found = first @ table.reshape(len(table), -1)
        for weights in others:
            found = weights[:, None] @ found.reshape(*weights.shape, -1)
        return found[:, 0]

    def resample(self, table, onto):
        """A table on other nodes of the same wheelset, which lie within these."""
        shifts, loads, along, across = np.reshape(np.meshgrid(*onto.axes, indexing="ij"), (4, -1))
        # The same spin is another slip where the two interpolate the radius differently.
        along = 1 - (1 - along) * self.radius(shifts) / onto.radius(shifts)
        found = self.interpolate(table, shifts, loads, along, across)
        return found.reshape(*map(len, onto.axes), 6)

    def _node(self, shift, load):
        """The load, our model's pose under it, and all motions, at two indices."""
        ((x, y, z), axle), load = self._poses[shift], self.axes[1][load]

        def excess(height):
            return self._wheel.wrench(((x, y, height), axle))[2] - load

        lateral = np.array([0, 1, np.tan(self._angles[shift])])
        spin = _SPEED / self._radii[shift] * np.array(axle)
        motions = [
            ((_SPEED, 0, 0) + _SPEED * across * lateral, (1 - along) * spin)
            for along, across in product(*self.axes[2:])
        ]
        return load, ((x, y, brentq(excess, z - 5e-5, z + 5e-5, xtol=1e-13)), axle), motions

    def _table(self, wrenches):
        shape = [len(axis) for axis in self.axes]
        return np.reshape(
            [wrenches(*self._node(*at)) for at in np.ndindex(*shape[:2])], (*shape, 6)
        )


def centred_nodes(rig, reach=5e-5):
    """The nodes for shifts up to a small `reach`, m, under the rig's wheel load."""
    return TableNodes(rig, [-reach, 0, reach], [rig.wheel_load], *2 * [[-1e-4, 0, 1e-4]])
