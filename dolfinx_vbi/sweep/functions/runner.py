"""The jobs of a worker whose cases come from a function."""

import hashlib
import inspect
import json
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfinx_vbi._storage.fingerprint import Fingerprint
from dolfinx_vbi.case import Case
from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.keys import Key, spell
from dolfinx_vbi.case.reuse import Kept
from dolfinx_vbi.case.tables.sweep import RangeTable, SweepTable
from dolfinx_vbi.case.validation import validate
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.results.assessment.criteria import CRITERIA
from dolfinx_vbi.results.storage.fingerprint import model_fingerprint
from dolfinx_vbi.solver import Crossing
from dolfinx_vbi.solver.effects.load_effects import LoadEffects
from dolfinx_vbi.solver.extent import find_extent
from dolfinx_vbi.solver.modal.moving_forces import suits_exact_modes
from dolfinx_vbi.sweep.axes import Settings, find_speeds
from dolfinx_vbi.sweep.brief import ForcesOnModes, with_short_track
from dolfinx_vbi.sweep.functions.builder import Builder
from dolfinx_vbi.sweep.plan import SPEED, TRAIN, WIND, Axis, Run, SweepPlan
from dolfinx_vbi.sweep.runner import Runner

# For each argument of `run_sweep`, the function's keyword and the axis's name.
_ACTIONS = {
    "trains": (TRAIN, TRAIN),
    "seeds": ("seed", "seed"),
    "wind_speeds": ("wind_speed", WIND),
    "earthquake_scales": ("earthquake_scale", "earthquake_scale"),
}
_LONGEST_LABEL = 60
_PACKAGE = Path(__file__).parents[2]


class Arguments(Document):
    """The arguments of a public function, to be checked as a case file's table would be."""

    def __init__(self, owner: str, values: Mapping[str, object]) -> None:
        self.path, self.data, self._overridden, self._hints = Path(owner), {}, [], {}
        self._apply({key: value for key, value in values.items() if value is not None})

    def message(self, key: Key, problem: str) -> str:
        """A problem, preceded by the function and the argument."""
        return ": ".join(filter(None, (str(self.path), spell(key), problem)))


class _WithoutFiles(Fingerprint):
    """A fingerprint of values alone: a function may also write the files that it names."""

    def _add(self, name: str, main: str | None = None) -> None:
        pass


class FunctionRunner(Runner):
    """A runner that calls a function for each case. A subclass says with which `_arguments`."""

    def __init__(self, builder: Builder, _: object) -> None:
        self.warnings, self._kept, self._input = [], Kept(), {}
        self._function, given = builder.load()
        self._given = dict(given)
        self._constants = dict(self._given.pop("overrides", None) or {})
        self._fingerprint = _WithoutFiles(builder.fingerprint, Path())
        named = getattr(self._function, "func", self._function)
        self._name = getattr(named, "__name__", type(named).__name__)
        self._signature = inspect.signature(self._function)
        self._gets_speed, self._hint = SPEED in self._signature.parameters, ""

    def greet(self) -> None:
        """Nothing: that this job succeeds shows that the function has arrived."""

    def require_serial(self) -> None:
        """Refuse a function whose model is distributed. All ranks call it, lest they wait."""
        self._check_call(self._first)

    def first_changed(self, digests: Mapping[Run, str]) -> str | None:
        """The values of the first of some finished runs whose model is now another, if any."""
        for run, digest in digests.items():
            if _digest(self._check_call(run)) != digest:
                return self._call_in_words(run)
        return None

    @property
    def _title(self) -> str:
        return self._case(self._first).title

    @property
    def _has_probes(self) -> bool:
        return bool(self._case(self._first).probes)

    def _arguments(self, run: Run) -> dict[str, Any]:
        """The values of a run by the function's keywords, without the speed."""
        raise NotImplementedError

    def _settings(self, run: Run) -> Settings:
        speed = {} if run.speed_kmh is None else {SPEED: run.speed_kmh}
        return {**{name: label_of(v) for name, v in self._arguments(run).items()}, **speed}

    def _call_in_words(self, run: Run) -> str:
        return f"{self._name}({', '.join(f'{k}={v}' for k, v in self._settings(run).items())})"

    def _check(self, plan: SweepPlan, run: Run, builds: bool = True) -> None:
        if builds:
            self._check_call(run)
            super()._check(plan, run)

    def _check_call(self, run: Run) -> Case:
        """A run's case. Whatever the function raises is bad input, with the user's own trace."""
        try:
            return self._case(run)
        except (InputError, SolverError) as error:
            raise InputError(
                f"{error}\nThat is in {self._call_in_words(run)}.{self._hint}"
            ) from None
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = dropwhile(lambda frame: Path(frame.filename).is_relative_to(_PACKAGE), frames)
            trace = "".join(traceback.format_list([*own] or frames))
            problem = f"{type(error).__name__}: {error}\n{trace}".rstrip()
            raise InputError(f"{self._call_in_words(run)} raised {problem}{self._hint}") from None

    def _called(self, run: Run) -> Case:
        values, parameters = self._constants | self._arguments(run), self._signature.parameters
        own = {"comm": MPI.COMM_SELF} if "comm" in parameters else {}
        if run.speed_kmh is not None and self._gets_speed:
            values[SPEED] = run.speed_kmh
        # As in `lambda values: ...`, a sole parameter that is none of the names takes them all.
        others = [each for name, each in parameters.items() if name != "comm"]
        as_one = len(others) == 1 and all(
            p.name not in (*values, SPEED) and p.default is p.empty and p.kind != p.VAR_KEYWORD
            for p in others
        )
        if as_one:
            self._hint = (
                f"\nIts parameter {others[0].name} got a dict of the values. For the values "
                f"themselves, give it the parameters {', '.join(values) or SPEED}."
            )
        try:
            bind = self._signature.bind
            bound = bind(values, **own) if as_one else bind(**values, **own)
        except TypeError as error:
            raise InputError(
                f"{self._name}{self._signature}: {error}. Give it the parameters "
                f"{', '.join(values) or SPEED}."
            ) from None
        case = self._function(*bound.args, **bound.kwargs)
        if not isinstance(case, Case):
            hint = "Case(crossing)" if isinstance(case, Crossing) else "a Case"
            raise InputError(f"{self._name} returned a {type(case).__name__}. Return {hint}.")
        if case.crossing.structure.comm.size > 1:
            raise InputError(
                f"{self._name} built its structure on several ranks, but each run is serial. Give "
                "it a parameter comm and build on that, or on MPI.COMM_SELF."
            )
        return with_short_track(replace(case, fields=None), Kept())

    def _built_for(self, run: Run) -> Run:
        """The part of a run that the function gets to know."""
        return run if self._gets_speed else run._replace(speed_kmh=None)

    def _case(self, run: Run) -> Case:
        case = self._kept.get("case", self._built_for(run), lambda: self._called(run))
        if run.speed_kmh is not None and not self._gets_speed:
            case = replace(case, crossing=replace(case.crossing, speed=run.speed_kmh / 3.6))
        find_extent(case.crossing, case.stepping)
        return case

    def _exact(self, run: Run) -> tuple[Case, ForcesOnModes | None]:
        case, modes = self._case(run), None
        self._input["model"] = _digest(case)
        needs_steps = case.callback is not None or case.verdicts
        if suits_exact_modes(case.crossing, case.stepping) and not needs_steps:
            modes = self._kept.get(
                "modes", self._built_for(run), lambda: ForcesOnModes(case, self._effects(case))
            )
        if modes is None or not modes.is_exact:
            self._kept.forget("case")  # A user's objects may keep a state from this run.
            return case, None
        return case, modes

    def _kept_effects(self, case: Case) -> LoadEffects | None:
        return self._effects(case)


