import sys
from dataclasses import replace

import numpy as np
import pytest

import dolfinx_vbi as vbi
from dolfinx_vbi.loads import Accelerogram, Earthquake, GroundMotion
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import ForceLaw, Suspension, paper_coach
from support.crossings import on_ground, wavy_rails, windy_crossing
from support.ranks import ROOT, run_python
from support.sweeps import in_this_process

STEPPING = vbi.Stepping(step=2e-3)
BOUNCE = vbi.UserChannel("bounce", lambda state: state.body("body").displacement[2], "m", "µ <b>")


def rough(duration=0.1, **options):
    return on_ground(paper_coach(), 50.0, duration, Track(irregularities=wavy_rails()), **options)


def stop_at_40_ms(state):
    if state.time > 0.039:
        state.stop("enough <b>")


@pytest.mark.parametrize(
    ("solver", "reverse"),
    [
        ("modal", True),
        pytest.param("condensed", False, marks=pytest.mark.verify),
        pytest.param("monolithic", True, marks=pytest.mark.verify),
    ],
)
def test_the_state_is_what_the_results_record(solver, reverse):
    shaking = Accelerogram([0, 0.02, 0.04, 0.06, 0.08], [0, 1, -2, 1, 0])
    crossing = windy_crossing(
        start=12.0,
        duration=0.06,
        reverse=reverse,
        deck_points=[10.0],
        earthquake=Earthquake(GroundMotion(y=shaking)),
    )
    probe, rows = crossing.structure.probe_at(10.0), []

    def keep(state):
        body, deck = state.body("bogie_1"), state.deck(10.0)
        rows.append(
            {
                "time": state.time,
                "chainage": state.chainage,
                "probe_mid_My": state.probe(probe)["My"],
            }
            | dict(zip(("Fx", "Y", "Q"), np.moveaxis(state.wheel_force, -1, 0), strict=True))
            | {f"body_{name}": value for name, value in body._asdict().items()}
            | {"deck_displacement": deck.displacement, "deck_rotation": deck.rotation}
            | ({} if solver == "modal" else {"deck_acceleration": deck.acceleration})
        )
        if state.step == 20:
            vertical.append(probe(state.displacement)["uz"])
            fields.append(state.function())

    vertical, fields = [], []
    options = {"callback": keep, "probes": {"mid": probe}, "snapshots": 0.02}
    results = vbi.simulate(crossing, replace(STEPPING, solver=solver), **options)
    recorded = results.dataset.isel(time=slice(1, None), deck_point=0).sel(body="bogie_1")
    assert len(rows) == results.summary["steps"]
    for name in rows[0]:
        expected = recorded[name].values
        found = np.array([row[name] for row in rows])
        assert found == pytest.approx(expected, abs=1e-9 * np.abs(expected).max()), name
    assert vertical[0] == pytest.approx(float(results.dataset["probe_mid_uz"][20]), rel=1e-6)
    field = results.displacement(0.04)
    assert field.function_space is crossing.structure.function_space
    assert (field.x.array == fields[0].x.array).all() and field.x.array.any()
    with pytest.raises(vbi.InputError, match=r"nearest are 0\.02 s, 0\.04 s"):
        results.displacement(0.033)


def test_the_state_cannot_be_changed_nor_read_later():
    def meddle(state):
        states.append(state)
        with pytest.raises(ValueError, match="read-only"):
            state.wheel_force[:] = 0
        with pytest.raises(AttributeError):
            state.time = 0
        with pytest.raises(vbi.InputError, match='no body "car"'):
            state.body("car")

    states = []
    results = vbi.simulate(rough(0.004), STEPPING, callback=meddle)
    assert [state.time for state in states] == [0.002, 0.004]
    with pytest.raises(vbi.InputError, match="has passed"):
        states[0].body("body")
    with pytest.raises(vbi.InputError, match="snapshots="):
        results.displacement(0.002)


def test_an_actuator_acts_from_the_step_after_it_is_set():
    def push(state):
        if state.step == 3:
            state.laws["actuator"].set(force=-1e3)

    actuator = ForceLaw(lambda d, v, h, given, _: given.force, {"force": 0.0}, name="actuator")
    coach = paper_coach(secondary=Suspension((12e6, 24e4, 35e4), (6e5, 3e4, actuator), 1.23))
    dataset = vbi.simulate(on_ground(coach, 50.0, 0.008), STEPPING, callback=push).dataset
    rising = dataset["body_acceleration"].sel(body="body", axis="z").values
    assert rising == pytest.approx([0, 0, 0, 0, 4e3 / 53500], abs=1e-4)


def test_nothing_passes_in_a_stopped_run():
    verdicts = [vbi.UserVerdict("soft", "channel_bounce", 1.0), vbi.UserVerdict("hard", "Q", 1.0)]
    whole, stopped = (
        vbi.simulate(rough(outputs=[BOUNCE]), STEPPING, callback=callback, verdicts=verdicts)
        for callback in (lambda state: state.step == 50 and state.stop(), stop_at_40_ms)
    )
    assert whole.summary["status"] == "completed" and whole.verdicts["soft"]["status"] == "passed"
    summary = stopped.summary
    assert (summary["status"], summary["steps"], summary["stop_reason"]) == (
        "stopped",
        20,
        "enough <b>",
    )
    assert summary["assessment"]["status"] == vbi.assess(stopped.dataset)["status"] == "stopped"
    assert "passed" not in {verdict["status"] for verdict in stopped.verdicts.values()}
    assert stopped.verdicts["hard"]["status"] == "exceeded"
    assert (stopped.dataset["Q"] == whole.dataset["Q"][:21]).all()
    assert (
        whole.dataset["channel_bounce"]
        == whole.dataset["body_displacement"].sel(body="body", axis="z")
    ).all()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda state: None, "gave None at t = 0 s"),
        (lambda state: np.zeros(1 + state.step), r"shape \(1,\) at the start"),
        (lambda state: state.stop(), "only a callback"),
    ],
)
def test_a_wrong_channel_is_refused(function, message):
    with pytest.raises(vbi.InputError, match=message):
        vbi.simulate(rough(outputs=[vbi.UserChannel("own", function)]), STEPPING)


