"""Fragility studies with the solver: the settings of their runs, their files, and resuming."""

import csv
import json
from functools import partial

import numpy as np
import pytest
from scipy import stats

from dolfinx_vbi import InputError, load_case, run_fragility
from dolfinx_vbi.fragility.of_file import FileStudy
from dolfinx_vbi.loads.earthquake import peak_acceleration
from dolfinx_vbi.sweep.plan import Run
from support.cases import vbi
from support.ranks import ROOT, run_python
from support.sweeps import in_this_process, small_case

DEMO = ROOT / "demos" / "fragility" / "case.toml"
QUAKES = [{"synthetic": {"peak_acceleration_g": [g, 2 * g, 1], "duration": 12}} for g in (0.1, 0.2)]


def study_of(**keys):
    return FileStudy(DEMO, {f"fragility.{key}": value for key, value in keys.items()})


def rows_in(folder):
    with (folder / "runs.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_samples_follow_their_distributions_and_are_the_same_at_all_speeds():
    scatter = {
        "track": {"friction": [0.2, 0.4]},
        "structure.damping.ratio": {"kind": "lognormal", "median": 0.01, "dispersion": 0.3},
        "wind.deck.drag": {"kind": "normal", "mean": 0.6, "deviation": 0.2, "lowest": 0.5},
    }
    study = study_of(scatter=scatter)
    friction, ratio, drag = np.array([[*study._samples.scatter(n).values()] for n in range(500)]).T
    assert set(friction) == {0.2, 0.4} and abs(np.corrcoef(ratio, drag)[0, 1]) < 0.15
    assert stats.kstest(ratio, stats.lognorm(0.3, scale=0.01).cdf).pvalue > 0.01
    assert stats.kstest(drag, stats.truncnorm(-0.5, np.inf, 0.6, 0.2).cdf).pvalue > 0.01
    first, faster, other = (
        study._settings(Run((at, sample), speed, 20.0))
        for at, speed, sample in ((0, 160.0, 0), (1, 200.0, 0), (0, 160.0, 1))
    )
    assert faster == first | {"train.speed_kmh": 200} and first["wind.gust.peak_speed"] == 20
    assert first["wind.turbulence.seed"] != other["wind.turbulence.seed"]


@pytest.mark.parametrize(("arrival", "reverse"), [(3.0, False), (-1.0, True)])
def test_a_record_is_scaled_and_the_train_arrives_on_time(arrival, reverse):
    study = study_of(
        intensity="ground_acceleration_g",
        records=QUAKES,
        arrival_time=[arrival, arrival],
        scatter={"train.reverse": [reverse]},
    )
    assert {study._samples.record(sample) for sample in (2, 3)} == {0, 1}
    crossing = study._case(Run((0, 0), 360.0, 0.3)).crossing
    quake = crossing.earthquake
    assert quake.scale * np.abs(quake.motion.y.acceleration).max() == pytest.approx(0.3 * 9.81)
    run_in = crossing.start - 300 if reverse else -crossing.start
    assert run_in >= 20 and run_in / 100 - quake.start_time == pytest.approx(arrival)
    assert (crossing.duration or (run_in + 300) / 100) > peak_acceleration(quake)[1]


def test_a_motion_that_is_fitted_to_a_spectrum_still_gets_its_peak():
    quake = QUAKES[0] | {"spectrum": {"ground_acceleration_g": 0.3, "ground_type": "C"}}
    quake |= {"scale_to_spectrum": {"periods": [0.2, 2.0]}, "scale": -2}
    study = FileStudy(DEMO, {"fragility.intensity": "ground_acceleration_g", "earthquake": quake})
    built = study._case(Run((0, 0), 200.0, 0.1)).crossing.earthquake
    assert built.scale * np.abs(built.motion.y.acceleration).max() == pytest.approx(-0.981)


def test_roughness_multiplies_the_tracks_own_scale():
    rough = {"kind": "random", "spectrum": "german-low", "scale": 2}
    study = FileStudy(DEMO, {"fragility.intensity": "roughness", "track.irregularities": [rough]})
    settings = study._settings(Run((0, 0), 200.0, 1.5))
    assert settings["track.irregularities[1].scale"] == 3
    assert "track.irregularities[1].seed" in settings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"intensity": "wnd"}, 'Did you mean "wind"'),
        ({"intensity": "roughness"}, "no track has random"),
        ({"intensity": "ground_acceleration_g"}, "has no earthquake"),
        ({"intensity": "train.speed_kmh"}, "speeds_kmh changes it too"),
        ({"highest": 10}, "well above lowest"),
        ({"criteria": ["ofload"]}, 'Did you mean "offload"'),
        ({"probability": 5}, "at most 0.5"),
        ({"scatter": {"wind.gust.mean_speed": [1, 2]}}, "the intensity changes it too"),
        ({"scatter": {"track.frction": [0.1]}}, "(?s)friction.*scatter can draw"),
        ({"scatter": {"track.friction": {"mean": 0.3, "deviation": 0.1}}}, "kind: it is missing"),
        (
            {"scatter": {"track.friction": {"kind": "normal", "mean": 0.3, "deviation": 0.2}}},
            "bound its distribution",
        ),
    ],
)
def test_bad_input_is_refused_before_any_run(keys, message):
    with pytest.raises(InputError, match=message):
        study_of(**keys).plan()


