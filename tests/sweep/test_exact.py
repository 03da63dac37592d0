import csv
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
import xarray as xr

from dolfinx_vbi import Crossing, ModalBasis, Stepping, load_case, run_sweep
from dolfinx_vbi.solver.integration import integrate
from dolfinx_vbi.solver.modal.moving_forces import ExactModes, suits_exact_modes
from dolfinx_vbi.sweep.brief import ForcesOnModes
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import MovingForces
from support.cases import DEMO
from support.structures.bridges import simple_beam
from support.sweeps import DESIGN_CHECK, small_case

# Two spans on a pier, in a gust, with a second train that comes the other way.
INVOLVED = {
    "alignment.heading_deg": 30,
    "structure.spans": [18, 24],
    "structure.piers": [{"height": 12, "section": "short_pier"}],
    "structure.element_length": 3,
    "track.laid_under_own_weight": False,
    "other_tracks.down": {"offset_left": -2.35, "offset_up": 1.8, "interpolation": "linear"},
    "train.as_moving_forces": True,
    "other_trains": [
        {
            "moving_forces": {"positions": [0, 3, 11], "loads": [2e5, 1e5, 1.5e5]},
            "speed": 70,
            "reverse": True,
            "track": "down",
        }
    ],
    "wind.gust.chainage": 20,
    "stepping": {
        "step": 4e-4,
        "solver": "modal",
        "spectral_radius": 1,
        "modal": {"highest_hz": 20},
    },
}


@pytest.fixture(scope="module")
def involved():
    return load_case(DEMO, INVOLVED, comm=MPI.COMM_SELF)


@pytest.mark.parametrize("radius", [None, pytest.param(3000, marks=pytest.mark.verify)])
def test_it_agrees_with_the_solver_modal(involved, radius):
    if radius:
        involved = load_case(DEMO, INVOLVED | {"alignment.radius": radius}, comm=MPI.COMM_SELF)
    crossing, stepping = involved.crossing, involved.stepping
    assert suits_exact_modes(crossing, stepping)
    exact = ExactModes(crossing, stepping).integrate(crossing, stepping)
    stepped = integrate(crossing, stepping)
    for name in ("trains", "bogies", "wheelset_bodies", "static_wheel_loads"):
        assert getattr(exact, name) == pytest.approx(getattr(stepped, name))
    for name, found in exact.histories._asdict().items():
        expected = getattr(stepped.histories, name)
        assert found.shape == expected.shape, name
        if name.startswith("deck"):
            change = np.abs(expected - expected[0]).max()
            share = 0.02 if "acceleration" in name else 0.001
            assert np.abs(found - expected).max() < share * change, name
        else:
            assert np.allclose(found, expected, rtol=1e-9, atol=1e-9), name


@pytest.mark.parametrize("damping", [0.0, 0.05, 0.9])
def test_one_force_gives_the_closed_form_in_long_steps(damping):
    span, bending, mass, force, speed = 20.0, 3e10, 1e4, 1e5, 20.0
    beam = simple_beam(MPI.COMM_SELF, span, bending, 1.0, mass, 0.01, 20)
    track, axle = Track(), MovingForces([0], force)
    crossing = Crossing(beam, track, axle, speed, 0.0, span / speed, deck_points=[span / 2])
    # Seven steps in a period, with which the trapezoidal rule would be 6 % slow.
    basis = ModalBasis(count=1, damping_ratio=damping, static_correction=False)
    stepping = Stepping(0.02, "modal", modal=basis)
    found = ExactModes(crossing, stepping).integrate(crossing, stepping).histories
    natural, driving = (np.pi / span) ** 2 * np.sqrt(bending / mass), np.pi * speed / span
    root = natural * (-damping + 1j * np.sqrt(1 - damping**2))

    def driven(rate):
        return (np.exp(rate * found.time) - np.exp(root * found.time)) / (rate - root)

    sine = (driven(1j * driving) - driven(-1j * driving)) / 2j
    expected = -2 * force / (mass * span) * sine.imag / root.imag
    assert found.deck_displacement[:, 0, 2] == pytest.approx(expected, abs=1e-3 * -expected.min())


