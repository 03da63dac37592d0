import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.tables import Column, read_table

COLUMNS = [
    Column("chainage", "length", aliases=("x",)),
    Column("z_left", "length"),
    Column("yaw", "angle", required=False),
    Column("friction", "number", required=False),
]
HEADER = "chainage_m,z_left_mm\n"
ROWS = "0,1.5\n1250.5,-2\n"


def read(folder, text, columns=COLUMNS):
    path = folder / "table.csv"
    path.write_text(text, encoding="utf-8")
    return read_table(path, columns, ascending="chainage")


SAME = {
    "clean": HEADER + ROWS,
    "semicolons": "chainage_m;z_left_mm\n0;1,5\n1250,5;-2\n",
    "thousands": "chainage_m;z_left_mm\n0;1,5\n1.250,5;-2\n",
    "spaced thousands": "chainage_m;z_left_mm\n0;1,5\n1\u202f250,5;\u22122\n",
    "tabs": "chainage (m)\tz left (mm)\n0\t1,5\n1250,5\t-2\n",
    "aligned by tabs": "x_m\tz_left_mm\n0\t\t1.5\n1250.5\t-2\n",
    "blanks": "  X [m] Z_LEFT [MM]\n  0   1.5\n  1250.5  -2\n",
    "blanks and words": "chainage (m) z left (mm)\n0 1,5\n1250,5 -2\n",
    "wide gaps": "chainage m   z left mm\n0 1.5\n1250.5 -2\n",
    "quotes": '"chainage, m","z left in mm"\n"0","1,5"\n"1250,5","-2"\n',
    "title": "Line 4, chainage\n2024\nRun 3 of 5\nRows,2\n\n" + HEADER + ROWS,
    "comments": "# x_km,z_left_m,yaw\n" + HEADER + "! a\n0,1.5 # b, c\n,,\n\n% d\n1250.5,-2\n",
    "rows set aside": HEADER + "0,1.5\n#7,1\n! 8,1\n#by A, 2024-01-02\n1250.5,-2\n",
    "labelled rows set aside": "at,x_m,z_left_mm\nA,0,1.5\n# B,7,1\nC,1250.5,-2\n",
    "comments between blanks": "x_m z_left_mm\n0 1.5\n#bogie 2\n!car 2\n1250.5 -2\n",
    "single quotes": "'chainage_m','z_left_mm'\n" + ROWS,
    "commented header": "# x_m, z_left_mm\n0 1.5\n1250.5 -2\n",
    "units row": "z_left,chainage\n[mm],[km]\n1.5,0\n-2,1.2505\n",
    "commented units": "# x z_left\n# m mm\n0 1.5\n1250.5 -2\n",
    "fortran": HEADER + "0.D0,.15d+01\n0.12505+004,-2.E0\n",
    "descending": HEADER + "1250.5,-2\n0,1.5\n",
    "other columns": ',x_m,note,z_left_mm,by,\n0,0,"pier #3, west",1.5,A,\n1,1250.5,,-2\n',
    "numbered rows": "#\tx_m\tz_left_mm\tnote\n1\t0\t1.5\t\n2\t1250.5\t-2\t\n",
    "commented header with tabs": "#\tx_m\tz_left_mm\n0\t1.5\n1250.5\t-2\n",
    "breaks in cells": 'note,"x\n(m)","z left\n[mm]"\n"a,\n\nb",0,1.5\n,1250.5,-2\n',
    "ditto marks": 'x_m,z_left_mm,note\n0,1.5,"\n1250.5,-2,"\n',
    "markdown": "```\n| x / m | z_left / mm |\n|---|---|\n| 0 | 1.5 |\n| 1250.5 | -2 |\n```\n",
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_reads_like_the_clean_file(tmp_path, text):
    table = read(tmp_path, text)
    assert set(table) == {"chainage", "z_left"}
    assert table["chainage"] == pytest.approx([0, 1250.5], rel=1e-14)
    assert table["z_left"] == pytest.approx([1.5e-3, -2e-3], rel=1e-14)
    assert table["chainage"].flags.c_contiguous


@pytest.mark.parametrize(
    ("title", "quantity", "size"),
    [
        ("a_deg", "angle", math.pi / 180),
        ("a (°)", "angle", math.pi / 180),
        ("a°", "angle", math.pi / 180),
        ("A [Degrees]", "angle", math.pi / 180),
        ("a_mrad", "angle", 1e-3),
        ("a [µm]", "length", 1e-6),
        ("a_in", "length", 0.0254),
        ("a (m/s²)", "acceleration", 1),
        ("a_g", "acceleration", 9.80665),
        ("a_km_h", "speed", 1 / 3.6),
        ("a (km/hr)", "speed", 1 / 3.6),
        ("a [m s-1]", "speed", 1),
        ("a (cm/sec**2)", "acceleration", 1e-2),
        ("a_kN", "force", 1e3),
        ("a", "number", 1),
        ("a [-]", "number", 1),
        ("a (%)", "number", 0.01),
    ],
)
def test_units(tmp_path, title, quantity, size):
    table = read(tmp_path, f"{title}\n2,5\n", [Column("a", quantity)])
    assert table["a"] == pytest.approx([2.5 * size])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (ROWS, "no header.*chainage_m,z_left_m"),
        (HEADER, "no rows"),
        ("x_m,z_left\n" + ROWS, "no unit.*z_left_m or z_left_mm"),
        ("x_m,z_left_deg\n" + ROWS, "not a known unit of length"),
        (HEADER + "m,m\n" + ROWS, "one unit only"),
        ("x_m,height_mm\n" + ROWS, "no column z_left"),
        ("x_m,left_z_mm\n" + ROWS, "Is it z_left"),
        ("x_m,z_left_mm,frictoin\n0,1,2\n", "Is it friction"),
        ("x_m,z_left_mm,yaw_dgr\n0,1,2\n", "Is it yaw"),
        ("x_m,z_left_mm,chainage_km\n0,1,2\n", "both give chainage"),
        (HEADER + "0,1\n1,\n", "line 3: z_left_mm has no value"),
        ("x_m\tz_left_mm\tnote\n0\t1\t5\n1\t\t5\n", "line 3: z_left_mm has no value"),
        ("x_m z_left_mm note\n0 1 5\n1 5\n", "line 3.*2 values"),
        ('"x\n(m)",z_left_mm\n0,1\n1,\n', "line 4: z_left_mm has no value"),
        (HEADER + "0,1\n1,NaN\n", "line 3.*not a finite"),
        (HEADER + "0,1\n1,1e999\n", "line 3.*not a finite"),
        (HEADER + "0,1\n1,1_0\n", "line 3.*not a finite"),
        (HEADER + "0,-\n1,1\n", "line 2.*not a finite"),
        (HEADER + "1,-\n2,1\n", "line 2"),
        (HEADER + "0,1\n#N/A,1\n", "line 3.*not a finite"),
        (HEADER + "0,1\n1,-1.#IND00\n", "line 3.*not a finite"),
        (HEADER + "0,1\n1,1.#INF00e+000\n", "line 3.*not a finite"),
        ("x_m;z_left_mm\n0;1\n1;1,#QNAN\n", "line 3.*not a finite"),
        (HEADER + "0,1\n#N/D,1\n", "line 3.*comment or a row"),
        (HEADER + "0,1\n#¡REF!,1\n", "line 3.*comment or a row"),
        ("at,x_m,z_left_mm\nA,0,1\n#1,1,1\n", "line 3.*comment or a row"),
        ("at,x_m,z_left_mm\nA,0,1\n! joint,1,1\n", "line 3.*comment or a row"),
        (HEADER + "0,1\n\n0,2\n", "line 4: chainage repeats the value on line 2"),
        (HEADER + "0,1\n2,1\n1,1\n3,1\n", "line 4: chainage is out of order"),
        (HEADER + "0,1,5\n", "line 2.*3 values.*semicolons"),
        (HEADER + ROWS + HEADER + ROWS, "line 4"),
        (ROWS + HEADER + ROWS, "line 1.*above the header"),
        (HEADER + '0,1\n"1,250",2\n', "line 3.*ambiguous"),
        ("x_m;z_left_mm\n0;1\n1.250;2\n", "line 3.*ambiguous"),
        ("x_m;z_left_mm\n0;1,5\n1.250;2\n", "line 3.*ambiguous"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(tmp_path, text)


def test_a_unit_that_is_part_of_a_name_may_be_in_brackets(tmp_path):
    assert read(tmp_path, "Level (m³)\n2\n", [Column("level_m3", "number")])["level_m3"] == [2]


def test_an_ignored_column_is_reported_if_it_might_have_been_wanted(tmp_path, caplog):
    read(tmp_path, "x_m,z_left_mm,mu\n0,1,0.3\n")
    assert "'mu'" in caplog.text
    assert "friction" in caplog.text


@pytest.mark.parametrize(
    ("chainages", "warning"),
    [
        ([*range(60), *range(90, 150)], "line 62: chainage jumps by 31 times"),
        ([*range(150, 90, -1), *range(89, 0, -1)], "line 62: chainage jumps by 2 times"),
        (np.arange(200) * 0.25, ""),
        (np.round(np.arange(200) * 0.25, 1), ""),
        (np.cumsum([2, 16] * 50), ""),
        ([*range(0, 95, 5), 180], ""),
    ],
)
def test_rows_missing_from_a_recording_get_a_warning(tmp_path, caplog, chainages, warning):
    read(tmp_path, HEADER + "".join(f"{chainage},1\n" for chainage in chainages))
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


@given(
    values=st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8),
    form=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,"]),
)
def test_written_values_come_back_exactly(tmp_path_factory, values, form):
    separator, mark = form
    rows = [f"{row}.0{separator}{value!r}".replace(".", mark) for row, value in enumerate(values)]
    table = read(tmp_path_factory.getbasetemp(), "\n".join([f"x_m{separator}z_left_m", *rows]))
    assert table["z_left"].tolist() == values


PIECES = [*'\n\n,,;\t "#%()[]-.e019', "x_m", "z_left_mm", "yaw", "mm", "1e308", "1,000", "²", "٣"]


@settings(max_examples=300)
@given(
    start=st.sampled_from(["", HEADER, "x_km;z_left_m\n"]),
    pieces=st.lists(st.sampled_from(PIECES), max_size=30),
)
def test_any_text_gives_finite_columns_or_a_message(tmp_path_factory, start, pieces):
    try:
        table = read(tmp_path_factory.getbasetemp(), start + "".join(pieces))
    except InputError as error:
        assert "table.csv" in str(error)
    else:
        assert all(np.isfinite(column).all() for column in table.values())


@pytest.mark.parametrize("piece", ["1", " ", "1 ", "(", '"', "-", "#", "1,", "_", "1.", "*"])
def test_very_long_lines_are_refused(tmp_path, piece):
    line = piece * 50_000 + "x\n"
    with pytest.raises(InputError):
        read(tmp_path, line + HEADER + line + "1,x")


def test_too_many_lines_are_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 2,000,000 lines"):
        read(tmp_path, HEADER + "0,1\n" * 2_000_000)
