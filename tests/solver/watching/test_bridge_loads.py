import math
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
import ufl

import dolfinx_vbi as vbi
from dolfinx_vbi.loads import BridgeLoad, LoadHistory, PointLoad
from dolfinx_vbi.loads.in_time import Sine
from dolfinx_vbi.solver.modal.moving_forces import suits_exact_modes
from dolfinx_vbi.structure.rails import TrackModel
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import MovingForces
from support.cases import copy_demo
from support.crossings import relative_rms, run, sprung_mass
from support.structures.bridges import simple_beam
from support.structures.own_forms import TIE, as_forms, on_bearings

LENGTH, BENDING, MASS, FORCE = 20.0, 5e10, 15000.0, -1e5
POINT = PointLoad(7.0, (0, 0, FORCE))


@pytest.fixture(scope="module")
def beam():
    return simple_beam(MPI.COMM_SELF, LENGTH, 3e10, BENDING / 3e10, MASS, 0.0, 20)


def loaded(beam, *loads, duration=0.3):
    """A crossing whose train stands off the bridge."""
    train = MovingForces([0.0], 1e5)
    return vbi.Crossing(beam, Track(), train, 0.0, -20.0, duration, deck_points=[10.0], loads=loads)


@pytest.mark.parametrize(
    "solver", ["condensed", "modal", pytest.param("monolithic", marks=pytest.mark.verify)]
)
@pytest.mark.recorded("crossings", "A harmonic force on a simple beam", "Modal series")
def test_a_harmonic_force_on_a_simple_beam(check, beam, solver):
    driving = 2 * math.pi * 5.0
    load = BridgeLoad(POINT, lambda time: 1 + math.sin(driving * time))
    histories = run(loaded(beam, load), step=2.5e-4, solver=solver, modal=vbi.ModalBasis(400.0))
    wavenumber, time = np.arange(1, 60) * np.pi / LENGTH, histories.time[:, None]
    natural = wavenumber**2 * np.sqrt(BENDING / MASS)
    forced = np.sin(driving * time) - driving / natural * np.sin(natural * time)
    modes = 1 / natural**2 + forced / (natural**2 - driving**2)
    exact = 2 * FORCE / (MASS * LENGTH) * modes @ (np.sin(wavenumber * 7) * np.sin(wavenumber * 10))
    check.rms("Deflection", histories.deck_displacement[:, 0, 2], exact, 2e-3, "mm")


def test_a_load_that_the_steps_or_the_modes_miss_is_warned_of(beam):
    blow = BridgeLoad(POINT, LoadHistory([0.0102, 0.0105, 0.0108], [0, 1, 0]))
    stepping = vbi.Stepping(
        step=1e-3, solver="modal", modal=vbi.ModalBasis(count=1, static_correction=False)
    )
    crossing = loaded(beam, blow, duration=0.02)
    results = vbi.simulate(crossing, stepping)
    steps, modes = (
        each["message"] for each in results.summary["warnings"] if each["kind"] == "load"
    )
    assert "only 0 % of the changes" in steps and "The modes give 94 %" in modes
    assert results.verdicts["deflection"]["status"] == "inconclusive"
    assert not suits_exact_modes(replace(crossing, speed=50.0), stepping)
    assert not vbi.on_rigid_ground(crossing).loads


def test_one_mode_gives_the_whole_static_response_to_loads_and_wheels(beam):
    # The second load repeats the first, and the third is nearly that of the mode.
    loads = [BridgeLoad(POINT, lambda _: 0.5)] * 2
    loads.append(BridgeLoad(beam.weight((0, 0, -1)), lambda _: 1.0))
    crossing = replace(loaded(beam, *loads, duration=0.004), start=15.0, deck_points=[7.0, 15.0])
    probes = {"near": beam.probe_at(4.5)}
    whole, reduced = (
        vbi.simulate(crossing, stepping, probes=probes, snapshots=[0.004])
        for stepping in (
            vbi.Stepping(),
            vbi.Stepping(solver="modal", modal=vbi.ModalBasis(count=1)),
        )
    )
    for name in ("deck_displacement", "probe_near_My"):
        expected = whole.dataset[name].values
        assert reduced.dataset[name].values == pytest.approx(expected, rel=1e-6, abs=1e-12)
    fields = [each.displacement(0.004).x.array for each in (reduced, whole)]
    assert fields[0] == pytest.approx(fields[1], rel=1e-6, abs=1e-11)
    assert "load" not in [each["kind"] for each in reduced.summary["warnings"]]