@pytest.mark.parametrize("corrects", [True, False])
def test_brief_verdicts_are_those_of_the_full_assessment(involved, corrects):
    basis = replace(involved.stepping.modal, static_correction=corrects)
    modes = ForcesOnModes(replace(involved, stepping=replace(involved.stepping, modal=basis)))
    crossing = replace(involved.crossing, speed=83.0)
    brief, full = modes.verdicts(crossing), modes.simulate(crossing).summary["assessment"]
    assessed = {name: v for name, v in full["verdicts"].items() if v["value"] is not None}
    assert brief.keys() == assessed.keys()
    for name, verdict in brief.items():
        share = {"amplification": 5e-3, "deck_acceleration": 1e-4}.get(name, 1e-8)
        assert verdict["status"] == assessed[name]["status"]
        assert verdict["limit"] == assessed[name]["limit"]
        assert verdict["value"] == pytest.approx(assessed[name]["value"], rel=share), name
    assert modes.verdicts(replace(crossing, duration=0.5)) is None
    assert modes.verdicts(replace(crossing, start=5.0)) is None


SOFT = {"fixed": ["uy", "rx"], "stiffness": [0, 0, 1e9, 0, 0, 0]}
AWKWARD = {
    "one way": {"output.filters.deck_acceleration": {"cutoff_hz": 30, "both_ways": False}},
    "gentle filter": {"output.filters.deck_acceleration": {"cutoff_hz": 12, "order": 2}},
    "one mode": {"stepping.modal": {"count": 1}, "track.offset_left": 2},
    "blow at the start": {"bearings.sliding": SOFT, "train.reverse": True, "train.start": 30},
    "damper": {"bearings.sliding": SOFT | {"damping": [0, 0, 1e6, 0, 0, 0]}},
    "curve": {"alignment.radius": 2000, "track.offset_left": 2},
    "spread": {"train.spreading": "sleepers", "track.offset_left": 2},
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.verify] * (n != "one mode")) for n in AWKWARD]
)
def test_the_searches_find_the_peaks_of_the_whole_histories(name):
    changes = {"train.moving_forces": {"positions": [0, 2.5, 11.1], "loads": [2e5, 1e5, 1.5e5]}}
    case = load_case(DESIGN_CHECK, changes | AWKWARD[name], comm=MPI.COMM_SELF)
    modes = ForcesOnModes(case)
    for speed in (23.0, 111.0):
        crossing = replace(case.crossing, speed=speed)
        full = modes.simulate(crossing).summary["assessment"]["verdicts"]
        for key, verdict in modes.verdicts(crossing).items():
            share = {"amplification": 5e-3, "deck_acceleration": 1e-4}.get(key, 1e-8)
            assert verdict["value"] == pytest.approx(full[key]["value"], rel=share), key
        bound = modes.verdicts(crossing, floor=np.inf)["deck_acceleration"]["value"]
        assert bound > full["deck_acceleration"]["value"]


@pytest.mark.verify
def test_the_brief_peak_counts_axles_on_the_last_piece_of_a_deck():
    changes = {
        "sections.deck.added_mass": 11000,
        "structure.damping": {"kind": "modal", "ratio": 0.01},
        "train": {"moving_forces": "HSLM-A1", "speed_kmh": 220},
        "stepping.solver": "modal",
    }
    case = load_case(DEMO.parents[1] / "continuous_viaduct/case.toml", changes, comm=MPI.COMM_SELF)
    modes = ForcesOnModes(case)
    brief, full = modes.verdicts(case.crossing), modes.simulate(case.crossing).summary
    expected = full["assessment"]["verdicts"]["deck_acceleration"]["value"]
    assert brief["deck_acceleration"]["value"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        {"stepping.solver": "auto"},
        {"train.as_moving_forces": False},
        {"train.speed": [[0, 50], [9, 60]]},
        {"wind.turbulence.intensity": [0.1, 0.1, 0.1]},
        {"earthquake.synthetic": {"peak_acceleration_g": [0.1, 0.1, 0.1], "duration": 5}},
    ],
)
def test_it_is_not_used_where_it_would_be_wrong(involved, change):
    assert suits_exact_modes(involved.crossing, involved.stepping)
    case = load_case(DEMO, INVOLVED | change, comm=MPI.COMM_SELF)
    assert not suits_exact_modes(case.crossing, case.stepping)


