"""Each kind of table, in each of the forms in which people save them."""

import re

import numpy as np
import openpyxl
import pytest

from dolfinx_vbi.cli.contact.input import read_positions
from dolfinx_vbi.contact import read_profile
from dolfinx_vbi.contact.profiles.library import builtin_profile
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads import (
    read_accelerogram,
    read_coefficients,
    read_deck_aerodynamics,
    read_design_spectrum,
    read_ground_motion,
)
from dolfinx_vbi.solver import read_speed_table
from dolfinx_vbi.track import read_friction, read_irregularities, read_spectrum
from dolfinx_vbi.vehicle import read_force_curve, read_moving_forces

WHEEL = builtin_profile("S1002")
POINTS = " ".join(
    f"{1e3 * y:.4f},{1e3 * z:.4f}" for y, z in zip(WHEEL.y[::4], WHEEL.z[::4], strict=True)
)

# The table, how to get its second column, and the size of that column's unit.
KINDS = {
    "irregularities": (
        "chainage_km,z_left_mm 1.0,0.5 1.0015,-1.5 1.004,0.25",
        lambda path: read_irregularities(path).z_left,
        1e-3,
    ),
    "spectrum": (
        "wavelength_m,level_m3 3.0,0.5 25.5,2.5",
        lambda path: read_spectrum(path).level.args[1],
        1,
    ),
    "friction": (
        "chainage_m,left,right 0.0,0.3,0.2 10.5,0.15,0.25",
        lambda path: read_friction(path).left,
        1,
    ),
    "axles": (
        "position_m,load_kN 0.0,170.5 2.5,160.0",
        lambda path: read_moving_forces(path).loads,
        1e3,
    ),
    "car coefficients": (
        "yaw_angle_deg,side,lift,roll 0.0,0.0,0.1,0.0 90.0,5.5,1.5,3.0",
        lambda path: read_coefficients(path).side,
        1,
    ),
    "deck coefficients": (
        "incidence_deg,drag -5.0,0.7 5.5,0.75",
        lambda path: read_deck_aerodynamics(path, 10).drag,
        1,
    ),
    "design spectrum": (
        "period_s,horizontal_m_s2 0.0,2.5 0.5,6.25",
        lambda path: read_design_spectrum(path).horizontal,
        1,
    ),
    "speeds": (
        "time_s,speed_kmh 0.0,200.0 10.5,180.5",
        lambda path: read_speed_table(path).speed,
        1 / 3.6,
    ),
    "accelerogram": (
        "time_s,acceleration_g 0.0,0.1 0.01,-0.25",
        lambda path: read_accelerogram(path).acceleration,
        9.80665,
    ),
    "ground motion": (
        "time_s,y_cm_s2,z_g 0.0,1.5,0.1 0.01,-2.5,0.2",
        lambda path: read_ground_motion(path).y.acceleration,
        1e-2,
    ),
    "connector curve": (
        "deflection_mm,force_kN -25.5,-120.5 0.0,0.0 25.5,140.5",
        lambda path: read_force_curve(path, "deflection").points[:, 1],
        1e3,
    ),
    "positions": (
        "y_mm,yaw_mrad 0.0,1.5 2.5,-12.0",
        lambda path: read_positions(path)[:, 1],
        1e-3,
    ),
    "profile": (
        f"y_mm,z_mm {POINTS}",
        lambda path: read_profile(path, "wheel", smoothing=0).z,
        1e-3,
    ),
}
UNORDERED = ("positions", "profile")


def text_of(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def fortran(rows):
    return [
        rows[0],
        *([f"{float(cell):.7E}".replace("E", "D") for cell in row] for row in rows[1:]),
    ]


FORMS = {
    "byte-order mark": lambda rows: text_of(rows, end="\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "code page": lambda rows: ("Br\xfccke, 20 \xb0C\r" + text_of(rows, end="\r")).encode("cp1252"),
    "decimal commas": lambda rows: text_of(rows, ";").replace(".", ",").encode(),
    "comments": lambda rows: ("# a\n" + text_of(rows, end="\n\n% b\n,,\n")).encode(),
    "case and order": lambda rows: text_of(row[::-1] for row in rows).upper().encode(),
    "Fortran": lambda rows: text_of(fortran(rows), "  ").encode(),
    "descending": lambda rows: text_of([rows[0], *rows[:0:-1]]).encode(),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_form_reads_like_the_clean_file(tmp_path, kind):
    text, read, unit = KINDS[kind]
    rows = [row.split(",") for row in text.split()]
    expected = [unit * float(row[1]) for row in rows[1:]]
    book = openpyxl.Workbook()
    for row in [["A title"], rows[0], *([*map(float, row)] for row in rows[1:])]:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    for form, save in FORMS.items():
        if (kind, form) != ("positions", "descending"):
            (tmp_path / f"{form}.csv").write_bytes(save(rows))
    for path in tmp_path.iterdir():
        np.testing.assert_allclose(read(path), expected, rtol=1e-12, err_msg=path.name)


@pytest.mark.parametrize("kind", KINDS)
def test_a_gap_a_repeat_and_an_ambiguous_number_are_told_with_their_line(tmp_path, kind):
    text, read, _ = KINDS[kind]
    header, first, second, *rest = (row.split(",") for row in text.split())
    faults = {"no value": [second[0], "", *second[2:]], "ambiguous": ['"1,250"', *second[1:]]}
    if kind not in UNORDERED:
        faults["repeats"] = first
    for words, row in faults.items():
        (tmp_path / "a.csv").write_text(text_of([header, first, row, *rest]))
        with pytest.raises(InputError, match=rf"{re.escape('a.csv')}, line 3: .*{words}"):
            read(tmp_path / "a.csv")
