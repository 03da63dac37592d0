"""The check of a train's speed against its linear critical speed, which is cheap beside a run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from dolfinx_vbi._cache.arrays import digest
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._process.threads import one_thread
from dolfinx_vbi.contact.wheel_rail import ContactLaw
from dolfinx_vbi.solver.hunting.linear_vehicle import LOWEST_SPEED, LinearVehicle, growth_rate
from dolfinx_vbi.track.track import Track
from dolfinx_vbi.vehicle.vehicle import Vehicle

# Each of two trains near its critical speed has four models.
_KEPT_VEHICLES = 8
# The search for a stable speed goes down by this factor at a time.
_SLOWER = 0.8


class Instability(NamedTuple):
    """A small lateral motion that grows.

    Attributes:
        speed: The speed at which the motion grows, m/s.
        critical_speed: The nearest lower speed at which no motion grows, m/s, or else 1 m/s.
        root: The motion goes as exp(root t) at `speed`, 1/s.
    """

    speed: float
    critical_speed: float
    root: complex


class _Search:
    """The search for one vehicle's critical speed. It caches the roots, which a sweep reuses."""

    def __init__(self, linear: LinearVehicle) -> None:
        self._linear, self._root = linear, cache(linear._least_stable_root)

    def at(self, speed: float) -> Instability | None:
        if growth_rate(root := self._root(speed)) <= 0:
            return None
        part = self._linear._least_stable_part(speed)

        def growth(at: float) -> float:
            return growth_rate(self._root(at, part))

        low = high = speed
        while growth(low) > 0 and low > LOWEST_SPEED:
            low, high = max(_SLOWER * low, LOWEST_SPEED), low
        critical = low if growth(low) > 0 else optimize.brentq(growth, low, high, rtol=2e-4)
        return Instability(speed, critical, root)


_searches: dict[str, _Search] = {}


@phase("seeking the critical speed")
def find_instability(
    vehicle: Vehicle, speeds: Sequence[float], track: Track, contact: ContactLaw, gravity: float
) -> Instability | None:
    """The instability at the highest of some speeds, m/s, that has one. Each rank works alone.

    Raises:
        SolverError: If the vehicle has no equilibrium on straight, level track.
    """
    speeds = [speed for speed in np.unique(speeds)[::-1].tolist() if speed >= LOWEST_SPEED]
    if not speeds:
        return None
    # Each run of a sweep builds its vehicle anew, so it is known by its contents.
    own_creep = contact._creep_table if callable(contact.creep) else ()
    key = digest(*_contents((vehicle, track.rails, track.friction, contact, own_creep, gravity)))
    with one_thread():
        search = _searches.pop(key, None)
        search = search or _Search(LinearVehicle(vehicle, track, contact, gravity))
        _searches[key] = search
        if len(_searches) > _KEPT_VEHICLES:
            del _searches[next(iter(_searches))]
        return next(filter(None, map(search.at, speeds)), None)


def _contents(value: object) -> Iterator[ArrayLike]:
    """The arrays and texts that describe nested dataclasses, mappings and sequences."""
    yield type(value).__name__
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value) if field.init]
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, list | tuple):
        yield len(value)
        for part in value:
            yield from _contents(part)
    else:
        yield value if isinstance(value, np.ndarray) else repr(value)
