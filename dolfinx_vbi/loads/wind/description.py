"""A wind as the user describes it."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import pairwise

from dolfinx_vbi._counts import require_at_most
from dolfinx_vbi._size_limits import LOADS
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.loads.wind.aerodynamics import BodyAerodynamics, DeckAerodynamics, PierAerodynamics
from dolfinx_vbi.loads.wind.gust import Gust
from dolfinx_vbi.loads.wind.shelters import Barrier, Tower, TrainShelter
from dolfinx_vbi.loads.wind.turbulence import Turbulence


@dataclass(frozen=True, eq=False)
class Wind:
    """A wind, and the aerodynamics of the deck, piers and bodies that it acts on.

    Attributes:
        gust: The steady speed at the track's height, and the direction.
        deck: The aerodynamics of the members named "deck". None if they feel no wind.
        bodies: The aerodynamics of each body that feels the wind, by its name.
        air_density: kg/m^3.
        turbulence: The turbulence that is added to the gust. Its intensities refer to the gust's
            mean speed.
        piers: The aerodynamics of the members named "piers". None if they feel no wind.
        barriers: Wind barriers, which shelter the cars only.
        towers: Towers, whose wakes shelter the cars.
        train_shelter: The shelter that trains give each other. By default none.
        aeroelastic: Whether the motion of deck and piers changes their load, as quasi-steady
            aerodynamic damping and stiffness in the steady wind.
    """

    gust: Gust
    deck: DeckAerodynamics | None = None
    bodies: Mapping[str, BodyAerodynamics] = field(default_factory=dict)
    air_density: float = 1.225
    _: KW_ONLY
    turbulence: Turbulence | None = None
    piers: PierAerodynamics | None = None
    barriers: Sequence[Barrier] = ()
    towers: Sequence[Tower] = ()
    train_shelter: TrainShelter | None = None
    aeroelastic: bool = False

    def __post_init__(self) -> None:
        require_positive("Wind", air_density=self.air_density)
        require_at_most("Wind", LOADS, barriers=self.barriers, towers=self.towers)
        if self.turbulence is not None and self.gust.mean_speed == 0:
            raise InputError("Wind: turbulence needs a mean speed. Give one above zero.")
        if self.aeroelastic and not (self.deck or self.piers):
            raise InputError("Wind: aeroelastic is set, but neither deck nor piers feel the wind.")
        for name, body in self.bodies.items() if self.towers or self.train_shelter else ():
            if not body.averaging_length:
                raise InputError(
                    f'Wind: a wake covers a car bit by bit, and "{name}" has no length. Give it '
                    "the car's length as its averaging_length."
                )
        named = {train for barrier in self.barriers for train in barrier.trains or ()}
        for train in named or {1}:
            own = [barrier for barrier in self.barriers if barrier._shelters(train)]
            for one, other in pairwise(sorted(own, key=lambda barrier: barrier.start)):
                if other.start < one.end:
                    raise InputError(
                        f"Wind: two barriers overlap from {other.start:g} m. Give each stretch "
                        "once."
                    )
