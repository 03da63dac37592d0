"""Whole checks: against an independent solver, between models of one bridge, and as a command."""

import json
import re
from functools import reduce

import numpy as np
import pytest

from dolfinx_vbi import InputError, load_case, run_design
from dolfinx_vbi._cache import arrays
from dolfinx_vbi.design import runner
from dolfinx_vbi.design.preview import preview
from dolfinx_vbi.results.survey.bridge_modes import track_modes
from dolfinx_vbi.structure.analysis import spectrum_slicing
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from support.cases import vbi
from support.design.designs import FIRST_HZ, MASSES, SPAN, design_case, of_design
from support.ranks import run_python
from support.sweeps import in_this_process

ONE_TRAIN = of_design(trains=["HSLM-A2"], cutoff_hz=30)


@pytest.fixture
def check_of(monkeypatch, tmp_path):
    """A function that gives the `design` of a summary, with no further process and no report."""
    in_this_process(monkeypatch)
    monkeypatch.setattr(runner, "write_report", lambda *_, **__: None)

    def make(overrides, case=None):
        case = case or design_case(tmp_path)
        return run_design(case, tmp_path / "out", overrides, overwrite=True).summary["design"]

    return make


@pytest.mark.verify
@pytest.mark.parametrize("name", ["short_span", "three_spans", "slab"])
@pytest.mark.recorded("design check", "Three whole checks", "Exact modes of beams and plates")
def test_the_reference_cases(check, check_of, reference, name):
    folder = reference / "design_check" / name
    summary = {"design": check_of({}, folder / "case.toml")}
    for row in json.loads((folder / "expected.json").read_text()):
        ours = reduce(dict.get, row["path"].split("."), summary)
        check.relative(row["path"].removeprefix("design."), ours, row["value"], row["tolerance"])


SLAB = {
    "kind": "mesh",
    "element_size": 1,
    "meshes": [{"kind": "slab", "cells": "shell", "spans": [16], "width": 5, "thickness": 1.0}],
    "regions": {"slab": {"thickness": 1.0, "material": "concrete", "added_mass": 900}},
    "supports": [
        {"kind": "restraint", "group": "support_1", "fixed": ["uz", "rx"]},
        {"kind": "restraint", "group": "support_2", "fixed": ["uz", "rx"]},
        {"group": "support_1", "bearing": {"fixed": ["ux", "uy"]}},
        {"group": "support_2", "bearing": {"fixed": ["uy"]}},
    ],
}


@pytest.mark.verify
@pytest.mark.recorded(
    "design check", "One slab as shells and as imported modes", "The same as a beam"
)
def test_one_bridge_in_three_models(check, check_of, capsys, tmp_path):
    keys = of_design(trains=["HSLM-A1", "HSLM-A4", "HSLM-A10"], line_speed_kmh=250)
    beams = check_of(keys)
    assert vbi(capsys, "modes", tmp_path / "case.toml", "-o", tmp_path)[0] == 0
    modes = {"kind": "modes", "modes": "modes.csv", "shapes": "shapes.csv", "width": 5}
    for name, structure in (("shells", SLAB), ("modes", modes)):
        other = check_of(keys | {"structure": structure})
        ours, theirs = (d["verdicts"]["deck_acceleration"]["run"]["values"] for d in (other, beams))
        assert ours["train"] == theirs["train"]
        check.relative(f"{name}: governing speed", ours["speed_kmh"], theirs["speed_kmh"], 0.02)
        for key in (
            "deck_acceleration",
            "deflection",
            "comfort_deflection",
            "vertical_end_rotation",
        ):
            ours, theirs = other["verdicts"][key], beams["verdicts"][key]
            assert ours["status"] == theirs["status"], (name, key)
            check.relative(f"{name}: {key}", ours["value"], theirs["value"], 0.1)
        assert (other["status"], other["is_required"]) == (beams["status"], beams["is_required"])