@pytest.mark.verify
def test_the_command_reports_repeats_resumes_and_ignores_the_workers(capsys, tmp_path, monkeypatch):
    brief = ["--set", "train.start=-1", "--set", "train.duration=0.05", "--speeds-kmh", "200"]
    command = "fragility", DEMO, *brief, "--highest", "60", "--set", "fragility.batch=4", "-o"
    on_ranks = run_python(2, "-m", "dolfinx_vbi", *command, tmp_path / "two", "--most-runs", 12)
    assert on_ranks.returncode == 0, on_ranks.stderr
    in_this_process(monkeypatch)
    one = partial(vbi, capsys, *command, tmp_path / "one", "--resume", "--most-runs")
    assert one(9)[0] == 0
    status, out, err = one(12)
    assert status == 0 and "NO SAFE SPEED" in out and "inconclusive for a reason" in err
    assert json.loads((tmp_path / "one" / "summary.json").read_text())["resumed_runs"] == 9
    assert rows_in(tmp_path / "one") == rows_in(tmp_path / "two")
    assert "cannot resume" in one(12, "--probability", "0.1")[2]
    assert (tmp_path / "one" / "report.html").read_text().count("data:image/png") == 2
    row = rows_in(tmp_path / "one")[1]
    settings = json.loads(row["settings"]) | {"train.start": -1, "train.duration": 0.05}
    offload = load_case(DEMO, settings).simulate().summary["max_offload"]
    assert offload == pytest.approx(float(row["offload value"]), rel=1e-7)


@pytest.mark.verify
@pytest.mark.recorded("fragility", "A span under axles of random weight", "Its linearity")
def test_a_functions_study_finds_the_curve_of_a_linear_bridge(check, tmp_path, monkeypatch):
    in_this_process(monkeypatch)
    file = small_case(tmp_path)

    def build(load, factor):
        axles = {"positions": [0.0], "loads": [1e6 * load * factor]}
        return load_case(file, {"train.moving_forces": axles})

    median = (
        1 / build(1, 1).simulate().summary["assessment"]["verdicts"]["deflection"]["utilisation"]
    )
    results = run_fragility(
        build,
        tmp_path / "results",
        lowest=median / 3,
        highest=2 * median,
        criteria=["deflection"],
        precision=0.08,
        scatter={"factor": {"kind": "lognormal", "median": 1, "dispersion": 0.1}},
    )
    (curve,) = results.summary["fragility"]["deflection"].values()
    check.relative("Median load at the limit of deflection", curve["median"], median, 0.08)
    assert curve["confidence_95"][0] < median < curve["confidence_95"][1]
    assert curve["safe_intensity"] < stats.lognorm(0.1, scale=median).ppf(0.05)
