"""The cache of kernels heals itself and never goes stale, also without numba's hooks."""

import ast
import errno
import fcntl
import importlib.util
import os
import shutil
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event

import dolfinx_vbi
from dolfinx_vbi._cache import entries as _cache_entries
from dolfinx_vbi._jit import direct
from dolfinx_vbi._jit import kernels as _jit
from dolfinx_vbi._jit import numba_hooks as _numba_hooks
from dolfinx_vbi.contact import WheelsetRig
from dolfinx_vbi.contact.wheel_force import wheel_force
from support import resumed
from support.files.damage import HARMS
from support.ranks import ROOT, run_python

TINY = """
from dolfinx_vbi._jit.kernels import kernel

@kernel
def twice(x):
    return 2 * x
"""
CALLERS = """
@kernel
def once(x):
    return twice(x) + twice(2) + twice(3)

@kernel
def again(n):
    return twice(twice(n))
"""
REORDERING = """
from dolfinx_vbi._jit.kernels import inline_kernel

@kernel
def lost(large, small):
    return (large + small) - large

@inline_kernel
def hasty(large, small):
    return lost(large, small)
"""
INNER = """
from dolfinx_vbi._jit.kernels import inline_kernel

@inline_kernel
def scaled(x):
    return {} * x
"""
OUTER = """
from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi.inner import scaled

@kernel
def shifted(x):
    return scaled(x) + 1
"""
CALL = """
import runpy
from dolfinx_vbi.cli.notices import notices
from dolfinx_vbi.outer import shifted
direct = runpy.run_path("dolfinx_vbi/_jit/direct.py")["direct"]
with notices():
    print(direct(shifted)(5.0), shifted(7), len(shifted.stats.cache_hits))
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """A function that gives a tiny kernel's module as a new process would have it."""
    monkeypatch.setattr(_jit, "cache_root", lambda: tmp_path / "cache")
    monkeypatch.setattr(_numba_hooks._SealedCache, "_is_shared", True)

    def kernels(more=""):
        (source := tmp_path / "tiny.py").write_text(TINY + more)
        spec = importlib.util.spec_from_file_location("tiny", source)
        monkeypatch.setitem(sys.modules, "tiny", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module

    return kernels


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with a kernel that calls one of another module."""
    copy = shutil.copytree(ROOT / "dolfinx_vbi", tmp_path / "dolfinx_vbi")
    (copy / "inner.py").write_text(INNER.format(2))
    (copy / "outer.py").write_text(OUTER)
    return copy


def call(package, prelude="", ranks=1):
    cache = str(package.parent / "cache")
    script = f"{prelude}\n{CALL}"
    finished = run_python(ranks, "-B", "-c", script, cwd=package.parent, NUMBA_CACHE_DIR=cache)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout.split(), finished.stderr


def test_the_installed_numba_has_all_hooks(load, capfd):
    assert load().twice(3.0) == 6
    again = load().twice
    assert again(4.0) == 8 and again.stats.cache_hits and not again.stats.cache_misses
    assert not _jit.is_plain(again) and not capfd.readouterr().err


def test_a_callee_is_compiled_once_and_gets_no_machine_code(load, tmp_path):
    twice = load(CALLERS).twice
    assert load(CALLERS).once(1.5) == 3 + 4 + 6
    with event.install_recorder("numba:compile") as record:
        assert load(CALLERS).again(2) == 8
    assert {seen.data["dispatcher"].py_func.__name__ for _, seen in record.buffer} == {"again"}
    # The constants 2 and 3 share the body for whole numbers.
    assert len(list(tmp_path.glob("cache/*/bodies/tiny.twice*.nbc"))) == 2
    assert not list(tmp_path.glob("cache/*/tiny.twice*")) and twice(4) == 8


def test_a_damaged_body_is_compiled_again(load, tmp_path, capfd):
    load(CALLERS).once(1.5)
    for file in tmp_path.glob("cache/*/bodies/tiny.twice*.nbc"):
        HARMS["zeroed"](file)
    assert load(CALLERS).again(2) == 8 and capfd.readouterr().err.count("rebuilt") == 1


def test_a_kernel_keeps_its_options_whoever_calls_it_first(load):
    assert load(REORDERING).hasty(1e20, 1.0) == load(REORDERING).lost(1e20, 1.0) == 0


def test_a_function_of_numba_can_call_a_kernel(load):
    twice = load().twice
    assert numba.njit(lambda x: twice(x) + 1)(3.0) == 7


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("suffix", ["nbi", "nbc", "seal"])
def test_a_damaged_kernel_is_rebuilt_once(load, tmp_path, capfd, suffix, harm):
    load().twice(3.0)
    (file,) = tmp_path.glob(f"cache/*/*.{suffix}")
    HARMS[harm](file)
    healed = load().twice
    assert healed(4.0) == 8 and not healed.stats.cache_hits
    assert capfd.readouterr().err.count("rebuilt") == 1
    again = load().twice
    assert again(5.0) == 10 and again.stats.cache_hits


def test_no_signature_gets_the_code_of_another(load, tmp_path):
    first = load().twice
    assert (first(1.5), first(2)) == (3.0, 4)
    one, other = tmp_path.glob("cache/*/*.nbc")
    shutil.copy(one, other)
    second = load().twice
    assert (second(3), second(2.5)) == (6, 5.0)


def test_a_full_cache_does_not_stop_a_kernel(load, monkeypatch, capfd):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    twice = load().twice
    assert (twice(3.0), twice(4)) == (6, 8)
    assert capfd.readouterr().err.count("No space left") == 1


def test_damage_that_cannot_be_removed_is_not_loaded(load, tmp_path, capfd):
    load().twice(3.0)
    (index,) = tmp_path.glob("cache/*/*.nbi")
    index.unlink()
    index.mkdir()
    assert load().twice(4.0) == 8 and "cannot be written" in capfd.readouterr().err


def test_a_wait_for_another_process_is_explained(tmp_path, monkeypatch):
    with (tmp_path / "a.lock").open("w") as other:
        fcntl.flock(other, fcntl.LOCK_EX)
        said = []
        monkeypatch.setattr(_cache_entries, "_SILENCE_S", 0.0)
        monkeypatch.setattr(_cache_entries, "report", lambda *a: (said.append(a), other.close()))
        rescue = threading.Timer(60, other.close)
        rescue.start()
        with _cache_entries.locked(tmp_path / "a.lock") as is_locked:
            rescue.cancel()
            assert is_locked and "another process" in said[0][1]


@pytest.mark.verify
def test_ranks_heal_a_kernel_once_and_see_a_change_in_what_it_calls(package):
    assert call(package)[0] == ["11.0", "15", "0"]
    for file in package.parent.glob("cache/*/*/outer.*.nbc"):
        HARMS["zeroed"](file)
    words, said = call(package, ranks=2)
    assert "".join(words).count("11.0") == 2 and said.count("rebuilt") == 1
    assert call(package) == (["11.0", "15", "2"], "")
    (package / "inner.py").write_text(INNER.format(3))
    assert call(package)[0] == ["16.0", "22", "0"]


# Each takes a hook away from the package, and leaves numba itself working.
LOSSES = {
    "moved class": "del numba.core.caching.UserProvidedCacheLocator",
    "renamed method": (
        "old = numba.core.codegen.JITCodeLibrary\n"
        "kept = {name: getattr(old, name) for name in dir(old) if not name.startswith('_')}\n"
        "numba.core.codegen.JITCodeLibrary = type('JITCodeLibrary', (), kept)"
    ),
    "withdrawn option": "del numba.core.cpu._options_mixin._nrt",
    "ignored locator": (
        "numba.core.caching.config = types.SimpleNamespace(**vars(numba.config))\n"
        "sys.modules['numba.core.event'] = None"
    ),
}


@pytest.mark.parametrize(
    "loss",
    [name if "moved" in name else pytest.param(name, marks=pytest.mark.verify) for name in LOSSES],
)
def test_without_a_hook_kernels_are_plain_and_never_stale(package, loss):
    prelude = f"import sys, types, numba\n{LOSSES[loss]}"
    words, said = call(package, prelude)
    assert words == ["11.0", "15", "0"] and said.count("does not fit") == 1
    assert not list(package.parent.rglob("*.nb[ic]"))


def imports_at_load(node):
    """The import statements that run as a module loads."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    elif not isinstance(node, ast.FunctionDef) and not (
        isinstance(node, ast.If) and "TYPE_CHECKING" in ast.unparse(node.test)
    ):
        for child in ast.iter_child_nodes(node):
            yield from imports_at_load(child)


