"""The crossing with yielding piers beside the linear one: python compare.py [FIGURE]."""

import sys
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from dolfinx_vbi import load_case

PEAKS = ("min_wheel_load_N", "max_offload", "max_nadal", "max_car_body_lateral_acceleration_m_s2")
HINGES = {
    "along": "pier 1 foot towards pier 1 top, about y",
    "across": "pier 3 foot towards pier 3 top, about z",
}

case = load_case(Path(__file__).with_name("case.toml"))
runs = {
    "linear": replace(case, stepping=replace(case.stepping, linearise=True)).simulate(),
    "yielding": case.simulate(),
}

figure = Figure(figsize=(10, 8), layout="constrained")
panels = figure.subplot_mosaic([[*HINGES], ["sway"] * 2, ["offload", "nadal"]])
for direction, name in HINGES.items():
    gauge = runs["yielding"].dataset.sel(gauge=name)
    panels[direction].plot(
        1e3 * gauge["gauge_deformation"], 1e-6 * gauge["gauge_force"], "C1", lw=1
    )
    title = f"{name.partition(' towards')[0].capitalize()}, {direction} the bridge"
    panels[direction].set(title=title, xlabel="Curvature, 1/km", ylabel="Moment, MN m")
for label, run in runs.items():
    print(label, {key: round(run.summary[key], 3) for key in PEAKS}, run.summary["derailment"])
    data = run.dataset
    middle = data["deck_displacement"].isel(deck_point=data.sizes["deck_point"] // 2)
    sway = (middle - data["ground_displacement"].isel(ground_point=0)).sel(axis="y")
    histories = {
        "sway": (1e3 * sway, "Sway of the deck over pier 3, against the ground, mm"),
        "offload": (data["offload"].max(["bogie", "side"]), "Highest offload coefficient"),
        "nadal": (abs(data["nadal"]).max(["wheelset", "side"]), "Highest Y/Q"),
    }
    for name, (history, title) in histories.items():
        panels[name].plot(data["time"], history, label=label, lw=1)
        panels[name].set(title=title, xlabel="Time, s")
panels["sway"].legend()
if case.crossing.structure.comm.rank == 0:
    figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "comparison.png", dpi=80)
