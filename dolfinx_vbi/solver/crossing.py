"""The description of a crossing, and the settings of its time integration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import ClassVar, Literal, get_args

from dolfinx_vbi._adaptive import Adaptive
from dolfinx_vbi._counts import require_at_most
from dolfinx_vbi._size_limits import DECK_POINTS, LOADS
from dolfinx_vbi._vectors import ZERO, Vector
from dolfinx_vbi.contact.wheel_rail import ContactLaw
from dolfinx_vbi.errors import InputError, require_non_negative, require_positive, require_vector
from dolfinx_vbi.loads.body_forces import BodyForce
from dolfinx_vbi.loads.earthquake import Earthquake
from dolfinx_vbi.loads.gravity import require_downward_gravity
from dolfinx_vbi.loads.in_time import BridgeLoad
from dolfinx_vbi.loads.wind import Wind
from dolfinx_vbi.multibody.schedule import SpeedTable
from dolfinx_vbi.solver.coasting import Coasting, require_can_coast
from dolfinx_vbi.solver.output.requests import Output
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.track.track import Track
from dolfinx_vbi.vehicle.moving_forces import MovingForces
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY
from dolfinx_vbi.vehicle.vehicle import Vehicle, renamed
from dolfinx_vbi.vehicle.wheel_defects import WheelDefect, require_defects_fit

SolverName = Literal["auto", "condensed", "modal", "monolithic"]

_STEP, _HIGHEST_HZ = Adaptive(1e-3), Adaptive(60.0)


@dataclass(frozen=True)
class Disturbance:
    """A perturbation of a body's initial state, in its train's running axes.

    Attributes:
        body: The body's name.
        displacement: m.
        rotation: A rotation vector, rad.
        velocity: m/s.
        angular_velocity: rad/s.
    """

    body: str
    displacement: Vector = ZERO
    rotation: Vector = ZERO
    velocity: Vector = ZERO
    angular_velocity: Vector = ZERO

    def __post_init__(self) -> None:
        require_vector(
            f'Disturbance of "{self.body}"',
            displacement=self.displacement,
            rotation=self.rotation,
            velocity=self.velocity,
            angular_velocity=self.angular_velocity,
        )


@dataclass(frozen=True, eq=False)
class Passage:
    """A further train in a `Crossing`. Its attributes mean the same as the crossing's."""

    track: Track
    vehicle: Vehicle | MovingForces
    speed: float | SpeedTable
    start: float | None = None
    reverse: bool = False
    coasting: Coasting | None = None
    wheel_defects: Sequence[WheelDefect] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.speed, SpeedTable):
            require_non_negative("Train", speed=self.speed)
        if self.start is not None:
            require_vector("Train", 1, start=[self.start])
        if self.coasting is not None:
            require_can_coast(self.coasting, self.vehicle, self.speed)
        if self.wheel_defects:
            require_defects_fit(self.wheel_defects, self.vehicle)


@dataclass(frozen=True, eq=False)
class Crossing:
    """A vehicle that runs along a track over a structure.

    Attributes:
        structure: The bridge, or `RigidGround`.
        track: The track of the first train.
        vehicle: A car, a train, or a train's axle loads as moving forces.
        speed: Rate of chainage, m/s, or a table of it. Torques on the wheelsets bring it about.
        start: Chainage of the leading wheelset at time zero, m. By default 20 m before the deck,
            or zero without one.
        duration: s. By default until the last wheelset of all is 20 m beyond the deck.
        wind: The wind on deck and vehicle.
        forces: Further forces on bodies.
        disturbances: Added to the steady state from which the run starts.
        contact: The materials of wheel and rail, and the theory of creep.
        gravity: The acceleration of gravity in global axes, m/s^2. It has to point down at the
            tracks.
        deck_points: Chainages at which the deck's motion is recorded, on the track's centre
            line, m. By default 25 points spread evenly over each deck.
        reverse: Whether the vehicle runs against the chainage, front first.
        other_trains: Further trains, on this track or on others that share its chainage. A body
            "body" of the first of them is called "train_2.body". Trains do not collide.
        earthquake: The motion of the supports and of the ground under the approaches.
        loads: Given loads on the bridge that vary in time.
        outputs: Further histories to record, such as a `ContactOutput`.
        coasting: If given, `speed` is that at time zero, and no torques act after it.
        wheel_defects: The flats and polygons of the vehicle's wheels.
    """

    structure: Structure
    track: Track
    vehicle: Vehicle | MovingForces
    speed: float | SpeedTable
    start: float | None = None
    duration: float | None = None
    wind: Wind | None = None
    forces: Sequence[BodyForce] = ()
    disturbances: Sequence[Disturbance] = ()
    contact: ContactLaw = field(default_factory=ContactLaw)
    gravity: Vector = (0.0, 0.0, -STANDARD_GRAVITY)
    deck_points: Sequence[float] | None = None
    reverse: bool = False
    other_trains: Sequence[Passage] = ()
    earthquake: Earthquake | None = None
    outputs: Sequence[Output] = ()
    coasting: Coasting | None = None
    wheel_defects: Sequence[WheelDefect] = ()
    loads: Sequence[BridgeLoad] = ()
    _limits_deck_points: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self._limits_deck_points:
            require_at_most("Crossing", DECK_POINTS, deck_points=self.deck_points)
        require_at_most("Crossing", LOADS, forces=self.forces, disturbances=self.disturbances)
        require_at_most("Crossing", LOADS, loads=self.loads)
        require_vector("Crossing", gravity=self.gravity)
        if not (
            isinstance(self.outputs, Sequence) and all(isinstance(o, Output) for o in self.outputs)
        ):
            raise InputError(
                f"Crossing: outputs is {self.outputs!r}. Give a list, such as [ContactOutput()]."
            )
        if self.duration is not None:
            require_positive("Crossing", duration=self.duration)
        passages = passages_of(self)  # A `Passage` checks the speed and the start.
        for passage in passages:
            require_downward_gravity(self.gravity, passage.track.alignment, passage.start)
        if not any(self.gravity) and any(isinstance(p.vehicle, MovingForces) for p in passages):
            raise InputError(
                "Crossing: gravity is zero, but moving forces act along it. Give it a value, or "
                "use a vehicle."
            )


