"""The runs that a sweep has finished, a line of JSON for each, from which it resumes."""

import json
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from dolfinx_vbi import __version__
from dolfinx_vbi._storage.fingerprint import changes
from dolfinx_vbi._storage.folder import MAKE_ROOM, START_ANEW, check_folder, explained, held
from dolfinx_vbi._storage.formats import (
    AT_CENTRES,
    EARLIER_KIND,
    EARLIER_MESSAGE,
    HISTORIES,
    JOURNAL,
    REPORT,
    SUMMARY,
    require_format,
)
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.sweep.plan import FORMAT, Record, Run, failed

RESULT_FILES = (SUMMARY, REPORT, "envelopes.csv", "envelopes.nc", "wind_curve.csv")

_SINCE_ADDED = {"contact_loss", "hunting"}
_AT_CENTRES_MESSAGE = (
    "An earlier release made this run. It judged comfort at the car bodies' centres alone, and "
    "took creepage at the centre of pressure. Run it again with --overwrite."
)


class Study(NamedTuple):
    """A kind of study that keeps a journal: its name in messages, and the files that it ends in."""

    noun: str
    files: tuple[str, ...]


SWEEP = Study("sweep", RESULT_FILES)


class Journal:
    """The records of a folder's sweep, which only one process can have open."""

    def __init__(self, folder: Path, file: BinaryIO, study: Study = SWEEP) -> None:
        self.records: dict[Run, Record] = {}
        self._folder, self._file, self._study = folder, file, study

    def add(self, records: Mapping[Run, Record]) -> None:
        """Keep finished runs."""
        self.records |= records
        self._write(*({"run": run, **record} for run, record in records.items()))

    def _write(self, *entries: Mapping[str, Any]) -> None:
        # A line starts with its break, so one that a kill has cut short spoils no other.
        self._append("".join(f"\n{json.dumps(entry)}" for entry in entries))

    def _append(self, text: str) -> None:
        rest = text.encode()
        with explained(self._folder, MAKE_ROOM):
            while rest:  # A disk that fills up takes a part at first.
                rest = rest[self._file.write(rest) :]

    def _start(self, header: Mapping[str, Any]) -> None:
        with explained(self._folder):
            for name in self._study.files:
                (self._folder / name).unlink(missing_ok=True)
            self._file.truncate(0)
        try:
            self._append(json.dumps(header))
        except InputError:
            with suppress(OSError):
                self._file.truncate(0)  # An empty journal resumes, but half a header does not.
            raise

    def _resume(self, header: Mapping[str, Any]) -> None:
        self._file.seek(0)
        begun, *entries = map(_entry, self._file.read().split(b"\n"))
        require_format(self._folder / JOURNAL, begun.get("format", FORMAT), FORMAT)
        noun = self._study.noun
        if difference := _difference(begun, header, noun):
            raise InputError(
                f"The {noun} in {self._folder} cannot resume: {difference} {START_ANEW}"
            )
        for entry in entries:
            entry.setdefault("effects", None)
            # A crash may have been the machine's fault, so that run gets another try.
            if entry.keys() == {"run", *failed("")} - _SINCE_ADDED:
                entry = _doubted(entry, entry["verdicts"].keys(), EARLIER_MESSAGE)
            elif names := _judged_at_centres(entry):
                entry = _doubted(entry, names, _AT_CENTRES_MESSAGE)
            if entry.keys() - {"input"} == {"run", *failed("")} and not entry["has_crashed"]:
                choice, *rest = entry.pop("run")
                self.records[Run(tuple(choice), *rest)] = entry


def check_sweep_folder(folder: Path, resume: bool, overwrite: bool, study: Study = SWEEP) -> None:
    """Refuse, without leaving a trace, a folder that holds what may not be replaced."""
    if resume and overwrite:
        raise InputError(f"A {study.noun} either resumes or overwrites. Ask for one of them.")
    if os.path.lexists(folder / HISTORIES):
        raise InputError(f"{folder} holds a single run. Choose another folder, or remove this one.")
    has_begun = os.path.lexists(folder / JOURNAL)
    if has_begun and not (resume or overwrite):
        raise InputError(
            f"{folder} already holds a {_noun_in(folder)}. Continue it with --resume (in Python, "
            f"resume=True). {START_ANEW}"
        )
    check_folder(folder, (*study.files, JOURNAL), overwrite or has_begun)


@contextmanager
def open_journal(
    folder: Path,
    fingerprint: Mapping[str, Any],
    resume: bool,
    overwrite: bool,
    study: Study = SWEEP,
) -> Iterator[Journal]:
    """Take the folder for the length of the block. However the process ends, that frees it."""
    with held(folder), ExitStack() as files:
        check_sweep_folder(folder, resume, overwrite, study)
        with explained(folder):
            # A buffer that a full disk had refused would fail again as the file closes.
            file = files.enter_context((folder / JOURNAL).open("a+b", buffering=0))
        journal = Journal(folder, file, study)
        header = {"format": FORMAT, "version": __version__, "study": study.noun}
        if overwrite or not file.seek(0, os.SEEK_END):
            journal._start(header | dict(fingerprint))
        else:
            journal._resume(header | dict(fingerprint))
        yield journal


def _noun_in(folder: Path) -> str:
    """The kind of study whose journal a folder holds."""
    with suppress(OSError), (folder / JOURNAL).open("rb") as file:
        return str(_entry(file.readline()).get("study", SWEEP.noun))
    return SWEEP.noun


def _difference(old: Mapping[str, Any], new: Mapping[str, Any], noun: str) -> str:
    if not all(isinstance(old.get(part), dict) for part in ("case", "files")):
        return f"{JOURNAL} is damaged, or is not the journal of a {noun}."
    if (begun := old.get("study", SWEEP.noun)) != noun:
        return f"It was begun as a {begun}."
    for key in ("format", "version"):
        if old.get(key) != new[key]:
            return f"It was begun with {key} {old.get(key)} of dolfinx_vbi, and this is {new[key]}."
    return changes(old, new)


def _judged_at_centres(entry: Mapping[str, Any]) -> list[str]:
    """The verdicts on comfort that an earlier release took at the car bodies' centres alone."""
    if entry.keys() - {"input"} != {"run", *failed("")}:
        return []
    verdicts = entry["verdicts"].items()
    return [name for name, v in verdicts if (v.get("note") or "").startswith(AT_CENTRES)]


def _doubted(record: Record, names: Collection[str], message: str) -> Record:
    """A record in which some passes count no more, as the release that judged them missed peaks."""
    warning = {"kind": EARLIER_KIND, "message": message}
    unsure = {"status": "inconclusive", "doubts": [warning | {"margin": None}]}
    verdicts = {
        name: verdict | unsure if name in names and verdict["status"] == "passed" else verdict
        for name, verdict in record["verdicts"].items()
    }
    changed = {"verdicts": verdicts, "warnings": [*record["warnings"], warning]}
    return failed("") | record | changed


def _entry(line: bytes) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}
