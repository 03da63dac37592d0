import json
import re
import tomllib

import pytest
from jsonschema import Draft7Validator

from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.schema import SCHEMA_FILE, case_schema
from support.cases import DEMO, vbi
from support.ranks import ROOT

SCHEMA = json.loads(SCHEMA_FILE.read_text())
TEMPLATES = ROOT / "dolfinx_vbi" / "case" / "templates"
CASES = [*sorted(ROOT.glob("demos/*/case.toml")), *sorted(TEMPLATES.glob("*/case.toml"))]


def test_the_shipped_schema_is_that_of_the_tables():
    Draft7Validator.check_schema(SCHEMA)
    assert case_schema() == SCHEMA, "Run python -m dolfinx_vbi.case.schema"


def holds_numbers(part):
    within = [*part.get("anyOf", ()), part.get("additionalProperties"), part.get("items")]
    within += part["items"] if isinstance(part.get("items"), list) else []
    inner = (entry for entry in within if isinstance(entry, dict))
    return part.get("type") in ("number", "integer") or any(map(holds_numbers, inner))


def test_every_key_is_described_and_every_number_has_its_unit():
    tables = [SCHEMA, *SCHEMA["definitions"].values()]
    keys = [pair for table in tables for pair in table["properties"].items()]
    assert len(keys) > 500
    for name, key in keys:
        assert key["description"], name
        assert bool(re.search(r"\. \[.+\]$", key["description"])) == holds_numbers(key), name


@pytest.mark.parametrize("path", CASES, ids=lambda path: "/".join(path.parts[-3:-1]))
def test_templates_and_demos_are_valid(path):
    Draft7Validator(SCHEMA).validate(tomllib.loads(path.read_text()))


@pytest.mark.parametrize(
    ("key", "value", "is_valid"),
    [
        ("train.sped", 3, False),
        ("format", 2, False),
        ("structure", None, False),
        ("structure.kind", "viaducts", False),
        ("structure.piers[2].height", -1, False),
        ("vehicles.coach.bogie_inertia", [1, 2], False),
        ("stepping.step", "0.001", False),
        ("stepping.spectral_radius", 2, False),
        ("train.speed_kmh", [[0, 200], [5, -1]], False),
        ("track.irregularities", {"kind": "dip", "depth": 0.001}, False),
        ("train.speed_kmh", [[0, 200], [5, 180]], True),
        ("structure.spans", [50, {"length": 40, "width": 12}], True),
        ("track.irregularities", ["a.csv", {"kind": "random", "spectrum": "fra-6"}], True),
        ("sweep.vary", {"track": {"friction": [0.2, 0.3]}}, True),
    ],
)
def test_the_schema_tells_right_from_wrong(key, value, is_valid):
    assert Draft7Validator(SCHEMA).is_valid(Document(DEMO, {key: value}).data) == is_valid


def test_init_puts_the_schema_where_the_case_points(capsys, tmp_path):
    assert vbi(capsys, "init", "viaduct", tmp_path)[0] == 0
    directive, name = (tmp_path / "case.toml").read_text().split()[:2]
    assert directive == "#:schema"
    assert json.loads((tmp_path / name).read_text()) == SCHEMA


def test_each_template_is_a_demo():
    for file in TEMPLATES.glob("*/*"):
        assert (ROOT / "demos" / file.relative_to(TEMPLATES)).read_bytes() == file.read_bytes()