def unfollowed_imports(source):
    """A module's imports from the package that would be missing from its cache key."""
    for node in imports_at_load(ast.parse(source)):
        if isinstance(node, ast.Import):
            is_followed = not any(alias.name.startswith("dolfinx_vbi") for alias in node.names)
        elif not node.level and not node.module.startswith("dolfinx_vbi"):
            is_followed = True
        else:
            line = source.splitlines()[node.lineno - 1]
            part = ROOT.joinpath(*(node.module or "").split("."))
            is_followed = _jit._IMPORT.match(line.encode()) and not any(
                (part / f"{alias.name}.py").exists() or (part / alias.name).is_dir()
                for alias in node.names
            )
        if not is_followed:
            yield ast.unparse(node)


@pytest.mark.parametrize(
    "source",
    [
        "import dolfinx_vbi.rotations",
        "from dolfinx_vbi import rotations",
        "from dolfinx_vbi._jit import direct",
        "from .rotations import skew",
        "if True:\n    from dolfinx_vbi.rotations import skew",
    ],
)
def test_other_styles_of_import_are_found(source):
    assert len(list(unfollowed_imports(source))) == 1


def test_kernels_import_only_in_the_style_that_the_cache_key_follows():
    files = Path(dolfinx_vbi.__file__).parent.rglob("*.py")
    keyed = [file for file in files if "kernel\ndef " in file.read_text()]
    assert len(keyed) > 40
    for file in keyed:
        keyed += set(_jit._imported_files(file)) - set(keyed)
    strays = {file: list(unfollowed_imports(file.read_text())) for file in keyed}
    assert not {file: found for file, found in strays.items() if found}


