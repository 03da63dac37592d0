"""The cost of one Newmark step of OpenSeesPy on the bare, hinged viaduct of the paper.

The model is linear and factorised once, with 1 m Timoshenko elements, consistent mass, the
ProfileSPD solver and RCM numbering. Run this file to print the time, or call `seconds_per_step`.
OpenSeesPy can share a process with DOLFINx, imported in either order.
"""

import math
import time
from itertools import count, pairwise

import openseespy.opensees as ops

YOUNG_MODULUS, SHEAR_MODULUS, DENSITY = 30e9, 12.5e9, 2500.0
SPAN = 50
# Area, torsion constant, and second moments for bending in the bridge's plane and across it.
DECK = (1.0, 2.5, 0.95, 1.0)
SHORT, MEDIUM, TALL = (4.0, 3.0, 2.0, 0.75), (4.5, 4.0, 2.5, 2.0), (5.0, 7.0, 3.0, 4.0)
PIERS = ((20, SHORT), (40, MEDIUM), (60, TALL), (40, MEDIUM), (20, SHORT))
EQUATIONS, FIRST_FREQUENCY = 2858, 0.48153
TIME_STEP = 1e-3


def seconds_per_step(steps: int = 50, repeats: int = 20) -> float:
    """The least wall time per step, s, among `repeats` runs of `steps` steps.

    Raises:
        RuntimeError: If the model is not the intended one, or a step fails.
    """
    deck = _build()
    ops.constraints("Transformation")
    ops.numberer("RCM")
    frequency = math.sqrt(ops.eigen(1)[0]) / (2 * math.pi)
    ops.wipeAnalysis()

    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(deck[len(deck) // 2], 0.0, 1e5, 0.0, 0.0, 0.0, 0.0)
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("ProfileSPD")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    _advance(1)
    if ops.systemSize() != EQUATIONS or not math.isclose(frequency, FIRST_FREQUENCY, rel_tol=1e-4):
        raise RuntimeError(f"Not the viaduct: {ops.systemSize()} equations, {frequency:.5f} Hz.")
    best = min(_advance(steps) for _ in range(repeats))
    ops.wipe()
    return best / steps


def seconds_per_corotational_step(steps: int = 5, repeats: int = 4) -> float:
    """As `seconds_per_step`, with corotational force-based elements and Newton's method."""
    deck = _build(corotational=True)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(deck[len(deck) // 2], 0.0, 1e5, 0.0, 0.0, 0.0, 0.0)
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("ProfileSPD")
    ops.test("NormDispIncr", 1e-8, 10)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    _advance(1)
    best = min(_advance(steps) for _ in range(repeats))
    if ops.systemSize() != EQUATIONS or ops.testIter() > 2:
        raise RuntimeError(f"{ops.systemSize()} equations took {ops.testIter()} iterations.")
    ops.wipe()
    return best / steps


def _advance(steps: int) -> float:
    start = time.perf_counter()
    if ops.analyze(steps, TIME_STEP) != 0:
        raise RuntimeError("A step of OpenSees failed.")
    return time.perf_counter() - start


def _build(corotational: bool = False) -> list[int]:
    """Define the viaduct, and return the nodes of its deck."""
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    level, upright = 1, 2
    transformation = "Corotational" if corotational else "Linear"
    ops.geomTransf(transformation, level, 0.0, 0.0, 1.0)
    ops.geomTransf(transformation, upright, -1.0, 0.0, 0.0)
    tags = count(1)

    def add_member(
        points: list[tuple[int, ...]], section: tuple[float, ...], axes: int
    ) -> list[int]:
        nodes = [next(tags) for _ in points]
        for node, point in zip(nodes, points, strict=True):
            ops.node(node, *map(float, point))
        area = section[0]
        if corotational:
            # ElasticTimoshenkoBeam ignores such a transformation.
            (_, torsion, about_y, about_z), tag = section, next(tags)
            constants = (area, about_z, about_y, SHEAR_MODULUS, torsion, 5 / 6, 5 / 6)
            ops.section("Elastic", tag, YOUNG_MODULUS, *constants)
            ops.beamIntegration("Legendre", tag, tag, 2)
            for ends in pairwise(nodes):
                ops.element(
                    "forceBeamColumn", next(tags), *ends, axes, tag, "-mass", DENSITY * area
                )
            return nodes
        properties = (YOUNG_MODULUS, SHEAR_MODULUS, *section, 5 / 6 * area, 5 / 6 * area, axes)
        mass = ("-mass", DENSITY * area, "-cMass")
        for ends in pairwise(nodes):
            ops.element("ElasticTimoshenkoBeam", next(tags), *ends, *properties, *mass)
        return nodes

    deck = add_member([(x, 0, 0) for x in range(SPAN * (len(PIERS) + 1) + 1)], DECK, level)
    for end in (deck[0], deck[-1]):
        ops.fix(end, 1, 1, 1, 1, 0, 0)
    for number, (height, section) in enumerate(PIERS, start=1):
        pier = add_member([(SPAN * number, 0, z) for z in range(-height, 1)], section, upright)
        ops.fix(pier[0], 1, 1, 1, 1, 1, 1)
        ops.equalDOF(deck[SPAN * number], pier[-1], 1, 2, 3, 4)
    return deck


if __name__ == "__main__":
    print(f"{1e3 * seconds_per_step():.3f} ms per step")
