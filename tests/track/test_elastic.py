"""Elastic track in the solvers, on decks and in case files."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from dolfinx_vbi import ModalBasis, Stepping, load_case, run_case, simulate, with_modelled_track
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.results.diagnostics.rigid_rails import with_rigid_rails_named
from dolfinx_vbi.results.diagnostics.warnings import with_warnings
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.structure.rails import TrackModel
from dolfinx_vbi.track import Alignment, Dip, ElasticTrack, RailJoint, Track
from support import resumed
from support.cases import DEMO, SHORT, as_options, vbi
from support.crossings import SCHUR, largest_difference, on_ground, run, windy_crossing
from support.interruptions import difference, interrupt, skip_pictures
from support.ranks import run_python
from support.vehicles import paper_coach, wagon

ELASTIC = ElasticTrack()

ON_TWO_RANKS = """
from mpi4py import MPI
from support import resumed
from support.interruptions import difference
for solver in ("condensed", "modal", "monolithic"):
    shared, serial = (
        resumed.elastic(solver, comm).simulate().dataset for comm in (MPI.COMM_WORLD, MPI.COMM_SELF)
    )
    histories = [name for name in serial if "time" in serial[name].dims]
    if MPI.COMM_WORLD.rank == 0:
        print(difference(shared[histories], serial[histories]))
