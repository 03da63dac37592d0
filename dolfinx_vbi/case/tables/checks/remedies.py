"""The keys of `[design]` that ask for variants, sized remedies and coupled runs."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from dolfinx_vbi.case.tables.base import Table, either
from dolfinx_vbi.case.tables.quantities import Seed
from dolfinx_vbi.case.tables.sweep import dotted

Changes = Annotated[dict[str, Any], BeforeValidator(dotted), WithJsonSchema({"type": "object"})]
"""Values that replace those of the case, by their whole keys."""

type Remedy = Literal["tuned_mass", "added_mass"]


class CoupledTable(Table):
    """The rough track of the coupled runs, where a track has no irregularities of its own."""

    spectrum: str = "german-low"
    """The name or the file of the irregularities' spectrum."""
    seeds: Annotated[list[Seed], Field(min_length=1)] = Field(default_factory=lambda: [1])
    """The seeds of the irregularities. Each is run. [-]"""
    elastic: bool = True
    """Whether a track that is neither elastic nor modelled gets the default elastic track."""


if TYPE_CHECKING:
    _Size = bool | list[Remedy]
    _Coupled = bool | CoupledTable
else:
    _Size = either(bool, list[Remedy], lambda value: isinstance(value, list))
    _Coupled = either(bool, CoupledTable, lambda value: isinstance(value, dict))


class RemediesTable(Table):
    """The keys of a design check that change none of its verdicts."""

    variants: dict[str, Changes] | None = None
    """Other designs by name, each with the keys that it changes in the case. Each is checked."""
    size: _Size = False
    """Whether to size remedies if the deck accelerates too much, or a list of those to size."""
    coupled: _Coupled = False
    """Whether to repeat the governing runs with vehicles on rough track, or a table of how."""