@pytest.mark.verify
def test_a_folder_keeps_a_stop_channels_and_verdicts_and_resumes(tmp_path):
    def interrupt(state):
        if state.step == 35:
            raise ZeroDivisionError

    def late(state):
        times.append(state.time)
        if state.step == 45:
            state.stop("enough <b>")

    interrupt.__name__, times = "late", []
    forces = vbi.UserChannel("forces", lambda state: state.wheel_force[:2], "N")
    verdicts = [vbi.UserVerdict("bounce", "channel_bounce", 1.0, unit="m", title="Bounce <i>")]
    case = vbi.Case(rough(outputs=[BOUNCE, forces]), STEPPING, verdicts=verdicts)
    with pytest.raises(ZeroDivisionError):
        vbi.run_case(case, tmp_path, callback=interrupt, checkpoint_interval=0)
    with pytest.raises(vbi.InputError, match="callback"):
        vbi.run_case(case, tmp_path, resume=True)
    vbi.run_case(case, tmp_path, callback=late, resume=True)
    assert times[0] == pytest.approx(0.052)
    stored, expected = vbi.load_results(tmp_path), case.simulate(callback=late)
    assert (
        stored.summary["assessment"] == expected.summary["assessment"] == vbi.assess(stored.dataset)
    )
    assert (stored.dataset["channel_forces"] == expected.dataset["channel_forces"]).all()
    report = (tmp_path / "report.html").read_text()
    assert all(text in report for text in ("STOPPED", "enough &lt;b&gt;", "Bounce &lt;i&gt;"))
    assert (tmp_path / "channels.png").exists()
    stored.to_csv(tmp_path / "all.csv")


@pytest.mark.verify
def test_a_finer_run_and_one_on_rigid_ground_judge_ones_own_verdicts(tmp_path):
    sag = vbi.UserChannel("sag", lambda state: state.deck(10.0).displacement[2], "m")
    crossing = windy_crossing(start=5.0, duration=0.05, outputs=[sag])
    verdicts = [vbi.UserVerdict("sag", "channel_sag", 0.1, unit="m")]
    case = vbi.Case(crossing, STEPPING, compare_rigid=True, verdicts=verdicts)
    results = vbi.run_case(case, tmp_path, check_convergence=True)
    assert abs(results.verdicts["sag"]["convergence"]) < 0.01
    assert results.rigid.verdicts["sag"]["value"] == 0 < results.verdicts["sag"]["value"]


@pytest.mark.verify
def test_a_sweep_judges_ones_own_verdicts_and_never_passes_a_stopped_run(tmp_path, monkeypatch):
    def build(stops):
        verdicts = [vbi.UserVerdict("bounce", "channel_bounce", 1.0, unit="m")]
        callback = stop_at_40_ms if stops else None
        return vbi.Case(rough(outputs=[BOUNCE]), STEPPING, callback=callback, verdicts=verdicts)

    in_this_process(monkeypatch)
    sweep = vbi.run_sweep(build, tmp_path, vary={"stops": [0, 1]}, workers=1)
    table = sweep.to_pandas()
    assert list(table["status"]) == ["completed", "failed"] and list(table["stops"]) == [0, 1]
    assert table["bounce"][0] == build(0).simulate().verdicts["bounce"]["value"]
    assert "passed" not in set(sweep.verdicts.to_pandas()["status"])
    assert "callback stopped it" in repr(sweep) and "<table>" in sweep._repr_html_()


@pytest.mark.verify
def test_two_ranks_see_the_same_and_one_of_them_can_stop_both():
    program = ROOT / "tests" / "solver" / "watching" / "ranks_program.py"
    serial, parallel = (run_python(ranks, program) for ranks in (1, 2))
    assert serial.returncode == parallel.returncode == 0, serial.stderr + parallel.stderr
    one, two = (np.array(each.stdout.split(), float) for each in (serial, parallel))
    assert two == pytest.approx(one, rel=1e-5)


@pytest.mark.parametrize(
    "solver", ["condensed", pytest.param("monolithic", marks=pytest.mark.verify)]
)
def test_a_run_without_a_callback_does_none_of_this_in_its_steps(solver):
    def note(frame, event, _):
        files.add(frame.f_code.co_filename)

    files = set()
    crossing = windy_crossing(duration=0.1)
    try:
        stepping = replace(STEPPING, solver=solver)
        vbi.simulate(
            crossing, stepping, lambda done, _: sys.setprofile(note if done < 50 else None)
        )
    finally:
        sys.setprofile(None)
    assert any("stepper" in file for file in files)
    new = ("_arguments/", "dolfinx_vbi/solver/watching/", "in_time.py")
    assert not [file for file in files if any(part in file for part in new)]