@pytest.mark.verify
def test_the_limit_holds_for_the_value_with_its_factor(check_of, tmp_path):
    design = check_of(ONE_TRAIN)
    verdict = design["verdicts"]["deck_acceleration"]
    assert design["masses"]["as given"]["first_frequency_hz"] == pytest.approx(FIRST_HZ, rel=1e-3)
    defects = 0.56 * np.exp(-2.56) + 0.5 * (FIRST_HZ / 5 - 1) * np.exp(-0.64)
    assert verdict["value"] == pytest.approx(
        (1 + defects) * verdict["smooth_track_value"], rel=1e-3
    )
    for share, status in ((0.99, "exceeded"), (1.01, "inconclusive"), (1.5, "passed")):
        limit = {"design.limits.deck_acceleration": share * verdict["value"]}
        assert check_of(ONE_TRAIN | limit)["verdicts"]["deck_acceleration"]["status"] == status
    repeated = load_case(tmp_path / "case.toml", verdict["run"]["settings"]).simulate().summary
    assert repeated["assessment"]["deck_cutoff_hz"] == 30
    assert repeated["assessment"]["verdicts"]["deck_acceleration"]["value"] == pytest.approx(
        verdict["smooth_track_value"], rel=0.03
    )


@pytest.mark.verify
def test_a_resonance_below_the_rules_lowest_speed_is_found(check_of):
    spacing = 135 / 3.6 / FIRST_HZ
    axles = {"positions": (spacing * np.arange(40)).tolist(), "loads": 1e5}
    keys = of_design(trains=[{"name": "Even", "moving_forces": axles}], line_speed_kmh=160)
    ruled = check_of(keys | of_design(lowest_speed_kmh=144))["verdicts"]["deck_acceleration"]
    keys["design.limits.deck_acceleration"] = 1.6 * ruled["value"]
    design = check_of(keys)
    verdict = design["verdicts"]["deck_acceleration"]
    assert (verdict["status"], design["rules"]["lowest_speed_kmh"]["value"]) == ("exceeded", 101)
    assert verdict["run"]["values"]["speed_kmh"] == pytest.approx(135, abs=1.5)
    assert design["remedies"]["highest_line_speed"]["line_speed_kmh"] < 135 / 1.2
    keys["design.limits.deck_acceleration"] = 2.1 * ruled["value"]
    assert check_of(keys)["rules"]["lowest_speed_kmh"]["value"] == 144


@pytest.mark.verify
def test_a_short_span_passes_only_with_hslm_b(check_of):
    keys = ONE_TRAIN | {"structure.spans": [6], "structure.element_length": 0.5}
    keys |= of_design(cutoff_hz=60, limits={"deck_acceleration": 100})
    verdict = check_of(keys)["verdicts"]["deck_acceleration"]
    assert verdict["status"] == "inconclusive"
    assert "HSLM-B" in verdict["doubts"][0]["message"]
    forces = {"name": "HSLM-B", "count": 15, "spacing": 3.5}
    keys["design.trains"] = [{"name": "B", "moving_forces": forces}]
    assert check_of(keys)["verdicts"]["deck_acceleration"]["status"] == "passed"


@pytest.mark.verify
def test_mirrored_runs_give_the_envelope_of_all_runs_in_both_directions(check_of):
    keys = ONE_TRAIN | {"output.probes.side": {"chainage": 4.8}}
    few, every = check_of(keys), check_of(keys | of_design(directions=["forward", "reverse"]))
    assert len(few["series"][1]["speeds_kmh"]) < len(every["series"][1]["speeds_kmh"])
    for quantity in ("My", "Vz"):
        for side in ("min", "max"):
            ours, full = (
                d["along"][0]["quantities"][quantity]["dynamic"][side] for d in (few, every)
            )
            assert ours == pytest.approx(full, rel=1e-3, abs=10)
            ours, full = (d["effects"]["side"][quantity]["dynamic"][side] for d in (few, every))
            assert ours == pytest.approx(full, rel=1e-3)


@pytest.mark.verify
def test_each_mass_track_and_direction_is_run(check_of):
    keys = of_design(masses=MASSES, speeds_kmh=[240]) | ONE_TRAIN
    keys |= {"structure.spans": [16, 11], "structure.piers": [{}], "structure.girder.width": 10}
    design = check_of(keys | {"other_tracks.down.offset_left": -2.5})
    peaks = {
        (each["mass"], each["track"], each["direction"]): each["deck_acceleration"][0]
        for each in design["series"]
    }
    assert len({round(peak, 4) for peak in peaks.values()}) == 8
    verdict = design["verdicts"]["deck_acceleration"]
    worst = tuple(verdict["run"]["values"][key] for key in ("mass", "track", "direction"))
    assert peaks[worst] == verdict["value"] == max(peaks.values())


