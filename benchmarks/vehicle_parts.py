"""A step with bending car bodies, and one with a user's compiled dampers, against one without."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numba

from benchmarks.timing import report, step_cost_ratio
from dolfinx_vbi import load_case
from dolfinx_vbi.structure import RigidGround
from dolfinx_vbi.track import RandomIrregularities
from dolfinx_vbi.vehicle import BendingBeam, ForceLaw, Suspension, paper_coach, train

DEMO = Path(__file__).parents[1] / "demos" / "viaduct" / "case.toml"
TARGET = 1.2


@numba.njit
def viscous(deflection: float, velocity: float, step: float, parameters: Any, state: Any) -> float:  # noqa: ANN401
    """The built-in damper, written again."""
    return parameters.damping * velocity


def own_dampers() -> dict[str, Suspension]:
    """Both stages of the coach's suspension, with a user's law in all twelve vertical dampers."""
    stages = {}
    for name, bushing in zip(("secondary", "primary"), paper_coach().connectors[:3:2], strict=True):
        x, y, z = bushing.damping
        law = ForceLaw(viscous, {"damping": z})
        stages[name] = Suspension(bushing.stiffness, (x, y, law), bushing.points[0][1])
    return stages


def main() -> None:
    """Print the figures."""
    case = load_case(DEMO)
    rough = replace(case.crossing.track, irregularities=RandomIrregularities("german-low"))
    bridge = replace(case.crossing, track=rough, wind=None, start=150.0)
    ground = replace(bridge, structure=RigidGround(bridge.structure.comm), duration=10.0)
    for part, changes in (
        ("two bending modes", {"bending": BendingBeam(9.0, 0.015, 24.0, 2)}),
        ("compiled dampers", own_dampers()),
    ):
        for name, crossing, count in (
            ("One car on the viaduct", bridge, 1),
            ("Eight cars on the viaduct", bridge, 8),
            ("Eight cars on the ground", ground, 8),
        ):
            plain, fitted = (
                replace(crossing, vehicle=train([paper_coach(**own)] * count))
                for own in ({}, changes)
            )
            ratio = step_cost_ratio(plain, fitted, case.stepping)
            report(f"{name}, rough track: {part} over none", ratio, at_most=TARGET)


if __name__ == "__main__":
    main()
