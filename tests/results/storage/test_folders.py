"""What a run's folder refuses, and what it survives."""

import errno
import io
import json
import os
import shutil
import signal
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from dolfinx_vbi import InputError, assess, load_case, load_results, run_case, run_sweep
from dolfinx_vbi._storage.fingerprint import Fingerprint
from dolfinx_vbi._storage.folder import held
from dolfinx_vbi.results.storage import netcdf
from support import resumed
from support.cases import SHORT, as_options, copy_demo, vbi
from support.crossings import windy_crossing
from support.interruptions import contents, difference, interrupt

pytestmark = pytest.mark.usefixtures("without_pictures")

OPTIONS = as_options(SHORT | {"output.compare_rigid": "false", "output.survey.modes": "false"})


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    from dolfinx_vbi.cli.options import parse_settings

    folder = tmp_path_factory.mktemp("begun")
    interrupt(load_case(copy_demo(folder), parse_settings(OPTIONS[1::2])), folder / "out")
    return folder


@pytest.fixture
def out(begun, tmp_path):
    """An interrupted run, which has moved together with its case."""
    shutil.copytree(begun, tmp_path, dirs_exist_ok=True)
    return tmp_path / "out"


def run(capsys, out, *options):
    return vbi(capsys, "run", out.parent / "case.toml", "-o", out, *OPTIONS, *options)


def refusal(capsys, out, *options):
    before = contents(out)
    status, printed, err = run(capsys, out, *options)
    assert (status, printed) == (2, "") and "Traceback" not in err
    assert contents(out) == before
    return err


def test_unfinished_histories_open_but_are_never_judged(capsys, out):
    assert {path.name for path in out.iterdir()} == {
        "results.nc",
        "checkpoint.npz",
        "fingerprint.json",
    }
    with xr.open_dataset(out / "results.nc") as dataset:
        assert dataset.attrs["status"] == "unfinished" and "offload" not in dataset
        assert dataset["Q"].sizes == {"time": 26, "wheelset": 4, "side": 2}
        assert all(variable.attrs["units"] for variable in dataset.variables.values())
        for judge in (lambda: assess(dataset), lambda: load_results(out)):
            with pytest.raises(InputError, match="unfinished"):
                judge()
    status, _, err = vbi(capsys, "export", out, "-o", out.parent / "q.csv", "--variable", "Q")
    assert status == 0 and "unfinished" in err


def test_it_resumes_only_when_asked_and_then_only_once(capsys, out):
    assert "--resume" in refusal(capsys, out)
    assert "either" in refusal(capsys, out, "--resume", "--overwrite")
    case = out.parent / "case.toml"
    case.write_text(f"# A comment is no change.\n{case.read_text()}")
    status, printed, _ = run(capsys, out, "--resume")
    assert status == 0 and json.loads((out / "summary.json").read_text())["resumes"] == 1
    finished = contents(out)
    assert run(capsys, out, "--resume")[:2] == (0, printed)
    assert contents(out) == finished
    assert "--overwrite" in refusal(capsys, out)
    assert "train.start" in refusal(capsys, out, "--resume", "--set", "train.start=0")
    assert run(capsys, out, "--overwrite", "--set", "train.start=0")[0] == 0
    assert json.loads((out / "summary.json").read_text())["resumes"] == 0


def test_a_changed_case_is_refused_by_name(capsys, out):
    faster = refusal(capsys, out, "--resume", "--set", "train.duration=0.05")
    assert "train.duration (was 0.04, is 0.05)" in faster
    assert "stepping.solver" in refusal(capsys, out, "--resume", "--solver", "modal")
    table = out.parent / "coach_aerodynamics.csv"
    table.write_text(table.read_text().replace("5", "6"))
    assert "coach_aerodynamics.csv has changed" in refusal(capsys, out, "--resume")


def test_a_changed_model_is_refused_without_a_case_file(tmp_path):
    case = resumed.forces("condensed")
    interrupt(case, tmp_path)
    for change, key in (
        ({"speed": 51.0}, "speed"),
        ({"vehicle": replace(resumed.AXLES, loads=2e5)}, "vehicle.loads"),
        ({"structure": resumed.two_spans(modulus=31e9)}, "structure"),
        ({"wind": windy_crossing().wind}, "wind"),
    ):
        with pytest.raises(InputError, match=f"model has changed in {key}"):
            run_case(
                replace(case, crossing=replace(case.crossing, **change)), tmp_path, resume=True
            )


def test_the_files_that_a_mesh_names_count_too(tmp_path):
    (tmp_path / "parts").mkdir()
    files = {"a.inp": "*Include, input=parts\\b.inp", "parts/b.inp": "", "c.xmf": "", "c.h5": ""}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert Fingerprint({"meshes": ["a.inp", "c.xmf"]}, tmp_path).now()["files"].keys() == {*files}


