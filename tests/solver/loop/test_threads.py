"""The cars of a long train on threads."""

import os
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest

from dolfinx_vbi import ModalBasis
from dolfinx_vbi._process import threads as settings
from dolfinx_vbi.multibody.parts import BODIES, CONNECTORS, WHEELSETS
from dolfinx_vbi.solver import Passage, Stepping, stepper
from dolfinx_vbi.solver.integration import Integration
from dolfinx_vbi.solver.loop import threads
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.track import ElasticTrack, Track
from dolfinx_vbi.vehicle import Joint, coupler, train
from support.crossings import on_ground, wavy_rails, windy_crossing
from support.structures.bridges import STRAIGHT
from support.vehicles import paper_coach


def coaches(count):
    return train([paper_coach()] * count, [Joint([coupler(5e6, 5e4)])] * (count - 1))


def meeting():
    """Six cars on elastic track, and four that stand on their brakes beside them."""
    first = windy_crossing(vehicle=coaches(6), start=60.0, duration=0.1, wind=None)
    other = Passage(Track(STRAIGHT.shifted(-2.0, 1.2)), coaches(4), 0.0, 10.0, reverse=True)
    return replace(first, track=replace(first.track, elastic=ElasticTrack()), other_trains=[other])


def rolling():
    return on_ground(coaches(4), 60.0, 0.4, Track(irregularities=wavy_rails()))


@pytest.fixture
def allow(monkeypatch):
    return lambda count: monkeypatch.setattr(stepper, "step_threads", lambda _: count)


@pytest.mark.parametrize(
    ("crossing", "stepping", "count"),
    [
        (rolling, Stepping(), 2),
        pytest.param(meeting, Stepping(), 3, marks=pytest.mark.verify),
        pytest.param(
            meeting, Stepping(solver="modal", modal=ModalBasis(30.0)), 3, marks=pytest.mark.verify
        ),
    ],
)
def test_results_do_not_depend_on_the_threads(allow, monkeypatch, crossing, stepping, count):
    def histories(allowed, expected):
        allow(allowed)
        integration = Integration(running := Stepper(crossing(), stepping))
        integration.record()
        integration.advance(integration.room)
        assert running.threads.count == expected == threading.active_count() - before + 1
        running.destroy()
        assert threading.active_count() == before
        return integration.take().histories

    before, shares, share = threading.active_count(), [], threads._share
    monkeypatch.setattr(threads, "_share", lambda *a: shares.append(share(*a)) or shares[-1])
    alone = histories(1, 1)
    for _ in range(5):
        assert all((a == b).all() for a, b in zip(alone, histories(8, count), strict=True))
        if any(each.trial.equations.wrench.any() for each in shares):
            return
    pytest.skip("The further threads never got a core.")


def test_a_short_train_and_the_monolithic_solver_get_no_threads(allow):
    allow(8)
    for cars, solver in ((3, "condensed"), (4, "monolithic")):
        running = Stepper(replace(rolling(), vehicle=coaches(cars)), Stepping(solver=solver))
        assert running.advance() and running.threads.count == 1
        running.destroy()


def test_no_two_parts_write_the_same_rows():
    running = Stepper(replace(rolling(), track=Track(elastic=ElasticTrack())), Stepping())
    mechanism = running.system.vehicles[0].mechanism
    parts, bodies = mechanism.parts, mechanism.bodies
    counts = np.diff(parts.starts, axis=0)
    assert counts.tolist() == [[7, 12, 4]] * 4 + [[0, 3, 0]]
    of_body, of_connector, of_wheelset = (
        np.repeat(range(5), counts[:, c]) for c in (BODIES, CONNECTORS, WHEELSETS)
    )
    assert (parts.of_node[parts.bodies] == of_body).all()
    for own in (bodies.wheelset, bodies.frame):
        assert (parts.of_node[own[parts.wheelsets]] == of_wheelset).all()
    ends = parts.of_node[mechanism.connectors.bodies[parts.connectors]]
    assert (ends == of_connector[:, None])[of_connector < 4].all()
    running.destroy()


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_forked_run_goes_on_without_its_threads(allow):
    allow(2)
    running = Stepper(rolling(), Stepping())
    assert running.advance(30) and running.threads.count == 2
    position, (reading, writing) = running.system.vehicles[0].state.position, os.pipe()
    if not (child := os.fork()):
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(60)
            running.advance(30)
            running.threads.close()
            os.write(writing, position.tobytes())
        finally:
            os._exit(0)
    os.close(writing)
    assert running.advance(30)
    with os.fdopen(reading, "rb") as pipe:
        assert pipe.read() == position.tobytes()
    os.waitpid(child, 0)
    running.destroy()


@pytest.mark.parametrize(
    ("given", "numba", "ranks", "quota", "expected"),
    [
        ({}, None, 1, "max 100000", 5),
        ({}, None, 1, "250000 100000", 2),
        ({}, None, 1, "50000 100000", 1),
        ({}, None, 2, "max 100000", 1),
        ({"OMP_NUM_THREADS": "3,1"}, None, 2, "max 100000", 3),
        ({"MKL_NUM_THREADS": "1"}, None, 1, "max 100000", 1),
        ({"OMP_NUM_THREADS": "1"}, "4", 1, "max 100000", 4),
        ({"OMP_NUM_THREADS": "64"}, "", 1, "max 100000", 6),
    ],
)
def test_the_number_of_threads_follows_the_settings(
    monkeypatch, tmp_path, given, numba, ranks, quota, expected
):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(settings, "_QUOTA", tmp_path / "cpu.max")
    (tmp_path / "loadavg").write_text("0.5 0.5 0.5 2/158 18834")
    monkeypatch.setattr(settings, "_LOAD", tmp_path / "loadavg")
    monkeypatch.setattr(os, "cpu_count", lambda: 6)
    monkeypatch.setattr(settings, "_GIVEN", given)
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    if numba is not None:
        monkeypatch.setenv("NUMBA_NUM_THREADS", numba)
    assert settings.step_threads(ranks) == expected