def test_a_damper_that_couples_the_modes_is_integrated_exactly_too(quick, tmp_path):
    bearing = {"fixed": ["uy", "rx"], "stiffness": [0, 0, 1e9, 0, 0, 0]}
    damped = {"bearings.sliding": bearing, "train.start": -1, "train.duration": 0.1}
    dampers = {"bearings.sliding.damping": [[0] * 6, [0, 0, 1e6, 0, 0, 0]]}
    results = run_sweep(small_case(tmp_path), tmp_path / "out", damped, vary=dampers)
    assert results.summary["solvers"] == {"exact": 2}
    assert "run_out" in [warning["kind"] for warning in results.summary["warnings"]]


@pytest.mark.parametrize(
    ("span", "mass", "frequency"),
    [
        (15, 15000, 5.0),
        pytest.param(20, 20000, 4.0, marks=pytest.mark.verify),
        pytest.param(30, 25000, 3.0, marks=pytest.mark.verify),
    ],
)
@pytest.mark.recorded("crossings", "The same 244 by a sweep's exact integration", "CALDINTAV")
def test_the_sweep_of_caldintav(check, quick, reference, tmp_path, span, mass, frequency):
    text = (reference / "dynamics" / "moving_load_sweep.csv").read_text()
    rows = [row for row in csv.DictReader(text.splitlines()) if int(row["span_m"]) == span]
    overrides = {
        "structure.spans": [span],
        "structure.element_length": span / 20,
        "sections.deck.added_mass": mass - 15000,
        "sections.deck.second_moment_y": mass * (2 * frequency * span**2 / np.pi) ** 2 / 35e9,
        "stepping.modal": {"count": 1, "damping_ratio": 0.01, "static_correction": False},
        "output.filters.deck_acceleration.cutoff_hz": 500,
    }
    trains, speeds = [r["train"] for r in rows], [float(r["speed_kmh"]) for r in rows]
    varied = {"trains": sorted(set(trains)), "speeds_kmh": speeds, "refine": 0}
    results = run_sweep(DESIGN_CHECK, tmp_path, overrides, **varied)
    assert results.summary["solvers"].keys() == {"exact"}
    names = [train.replace("TALGO", "Talgo") for train in trains]
    envelopes = results.envelopes.sel(train=xr.DataArray(names), speed_kmh=xr.DataArray(speeds))
    deflection, acceleration = (
        np.array([envelopes[name].values, [float(row[column]) for row in rows]])
        for name, column in (
            ("deflection", "u_mid_absmax_m"),
            ("deck_acceleration", "a_mid_absmax_m_s2"),
        )
    )
    for train in sorted(set(names)):
        own, title = np.equal(names, train), f"{train} on {span} m"
        check.plot(
            "caldintav", title, "Speed, km/h", np.array(speeds)[own], *acceleration[:, own], "m/s²"
        )
    check.relative("Peak deflection", *deflection, 0.01, "mm")
    check.relative("Peak acceleration", *acceleration, 0.01, "m/s²")


@pytest.mark.verify
def test_one_modelled_track_serves_all_speeds(quick, tmp_path):
    case = small_case(tmp_path)
    basis = {"count": 3, "damping_ratio": 0.01}
    overrides = {"track.model": {}, "stepping.modal": basis, "train.start": -2}
    overrides["train.moving_forces"] = {"positions": [0, 3], "loads": 2e5}
    results = run_sweep(case, tmp_path / "out", overrides, speeds_kmh=[250, 400])
    assert results.summary["solvers"] == {"exact": 2}
    alone = load_case(case, overrides | {"train.speed_kmh": 400}).simulate().summary
    for name in ("deflection", "deck_acceleration"):
        expected = alone["assessment"]["verdicts"][name]["value"]
        assert results.envelopes[name][-1] == pytest.approx(expected, rel=0.01)
