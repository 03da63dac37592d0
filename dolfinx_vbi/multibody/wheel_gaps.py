"""The height of a wheel above its rail."""

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._vectors import Array, scale, subtract
from dolfinx_vbi.contact.model import wheel_overlap
from dolfinx_vbi.multibody.residual import wheel_link
from dolfinx_vbi.multibody.state import Mechanism, Trial
from dolfinx_vbi.multibody.track_nodes import station_of

_TOUCHING = 1e-9  # m
_MOST_ITERATIONS = 60


@kernel
def measure_gaps(mechanism: Mechanism, trial: Trial, gaps: Array) -> None:
    """Fill `gaps` (wheelsets, 2) with each wheel's clearance along its rail's z axis, m.

    The sides are the track's. The entry of a wheel that carries a force is left as it is.
    """
    count = len(trial.load)
    for wheelset, body in enumerate(mechanism.bodies.wheelset):
        for side in range(2):
            if trial.wheel_force[wheelset, side, 2] > 0.0:
                continue
            node = count + station_of(trial.stations, wheelset, side)
            link, axle = wheel_link(trial.nodes, trial.rails, wheelset, side, node, body)
            leftwards, drop = scale(mechanism.direction, axle), 0.0
            # The overlap is along the normal of the nearest point, which may be on the flange.
            for _ in range(_MOST_ITERATIONS):
                lowered = subtract(link.position, (0.0, 0.0, drop))
                clearance = -wheel_overlap(mechanism.contact, wheelset, side, lowered, leftwards)
                if not clearance > _TOUCHING:
                    break
                drop += clearance
            gaps[wheelset, side] = drop
