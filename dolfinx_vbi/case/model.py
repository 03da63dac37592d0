"""The model that a case file is turned into."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from dolfinx_vbi._display import Card, show_as
from dolfinx_vbi.results import Fields, Filters, Limits, Survey
from dolfinx_vbi.solver import Callback, Crossing, Stepping
from dolfinx_vbi.solver.cards import crossing_card
from dolfinx_vbi.solver.integration import Progress
from dolfinx_vbi.structure import Probe, Structure

if TYPE_CHECKING:
    from dolfinx_vbi.results import Results, UserVerdict


class FinerBridge(NamedTuple):
    """A refined bridge (None if it cannot be refined), its probes, and notes on its mesh."""

    bridge: Structure | None
    probes: Mapping[str, Probe]
    notes: list[str]


class Origin(NamedTuple):
    """The bridge that a case file gave, and collective functions that build it again or finer."""

    bridge: Structure
    rebuilt: Callable[[], FinerBridge]
    refined: Callable[[], FinerBridge]


@dataclass(frozen=True, eq=False)
class Case:
    """The contents of a case file, as the arguments of `simulate`.

    Attributes:
        crossing: Structure, track, vehicle and loads.
        stepping: The time step and the solver.
        filters: The filters of the safety coefficients and the deck's acceleration.
        limits: The limits of the safety coefficients.
        title: The title of the files and the plots.
        compare_rigid: Whether `vbi run` also runs `on_rigid_ground()`.
        survey: What the assessment computes of the structure.
        source: The values of the case file, for the report.
        probes: Points of the bridge, by name, whose motion and stresses are recorded.
        fields: The settings of an animation for ParaView, if one is wanted.
        callback: Called with the `StepState` after each step. A case file has none.
        verdicts: Criteria of your own. A case file has none.
    """

    crossing: Crossing
    stepping: Stepping = field(default_factory=Stepping)
    filters: Filters = field(default_factory=Filters)
    limits: Limits = field(default_factory=Limits)
    title: str = ""
    compare_rigid: bool = False
    survey: Survey = field(default_factory=Survey)
    source: Mapping[str, object] = field(default_factory=dict, repr=False)
    probes: Mapping[str, Probe] = field(default_factory=dict, repr=False)
    fields: Fields | None = None
    callback: Callback | None = field(default=None, kw_only=True)
    verdicts: Sequence[UserVerdict] = field(default=(), kw_only=True)
    _fingerprint: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _origin: Origin | None = field(default=None, repr=False)

    def simulate(
        self,
        progress: Progress | None = None,
        *,
        callback: Callback | None = None,
        snapshots: float | Sequence[float] | None = None,
    ) -> Results:
        """Run this one crossing with `dolfinx_vbi.simulate`. A `callback` replaces the case's."""
        from dolfinx_vbi.simulation import simulate

        return simulate(
            self.crossing,
            self.stepping,
            progress,
            filters=self.filters,
            limits=self.limits,
            survey=self.survey,
            probes=self.probes,
            fields=self.fields,
            title=self.title,
            source=self.source,
            callback=self.callback if callback is None else callback,
            verdicts=self.verdicts,
            snapshots=snapshots,
        )

    def on_rigid_ground(self) -> Case:
        """The same case without its structure. Collective."""
        from dolfinx_vbi.simulation import on_rigid_ground

        crossing = on_rigid_ground(self.crossing, self.stepping)
        return replace(
            self, crossing=crossing, compare_rigid=False, source={}, probes={}, fields=None
        )


def _card(case: Case) -> Card:
    facts = {"solver": case.stepping.solver, "probes": len(case.probes)}
    return Card(case.title or "Case", {**crossing_card(case.crossing).facts, **facts})


show_as(_card, Case)
