"""The settings that turn a case with `[design]` into the case of one of its runs."""

from collections.abc import Mapping
from typing import Any

from dolfinx_vbi.design.basis import DIRECTION, FORWARD, MASS, REVERSE, TRACK, Basis
from dolfinx_vbi.design.choices import Choices
from dolfinx_vbi.sweep.axes import Settings
from dolfinx_vbi.sweep.plan import SPEED, TRAIN

LEFT_OUT = ("other_trains", "wind", "earthquake", "loads")
"""The tables of a case that no run of a design check has."""

# The modes' frequencies do not depend on it, and the spans are not known before them.
_DAMPING_OF_THE_SURVEY = 0.01
_SURVEYED = ("modes", "statics")


def run_settings(
    data: Mapping[str, Any], choices: Choices, basis: Basis | None, values: Mapping[str, Any]
) -> Settings:
    """The settings of the run with these `values`, in the case whose values are `data`.

    Without a `basis` they serve the survey of the bridge. The limits are divided by the factor for
    track defects, so that a run on smooth track is judged with all its warnings.
    """
    table, mass = choices.table, values[MASS]
    train = choices.trains[values[TRAIN]].keys | {"speed_kmh": values[SPEED]}
    if track := choices.tracks[values[TRACK]]:
        train["track"] = track
    if values[DIRECTION] == REVERSE:
        train["reverse"] = True
    if table.spreading:
        train["spreading"] = table.spreading.model_dump(exclude_none=True)
    output = data.get("output", {})
    settings: Settings = dict.fromkeys(key for key in LEFT_OUT if key in data)
    settings |= {f"output.survey.{k}": None for k in _SURVEYED if k in output.get("survey", ())}
    settings |= {f"output.{key}": None for key in ("sensors", "connectors") if key in output}
    settings |= choices.masses[mass] | {"train": train, "stepping.solver": "modal"}
    settings["stepping.modal.damping_ratio"] = (
        basis["damping_ratio"] if basis else _DAMPING_OF_THE_SURVEY
    )
    if table.area:
        settings["output.survey.area"] = table.area.model_dump()
    if basis is None:
        return settings
    own = basis.masses[mass]
    if not choices.filter_hz and basis.rules["cutoff_hz"].origin != "derived":
        if "deck_acceleration" in output.get("filters", ()):
            settings["output.filters.deck_acceleration"] = None
        settings["output.filters.deck_cutoff_hz"] = own.cutoff_hz
    return settings | {
        "output.limits.deck_acceleration": basis["deck_acceleration"] / own.factor,
        "output.limits.twist": basis["dynamic_twist"] / own.factor,
        "output.limits.lateral_frequency_hz": basis["lateral_frequency_hz"],
    }


def first_values(choices: Choices) -> dict[str, Any]:
    """The values of a run that stands for all where only the bridge matters."""
    return {
        MASS: next(iter(choices.masses)),
        TRACK: next(iter(choices.tracks)),
        DIRECTION: FORWARD,
        TRAIN: next(iter(choices.trains)),
        SPEED: choices.table.line_speed_kmh,
    }
