import pytest

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.tables import Column, read_table

COLUMNS = [Column("chainage", "length", aliases=("x",)), Column("level", "length")]


def read(folder, text, **options):
    (folder / "table.csv").write_text(text)
    return read_table(folder / "table.csv", COLUMNS, "chainage", **options)


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("chainage_m,level_mm\n12+999.75,1\n13+000,2\n13+000.25,3\n", None),
        ("Chainage;Level (mm)\n12+999,75;1\n13+000,00;2\n13+000,25;3\n", None),
        ("chainage_km level_mm\nK13+000.25 3\nK13+000 2\nK12+999.75 1\n", None),
        ("Station\tlevel_mm\nkm 12+999.75\t1\nkm 13+000\t2\nkm 13+000.25\t3\n", None),
        ("km;level_mm\n12,9+99,75;1\n13,0+ 0;2\n13,0+00,25;3\n", None),
        ("km,m,level_mm\n12,999.75,1\n13,0,2\n13,0.25,3\n", None),
        ("m,level_mm,Km\n99.75,1,12.9\n0,2,13.0\n0.25,3,13.0\n", None),
        ("chainage_km,chainage_m,level_mm\n13,0.25,3\n13,0,2\n12,999.75,1\n", None),
        ("chainage,chainage,level\nkm,m,mm\n12,999.75,1\n13,0,2\n13,0.25,3\n", None),
        ("km,m,level_mm\n12.99975,12999.75,1\n13,13000,2\n13.00025,13000.25,3\n", None),
        ("km,level_mm\n12.99975,1\n13,2\n13.00025,3\n", None),
        ("12999.75 1\n13000 2\n13000.25 3\n", ["x_m", "level_mm"]),
        ("Run 12\n12+999,75;a;1\n13+000;b;2\n13+000,25;c;3\n", ["chainage", "-", "level_mm"]),
        ("Km,Meter,Höhe\n12,999.75,1\n13,0,2\n13,0.25,3\n", ["km", "m", "level_mm"]),
    ],
)
def test_the_ways_of_writing_a_chainage_read_alike(tmp_path, text, header):
    table = read(tmp_path, text, header=header)
    assert table["chainage"] == pytest.approx([12999.75, 13000, 13000.25], abs=1e-9)
    assert table["level"] == pytest.approx([1e-3, 2e-3, 3e-3])


def test_stations_in_feet_count_hundreds(tmp_path):
    table = read(tmp_path, "station_ft,level_in\n-0+50,0\n124+05.5,1\n")
    assert table["chainage"] == pytest.approx([-50 * 0.3048, 12405.5 * 0.3048])


@pytest.mark.parametrize(
    ("text", "header", "message"),
    [
        ("x_m,level_mm\n12+40,1\n12+41,2\n", None, "line 2.*ambiguous.*three digits"),
        ("x_m,level_mm\n12+999,1\n12+1000,2\n", None, "line 3.*ambiguous"),
        ("x_m,level_mm\n-1+200,1\n0+000,2\n", None, "line 2.*minus"),
        ("x_m,level_mm\n12+400,1\n12401,2\n", None, "line 3.*no kilometre post"),
        ("km,m,level_mm\n12.41,5,1\n12.42,15,2\n", None, "line 2.*not a post"),
        ("km,m,level_mm\n12,5,1\n12,1500,2\n", None, "line 3.*not a post"),
        ("chainage_m,chainage_ft,level_mm\n0,0,1\n1,3,2\n", None, "both give chainage"),
        ("0 1\n1 2\n", ["x_m", "levle_mm"], "unknown title 'levle_mm'"),
        ("0 1\n1 2\n", ["x_m", "level"], "has no unit"),
        ("0 1 5\n1 2 5\n", ["x_m", "level_mm"], "line 1.*3 values"),
        ("O,1\n1,2\n2,3\n", ["x_m", "level_mm"], "line 1.*not a finite"),
        ("x_m,level_in\n0,1\n1,2\n", ["x_m", "level_mm"], "line 1.*'level_in' is named"),
        ("A title\n", ["x_m", "level_mm"], "no rows of numbers"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, header, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(tmp_path, text, header=header)


def test_a_header_is_a_list(tmp_path):
    with pytest.raises(InputError, match=r"header.*Give a list"):
        read(tmp_path, "0 1\n1 2\n", header="x_m")
