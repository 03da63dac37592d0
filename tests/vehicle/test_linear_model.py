"""A coach on a span, against a linear model in three dimensions that shares no code with ours."""

import json

import numpy as np
import pytest

from dolfinx_vbi import load_case

pytestmark = pytest.mark.verify

MODEL = "A separate linear model"
# By the reference's column: its title, its unit, and our variable with its labels.
COLUMNS = {
    **{
        f"{name}_vertical_m_s2": (
            f"Acceleration of the body {place}",
            "m/s²",
            f"sensor_{name}_acceleration",
            {"axis": "z"},
        )
        for name, place in (
            ("centre", "at its centre"),
            ("bogie", "over a bogie"),
            ("end", "near an end"),
        )
    },
    **{
        column.format(n): (f"{title} of wheelset {n}", unit, name, labels)
        for n in (1, 4)
        for column, title, unit, name, labels in (
            (
                "sway_{}_m",
                "Sway",
                "mm",
                "body_displacement",
                {"body": f"wheelset_{n}", "axis": "y"},
            ),
            ("yaw_{}_rad", "Yaw", "rad", "body_rotation", {"body": f"wheelset_{n}", "axis": "z"}),
            ("axle_force_{}_N", "Lateral force", "kN", "Y", {"wheelset": n}),
        )
    },
    "body_lateral_m_s2": (
        "Lateral acceleration of the body",
        "m/s²",
        "body_acceleration",
        {"body": "body", "axis": "y"},
    ),
    "body_roll_rad": ("Roll of the body", "rad", "body_rotation", {"body": "body", "axis": "x"}),
    "deck_lift_m": (
        "Midspan deflection",
        "mm",
        "deck_displacement",
        {"deck_point": 1, "axis": "z"},
    ),
    "deck_sway_m": ("Midspan sway", "mm", "deck_displacement", {"deck_point": 1, "axis": "y"}),
    "deck_twist_rad": ("Midspan twist", "rad", "deck_rotation", {"deck_point": 1, "axis": "x"}),
}
PLOTTED = (
    "centre_vertical_m_s2",
    "bogie_vertical_m_s2",
    "sway_1_m",
    "axle_force_1_N",
    "body_lateral_m_s2",
    "deck_sway_m",
)


def compare_with_linear_model(check, folder):
    d = load_case(folder / "case.toml").simulate().dataset
    expected = np.genfromtxt(folder / "reference.csv", delimiter=",", names=True)
    for row in json.loads((folder / "expected.json").read_text()):
        kept = expected[expected["time_s"] >= row["from_s"]]
        ours = np.interp(kept["time_s"], d.time, history_of(d, row["column"]))
        column, mean = row["column"], kept[row["column"]].mean()
        title, unit = COLUMNS[column][:2]
        check.rms(title, ours - mean, kept[column] - mean, row["tolerance"], unit)
        if column in PLOTTED:
            check.plot(folder.name, title, "Time, s", kept["time_s"], ours, kept[column], unit)


def history_of(d, column):
    name, labels = COLUMNS[column][2:]
    history = d[name].sel(labels)
    # The torsion of any finite model ripples under an axle, so the reference averages over 0.1 s.
    return (
        np.convolve(history.sum("side"), np.hanning(101) / 50, "same") if name == "Y" else history
    )


@pytest.mark.recorded("vehicles", "A coach whose body bends, on uneven track over a span", MODEL)
def test_a_bending_body(check, reference):
    compare_with_linear_model(check, reference / "vehicles" / "bending_body")


@pytest.mark.recorded("vehicles", "A coach beside and above the axis of a span that sways", MODEL)
def test_a_swaying_span(check, reference):
    compare_with_linear_model(check, reference / "vehicles" / "lateral_bridge")
