"""Sixteen cars on long viaducts with modelled track, as whole processes of `vbi run`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import report

CARS, FIRST_STEPS_S = 16, 0.1
PIER = (
    '{ height = 12, section = "pier", deck_joint = true, bearing_depth = 1.8, '
    'next_bearing = "sliding" }'
)
CASE = """format = 1
[structure]
spans = {spans}
element_length = 4
damping = {{ ratio = 0.015, frequencies_hz = [2, 15] }}
piers = [{piers}]
[bearings.sliding]
fixed = ["uy", "uz", "rx"]
[sections.pier]
area = 8
second_moment_y = 9
second_moment_z = 30
torsion_constant = 20
[structure.girder]
width = 12
material = {{ young_modulus = 35e9, poisson_ratio = 0.2, density = 2500 }}
[structure.girder.section]
area = 9
second_moment_y = 11
second_moment_z = 85
torsion_constant = 22
added_mass = 12000
[track]
offset_up = 1.9
[track.model]
[train]
cars = [{{ vehicle = "CRH380A", count = {cars} }}]
speed_kmh = 300
start = -1
"""


def cost(spans: int, duration: float | None, cars: int = CARS) -> tuple[float, float]:
    """The processor time, s, and the peak memory, GB, of a run: by default a whole crossing."""
    text = CASE.format(spans=[32] * spans, piers=", ".join([PIER] * (spans - 1)), cars=cars)
    with tempfile.TemporaryDirectory() as folder:
        (case := Path(folder, "case.toml")).write_text(
            text + (f"duration = {duration}\n" if duration else "")
        )
        command = [
            sys.executable,
            "-m",
            "dolfinx_vbi",
            "run",
            case,
            "--output",
            Path(folder, "run"),
        ]
        with (log := Path(folder, "log")).open("w") as output:
            process = subprocess.Popen(command, stdout=output, stderr=output)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if "Completed" not in log.read_text():
            raise RuntimeError(f"The run on {spans} spans did not complete:\n{log.read_text()}")
    return usage.ru_utime + usage.ru_stime, 1024 * usage.ru_maxrss / 1e9


def main() -> None:
    """Print the figures. The argument `whole` adds a whole crossing, which takes over a minute."""
    cost(2, 0.01, cars=1)  # Compiling is no part of the figures.
    few, many = cost(10, FIRST_STEPS_S), cost(100, FIRST_STEPS_S)
    for spans, (seconds, memory) in ((10, few), (100, many)):
        print(f"The first 100 steps on {spans} spans: {seconds:.1f} s, {memory:.2f} GB")
    report("Peak memory of 16 cars on ten spans, GB", few[1], at_most=0.9)
    report("100 spans over 10: time", many[0] / few[0], at_most=10)
    report("100 spans over 10: memory", many[1] / few[1], at_most=10)
    if sys.argv[1:] == ["whole"]:
        seconds, memory = cost(10, None)
        print(f"The whole crossing of ten spans: {seconds:.0f} s")
        report("Peak memory of the whole crossing, GB", memory, at_most=0.9)


if __name__ == "__main__":
    main()
