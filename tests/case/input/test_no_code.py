"""A case is data, and so is all that a run stores."""

import ast
import contextlib
import pickle
import pickletools
import zipfile

import numpy as np
import pytest

from dolfinx_vbi import InputError, load_case
from dolfinx_vbi._cache import arrays as _cache
from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.tables.case import case_tables
from dolfinx_vbi.cli.options import parse_settings
from support.cases import DEMO, SHORT, as_options, copy_demo, vbi
from support.ranks import ROOT

PACKAGE = ROOT / "dolfinx_vbi"


class Touch:
    """Creates a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize(
    "key",
    [
        "title",
        "train.speed_kmh",
        "structure.kind",
        "structure.girder.section",
        "train.cars[1].vehicle",
        "track.irregularities",
        "track.friction",
        "track.rails.profile",
        "earthquake.x",
    ],
)
def test_code_in_a_case_or_in_its_files_is_never_run(tmp_path, key):
    path, mark = copy_demo(tmp_path), tmp_path / "mark"
    code = f"__import__('pathlib').Path('{mark}').touch()"
    (tmp_path / "a.py").write_text(code)
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Touch(mark)))
    np.save(tmp_path / "a.npy", np.array([Touch(mark)]))
    for text in (code, f"$(touch {mark})", "a.py", "a.pkl", "a.npy"):
        with contextlib.nullcontext() if key == "title" else pytest.raises(InputError):
            settings = parse_settings([*as_options(SHORT)[1::2], f"{key}={text}"])
            assert load_case(path, settings).title == text
    assert not mark.exists()


@pytest.mark.parametrize(
    "option",
    [
        'pc_type="Python"',
        'pc_python_type="a.py:A"',
        'fieldsplit_0_KSP_MONITOR_PYTHON="a.py"',
        'ksp_view="ascii:case.toml"',
        'mat_view="binary"',
        'mat_mumps_ooc_tmpdir="here"',
    ],
)
def test_petsc_is_not_told_to_run_code_or_to_write_files(option):
    with pytest.raises(InputError, match=r"stepping\.petsc_options: .* could run code"):
        load_case(DEMO, parse_settings([f"stepping.petsc_options={{{option}}}"]))


def test_petsc_takes_solvers_and_monitors():
    options = {
        "-pc_type": "lu",
        "ksp_monitor": "",
        "ksp_rtol": 1e-9,
        "pc_fieldsplit_0_fields": "0,1",
    }
    tables = case_tables(Document(DEMO, {"stepping.petsc_options": options}))
    assert tables.stepping.petsc_options == options


def test_the_package_has_no_means_to_run_text_or_to_unpickle_a_file():
    unpicklers = set()
    for file in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            match node:
                case ast.Call(ast.Name("eval" | "exec" | "__import__")):
                    pytest.fail(f"{file}, line {node.lineno}")
                case ast.keyword("allow_pickle", value):
                    assert ast.literal_eval(value) is False, file
                case ast.alias("pickle" | "marshal" | "shelve") | ast.ImportFrom("pickle"):
                    unpicklers.add(file.relative_to(PACKAGE).as_posix())
    # These talk to their own worker processes and ranks, and never to a file.
    of_sweeps = {"sweep/serving.py", "sweep/workers.py", "sweep/functions/builder.py"}
    of_processes = {f"_process/{name}.py" for name in ("collective", "forking", "status_line")}
    assert unpicklers <= of_sweeps | of_processes | {"_jit/ahead.py"}


def test_a_pickle_in_the_cache_of_arrays_is_not_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", np.array([Touch(tmp_path / "mark")]))
    assert _cache._load(tmp_path / "a.npz") == []
    assert not (tmp_path / "mark").exists()


def test_no_file_of_a_run_or_of_the_package_is_a_pickle(capsys, tmp_path):
    options = as_options(SHORT | {"output.fields.interval": "0.02"})
    assert vbi(capsys, "run", DEMO, "-o", tmp_path, *options)[0] == 0
    files = [file for file in (*tmp_path.rglob("*"), *PACKAGE.rglob("*.np?")) if file.is_file()]
    assert {".nc", ".json", ".html", ".npz", ".vtu"} <= {file.suffix for file in files}
    for file in files:
        with pytest.raises(ValueError):
            list(pickletools.genops(file.read_bytes()))
        if zipfile.is_zipfile(file):
            with np.load(file, allow_pickle=False) as arrays:
                assert not any(array.dtype.hasobject for array in arrays.values())