def train_prefix(number: int) -> str:
    """The prefix of the names of a train's bodies. Trains count from one."""
    return f"train_{number}." if number > 1 else ""


def passages_of(crossing: Crossing) -> list[Passage]:
    """All trains of a crossing, with the names that their bodies have in it."""
    first = Passage(
        crossing.track,
        crossing.vehicle,
        crossing.speed,
        crossing.start,
        crossing.reverse,
        crossing.coasting,
        crossing.wheel_defects,
    )
    return [first] + [
        replace(other, vehicle=renamed(other.vehicle, train_prefix(number)))
        if isinstance(other.vehicle, Vehicle)
        else other
        for number, other in enumerate(crossing.other_trains, start=2)
    ]


@dataclass(frozen=True)
class ModalBasis:
    """The modes that the solver "modal" keeps.

    Attributes:
        highest_hz: All modes up to this frequency are kept, and at least one. Unless it is given, a
            run raises it to 1.5 times the cut-off of the deck's acceleration.
        count: If given, this many modes are kept instead.
        damping_ratio: The damping ratio of every mode of the bridge, in place of its Rayleigh or
            modal damping. Dashpots and the dampers of a modelled track stay.
        static_correction: Whether the residual flexibility of the truncated modes is added.
    """

    highest_hz: float = _HIGHEST_HZ
    count: int | None = None
    damping_ratio: float | None = None
    static_correction: bool = True

    def __post_init__(self) -> None:
        require_positive("Modal basis", highest_hz=self.highest_hz)
        if self.count is not None and not (isinstance(self.count, Integral) and self.count > 0):
            raise InputError(f"Modal basis: count is {self.count}. Give a whole number above 0.")
        if not 0 <= (self.damping_ratio or 0.0) < 1:
            raise InputError(
                f"Modal basis: damping_ratio is {self.damping_ratio:g}. Give 0.02 for 2 %."
            )


@dataclass(frozen=True)
class Stepping:
    """The settings of the time integration.

    Attributes:
        step: The time step, s. Results are recorded at each step. Unless it is given, a run divides
            it so that a period at the cut-off of the deck's acceleration has 25 steps.
        solver: "condensed" eliminates the structure, "modal" reduces it to its lowest modes,
            and "monolithic" gives the whole system to PETSc's SNES. "auto" is "monolithic" for a
            nonlinear structure, and otherwise "condensed".
        spectral_radius: The generalised-alpha method's spectral radius at infinite frequency. One
            damps nothing, and zero damps most.
        tolerance: Newton's method stops at an unbalanced force of this fraction of the mean
            weight of a body.
        max_cuts: A step that fails is halved, at most this many times over.
        petsc_options: Options for the structure's linear solver with "condensed", and for the SNES
            with "monolithic". Keys have no leading dash.
        modal: The modes that the solver "modal" keeps.
        linearise: Whether a nonlinear structure keeps the stiffness that it has under its
            prestress and its weight, so that any solver can run it.
    """

    step: float = _STEP
    solver: SolverName = "auto"
    spectral_radius: float = 0.7
    tolerance: float = 2e-7
    max_cuts: int = 8
    petsc_options: Mapping[str, str | int | float | bool | None] = field(default_factory=dict)
    modal: ModalBasis = ModalBasis()
    linearise: bool = False

    def __post_init__(self) -> None:
        require_positive("Stepping", step=self.step, tolerance=self.tolerance)
        require_non_negative("Stepping", max_cuts=self.max_cuts)
        if not 0 <= self.spectral_radius <= 1:
            raise InputError(
                f"Stepping: spectral_radius is {self.spectral_radius:g}. Give 0 to 1, such as 0.7."
            )
        if self.solver not in get_args(SolverName):
            choices = ", ".join(get_args(SolverName))
            raise InputError(f'Stepping: there is no solver "{self.solver}". Choose {choices}.')
