"""The moving forces in CalculiX: modal dynamics of one row of quadratic bricks.

It would expand beams into the same bricks, and its modal dynamics crashes if their twist is held.
"""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.moving_forces import problem
from dolfinx_vbi._vectors import Array

# They reach beyond the highest frequency that the other programs keep.
MODES = 10
# The y and z of a section's corners, and then of the middles of its sides, in half widths.
_SECTION = ((-1, -1), (1, -1), (1, 1), (-1, 1), (0, -1), (1, 0), (0, 1), (-1, 0))
_CORNERS, _MIDDLES, _AT_HALF_DEPTH = range(4), range(4, 8), (5, 7)


def _node(section: int, place: int) -> int:
    return len(_SECTION) * section + place + 1


_MIDSPAN = _node(problem.MIDSPAN, _AT_HALF_DEPTH[0])


def deflection(speed: float) -> Array:
    """The upward displacement at midspan after each step, m, for a speed, m/s."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "span.inp").write_text("\n".join(_cards(speed)) + "\n")
        subprocess.run(["ccx", "span"], cwd=folder, check=True, capture_output=True)
        printed = (Path(folder) / "span.dat").read_text()
    rows = re.findall(rf"^ +{_MIDSPAN} +\S+ +\S+ +(\S+)$", printed, re.MULTILINE)
    return np.array(rows[-problem.steps(speed) :], dtype=float)


def _cards(speed: float) -> Iterator[str]:
    last, loads = len(problem.NODES) - 1, problem.nodal_loads(speed)
    yield "*NODE"
    for section, x in enumerate(problem.NODES):
        for place, (y, z) in enumerate(_SECTION[: 4 if section % 2 else 8]):
            yield f"{_node(section, place)}, {x}, {y * problem.WIDTH / 2}, {z * problem.DEPTH / 2}"
    yield "*ELEMENT, TYPE=C3D20, ELSET=SPAN"
    for first in range(0, last, 2):
        rings = (0, _CORNERS), (2, _CORNERS), (0, _MIDDLES), (2, _MIDDLES), (1, _CORNERS)
        nodes = [str(_node(first + along, place)) for along, ring in rings for place in ring]
        yield f"{first + 1}, {', '.join(nodes[:15])},\n{', '.join(nodes[15:])}"
    yield f"*NSET, NSET=MIDSPAN\n{_MIDSPAN}"
    yield f"*MATERIAL, NAME=DECK\n*ELASTIC\n{problem.YOUNG_MODULUS}, 0"
    yield f"*DENSITY\n{problem.DENSITY}\n*SOLID SECTION, ELSET=SPAN, MATERIAL=DECK\n*BOUNDARY"
    yield from (f"{_node(end, place)}, 2, 3" for end in (0, last) for place in range(8))
    yield from (f"{_node(0, place)}, 1, 1" for place in _AT_HALF_DEPTH)
    for section, (times, forces) in enumerate(loads, start=1):
        yield f"*AMPLITUDE, NAME=A{section}"
        yield from (f"{t:.9f}, {force:.3f}" for t, force in zip(times, forces, strict=True))
    yield f"*STEP\n*FREQUENCY, STORAGE=YES\n{MODES}\n*END STEP"
    yield "*STEP, INC=1000000\n*MODAL DYNAMIC"
    yield f"{problem.STEP}, {problem.steps(speed) * problem.STEP:.6f}"
    yield f"*MODAL DAMPING, RAYLEIGH\n, , {problem.BY_MASS:.9e}, {problem.BY_STIFFNESS:.9e}"
    for section in range(1, last):
        yield f"*CLOAD, AMPLITUDE=A{section}"
        yield from (f"{_node(section, place)}, 3, -0.25" for place in _CORNERS)
    yield "*NODE PRINT, NSET=MIDSPAN\nU\n*END STEP"
