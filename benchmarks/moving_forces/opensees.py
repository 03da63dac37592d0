"""The moving forces in OpenSeesPy: Newmark's method, factorised once."""

import tempfile
from pathlib import Path

import numpy as np
import openseespy.opensees as ops

from benchmarks.moving_forces import problem
from dolfinx_vbi._vectors import Array


def deflection(speed: float) -> Array:
    """The upward displacement at midspan after each step, m, for a speed, m/s."""
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    for node, x in enumerate(problem.NODES.tolist()):
        ops.node(node, x, 0.0)
    ops.fix(0, 1, 1, 0)
    ops.fix(last := len(problem.NODES) - 1, 0, 1, 0)
    young, area = problem.YOUNG_MODULUS, problem.AREA
    section = young, young / 2, area, problem.SECOND_MOMENT, 5 / 6 * area, 1
    for node in range(last):
        mass = "-mass", problem.DENSITY * area, "-cMass"
        ops.element("ElasticTimoshenkoBeam", node + 1, node, node + 1, *section, *mass)
    ops.rayleigh(problem.BY_MASS, 0.0, problem.BY_STIFFNESS, 0.0)
    for node, (times, forces) in enumerate(problem.nodal_loads(speed), start=1):
        ops.timeSeries("Path", node, "-time", *times.tolist(), "-values", *forces.tolist())
        ops.pattern("Plain", node, node)
        ops.load(node, 0.0, -1.0, 0.0)
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("ProfileSPD")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder) / "midspan.txt")
        ops.recorder("Node", "-file", file, "-node", problem.MIDSPAN, "-dof", 2, "disp")
        if ops.analyze(problem.steps(speed), problem.STEP):
            raise RuntimeError("A step of OpenSees failed.")
        ops.wipe()
        return np.loadtxt(file)