@pytest.mark.verify
@pytest.mark.parametrize("structure", [{}, {"structure": SLAB}], ids=["beams", "shells"])
def test_the_area_counts_from_the_alignment(check_of, structure):
    keys = ONE_TRAIN | structure | {"track.offset_left": 0.8} | of_design(speeds_kmh=[240])
    keys |= of_design(cutoff_hz=60, area={"left": 2.3, "right": 0.5})
    place = check_of(keys)["verdicts"]["deck_acceleration"]["place"]
    assert place["offset_left_m"] == pytest.approx(1.5)


@pytest.mark.verify
def test_a_bridge_that_the_check_cannot_serve_is_refused(check_of, tmp_path):
    with pytest.raises(InputError, match="no deck to check"):
        check_of({"structure": {"kind": "rigid"}})
    with pytest.raises(InputError, match=r"(?s)added_mas: unknown key.*with design.masses.low"):
        check_of(of_design(masses={"low": {"sections.deck.added_mas": 1}}))
    assert not (tmp_path / "out").exists()


@pytest.mark.verify
def test_a_bridge_is_factorised_once_for_all_its_solves(tmp_path):
    study = runner.DesignRunner(design_case(tmp_path), of_design(masses=MASSES))
    lower = study.case_of({"mass": "lower"}).crossing.structure
    first, second = Factorisation(lower.stiffness), Factorisation(lower.stiffness)
    assert first.ksp == second.ksp != Factorisation(lower.stiffness, {"pc_type": "lu"}).ksp
    first.destroy()
    study.case_of({"mass": "upper"})
    assert second.ksp != Factorisation(lower.stiffness).ksp
    motion, load = lower.stiffness.createVecs()
    motion.setRandom()
    lower.stiffness.mult(motion, load)
    assert second.solve_many(load.array[None])[0] == pytest.approx(motion.array, abs=1e-6)


@pytest.mark.verify
@pytest.mark.parametrize(("spans", "are_shared"), [([22, 26], True), ([12], False)])
def test_the_survey_of_a_large_bridge_takes_the_modes_of_its_runs(
    tmp_path, monkeypatch, spans, are_shared
):
    slab = {"kind": "slab", "cells": "shell", "spans": spans, "width": 12, "thickness": 1.1}
    ends = [
        {"kind": "restraint", "group": f"support_{n + 1}", "fixed": ["uz"]}
        for n in range(len(spans) + 1)
    ]
    structure = SLAB | {"meshes": [slab], "supports": ends + SLAB["supports"][2:]}
    changes = {"structure": structure | {"element_size": sum(spans) ** 0.5 / 5}}
    changes |= {"train": {"moving_forces": "HSLM-A1", "speed_kmh": 200}, "track.offset_left": 2}
    case = load_case(design_case(tmp_path), changes | {"stepping.solver": "modal"})
    bridge = case.crossing.structure
    assert bridge.mass.getSize()[0] > 5000
    monkeypatch.setattr(arrays, "cache_root", lambda: tmp_path)
    solved, solve = [], spectrum_slicing.lowest_modes
    monkeypatch.setattr(
        spectrum_slicing, "lowest_modes", lambda *a: solved.append(a[1]) or solve(*a)
    )
    shared = track_modes(case.crossing, case.survey, bridge, case.stepping)
    assert solved == [spectrum_slicing.count_modes(bridge, 60.0) if are_shared else 12]
    alone = track_modes(case.crossing, case.survey, bridge)
    assert shared.kinds == alone.kinds
    assert shared.frequencies == pytest.approx(alone.frequencies, rel=1e-9)
    assert shared.spans.frequencies == pytest.approx(alone.spans.frequencies, rel=1e-4)


@pytest.mark.verify
def test_a_pass_names_what_it_does_not_cover_and_an_ignored_train_is_told(monkeypatch, tmp_path):
    in_this_process(monkeypatch)
    changes = of_design(line_speed_kmh=160)
    changes |= {"train": {"moving_forces": "HSLM-A10", "speed_kmh": 300}}
    changes |= {"sections.deck.second_moment_y": 1.5, "sections.deck.added_mass": 12000}
    results = run_design(design_case(tmp_path), tmp_path / "out", changes)
    design, text = results.summary["design"], " ".join(str(results).split())
    assert design["status"] == "passed"
    titles = [v["title"] for v in design["verdicts"].values() if v["status"] == "not assessed"]
    assert titles
    assert f"not assessed: {'; '.join(titles)}." in (unassessed := design["status_note"])
    assert re.search(f"No limit is exceeded. See the [^.]* before use. {unassessed}", text)
    assert (
        unassessed in (tmp_path / "out/report.html").read_text().partition('class="banner')[2][:400]
    )
    assert any("nothing of [train]" in each["message"] for each in results.summary["warnings"])


