"""The user's choices for a design check: `[design]`, over those of a national file."""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.keys import split_key
from dolfinx_vbi.case.tables.base import Table, suggestion
from dolfinx_vbi.case.tables.case import STRUCTURE_KEYS, CaseTable, require_format
from dolfinx_vbi.case.tables.checks.design import (
    ChoicesTable,
    DesignLimitsTable,
    DesignTable,
    NationalTable,
)
from dolfinx_vbi.case.tables.consist import ConsistTable
from dolfinx_vbi.case.validation import validate
from dolfinx_vbi.design.basis import AS_GIVEN, MAIN
from dolfinx_vbi.design.rules.factors import DAMPING
from dolfinx_vbi.design.rules.rule import Origin
from dolfinx_vbi.solver.extent import axle_positions
from dolfinx_vbi.sweep.axes import Settings, named_trains
from dolfinx_vbi.tables.files import named_file

NATIONAL_FORMAT = 1
"""The version of the file of national choices."""

_NEEDED = {
    "line_speed_kmh": "the line's highest speed, such as line_speed_kmh = 250",
    "deck": f'deck = "{'", "'.join(list(DAMPING)[:-1])}" or "{list(DAMPING)[-1]}"',
    "track": 'track = "ballasted" or "direct"',
}
_OF_MASSES = (*STRUCTURE_KEYS, "track", "other_tracks")


class Train(NamedTuple):
    """A train of the check.

    Attributes:
        keys: The keys of `[train]` that say what runs.
        model: The name of its load model in capitals, or "" if it is the user's own.
        length: The distance from its first axle to its last, m.
    """

    keys: Settings
    model: str
    length: float


