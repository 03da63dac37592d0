"""The four cases A of the Manchester Contact Benchmark, beside Kalker's exact theory.

A wheelset with 10 kN on each wheel is shifted by up to 10 mm. It stands without friction (A1) or
rolls at 2 m/s with a friction of 0.3 (A2), either without yaw (-1) or with 2.4 mrad per mm (-2).
The benchmark is by Shackleton and Iwnicki, Vehicle System Dynamics 46 (2008), 129-149.

    python demos/manchester/manchester.py results/manchester [--profiles FOLDER]

The folder holds MBench_S1002_v3.prw and MBench_UIC60_v3.prr, which come with the program CONTACT.
Without it the built-in S1002 and 60E1 stand in. That rail differs by up to 0.05 mm, which is more
than the overlap, so the contact jumps at other shifts and the areas differ.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dolfinx_vbi import InputError
from dolfinx_vbi.contact import (
    Rails,
    Wheels,
    WheelsetRig,
    contact_rows,
    read_profile,
    wheel_totals,
)

# The yaw per shift, rad/m, and the friction.
CASES = {"A1-1": (0.0, 0.0), "A1-2": (2.4, 0.0), "A2-1": (0.0, 0.3), "A2-2": (2.4, 0.3)}
SHIFTS = np.arange(21) * 0.0005
COLOURS = {"left": "#0b5394", "right": "#e69138"}
PANELS = {
    "rolling_radius_m": ("Rolling radius, mm", 1e3),
    "contact_angle_rad": ("Contact angle, rad", 1.0),
    "area_m2": ("Area, mm²", 1e6),
    "N_N": ("Normal force, kN", 1e-3),
    "Y_N": ("Lateral force Y, kN", 1e-3),
    "roll_rad": ("Roll, mrad", 1e3),
    "Fx_N": ("Longitudinal force, kN", 1e-3),
    "creep_long": ("Longitudinal creepage, ‰", 1e3),
    "creep_lat": ("Lateral creepage, ‰", 1e3),
    "spin_1_m": ("Spin creepage, 1/m", 1.0),
}


def benchmark_rig(case: str, profiles: Path | None) -> WheelsetRig:
    """The wheelset of one case. Gauge, back-to-back, radius and material are the defaults."""
    wheels, rails = Wheels(), Rails()
    if profiles:
        wheels = Wheels(read_profile(profiles / "MBench_S1002_v3.prw"))
        rails = Rails(read_profile(profiles / "MBench_UIC60_v3.prr"), inclination=0.0)
    return WheelsetRig(wheels, rails, wheel_load=10e3, friction=CASES[case][1], speed=2.0)


def solve(case: str, profiles: Path | None, shifts: np.ndarray = SHIFTS) -> dict[str, dict]:
    """The totals of each wheel over the shifts."""
    positions = [(shift, CASES[case][0] * shift) for shift in shifts]
    rows = contact_rows(benchmark_rig(case, profiles), positions)
    return {side: wheel_totals(rows, side) for side in COLOURS}


def exact(case: str) -> dict[str, np.ndarray]:
    """The reference values of each wheel."""
    lines = Path(__file__).with_name("reference.csv").read_text().splitlines()
    rows = [line for line in lines if not line.startswith("#")]
    table = np.genfromtxt(rows, delimiter=",", names=True, dtype=None)
    return {side: table[(table["case"] == case) & (table["side"] == side)] for side in COLOURS}


def errors(case: str, profiles: Path | None) -> dict[str, np.ndarray]:
    """Differences (2, shifts) from the reference; forces over its N, and area over its area."""
    own, reference = solve(case, profiles), exact(case)
    units = {"N_N": "N_N", "Fx_N": "N_N", "Y_N": "N_N", "area_m2": "area_m2"}
    return {
        name: np.array([
            (own[side][name] - values[name]) / (values[units[name]] if name in units else 1.0)
            for side, values in reference.items()
        ])
        for name in PANELS
    }  # fmt: skip


def draw(case: str, profiles: Path | None) -> Figure:
    """One case in steps of 0.05 mm, with the reference values as circles."""
    own, reference = solve(case, profiles, np.linspace(0.0, SHIFTS[-1], 201)), exact(case)
    rows = 5 if CASES[case][1] else 3
    figure = Figure(figsize=(10, 0.8 + 2.1 * rows), layout="constrained")
    panels = figure.subplots(rows, 2, sharex=True)
    for panel, (name, (label, factor)) in zip(panels.flat, PANELS.items(), strict=False):
        for side, colour in COLOURS.items():
            shifts = 1e3 * own[side]["y_m"]
            panel.plot(shifts, factor * own[side][name], color=colour, label=f"{side} wheel")
            circles = {"color": colour, "fillstyle": "none", "label": "CONTACT"}
            panel.plot(1e3 * SHIFTS, factor * reference[side][name], "o", **circles)
        panel.set_title(label, loc="left", fontsize=10)
    for panel in panels[-1]:
        panel.set_xlabel("Shift to the left, mm")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    source = "the benchmark's profiles" if profiles else "built-in profiles, whose rail differs"
    figure.suptitle(f"Manchester case {case}, with {source}")
    return figure


def main() -> None:
    """Draw each case, and print how far it is from the reference."""
    parser = argparse.ArgumentParser(description="The Manchester Contact Benchmark, case A.")
    parser.add_argument("output", type=Path, help="where the figures go")
    parser.add_argument("--profiles", type=Path, help="the folder of the benchmark's profiles")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    try:
        for case in CASES:
            draw(case, arguments.profiles).savefig(arguments.output / f"{case}.png", dpi=110)
    except InputError as error:
        parser.error(str(error))
    by_case = [errors(case, arguments.profiles) for case in CASES]
    print(f"{'Difference':20}{'median':>10}{'90 %':>10}{'largest':>10}")
    for name in PANELS:
        sizes = np.abs([one[name] for one in by_case if one[name].any()])
        print(f"{name:20}" + "".join(f"{size:10.2g}" for size in np.quantile(sizes, [0.5, 0.9, 1])))
    print(f"Forces are over N, and the area is relative. The figures are in {arguments.output}")


if __name__ == "__main__":
    main()
