"""The tables that say how to step and what to put out."""

from dataclasses import replace
from functools import partial
from typing import Annotated

from pydantic import Field

from dolfinx_vbi.case.petsc_options import PetscOptions, without_dashes
from dolfinx_vbi.case.tables.base import Table
from dolfinx_vbi.case.tables.fields import (
    ConnectorSensorTable,
    FieldsTable,
    ProbeTable,
    SensorTable,
)
from dolfinx_vbi.case.tables.quantities import (
    Count,
    DampingRatio,
    Distance,
    NonNegative,
    Offset,
    Positive,
    Size,
    metres_up_to,
    unit_slip,
    usually_above,
    usually_below,
)
from dolfinx_vbi.results import Filters, Limits, LowPass, Survey
from dolfinx_vbi.results.histories.filters import HIGHEST_ORDER, passing_up_to
from dolfinx_vbi.solver import ModalBasis, Stepping
from dolfinx_vbi.solver.crossing import SolverName


class ModalTable(Table):
    """A `ModalBasis`."""

    highest_hz: Positive | None = None
    """All modes up to this frequency are kept. [Hz]"""
    count: Count | None = None
    """The number of modes to keep, instead of all up to a frequency. [-]"""
    damping_ratio: DampingRatio | None = None
    """The ratio in every mode, instead of the bridge's damping. Dashpots and track stay. [-]"""
    static_correction: bool | None = None
    """Whether to add the residual flexibility of the truncated modes."""


class SteppingTable(Table):
    """A `Stepping`."""

    step: (
        Annotated[Positive, unit_slip(lambda step: step > 0.2, "s", "Is it in ms? Give seconds.")]
        | None
    ) = None
    """The time step, at which results are recorded too. [s]"""
    solver: SolverName | None = None
    """The method by which structure and train are solved together."""
    spectral_radius: Annotated[NonNegative, Field(le=1)] | None = None
    """The generalised-alpha spectral radius: 1 damps no high frequencies, 0 damps most. [-]"""
    tolerance: Annotated[Positive, usually_below(1e-2, "of a weight", "N")] | None = None
    """Unbalanced force, as a fraction of a body's mean weight. [-]"""
    max_cuts: Annotated[int, Field(ge=0, le=30)] | None = None
    """How many times over a failed step may be halved. [-]"""
    petsc_options: PetscOptions | None = None
    """PETSc's options for the structure's linear solver."""
    modal: ModalTable | None = None
    """The basis of the solver "modal"."""
    linearise: bool | None = None
    """Whether a nonlinear structure runs with the stiffness that it has under its weight."""

    def build(self) -> Stepping:
        """The `Stepping` that the table describes."""
        modal = self.modal and self.modal.make(ModalBasis)
        return self.make(Stepping, petsc_options=without_dashes(self.petsc_options), modal=modal)


class LowPassTable(Table):
    """The changes to a default `LowPass`."""

    cutoff_hz: Positive | None = None
    """The corner frequency. [Hz]"""
    order: Annotated[Count, Field(le=HIGHEST_ORDER)] | None = None
    """The order of the Butterworth filter. [-]"""
    both_ways: bool | None = None
    """Whether to filter forwards and backwards, for no delay."""


CutoffHz = Annotated[Positive, Field(ge=1), usually_below(1000, "Hz", "rad/s")]


class FiltersTable(Table):
    """The `Filters` of the assessment."""

    offload: LowPassTable | None = None
    """The low-pass filter of the offload. By default 20 Hz, or 2 Hz for a crosswind alone."""
    nadal: LowPassTable | None = None
    """The low-pass filter of Y/Q."""
    nadal_window: Annotated[NonNegative, metres_up_to(200)] | None = None
    """The length of the sliding mean of Y/Q. [m]"""
    deck_acceleration: LowPassTable | None = None
    """The low-pass filter of the deck's acceleration."""
    deck_cutoff_hz: CutoffHz | None = None
    """Instead of that filter, the highest frequency that a steep one keeps. [Hz]"""
    sum_y: LowPassTable | None = None
    """The low-pass filter of a wheelset's sum of Y."""
    sum_y_window: Annotated[NonNegative, metres_up_to(200)] | None = None
    """The length of the sliding mean of the sum of Y. [m]"""

    def build(self) -> Filters:
        """The filters."""
        if self.deck_acceleration and self.deck_acceleration.cutoff_hz is None:
            problem = "cutoff_hz is missing. Give it, or remove this table to let the modes decide."
            raise self.error(problem, "deck_acceleration")
        changed = {}
        if self.deck_cutoff_hz:
            if self.deck_acceleration:
                raise self.error("deck_acceleration is given too. Remove one.", "deck_cutoff_hz")
            changed["deck_acceleration"] = passing_up_to(self.deck_cutoff_hz, is_given=True)
        for name, table in self.given("nadal_window", "sum_y_window", "deck_cutoff_hz").items():
            default = getattr(Filters(), name)
            if table.given():
                changed[name] = table.make(partial(replace, default) if default else LowPass)
        return self.make(Filters, "deck_cutoff_hz", **changed)