class Choices:
    """The input of a design check, checked as far as that is possible without the bridge.

    Attributes:
        table: `[design]`, with the values of `[output]` and of the national file where it has none.
        national: The national file, if there is one.
        masses: The settings of each bound of the mass, by name.
        all_tracks: The key of each track in `[other_tracks]`, or None for `[track]`, by name.
        tracks: Those that are loaded.
        ballast_width: The width of their ballast, m, if the case gives it.
        offsets: The distance of each loaded track to the left of the alignment, m.
        trains: The trains, by name.
        filter_hz: The corner of the case's own filter of the deck's acceleration, if that applies.
    """

    def __init__(self, document: Document, case: CaseTable) -> None:
        if case.design is None:
            problem = f"it is missing. Add [design], with {'; '.join(_NEEDED.values())}."
            raise case.error(problem, "design")
        own = case.design
        for key, example in _NEEDED.items():
            if getattr(own, key) is None:
                raise own.error(f"it is missing. Add {example}.", key)
        if case.structure.kind == "rigid":
            raise case.structure.error("rigid ground has no deck to check. Give a bridge.", "kind")
        self._origins: dict[str, Origin] = {}
        self.national, theirs = None, None
        if own.national is not None:
            with own.blamed("national"):
                theirs = Document(named_file(document.path.parent, own.national), {})
            require_format(theirs, NATIONAL_FORMAT, "Start the file with format = 1.")
            self.national = validate(theirs, NationalTable)
        self.table = self._merged(own, case)
        given = None if own.cutoff_hz else case.output.filters.deck_acceleration
        self.filter_hz = given and given.cutoff_hz
        self.masses = own.masses or {AS_GIVEN: {}}
        self._check_masses(own, document)
        self.all_tracks: dict[str, str | None] = {
            "[track]" if MAIN in case.other_tracks else MAIN: None
        } | {name: name for name in case.other_tracks}
        self.tracks, self.ballast_width = self._tracks(own), case.output.survey.ballast_width
        self.offsets = {
            name: (case.other_tracks[key] if key else case.track).offset_left
            for name, key in self.tracks.items()
        }
        if own.area:
            own.area.beside(0.0)
        with (
            theirs if theirs and self.origin("spreading") == "national" else document
        ).explaining():
            if self.table.spreading:
                self.table.spreading.build()
        if theirs and self.national and self.origin("trains") == "national":
            beside = PurePosixPath(str(own.national).replace("\\", "/")).parent
            entries = theirs.data["trains"]
            with theirs.explaining():
                self.trains = _trains(entries, self.national, case, document.path.parent, beside)
        else:
            entries = document.data["design"].get("trains", ["HSLM-A"])
            self.trains = _trains(entries, own, case, document.path.parent, PurePosixPath())

    def origin(self, key: str) -> Origin:
        """Who gave a key of `[design]` or of its limits: "derived" if nobody did."""
        return self._origins.get(key, "derived")

    def _merged(self, own: DesignTable, case: CaseTable) -> DesignTable:
        output = case.output
        of_output = {
            "cutoff_hz": output.filters.deck_cutoff_hz,
            "area": output.survey.area,
            "damping_ratio": case.stepping.modal and case.stepping.modal.damping_ratio,
        }
        layers: list[tuple[Origin, dict[str, Any], Table]] = [
            ("case", of_output, output.limits),
            ("case", dict(own), own.limits),
        ]
        if national := self.national:
            shared = {key: getattr(national, key) for key in ChoicesTable.model_fields}
            layers.insert(0, ("national", shared, national.limits))
        values: dict[str, Any] = {}
        limits: dict[str, Any] = {}
        for origin, given, table in layers:
            given = {key: value for key, value in given.items() if value is not None}
            own_limits = {
                k: v for k, v in table.given().items() if k in DesignLimitsTable.model_fields
            }
            values, limits = values | given, limits | own_limits
            self._origins |= dict.fromkeys([*given, *own_limits], origin)
        return own.model_copy(update=values | {"limits": own.limits.model_copy(update=limits)})

    def _check_masses(self, own: DesignTable, document: Document) -> None:
        for name, settings in self.masses.items():
            for key in settings:
                with own.blamed("masses", name):
                    table = split_key(key)[0]
                if table not in _OF_MASSES:
                    raise own.error(
                        f"{key} is no part of the bridge. Give a whole key, such as "
                        '"sections.deck.added_mass".',
                        "masses",
                        name,
                    )
        for changed in document._overridden:
            parts = list(map(str, changed))
            undoing = [
                [key for key in settings if split_key(key) == parts[: len(split_key(key))]]
                for settings in self.masses.values()
            ]
            if all(undoing):
                mass, key = next(iter(self.masses)), undoing[0][0]
                raise own.error(
                    f"each of them sets {key}, and would undo the value that is given for it. "
                    f"""Change 'design.masses.{mass}."{key}"' instead, or give added_masses.""",
                    "masses",
                )

    def _tracks(self, own: DesignTable) -> dict[str, str | None]:
        known = self.all_tracks
        for number, name in enumerate(own.tracks or ()):
            if name not in known:
                problem = f'there is no track "{name}". {suggestion(name, known)}'
                raise own.error(f"{problem} Add others as [other_tracks.NAME].", "tracks", number)
        return {name: known[name] for name in own.tracks or known}


def _trains(
    entries: list[Any], table: Table, case: CaseTable, folder: Path, beside: PurePosixPath
) -> dict[str, Train]:
    """The trains of a `table`, whose files are found from `beside` in the case's folder."""
    trains: dict[str, Train] = {}
    for number, name, keys in _as_forces(entries, table, case, beside):
        if name in trains:
            raise table.error(f"{name} is given twice. Remove one.", "trains", number)
        consist = ConsistTable.model_validate(keys).located(table.whole_key("trains", number))
        forces, _ = consist.build_consist(case.vehicles, folder, math.hypot(*case.gravity_vector()))
        given = consist.moving_forces
        is_own = not given or given.file is not None or given.positions is not None
        model = "" if is_own or not given else str(given.name).upper()
        trains[name] = Train(keys, model, float(axle_positions(forces)[-1]))
    return trains


def _as_forces(
    entries: list[Any], table: Table, case: CaseTable, beside: PurePosixPath
) -> Iterator[tuple[int, str, Settings]]:
    for number, name, keys in named_trains(entries, table, case):
        forces = keys.get("moving_forces")
        if isinstance(forces, dict) and "file" in forces:
            keys = keys | {"moving_forces": forces | {"file": str(beside / forces["file"])}}
        if "cars" in keys and not keys.setdefault("as_moving_forces", True):
            problem = "the check runs axle loads. Remove it, and run vehicles with --coupled."
            raise table.error(problem, "trains", number, "as_moving_forces")
        yield number, name, keys