def test_a_direct_call_with_other_types_is_caught_on_request(load, monkeypatch):
    monkeypatch.setattr(direct, "CHECKS_TYPES", True)
    twice = direct.direct(load().twice)
    assert twice(1.5) == 3
    with pytest.raises(TypeError, match="compiled for"):
        twice(np.int64(1))


@pytest.mark.verify
@pytest.mark.parametrize("solver", ["condensed", "modal", "monolithic"])
def test_each_direct_call_of_a_run_has_the_types_of_its_first(monkeypatch, solver):
    monkeypatch.setattr(direct, "CHECKS_TYPES", True)
    for case in (resumed.meeting(solver), resumed.forces(solver)):
        crossing = replace(case.crossing, duration=3 * case.stepping.step)
        assert replace(case, crossing=crossing).simulate().summary["status"] == "completed"


@pytest.mark.verify
def test_later_code_is_not_linked_to_an_entrys_own_copy_of_a_kernel():
    """LLVM drops unused arguments of such a copy, so calling it from elsewhere crashes."""
    rig = WheelsetRig(wheel_load=80e3)
    state = map(tuple, rig.settle(0.0, 0.0).seen_from(rig.model.rail_y[0]))
    given, (own, later) = (rig.model, 0, 0, *state, 0.3, False), np.zeros((2, 6))
    wheel_force(*given, own, np.zeros((6, 12)))
    numba.njit(lambda all_of_them: wheel_force(*all_of_them))((*given, later, np.zeros((6, 12))))
    assert later == pytest.approx(own, abs=1e-6)
    assert own[2] == pytest.approx(80e3)