@pytest.mark.verify
@pytest.mark.parametrize(("x", "is_mirrored"), [(8, True), (3, False)])
def test_a_probe_without_a_mirror_image_gets_all_runs_in_reverse(tmp_path, x, is_mirrored):
    probe = {"output.probes.edge": {"region": "slab", "point": [x, 2, -0.5]}}
    basis = preview(design_case(tmp_path), {"structure": SLAB} | probe)
    assert (basis.is_mirrored, basis.masses["as given"].facts.is_symmetric) == (is_mirrored, True)


@pytest.mark.verify
@pytest.mark.parametrize(("radius", "is_required"), [(None, False), (1e9, True)])
def test_a_continuous_deck_is_waived_only_within_all_limits(check_of, radius, is_required):
    keys = {"structure.spans": [16, 16], "structure.piers": [{}]} | ONE_TRAIN
    keys |= of_design(speeds_kmh=[144], line_speed_kmh=120, determinant_length=8)
    design = check_of(keys | (of_design(limits={"horizontal_radius": radius}) if radius else {}))
    assert design["is_required"] == is_required


def test_check_shows_what_would_be_derived(capsys, tmp_path):
    case = design_case(tmp_path)
    status, text, _ = vbi(capsys, "check", case)
    assert status == 0 and "1.78 %" in text and "steps of" not in text
    rules = json.loads(vbi(capsys, "check", case, "--json")[1])["design"]["rules"]
    assert rules["cutoff_hz"]["value"]["as given"] == pytest.approx(9 * FIRST_HZ, rel=0.01)
    assert (rules["simple"]["value"], rules["dynamic_analysis"]["value"]) == (True, False)
    status, _, error = vbi(capsys, "run", case, "-o", tmp_path / "out")
    assert status == 2 and "vbi design" in error


@pytest.mark.verify
def test_the_command_resumes_and_does_not_depend_on_its_workers(tmp_path):
    (case := tmp_path / "case.toml").write_text(SPAN + 'trains = ["HSLM-A2", "HSLM-A3"]\n')

    def design(ranks, *options):
        command = "-m", "dolfinx_vbi", "design", case, "-o", tmp_path / "out", *options
        done = run_python(ranks, *command)
        return done, json.loads((tmp_path / "out" / "summary.json").read_text())

    done, first = design(1, "--workers", 2)
    assert done.returncode == 0 and len(done.stdout.splitlines()) < 45
    assert "Design: 100 %" in done.stderr and (tmp_path / "out" / "report.html").exists()
    assert "--resume" in design(1)[0].stderr
    journal = tmp_path / "out" / "sweep.jsonl"
    journal.write_text("\n".join(journal.read_text().splitlines()[:21]))
    done, resumed = design(2, "--resume")
    assert (done.returncode, resumed["resumed_runs"]) == (0, 20)
    assert resumed["design"] == first["design"]
    assert "design.alpha" in design(1, "--resume", "--set", "design.alpha=1.1")[0].stderr


@pytest.mark.verify
@pytest.mark.parametrize(
    ("stiffness", "highest_hz", "is_warned"),
    [(2e9, 60, True), (2e9, 250, False), (1e11, 60, False)],
)
def test_forces_that_jump_onto_a_soft_bearing_get_a_warning(
    check_of, stiffness, highest_hz, is_warned
):
    bearing = {"fixed": ["uy", "rx"], "stiffness": [0, 0, stiffness, 0, 0, 0]}
    keys = {"bearings.sliding": bearing, "stepping.modal.highest_hz": highest_hz}
    design = check_of(ONE_TRAIN | keys | of_design(speeds_kmh=[240]))
    for judged in (design["verdicts"]["uplift"], design["reactions"]["abutment 2"]["uz"]):
        assert ("end_step" in [doubt["kind"] for doubt in judged["doubts"]]) == is_warned
