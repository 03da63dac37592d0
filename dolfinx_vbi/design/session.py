"""The course of one design check, as the directing process leads its workers through it."""

import re
import time
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from dolfinx_vbi.design.basis import FILES, Basis, Outcome
from dolfinx_vbi.design.remedies.advice import find_remedies, require_remedies
from dolfinx_vbi.design.rules.bridge import BridgeFacts
from dolfinx_vbi.design.searches import all_runs, could_fail_more_slowly, series
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.sweep.journal import Journal, Study, check_sweep_folder, open_journal
from dolfinx_vbi.sweep.plan import Run, SweepPlan
from dolfinx_vbi.sweep.schedule import Schedule
from dolfinx_vbi.sweep.serving import Source
from dolfinx_vbi.sweep.workers import Worker

_RUNNER = "dolfinx_vbi.design.runner:DesignRunner"
_STUDY = Study("design check", FILES)


class Session:
    """One check of a case into a folder.

    Attributes:
        options: The values of `[design]`, once the check has begun.
        workers: The number of workers.
    """

    def __init__(
        self,
        pool: list[Worker],
        case: Path,
        overrides: Mapping[str, object],
        folder: Path,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self._pool, self._folder, self._progress = pool, folder, progress
        self._case, self._source = case, Source(case, overrides, uuid.uuid4().hex, _RUNNER)
        self.options: dict[str, Any] = {}
        self.workers, self._overwrites = len(pool), False

    def run(
        self, resume: bool, overwrite: bool, is_variant: bool = False
    ) -> tuple[dict[str, Any], str]:
        """Make the check, write its files, and return its summary and its conclusion in words."""
        check_sweep_folder(self._folder, resume, overwrite, _STUDY)
        began, self._overwrites = time.perf_counter(), overwrite
        basis, plan = self._derive()
        if not is_variant:
            require_remedies(self)
        with ExitStack() as held:
            opening = partial(open_journal, self._folder, plan.fingerprint, study=_STUDY)
            try:
                journal = held.enter_context(opening(resume, overwrite))
            except InputError:
                if not is_variant:
                    raise
                journal = held.enter_context(opening(False, True))  # The variant has changed.
            statistics = {"workers": self.workers, "resumed_runs": len(journal.records)}
            # Each mass's modes are computed here, by one worker. The others read them from disk.
            examined = self._for_each("examine", list(basis.masses))
            checks, views = ({m: found[at] for m, found in examined.items()} for at in (0, 1))
            plan, runs = self._run_all(basis, plan, journal)
            outcome: Outcome = self._job("conclude", plan, runs, journal.records, checks).result()
            summary = outcome.summary
            summary["design"]["remedies"] = {} if is_variant else find_remedies(self, summary)
            summary |= statistics | {"wall_s": time.perf_counter() - began}
            return summary, self._job("write", outcome, views, self._folder).result()

    def call(self, function: str, *arguments: object, worker: int = 0) -> Future:
        """Start a function, named as "module:name", of a worker's runner and the arguments."""
        return self._job("call", function, *arguments, worker=worker)

    def check(self, name: str, overrides: Mapping[str, object]) -> dict[str, Any]:
        """The summary of a variant's own check, whose files go into a subfolder."""
        source, folder = self._source, self._folder / "variants" / re.sub(r"[^\w -]", "_", name)
        changes = {**source.overrides, **overrides}
        variant = Session(self._pool, self._case, changes, folder, self._progress)
        return variant.run(not self._overwrites, self._overwrites, is_variant=True)[0]

    def _job(self, job: str, *arguments: object, worker: int = 0) -> Future:
        return self._pool[worker % self.workers](self._source, job, *arguments)

    def _for_each(self, job: str, masses: list[str]) -> dict[str, Any]:
        """The result of a job for each mass. A worker has one job at a time."""
        found: dict[str, Any] = {}
        for first in range(0, len(masses), self.workers):
            own = masses[first : first + self.workers]
            jobs = {mass: self._job(job, mass, worker=at) for at, mass in enumerate(own)}
            wait(jobs.values())
            found |= {mass: each.result() for mass, each in jobs.items()}
        return found

    def _derive(self) -> tuple[Basis, SweepPlan]:
        # The second worker starts meanwhile, as most checks have two masses.
        starting = [self._job("outline", worker=at) for at in range(min(2, self.workers))]
        wait(starting)
        masses, self.options, warnings = starting[0].result()
        surveys = self._for_each("survey", masses)
        facts = {mass: found for mass, (found, _) in surveys.items()}
        warnings = warnings + [each for _, own in surveys.values() for each in own]
        return self._derived(facts, warnings)

    def _derived(
        self, facts: Mapping[str, BridgeFacts], warnings: list[str], slower_bands: int = 0
    ) -> tuple[Basis, SweepPlan]:
        basis, plan = self._job("derive", facts, warnings, slower_bands).result()
        self._source = self._source._replace(context=basis)
        return basis, plan

    def _run_all(
        self, basis: Basis, plan: SweepPlan, journal: Journal
    ) -> tuple[SweepPlan, list[Run]]:
        """The runs, and their plan with any slower speeds that they called for."""
        records, of_schedule = journal.records, (self._source, plan.fingerprint, journal)
        Schedule(*of_schedule, series(plan, basis, records)).run(self._pool, self._progress)
        runs = all_runs(series(plan, basis, records))
        if could_fail_more_slowly(basis, runs, records):
            facts = {name: mass.facts for name, mass in basis.masses.items()}
            slower = self._derived(facts, plan.warnings, (basis.slower_bands or 0) + 1)
            return self._run_all(*slower, journal)
        more = self._job("mirror", runs, records).result() if basis.is_mirrored else []
        Schedule(*of_schedule, [iter([more])]).run(self._pool, None)
        return plan, sorted(runs + more)
