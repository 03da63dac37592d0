"""A step on elastic track against one on rigid rails."""

from dataclasses import replace
from pathlib import Path

from benchmarks.timing import report, step_cost_ratio
from dolfinx_vbi import load_case
from dolfinx_vbi.solver import Crossing, Stepping
from dolfinx_vbi.structure import RigidGround
from dolfinx_vbi.track import ElasticTrack, RandomIrregularities
from dolfinx_vbi.vehicle import library, train

DEMO = Path(__file__).parents[1] / "demos" / "viaduct" / "case.toml"
TARGET = 1.3


def cost_ratio(crossing: Crossing, stepping: Stepping) -> float:
    """The cost of a crossing's steps on elastic track, over that on rigid rails."""
    rigid, elastic = (
        replace(crossing, track=replace(crossing.track, elastic=each))
        for each in (None, ElasticTrack())
    )
    return step_cost_ratio(rigid, elastic, stepping)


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
