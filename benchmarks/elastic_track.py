"""A step on elastic track against one on rigid rails."""

import time
from dataclasses import replace
from pathlib import Path

from benchmarks.timing import report
from dolfinx_vbi import load_case
from dolfinx_vbi.solver import Crossing, Stepping
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.structure import RigidGround
from dolfinx_vbi.track import ElasticTrack, RandomIrregularities
from dolfinx_vbi.vehicle import library, train

DEMO = Path(__file__).parents[1] / "demos" / "viaduct" / "case.toml"
TARGET, STRETCHES, STEPS = 1.3, 40, 50


def cost_ratio(crossing: Crossing, stepping: Stepping) -> float:
    """The ratio of the processor times of two runs that take turns, without their recording."""
    steppers = [
        Stepper(replace(crossing, track=replace(crossing.track, elastic=elastic)), stepping)
        for elastic in (None, ElasticTrack())
    ]
    seconds = [0.0, 0.0]
    for stretch in range(STRETCHES):
        for index, stepper in enumerate(steppers):
            start = time.process_time()
            if not all(stepper.advance() for _ in range(STEPS)):
                raise RuntimeError(f"The run ended early: {stepper.failure or stepper.derailment}")
            # The first steps factorise the structure, and load the kernels.
            seconds[index] += (time.process_time() - start) * (stretch > 0)
    for stepper in steppers:
        stepper.destroy()
    return seconds[1] / seconds[0]


def main() -> None:
    """Print the figures."""
    case = load_case(DEMO)
    demo = replace(case.crossing, start=0.0)
    rough = replace(demo.track, irregularities=RandomIrregularities("german-low"))
    cars = train([library.paper_coach()] * 8)
    long = replace(demo, track=rough, vehicle=cars, wind=None, start=150.0)
    ground = replace(long, structure=RigidGround(demo.structure.comm), duration=10.0)
    for name, crossing, solver in (
        ("The viaduct demo", demo, "condensed"),
        ("The viaduct demo", demo, "modal"),
        ("Eight cars on rough track over it", long, "condensed"),
        ("Eight cars on rough track on the ground", ground, "condensed"),
    ):
        ratio = cost_ratio(crossing, replace(case.stepping, solver=solver))
        report(f"{name}, {solver}: elastic over rigid", ratio, at_most=TARGET)


if __name__ == "__main__":
    main()
