"""One rank of `vbi`, which also writes down the cost of its phases.

    python -m benchmarks.scale.rank FOLDER run case.toml ...

The folder gets one file for each rank. It also stands in for the cache of modes, which is thus
empty, while compiled code is kept.
"""

import json
import sys
import time
from collections import defaultdict
from pathlib import Path

from dolfinx_vbi._process import phases
from dolfinx_vbi._process.memory import peak_bytes


class Ledger:
    """The calls, wall time and processor time of each phase, by its name within those around it."""

    def __init__(self) -> None:
        self.phases: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._open: dict[int, tuple[str, float, float]] = {}

    def __call__(self, kind: str, number: int, *values: object) -> None:
        """Take note of an event."""
        if kind == phases.BEGUN:
            around = [path for path, *_ in self._open.values()][-1:]
            path = "/".join([*around, str(values[0])])
            self.phases[path]["calls"] += 1
            self._open[number] = path, time.perf_counter(), time.process_time()
        elif kind == phases.ENDED and number in self._open:
            path, wall, processor = self._open.pop(number)
            self.phases[path]["wall"] += time.perf_counter() - wall
            self.phases[path]["processor"] += time.process_time() - processor
            self.phases[path]["bytes"] = peak_bytes()


def main() -> None:
    """Run the command."""
    began, folder = time.perf_counter(), Path(sys.argv.pop(1))
    from dolfinx_vbi import cli
    from dolfinx_vbi._cache import arrays

    arrays.cache_root = lambda: folder  # type: ignore[assignment]
    phases.listeners.append(ledger := Ledger())
    try:
        cli.main()
    finally:
        whole = {"wall": time.perf_counter() - began, "processor": time.process_time()}
        costs = {"phases": ledger.phases, "whole": whole | {"bytes": peak_bytes()}}
        (folder / f"rank_{arrays.MPI.COMM_WORLD.rank}.json").write_text(json.dumps(costs))


if __name__ == "__main__":
    main()
