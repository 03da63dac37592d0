"""Estimates of time and memory, and the refusal of what cannot fit."""

import json
import logging
import math
from dataclasses import replace
from types import SimpleNamespace

import pytest

from dolfinx_vbi import InputError, load_case
from dolfinx_vbi._process import memory
from dolfinx_vbi.solver import cost
from dolfinx_vbi.structure.analysis import factor_size
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from support.cases import DEMO, as_options, vbi
from support.ranks import ROOT, run_python

SOLID = ROOT / "demos" / "solid_deck" / "case.toml"
COARSE = {"structure.element_size": 2, "structure.linear_solver": "direct", "train.duration": 0.01}
GB = 10**9


@pytest.fixture
def as_if_large(monkeypatch):
    for module in (factor_size, cost):
        monkeypatch.setattr(module, "LARGE", 0)
    monkeypatch.setattr(factor_size, "_fitting", set())


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A function that writes the files of a machine with 8 GiB free."""
    monkeypatch.setattr(memory, "_PROC", tmp_path / "proc")

    def write(files):
        for name, text in ({"proc/meminfo": "MemAvailable: 8388608 kB"} | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text).replace("@", str(tmp_path)))

    return write


def test_a_batch_jobs_limit_counts_and_its_cached_files_are_free(machine):
    machine(
        {
            "proc/self/cgroup": "0::/job/step",
            "proc/self/mountinfo": "30 24 0:26 / @/groups rw shared:4 - cgroup2 cgroup2 rw",
            "groups/job/step/memory.max": "max",
            "groups/job/step/memory.current": GB,
            "groups/job/memory.max": 4 * GB,
            "groups/job/memory.current": 3 * GB,
            "groups/job/memory.stat": f"anon {GB}\nactive_file {GB // 2}\ninactive_file {GB}",
        }
    )
    assert memory.available_bytes() == 2.5 * GB


def test_a_containers_limit_of_the_first_version_counts(machine):
    machine(
        {
            "proc/self/cgroup": "5:cpu:/other\n4:memory:/docker/a",
            "proc/self/mountinfo": "36 30 0:31 /docker/a @/memory ro - cgroup cgroup rw,memory",
            "memory/memory.limit_in_bytes": 2 * GB,
            "memory/memory.usage_in_bytes": GB,
        }
    )
    assert memory.available_bytes() == GB


def test_without_a_limit_the_machine_counts_unless_the_user_says(machine, monkeypatch):
    machine({})
    assert memory.available_bytes() == 2**33
    monkeypatch.setenv("VBI_MEMORY_GB", "inf")
    assert memory.available_bytes() == math.inf
    monkeypatch.setenv("VBI_MEMORY_GB", "16 GB")
    with pytest.raises(InputError, match="VBI_MEMORY_GB"):
        memory.available_bytes()


@pytest.mark.parametrize(
    ("nodes", "limit", "lack"),
    [("ab", math.inf, None), ("aa", math.inf, (6, 5)), ("ab", 2, (3, 2))],
)
def test_the_ranks_of_a_node_share_its_memory(nodes, limit, lack):
    ranks = [(node, 3, 5, limit) for node in nodes]
    comm = SimpleNamespace(allgather=lambda _: ranks, Barrier=lambda: None)
    assert memory.shortage(comm, 3) == lack


def test_check_gives_an_estimate_that_grows_with_the_run(capsys):
    assert "Estimate   about " in vbi(capsys, "check", DEMO)[1]
    found = json.loads(vbi(capsys, "check", DEMO, "--json")[1])["estimate"]
    case = load_case(DEMO)
    longer = cost.estimate_cost(replace(case.crossing, duration=600), case.stepping)
    assert found["fits"] and found["memory_bytes"] > 1e8 and longer.seconds > 5 * found["time_s"]


def test_only_factors_that_cannot_fit_are_refused(as_if_large, monkeypatch, caplog):
    case = load_case(SOLID, COARSE)
    solver = Factorisation(case.crossing.structure.stiffness, {"mat_mumps_icntl_4": 0})
    held = 8 * solver.ksp.getPC().getFactorMatrix().getMumpsInfog(29)
    solver.destroy()
    factor_size._fitting.clear()
    monkeypatch.setenv("VBI_MEMORY_GB", str(0.5 * held / GB))
    with pytest.raises(InputError, match=r'at least .* "iterative".* VBI_MEMORY_GB=inf'):
        case.simulate()
    monkeypatch.setenv("VBI_MEMORY_GB", str(held / GB))
    with caplog.at_level(logging.WARNING):
        cost.require_room(case.crossing, case.stepping)
    assert "may not fit" in caplog.text


def test_a_mesh_is_refused_before_it_is_assembled(monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("VBI_MEMORY_GB", "0.001")
    status, _, said = vbi(capsys, "run", SOLID, "-o", tmp_path / "out", *as_options(COARSE))
    assert status == 2 and "cells need at least" in said and not list(tmp_path.glob("out/*.json"))


def test_histories_that_cannot_stay_in_memory_are_refused(monkeypatch):
    case = load_case(DEMO, {"train.duration": 2000})
    monkeypatch.setenv("VBI_MEMORY_GB", "1")
    cost.require_room(case.crossing, case.stepping)
    with pytest.raises(InputError, match=r"4,000,000 steps need at least .* run_case"):
        case.simulate()


@pytest.mark.verify
def test_all_ranks_are_refused_together(tmp_path):
    arguments = "-m", "dolfinx_vbi", "run", SOLID, "-o", tmp_path, *as_options(COARSE)
    finished = run_python(2, *arguments, VBI_MEMORY_GB="0.001")
    assert finished.returncode == 2 and finished.stderr.count("need at least") == 1