"""


def yielding(crossing, elastic=ELASTIC):
    return replace(crossing, track=replace(crossing.track, elastic=elastic))


@pytest.mark.parametrize(
    ("stepping", "tolerance"),
    [
        ({"solver": "monolithic"}, 1e-3),
        ({"solver": "monolithic", "petsc_options": {"pc_type": "lu"}}, 1e-3),
        pytest.param(
            {"solver": "monolithic", "petsc_options": SCHUR}, 1e-3, marks=pytest.mark.verify
        ),
        pytest.param({"solver": "modal", "modal": ModalBasis(1e5)}, 1e-2, marks=pytest.mark.verify),
    ],
)
def test_the_solvers_agree(stepping, tolerance):
    crossing = yielding(windy_crossing(vehicle=wagon(), start=5.0, duration=0.04))
    assert largest_difference(run(crossing), run(crossing, **stepping)) < tolerance


def test_a_stiff_track_is_a_rigid_one():
    springs = {name: 1e14 for name in vars(ELASTIC) if name.endswith("stiffness")}
    crossing = windy_crossing(duration=0.2)
    assert (
        largest_difference(run(crossing), run(yielding(crossing, ElasticTrack(**springs)))) < 3e-3
    )


def test_the_deck_carries_the_wheels_and_no_weight_of_the_track():
    track = replace(windy_crossing().track, irregularities=None)
    standing = windy_crossing(track=track, speed=0.0, start=22.0, duration=0.02, wind=None)
    rigid, elastic = run(standing), run(yielding(standing, ElasticTrack(sleeper_mass=5e3)))
    deflection = rigid.deck_displacement
    assert elastic.deck_displacement == pytest.approx(deflection, abs=1e-3 * abs(deflection).max())
    sinking = (rigid.body_displacement - elastic.body_displacement)[-1, 0, 2]
    flexibility = 1 / ELASTIC.pad_vertical_stiffness + 1 / ELASTIC.ballast_vertical_stiffness
    assert sinking == pytest.approx(rigid.wheel_force[-1, ..., 2].mean() * flexibility, rel=0.01)


@pytest.mark.parametrize("reverse", [False, True])
def test_a_run_starts_steadily_in_a_canted_curve(reverse):
    track = Track(Alignment(radius=800.0).canted(0.12), elastic=ELASTIC)
    stepper = Stepper(on_ground(paper_coach(), 38.0, 1.0, track, reverse=reverse), Stepping())
    (vehicle,) = stepper.system.vehicles
    first = vehicle.wheel_force.copy()
    for _ in range(100):
        assert stepper.advance()
        assert vehicle.wheel_force == pytest.approx(first, abs=20.0)
    # The springs lie in the canted track's axes.
    rails, sleepers = vehicle.state.rail_motion[0].reshape(-1, 2, 2, 2).transpose(1, 0, 2, 3)
    pads = ELASTIC.pad_lateral_stiffness, ELASTIC.pad_vertical_stiffness
    assert (sleepers - rails) * pads == pytest.approx(first[..., 1:], abs=20.0)
    lateral = -2 * ELASTIC.ballast_lateral_stiffness * sleepers[:, 0, 0]
    assert lateral == pytest.approx(first[..., 1].sum(axis=1), abs=20.0)
    stepper.destroy()


@pytest.mark.parametrize(
    "solver",
    ["condensed", *(pytest.param(s, marks=pytest.mark.verify) for s in ("modal", "monolithic"))],
)
def test_a_run_resumes_in_an_earthquake(solver, tmp_path, monkeypatch):
    skip_pictures(monkeypatch)
    case = resumed.elastic(solver)
    interrupt(case, tmp_path)
    results = run_case(case, tmp_path, resume=True)
    assert results.summary["resumes"] == 1
    assert difference(results.dataset, case.simulate().dataset) < 1e-9


def test_a_restart_state_of_rigid_rails_is_refused():
    crossing = on_ground(wagon(), 20.0, 1.0)
    rigid, elastic = Stepper(crossing, Stepping()), Stepper(yielding(crossing), Stepping())
    with pytest.raises(InputError, match="elastic track has been added"):
        elastic.restore(rigid.restart_state())
    rigid.destroy()
    elastic.destroy()


@pytest.mark.verify
def test_two_ranks_give_what_one_does():
    finished = run_python(2, "-c", ON_TWO_RANKS)
    assert finished.returncode == 0, finished.stderr
    assert np.max(np.array(finished.stdout.split(), float)) < 1e-4


def test_warnings_blame_the_rails_only_if_they_are_rigid():
    def warned(defect, elastic, step=1e-3):
        crossing = on_ground(wagon(), 30.0, 0.15, Track(irregularities=defect, elastic=elastic))
        warnings = simulate(crossing, Stepping(step)).summary["warnings"]
        return " ".join(f"{each['kind']}: {each['message']}" for each in warnings)

    joint, dip = RailJoint(2.0, dip=1e-3), Dip(2.0, 2e-3, 1.0, shape="joint")
    assert "rigid_rails" in warned(joint, None)
    assert "too hard. Add [track.elastic]" in warned(dip, None)
    assert "igid" not in warned([joint, dip], ELASTIC)
    assert "bounces on it at about 52 Hz" in warned(None, ELASTIC, 4e-3)


def test_the_case_file_gives_it(capsys):
    assert load_case(DEMO, {"track.elastic": {}}).crossing.track.elastic == ELASTIC
    settings = SHORT | {"track.elastic.pad_vertical_stiffness": "142e6"}
    status, out, _ = vbi(capsys, "check", DEMO, *as_options(settings))
    assert status == 0 and "elastic, 71 MN/m vertically" in out


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"track.elastic": {}, "track.model": {}}, "track.elastic.*yield twice"),
        ({"track.elastic.rail_mass": -1}, "track.elastic.rail_mass"),
        ({"track.elastic.pad_lateral_stiffness": 0}, "track.elastic.pad_lateral_stiffness"),
        ({"track.elastic.ballast_vertical_stiffness": 142}, "ballast_vertical_stiffness.*kN/mm"),
    ],
)
def test_bad_tables_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_case(DEMO, settings)


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match="sleeper_mass is nan"):
        ElasticTrack(sleeper_mass=np.nan)
    with pytest.raises(InputError, match="Give ElasticTrack"):
        Track(elastic=True)
    crossing = yielding(on_ground(wagon(), 20.0, 0.1))
    with pytest.raises(InputError, match="yield twice"):
        with_modelled_track(crossing, {crossing.track: TrackModel()})


@pytest.mark.parametrize(
    ("dip", "elastic", "is_doubted"),
    [
        (Dip(2.0, 1e-3, 2.0), None, True),
        (Dip(2.0, 1e-3, 9.0, shape="joint"), None, True),
        (Dip(2.0, 1e-3, 9.0), None, False),
        (Dip(-2.0, 1e-3, 2.0), None, False),
        (Dip(2.0, 1e-3, 2.0), ELASTIC, False),
    ],
)
def test_a_deck_passes_no_dip_narrowly_on_rigid_rails(dip, elastic, is_doubted):
    crossing = on_ground(wagon(), 50.0, 0.1, Track(irregularities=dip, elastic=elastic))
    warnings = with_rigid_rails_named([], crossing, xr.Dataset({"deck_end": [0.0, 20.0]}))
    for utilisation, is_near in ((0.4, False), (0.5, True)):
        verdict = {"value": 1.0, "utilisation": utilisation, "status": "passed", "doubts": []}
        (judged,) = with_warnings({"deck_acceleration": verdict}, warnings).values()
        assert judged["status"] == ("inconclusive" if is_doubted and is_near else "passed")
        assert len(judged["doubts"]) == (is_doubted and is_near)
