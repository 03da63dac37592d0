"""A fragility study whose cases come from a function."""

from typing import Any

from dolfinx_vbi.case.tables.checks.fragility import FragilityTable
from dolfinx_vbi.case.validation import validate
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.fragility.runner import FragilityRunner
from dolfinx_vbi.sweep.functions.builder import Builder
from dolfinx_vbi.sweep.functions.runner import Arguments, FunctionRunner, as_list
from dolfinx_vbi.sweep.plan import SPEED, Run


class FunctionStudy(FragilityRunner, FunctionRunner):
    """One study of a function, as this worker has received it."""

    def __init__(self, builder: Builder, overrides: object) -> None:
        FunctionRunner.__init__(self, builder, overrides)
        given = {name: as_list(value) for name, value in self._given.items()}
        parameters = self._signature.parameters
        records = given.pop("records")
        if not (records is None or (isinstance(records, list) and records)):
            raise InputError("run_fragility: records is empty, or no list. Give one or more.")
        self._records: list[object] = records or []
        given["intensity"] = given["intensity"] or next(iter(parameters), None)
        self._document = Arguments("run_fragility", given)
        with self._document.explaining():
            table = validate(self._document, FragilityTable)
            self._begin(table, table.intensity, "", len(self._records))
            own = ["comm", SPEED, *["record"] * bool(records), *self._constants]
            own += ["arrival_time"] * bool(table.arrival_time)
            if table.intensity in (*own, "seed"):
                raise table.error(f"it is {table.intensity}. Name another parameter.", "intensity")
            for name in table.scatter.keys() & {*own, table.intensity}:
                raise table.error("the study sets it too. Remove it.", "scatter", name)
        self._document.data["function"] = self._name
        takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        self._gets_seed = "seed" in parameters or takes_any or table.intensity not in parameters

    def _seeded(self) -> list[str]:
        return ["seed"] * self._gets_seed

    def _arguments(self, run: Run) -> dict[str, Any]:
        samples, sample = self._samples, run.choice[1]
        values: dict[str, Any] = {self._table.intensity: run.gust}
        values |= {name: samples.seed(sample, name) for name in self._seeded()}
        if self._records:
            values["record"] = self._records[samples.record(sample)]
        if (arrival := samples.arrival_time(sample)) is not None:
            values["arrival_time"] = arrival
        return values | samples.scatter(sample)