class FunctionSweep(FunctionRunner):
    """One sweep of a function, as this worker has received it."""

    def __init__(self, builder: Builder, overrides: object) -> None:
        super().__init__(builder, overrides)
        given, varied = self._given, dict(self._given.pop("vary", None) or {})
        names = {name: name for name in varied}
        self._gets_speed |= SPEED in varied
        for argument, (keyword, axis) in (*_ACTIONS.items(), ("speeds_kmh", (SPEED, SPEED))):
            if keyword in varied and given.get(argument) is not None:
                raise InputError(f"run_sweep: {argument} and vary both give {keyword}. Remove one.")
            if (values := given.pop(argument, None)) is not None:
                varied[keyword] = values
            names[keyword] = axis
        given["speeds_kmh"] = as_list(varied.pop(SPEED, None))
        varied = {name: as_list(values) for name, values in varied.items()}
        labels = {
            name: [*map(label_of, values)] if isinstance(values, list) else values
            for name, values in varied.items()
        }
        self._document = Arguments("run_sweep", given | {"vary": labels})
        with self._document.explaining():
            self._sweep = sweep = validate(self._document, SweepTable)
            self._speeds, self._refine = find_speeds(sweep.model_copy(update={"vary": {}}))
            for name, values in sweep.vary.items():
                if name in ("status", *CRITERIA):
                    raise sweep.error("a result has this name. Choose another.", "vary", name)
                if isinstance(values, RangeTable):
                    varied[name] = values.values()
        self._document.data["function"] = self._name
        self._values = varied
        self._axes = [_axis(names[key], key, values) for key, values in varied.items()]

    def _arguments(self, run: Run) -> dict[str, Any]:
        pairs = zip(self._values.items(), run.choice, strict=True)
        gust = {} if run.gust is None else {"wind_speed": run.gust}
        return {name: values[at] for (name, values), at in pairs} | gust


def as_list(values: object) -> object:
    """A range, an array or a tuple as a list. Anything else stays as it is."""
    if isinstance(values, np.ndarray) and values.ndim == 1:
        return values.tolist()
    return list(values) if isinstance(values, range | tuple | np.ndarray) else values


def label_of(value: object) -> str | float:
    """A value of any type as a number or a short text, the same in every process."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        return value
    name = value.get("name") if isinstance(value, Mapping) else getattr(value, "name", None)
    text = str(name or getattr(value, "__name__", value))
    return type(value).__name__ if " at 0x" in text or len(text) > _LONGEST_LABEL else text


def _axis(name: str, keyword: str, values: Sequence[object]) -> Axis:
    labels: list[Any] = [*map(label_of, values)]
    if any(isinstance(each, str) for each in labels):
        labels = [*map(str, labels)]
    if len(set(labels)) < len(labels):
        if all(isinstance(value, str | int | float) for value in values):
            raise InputError(f"run_sweep: a value of {keyword} is given twice. Remove one.")
        labels = [f"{text} {number}" for number, text in enumerate(labels, start=1)]
    return Axis(name, labels, [{}] * len(labels))


def _digest(case: Case) -> str:
    """A digest of a case's model, in which round-off does not count."""
    settings = {name: getattr(case, name) for name in ("stepping", "filters", "limits", "survey")}
    text = json.dumps(model_fingerprint(case.crossing, case.probes, settings), default=str)
    rounded = json.loads(text, parse_float=lambda number: f"{round(float(number), 14):.5e}")
    return hashlib.sha256(repr((rounded, case._fingerprint)).encode()).hexdigest()[:16]