def test_an_export_is_an_ordinary_csv_file(capsys, out):
    os.mkfifo(out / "pipe")
    for name, words in (("pipe", "pipe or a device"), ("q.xlsx", "written as CSV")):
        status, _, err = vbi(capsys, "export", out, "-o", out / name, "--overwrite")
        assert status == 2 and words in err and not (out / name).is_file()


def rewritten(change):
    def rewrite(path):
        with np.load(path) as archive:
            arrays = dict(archive)
        np.savez(path, **arrays | change(arrays))

    return rewrite


def flipped(path):
    data = bytearray(path.read_bytes())
    data[-2000] ^= 1
    path.write_bytes(data)


def halved(path):
    os.truncate(path, path.stat().st_size // 2)


def reordered(arrays):
    return {name: arrays[name][::-1] for name in ["ranks/0/structure/mass_diagonal"]}


@pytest.mark.parametrize(
    ("name", "harm", "words"),
    [
        ("checkpoint.npz", halved, "checkpoint.npz is damaged"),
        ("checkpoint.npz", lambda path: path.unlink(), "checkpoint.npz is missing"),
        ("checkpoint.npz", rewritten(lambda _: {"format": 4}), "Upgrade"),
        ("checkpoint.npz", rewritten(lambda _: {"format": np.array([{}])}), "damaged"),
        ("checkpoint.npz", rewritten(lambda _: {"ranks/1/steps": 25}), "begun on 2 ranks"),
        ("checkpoint.npz", rewritten(lambda _: {"ranks/0/trains/1/axes": 0}), "1/axes"),
        ("checkpoint.npz", rewritten(reordered), "numbered in another way"),
        ("results.nc", flipped, "results.nc is damaged"),
        ("results.nc", halved, "results.nc is missing or damaged"),
        ("fingerprint.json", halved, "fingerprint.json is damaged"),
    ],
)
def test_damage_gets_a_message_and_nothing_is_lost(capsys, out, name, harm, words):
    harm(out / name)
    assert words in refusal(capsys, out, "--resume")


@pytest.mark.parametrize("left", [[], ["fingerprint.json"]])
def test_with_nothing_to_resume_it_starts(capsys, out, left):
    for path in out.iterdir():
        if path.name not in left:
            path.unlink()
    assert run(capsys, out, "--resume")[0] == 0


def test_a_full_disk_leaves_what_was_written(capsys, out, monkeypatch):
    def half_way(descriptor, offset, data):
        os.pwrite(descriptor, data[: len(data) // 2], offset)
        raise OSError(errno.ENOSPC, "No space left on device")

    whole = shutil.copytree(out, out.with_name("whole"))
    assert run(capsys, whole, "--resume")[0] == 0
    with monkeypatch.context() as patch:
        write = netcdf.write_at
        patch.setattr(netcdf, "write_at", lambda *a: (half_way if len(a[2]) > 4 else write)(*a))
        status, _, err = run(capsys, out, "--resume")
    assert status == 2 and "No space left" in err and "--resume" in err
    assert xr.load_dataset(out / "results.nc").sizes["time"] == 26
    assert run(capsys, out, "--resume")[0] == 0
    assert difference(load_results(out).dataset, load_results(whole).dataset) == 0


def test_a_full_log_does_not_end_the_run(capsys, out, monkeypatch):
    class FullLog(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("sys.stderr", FullLog())
    assert run(capsys, out, "--resume")[0] == 0


def test_a_stopped_sweep_says_how_to_go_on(capsys, tmp_path, monkeypatch):
    def terminated(*arguments, **options):
        (tmp_path / "sweep.jsonl").touch()
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("dolfinx_vbi.sweep.run_sweep", terminated)
    status, _, err = vbi(capsys, "sweep", "case.toml", "-o", tmp_path)
    assert status == 143 and "sweep was stopped by SIGTERM" in err and "--resume" in err


def test_a_folder_serves_one_run_or_sweep_at_a_time(capsys, out, tmp_path):
    case, results = out.parent / "case.toml", resumed.forces("condensed").simulate()
    with held(out):
        assert "Another run" in refusal(capsys, out, "--overwrite")
        with pytest.raises(InputError, match="Another run"):
            results.save(out, overwrite=True)
    with pytest.raises(InputError, match="holds a single run"):
        run_sweep(case, out, speeds_kmh=[100], workers=1, overwrite=True)
    (out / "sweep.jsonl").touch()
    assert "holds a sweep" in refusal(capsys, out, "--overwrite")
    with held(tmp_path / "new" / "folder"):
        pass
    assert not (tmp_path / "new").exists()
