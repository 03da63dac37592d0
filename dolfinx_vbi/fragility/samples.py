"""The random values of each sample, which depend on the study's seed and its number alone."""

import zlib
from typing import Any

import numpy as np

from dolfinx_vbi.case.tables.checks.fragility import ChoiceTable, FragilityTable
from dolfinx_vbi.sweep.functions.runner import label_of

_SEEDS = 2**31
_RARE = 1e-3


class Samples:
    """The samples of a study. Each named quantity has a stream of its own."""

    def __init__(self, table: FragilityTable, records: int) -> None:
        self._table, self.records = table, records

    def seed(self, sample: int, name: str) -> int:
        """The seed of a named random field."""
        return int(self._share(sample, f"seed of {name}") * _SEEDS)

    def record(self, sample: int) -> int:
        """The index of a record. Each round takes all once, in a new order, so none is missed."""
        round_, place = divmod(sample, self.records)
        return int(np.argsort(self._stream(round_, "record").random(self.records))[place])

    def arrival_time(self, sample: int) -> float | None:
        """The train's arrival time, s, if that is random."""
        if (times := self._table.arrival_time) is None:
            return None
        return round(times[0] + self._share(sample, "arrival time") * (times[1] - times[0]), 4)

    def scatter(self, sample: int) -> dict[str, Any]:
        """The value of each key that scatters."""
        drawn = {}
        for key, law in self._table.scatter.items():
            value = law.quantile(self._share(sample, key))
            drawn[key] = value if isinstance(law, ChoiceTable) else float(f"{value:.8g}")
        return drawn

    def extremes(self) -> list[tuple[str, Any]]:
        """Each key that scatters with each of its choices, or with its rarest likely values."""
        return [
            (key, value)
            for key, law in self._table.scatter.items()
            for value in (
                law.values
                if isinstance(law, ChoiceTable)
                else map(law.quantile, (_RARE, 1 - _RARE))
            )
        ]

    def in_words(self) -> dict[str, str]:
        """The records, the arrival time and each distribution, by name."""
        words = {"record": f"each of {self.records} in turn"} if self.records else {}
        if times := self._table.arrival_time:
            words["arrival time"] = f"uniform from {times[0]:g} to {times[1]:g} s"
        for key, law in self._table.scatter.items():
            if isinstance(law, ChoiceTable):
                words[key] = f"one of {', '.join(str(label_of(each)) for each in law.values)}"
            else:
                numbers = (f"{name} {value:g}" for name, value in law.given("kind").items())
                words[key] = f"{law.kind}: {', '.join(numbers)}"
        return words

    def _share(self, sample: int, name: str) -> float:
        return float(self._stream(sample, name).random())

    def _stream(self, number: int, name: str) -> np.random.Generator:
        return np.random.default_rng([number, zlib.crc32(name.encode()), self._table.seed])
