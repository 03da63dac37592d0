"""No parser crashes or hangs. Those of tables and profiles have such tests beside their others."""

import contextlib
import io
import json
import signal
import tomllib
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.keys import KeyLines
from dolfinx_vbi.case.tables.case import case_tables
from dolfinx_vbi.cli.options import parse_settings
from dolfinx_vbi.cli.sweep import parse_values
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads import read_accelerogram
from dolfinx_vbi.structure.meshed import read_mesh
from dolfinx_vbi.sweep.axes import find_axes, find_speeds
from dolfinx_vbi.tables import Column, read_table
from support.cases import DEMO

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

NUMBERS = ["0", "-1", "1e308", "nan", "inf", "9" * 18, "9" * 5000, "1e-320", "\u0663", "\xb2"]
MARKS = [*"\n\n ,;=.\"'[]{}*#<>/\\:-", "", '"""']


class Hang(BaseException):
    """Passes through the readers that turn any `Exception` into a message."""


@contextlib.contextmanager
def a_result_or_a_message():
    def give_up(*_):
        raise Hang

    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, 20)
    try:
        with contextlib.suppress(InputError):
            yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@st.composite
def damaged(draw, text, *words):
    """The text with a few stretches replaced."""
    random = draw(st.randoms(use_true_random=True))
    for _ in range(random.randint(1, 3)):
        start, piece = random.randrange(len(text) + 1), random.choice([*NUMBERS, *MARKS, *words])
        text = text[:start] + piece + text[start + random.choice([0, 1, 1, 3, 30]) :]
    return text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


CASE = "\n".join(line.partition("#")[0].strip() for line in DEMO.read_text().split("\n"))


@settings(max_examples=100)
@given(text=damaged(CASE, "\n[[train]]\n", "\nkind = {}\n", "1979-05-27 07:32:00", "true"))
def test_case_files(folder, text):
    (folder / "case.toml").write_text(text)
    with a_result_or_a_message():
        assert case_tables(Document(folder / "case.toml", {})).format == 1


NAMES = st.sampled_from(["a", "b-1", "2", "a.b", "#", "]", "=", '"', "'", "\\", ""])
TEXTS = st.sampled_from(['"""a\n]""""', "'''\n#'''", "1979-05-27 07:32:00", "-1.5e3", "'\"'", '""'])


@given(st.lists(st.tuples(NAMES, TEXTS, st.booleans()), unique_by=lambda entry: entry[0]))
def test_the_line_of_any_key_is_found(entries):
    text, lines = "", {}
    for number, (name, value, is_inline) in enumerate(entries):
        text += f"[[ t . u ]] # [x]\n[t.u.v]\n{json.dumps(name)} = "
        text += f"[ # ,\n{value},\n{{ k = " if is_inline else f"{value}\n[t.u.w]\nk = "
        place = ("v", name, 1, "k") if is_inline else ("w", "k")
        lines["t", "u", number, *place] = text.count("\n") + 1
        text += f"{value} }},\n]\n" if is_inline else "1\n"
    tomllib.loads(text)
    assert {key: KeyLines(text).find(key) for key in lines} == lines


SETTINGS = ["structure.piers[2].height=50", "train.speed=[[0, 50]]", 'track={"friction"=0.2}']


@settings(max_examples=100)
@given(st.sampled_from(SETTINGS).flatmap(lambda text: damaged(text, "none", ".kind")))
def test_settings(setting):
    with a_result_or_a_message():
        assert case_tables(Document(DEMO, parse_settings([setting]))).format == 1


@settings(max_examples=100)
@given(
    st.sampled_from(["speeds_kmh", "seeds", "wind_speeds", "trains", 'vary."track.friction"']),
    st.sampled_from(["20:40:5", "1,2.5,3", "HSLM-A,ICE3", '{name="a",cars=["coach"]}']).flatmap(
        damaged
    ),
)
def test_sweep_axes(key, text):
    with a_result_or_a_message():
        document = Document(DEMO, {f"sweep.{key}": parse_values("--option", [text])})
        with document.explaining():
            case = case_tables(document)
            assert find_axes(document, case, case.sweep) or find_speeds(case.sweep)[0]


