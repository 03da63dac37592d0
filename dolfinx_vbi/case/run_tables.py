"""The tables that say how to step and what to put out."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from dolfinx_vbi.case.field_tables import FieldsTable, ProbeTable
from dolfinx_vbi.case.table import Count, NonNegative, Positive, Table, metres_up_to, unit_slip
from dolfinx_vbi.results import Filters, Limits, LowPass, Survey
from dolfinx_vbi.solver import ModalBasis, Stepping
from dolfinx_vbi.solver.crossing import SolverName


def _require_scalar(value: object) -> object:
    if not isinstance(value, str | int | float):
        raise ValueError("give text, a number, true or false.")
    return value


type PetscOptions = dict[str, Annotated[Any, AfterValidator(_require_scalar)]]


def without_dashes(options: PetscOptions | None) -> dict[str, Any]:
    """PETSc's options, whose keys may have been written as on a command line."""
    return {key.lstrip("-"): value for key, value in (options or {}).items()}


class ModalTable(Table):
    """A `ModalBasis`."""

    highest_hz: Positive | None = None
    count: Count | None = None
    damping_ratio: NonNegative | None = None
    static_correction: bool | None = None


class SteppingTable(Table):
    """A `Stepping`."""

    step: (
        Annotated[Positive, unit_slip(lambda step: step > 0.2, "s", "Is it in ms? Give seconds.")]
        | None
    ) = None
    solver: SolverName | None = None
    spectral_radius: Annotated[NonNegative, Field(le=1)] | None = None
    tolerance: Positive | None = None
    max_cuts: Annotated[int, Field(ge=0, le=30)] | None = None
    petsc_options: PetscOptions | None = None
    modal: ModalTable | None = None
    linearise: bool | None = None

    def build(self) -> Stepping:
        """The settings."""
        modal = self.modal and self.modal.make(ModalBasis)
        return self.make(Stepping, petsc_options=without_dashes(self.petsc_options), modal=modal)


class LowPassTable(Table):
    """What to change in a `LowPass`."""

    cutoff_hz: Positive | None = None
    order: Count | None = None
    both_ways: bool | None = None


class FiltersTable(Table):
    """`Filters`."""

    offload: LowPassTable | None = None
    nadal: LowPassTable | None = None
    nadal_window: Annotated[NonNegative, metres_up_to(200)] | None = None
    deck_acceleration: LowPassTable | None = None
    sum_y: LowPassTable | None = None
    sum_y_window: Annotated[NonNegative, metres_up_to(200)] | None = None

    def build(self) -> Filters:
        """The filters."""
        if self.deck_acceleration and self.deck_acceleration.cutoff_hz is None:
            problem = "cutoff_hz is missing. Give it, or remove this table to let the modes decide."
            raise self.error(problem, "deck_acceleration")
        changed = {}
        for name, table in self.given("nadal_window", "sum_y_window").items():
            default = getattr(Filters(), name)
            changed[name] = table.make(partial(replace, default) if default else LowPass)
        return self.make(Filters, **changed)


_Rotation = Annotated[Positive, unit_slip(lambda angle: angle > 0.1, "rad", "Is it in mrad?")]


class LimitsTable(Table):
    """`Limits`."""

    offload: Positive | None = None
    nadal: Positive | None = None
    prud_homme: Positive | None = None
    deck_acceleration: Positive | None = None
    span_over_deflection: (
        Annotated[Positive, unit_slip(lambda ratio: ratio < 1, "", "For L/600 give 600.")] | None
    ) = None
    twist: Annotated[Positive, metres_up_to(0.1)] | None = None
    vertical_end_rotation: _Rotation | None = None
    horizontal_end_rotation: _Rotation | None = None
    lateral_frequency_hz: Positive | None = None
    amplification: Positive | None = None
    car_body_vertical: Positive | None = None
    car_body_lateral: Positive | None = None
    mean_comfort: Positive | None = None
    sperling: Positive | None = None

    def build(self) -> Limits:
        """The limits."""
        return self.make(Limits)


class SurveyTable(Table):
    """A `Survey`."""

    modes: bool | None = None
    statics: bool | None = None
    supports: list[float] | None = None

    def build(self) -> Survey:
        """The settings."""
        return self.make(Survey)


class OutputTable(Table):
    """What is recorded, and how it is judged."""

    deck_points: Annotated[list[float], Field(min_length=1)] | None = None
    probes: dict[str, ProbeTable] = Field(default_factory=dict)
    fields: FieldsTable | None = None
    compare_rigid: bool = False
    filters: FiltersTable = Field(default_factory=FiltersTable)
    limits: LimitsTable = Field(default_factory=LimitsTable)
    survey: SurveyTable = Field(default_factory=SurveyTable)