RotationLimit = Annotated[Positive, unit_slip(lambda angle: angle > 0.1, "rad", "Is it in mrad?")]
SpanOverDeflection = Annotated[
    Positive, unit_slip(lambda ratio: ratio < 1, "", "For L/600 give 600.")
]
_Ratio = Annotated[Positive, usually_below(5, "as a ratio", "%")]
_Comfort = Annotated[Positive, usually_above(0.25, "m/s^2", "g")]


class LimitsTable(Table):
    """The `Limits` of the verdicts."""

    offload: _Ratio | None = None
    """The limit of the offload of one side of a bogie. [-]"""
    nadal: _Ratio | None = None
    """The limit of Y/Q of one wheel. [-]"""
    prud_homme: _Ratio | None = None
    """A factor on Prud'homme's limit of the sum of Y. [-]"""
    deck_acceleration: Annotated[Positive, usually_above(0.7, "m/s^2", "g")] | None = None
    """The limit of the deck's vertical acceleration. [m/s^2]"""
    span_over_deflection: SpanOverDeflection | None = None
    """The least ratio of span to deflection: 600 for span / 600. [-]"""
    twist: Annotated[Positive, metres_up_to(0.1)] | None = None
    """The limit of the twist over 3 m of track. [m]"""
    vertical_end_rotation: RotationLimit | None = None
    """The limit of a deck end's rotation in the vertical plane. [rad]"""
    horizontal_end_rotation: RotationLimit | None = None
    """The limit of a deck end's rotation in plan. [rad]"""
    lateral_frequency_hz: Positive | None = None
    """The least frequency of the first lateral mode. [Hz]"""
    amplification: _Ratio | None = None
    """The limit of dynamic over static deflection. [-]"""
    car_body_vertical: _Comfort | None = None
    """The limit of a car body's peak vertical acceleration. [m/s^2]"""
    car_body_lateral: _Comfort | None = None
    """The limit of a car body's peak lateral acceleration. [m/s^2]"""
    mean_comfort: Positive | None = None
    """The limit of N_MV of EN 12299. [-]"""
    sperling: Positive | None = None
    """The limit of Sperling's Wz. [-]"""

    def build(self) -> Limits:
        """The limits."""
        return self.make(Limits)


class AreaTable(Table):
    """A strip of the deck along the alignment."""

    left: Offset
    """The distance of its left edge to the left of the alignment. [m]"""
    right: Offset
    """That of its right edge, which is negative on the alignment's right. [m]"""

    def beside(self, offset_left: float) -> tuple[float, float]:
        """The distances of its right and left edge to the left of a track at this offset, m."""
        if self.right >= self.left:
            raise self.error(
                f"it is not to the right of left, {self.left:g}. Both count to the left, as in "
                "{ left = 4.5, right = -4.5 }.",
                "right",
            )
        return self.right - offset_left, self.left - offset_left


class SurveyTable(Table):
    """A `Survey`."""

    modes: bool | None = None
    """Whether to compute the structure's modes."""
    statics: bool | None = None
    """Whether to compute static deflections, for the amplification."""
    supports: list[Distance] | None = None
    """Chainages of the supports within a deck. [m]"""
    ballast_width: Size | None = None
    """The width about each track over which the deck's acceleration is judged. [m]"""
    area: AreaTable | None = None
    """The strip of deck over which it is judged instead."""

    def build(self, offset_left: float = 0.0) -> Survey:
        """The `Survey` of a crossing whose first track is so far left of the alignment, m."""
        return self.make(Survey, area=self.area and self.area.beside(offset_left))


class OutputTable(Table):
    """The settings of the output and of its assessment."""

    deck_points: Annotated[list[Distance], Field(min_length=1)] | None = None
    """Chainages at which the deck is recorded. [m]"""
    probes: dict[str, ProbeTable] = Field(default_factory=dict)
    """Points whose motion and stresses are recorded, by name."""
    sensors: dict[str, SensorTable] = Field(default_factory=dict)
    """Points of a train's bodies whose acceleration is recorded, by name."""
    connectors: dict[str, ConnectorSensorTable] = Field(default_factory=dict)
    """Connectors whose force and stroke are recorded, by name."""
    contact: bool = False
    """Whether to record each wheel's contact: its place, patches, creepages and wear number."""
    fields: FieldsTable | None = None
    """The settings of an animation for ParaView."""
    compare_rigid: bool = False
    """Whether to run on rigid ground too."""
    filters: FiltersTable = Field(default_factory=FiltersTable)
    """The filters of the safety coefficients and the deck's acceleration."""
    limits: LimitsTable = Field(default_factory=LimitsTable)
    """The limits of the verdicts."""
    survey: SurveyTable = Field(default_factory=SurveyTable)
    """The properties of the structure that the assessment computes."""