RECORDS = [
    f"A record\nACCELERATION IN UNITS OF G\n{sizes}\n .1E-02-.2E-02 .3E-02\n .1 0.\n"
    for sizes in ("NPTS= 5, DT= .01 SEC", "5 0.01 NPTS, DT")
]


@settings(max_examples=100)
@given(text=st.sampled_from([*RECORDS, "time_s,a_g\n0,0.1\n0.01,0.2\n"]).flatmap(damaged))
def test_records(folder, text):
    (folder / "record.txt").write_text(text)
    with a_result_or_a_message():
        record = read_accelerogram(folder / "record.txt")
        assert np.isfinite([record.time, record.acceleration]).all()


NODES = "1, 0, 0, 0\n2, 1, 0, 0\n3, 1, 1, 0\n4, 0, 1, 0\n"
MESHES = {
    "a.inp": f"*Part, name=p\n*Node\n{NODES}*Element, type=S4R, elset=deck\n1, 1, 2, 3, 4\n"
    "*Nset, nset=end, generate\n1, 4, 3\n*End Part\n*Instance, name=i, part=p\n1, 0, 0\n"
    "0, 0, 0, 0, 0, 1, 90\n*End Instance\n*Nset, nset=all, instance=i\nend, 2\n",
    "a.xdmf": '<Xdmf Version="3.0"><Domain><Grid Name="g"><Geometry GeometryType="XYZ">'
    '<DataItem DataType="Float" Dimensions="3 3" Format="XML">0 0 0 1 0 0 1 1 0</DataItem>'
    '</Geometry><Topology TopologyType="Triangle" NumberOfElements="1">'
    '<DataItem DataType="Int" Dimensions="1 3" Format="XML">0 1 2</DataItem>'
    "</Topology></Grid></Domain></Xdmf>",
    "a.msh": f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n{NODES.replace(',', '')}$EndNodes\n"
    "$Elements\n1\n1 3 2 1 1 1 2 3 4\n$EndElements\n",
}


@pytest.mark.parametrize("name", MESHES)
@settings(max_examples=100)
@given(data=st.data())
def test_meshes(folder, name, data):
    (folder / name).write_text(MESHES[name])
    assert read_mesh(folder / name).groups
    (folder / name).write_text(data.draw(damaged(MESHES[name], "\n*Include, input=a.inp\n")))
    with a_result_or_a_message():
        assert np.isfinite(read_mesh(folder / name).points).all()


def test_abaqus_sets_hold_each_member_once_however_they_are_given(folder):
    sets = f"*Elset, elset=deck, generate\n1, {10**30}\n" + "*Elset, elset=deck\ndeck, deck\n" * 60
    (folder / "b.inp").write_text(f"*Node\n{NODES}*Element, type=S4\n1, 1, 2, 3, 4\n{sets}")
    assert read_mesh(folder / "b.inp").groups["deck"]["quadrilateral"].shape == (1, 4)


def parts_of_a_workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["x_m", "note"], [0, "a"], [1.5, "=A2"]):
        book.active.append(row)
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


PARTS, SHEET = parts_of_a_workbook(), "xl/worksheets/sheet1.xml"


@settings(max_examples=100)
@given(rows=damaged(PARTS[SHEET].partition("<sheetData>")[2]))
def test_workbooks(folder, rows):
    sheet = PARTS[SHEET].partition("<sheetData>")[0] + "<sheetData>" + rows
    with zipfile.ZipFile(folder / "a.xlsx", "w") as archive:
        for name, text in (PARTS | {SHEET: sheet}).items():
            archive.writestr(name, text)
    with a_result_or_a_message():
        assert np.isfinite(read_table(folder / "a.xlsx", [Column("x", "length")])["x"]).all()