def test_a_wheel_feels_the_static_correction_of_a_load():
    beam = simple_beam(MPI.COMM_SELF, LENGTH, 3e10, BENDING / 3e10, MASS, 0.02, 20)
    # The pair leaves the first mode at rest.
    pair = [PointLoad(5.0, (0, 0, FORCE)), PointLoad(15.0, (0, 0, -FORCE))]
    loads = [BridgeLoad(each, lambda time: 1 - math.cos(20 * time)) for each in pair]
    crossing = vbi.Crossing(beam, Track(), sprung_mass(5750.0, 1.6e6), 0.0, 5.0, 0.3, loads=loads)
    whole, reduced = (
        run(crossing, step=1e-3, **options).body_displacement[:, 0, 2]
        for options in ({}, {"solver": "modal", "modal": vbi.ModalBasis(count=1)})
    )
    assert relative_rms(reduced - reduced[0], whole - whole[0]) < 0.01


def test_a_sine_above_the_modes_is_warned_of(beam):
    stepping = vbi.Stepping(step=1e-3, solver="modal", modal=vbi.ModalBasis(count=1))
    summary = vbi.simulate(
        loaded(beam, BridgeLoad(POINT, Sine(28.0)), duration=0.004), stepping
    ).summary
    assert any("may resonate" in each["message"] for each in summary["warnings"])


@pytest.mark.parametrize(
    ("vector", "history", "message"),
    [
        (replace(POINT, at=25.0), abs, "on no deck"),
        (PointLoad(7.0), abs, "it is zero"),
        (None, abs, "not of this bridge"),
        (POINT, lambda time: [time], r"history gave \[0.0\] at t = 0 s"),
    ],
)
def test_a_wrong_load_is_refused(beam, vector, history, message):
    vector = vector or simple_beam(MPI.COMM_SELF, 9, 3e10, 1, MASS, 0, 2).weight((0, 0, -1))
    with pytest.raises(vbi.InputError, match=message):
        run(loaded(beam, BridgeLoad(vector, history)))


@pytest.mark.verify
def test_the_bridges_own_vector_acts_under_a_modelled_track(beam):
    crossing = loaded(beam, BridgeLoad(beam.weight((0, 0, -1)), lambda _: 1.0), duration=0.002)
    modelled = vbi.with_modelled_track(crossing, {crossing.track: TrackModel()})
    exact = -5 * MASS * LENGTH**4 / (384 * BENDING)
    assert run(modelled).deck_displacement[:, 0, 2] == pytest.approx(exact, rel=0.03)


@pytest.mark.verify
def test_a_linear_form_is_a_load_vector():
    slabs = as_forms(MPI.COMM_SELF, on_bearings(), [TIE])
    test = ufl.TestFunction(slabs.function_space)
    found, weight = slabs.form_load(-2500 * test[2] * ufl.dx), slabs.weight((0, 0, -1))
    assert found.array == pytest.approx(weight.array, abs=1e-8)
    with pytest.raises(vbi.InputError, match="form is not linear"):
        slabs.form_load(test[2] * ufl.TrialFunction(slabs.function_space)[2] * ufl.dx)


def test_a_case_file_gives_the_same_loads(tmp_path):
    (tmp_path / "blow.csv").write_text("time_ms,factor\n0,0\n10,1\n")
    kinds = 'file = "blow.csv"', "time = [0, 0.01]\nfactor = [0, 1]", "frequency_hz = 50"
    tables = "".join(f"[[loads]]\nchainage = 7\nforce = [0, 0, -1e5]\n{kind}\n" for kind in kinds)
    file = copy_demo(tmp_path, "[train]\n", f"{tables}[train]\n")
    settings = {"structure.spans": [20], "structure.piers": None, "structure.element_length": 5}
    loads = vbi.load_case(file, settings).crossing.loads
    assert [load.vector for load in loads] == [POINT] * 3
    assert [load.history(0.005) for load in loads] == pytest.approx([0.5, 0.5, 1])
    file.write_text(file.read_text().replace("chainage = 7", "chainage = 70", 1))
    with pytest.raises(vbi.InputError, match=r"case\.toml.*line.*loads\[1\]\.chainage.*no deck"):
        vbi.load_case(file, settings)
