import codecs
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dolfinx_vbi import InputError, load_case
from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.tables.case import CaseTable
from dolfinx_vbi.case.validation import all_tables, validate
from support.cases import DEMO, copy_demo
from support.ranks import ROOT

FAULTS = [
    ("body_mass =", "body_mas =", 'vehicles.coach.body_mas: unknown key. Did you mean "body_mass"'),
    ("53500", "-53500", "vehicles.coach.body_mass: it is -53500. Give a value above 0"),
    ("53500", "53.5", "Is it in t?"),
    ("53500", '"53500"', "Give a number"),
    ("53500", "nan", "Give a finite number"),
    ("53500", "true", "Give a number"),
    ("30e9", "30000", "materials.concrete.young_modulus: 30000 Pa is not plausible"),
    ("= 2500", "= 2.5", "t/m^3"),
    ("= 0.2", "= 0.7", "materials.concrete.poisson_ratio: Material"),
    ("speed_kmh = 200", "speed = 200", "use speed_kmh"),
    ("[12e6, 240e3, 350e3]", "[12000, 240, 350]", "Is it in kN/m?"),
    ("ratio = 0.01", "ratio = 1", "2 % is 0.02"),
    ("gauge = 1.435", "gauge = 1435", "track.rails.gauge: Rails"),
    ("height = 60", "height = -60", "structure.piers[3].height: it is -60"),
    ('"tall_pier",', '"tal_pier",', 'piers[3].section: there is no "tal_pier" among the sections'),
    ('"viaduct"', '"viaducts"', 'structure.kind: there is no kind "viaducts". Did you mean "viad'),
    ("[560, 315, 1715]", "[560, 315]", "bogie_inertia: it is [560, 315]. Give at least 3"),
    ("[stepping]", "[steping]", 'Did you mean "stepping"'),
    ("compare_rigid = true", "gravity = 9.8", "belongs at the top of the file"),
    ("compare_rigid = true", "deck_points = [301]", "output.deck_points: Crossing"),
    ('"coach_aerodynamics.csv"', '"cx.csv"', "cx.csv does not exist"),
    ("aerodynamics.body]", "aerodynamics.bdy]", 'Did you mean "body"'),
    ('"60E1"', '"60E2"', "60E1"),
    ("format = 1", "format = 2", "reads format 1"),
    ("= 35.17", "= 35,17", "decimal point"),
    ("= 35.17", "= 35.17 m/s", "one plain number"),
    ("rigid = true", "rigid = True", "lower case"),
    ('"coach_aerodynamics.csv"', r'"C:\wind\coach.csv"', "single quotes"),
]


@pytest.mark.parametrize(("old", "new", "expected"), FAULTS)
def test_a_fault_is_told_with_file_line_key_and_remedy(tmp_path, old, new, expected):
    path = copy_demo(tmp_path, old, new)
    line = DEMO.read_text().split(old)[0].count("\n") + 1
    with pytest.raises(InputError, match=re.escape(expected)) as refusal:
        load_case(path)
    assert str(refusal.value).startswith(f"{path}, line {line}: ")


LOOSE = {"bearing": {"fixed": ["uz"]}}


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"track.offset_left": 9}, r"line \d+: track: .*(miss|deck)"),
        ({"structure.abutments": [LOOSE] * 2, "structure.piers": [LOOSE] * 5}, "structure: "),
        ({"structure.piers": None}, "6 spans need 5 piers"),
        ({"structure.element_length": 1e-6}, "limit of"),
        ({"structure": {"kind": "rigid"}}, "Give a duration"),
        ({"track.rails.gauge": 1.0}, "track.rails"),
        ({"track.rails.left": "60E1"}, "both left and right"),
        ({"train": None}, "train: it is missing"),
        ({"format": None}, "format = 1"),
        ({"train.speed_kmh": None}, "exactly one of"),
        ({"train.sped": 3}, 'overridden: train.sped: unknown key. Did you mean "speed"'),
        ({"trian.speed": 3}, 'overridden: trian: unknown key. Did you mean "train"'),
        ({"train.forces": [{"body": "bogie"}]}, r"train.forces\[1\].body: .* no body"),
        ({"train.cars[1].count": 2, "vehicles.coach.overhangs": None}, "overhangs: it is missing"),
        ({"structure.piers[0].height": 3}, r"from structure.piers\[1\] to \[5\]"),
        ({"title.text": 3}, "not a table"),
        ({"a b!": 3}, "is not a key"),
        ({"wind.dek": None}, "no such key"),
        ({"wind.deck": None, "vehicles.coach.aerodynamics": None}, "nothing feels the wind"),
    ],
)
def test_models_that_cannot_run_are_refused(overrides, expected):
    with pytest.raises(InputError, match=expected):
        load_case(DEMO, overrides)


def test_several_faults_are_told_at_once():
    with pytest.raises(InputError) as refusal:
        load_case(DEMO, {"track.frictoin": 1, "stepping.step": -1, "structure.spans": None})
    assert len(str(refusal.value).splitlines()) == 3


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: (text + "# Brücke").encode("cp1252"),
        lambda text: re.sub(r'"(.*?)"', "\u201c\\1\u201d", text).replace(" =", "\xa0=").encode(),
    ],
)
def test_a_file_as_people_save_it_reads_the_same(tmp_path, save):
    (tmp_path / "case.toml").write_bytes(save(DEMO.read_text()))
    assert Document(tmp_path / "case.toml", {}).data == Document(DEMO, {}).data


def keys_of(data, prefix=""):
    for part, value in data.items() if isinstance(data, dict) else enumerate(data, start=1):
        yield f"{prefix}{part}"
        if isinstance(value, dict | list):
            yield from keys_of(value, f"{prefix}{part}.")


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=4,
)


@given(st.sampled_from(list(keys_of(Document(DEMO, {}).data))), VALUES)
def test_any_value_anywhere_is_taken_or_explained(key, value):
    try:
        tables = validate(Document(DEMO, {key: value}), CaseTable)
    except InputError as error:
        assert str(error).startswith(str(DEMO))
    else:
        assert isinstance(tables.format, int)


def test_the_manual_names_every_key():
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    keys = {key for _, table in all_tables(CaseTable) for key in table.model_fields}
    assert len(keys) > 100
    assert [key for key in keys if not re.search(rf"[`\[.]{key}[`\].]", manual)] == []
