"""Input that a fatigue check refuses before any run, and the stresses that its details mean."""

import numpy as np
import pytest

from dolfinx_vbi import InputError
from dolfinx_vbi.design.fatigue.runner import FatigueRunner
from support.design.fatigue import AXLES, MODULUS, fatigue_case

FLANGE, FIRST = "fatigue.details.flange", "fatigue.traffic[1]"
TRAIN = {"moving_forces": AXLES, "speed_kmh": 100}


def plan_of(folder, overrides):
    return FatigueRunner(fatigue_case(folder), overrides).outline()


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"fatigue": None}, "fatigue: it is missing. Add [fatigue], with years"),
        ({"structure.damping": None}, "structure.damping: it is missing"),
        ({"fatigue.years": None}, "fatigue.years: it is missing"),
        ({"fatigue.traffic": None}, "fatigue.traffic: it is missing"),
        ({"fatigue.details": None}, "fatigue.details: it is missing"),
        ({f"{FIRST}.per_day": None}, "traffic[1].per_day: it is missing"),
        ({f"{FIRST}.speed_kmh": None}, "traffic[1].speed_kmh: it is missing"),
        ({f"{FIRST}.moving_forces": None}, "traffic[1].cars: it is missing"),
        ({f"{FIRST}.track": "east"}, "Add [other_tracks.east]"),
        ({f"{FIRST}.start": 3}, "traffic[1].start: the train must start before"),
        ({f"{FIRST}.meets": TRAIN}, "traffic[1].meets: both trains are on one track"),
        ({"fatigue.traffic": [TRAIN | {"per_day": 1}] * 2}, "traffic[2].name: another entry"),
        ({f"{FLANGE}.category_mpa": None}, "category_mpa: it is missing"),
        ({f"{FLANGE}.category_mpa": 80e6}, "Is it in Pa?"),
        ({f"{FLANGE}.section_modulus": None}, "Add it: for My it is the section modulus, in m^3"),
        ({f"{FLANGE}.section_modulus": 2e4}, "Is it in cm^3 or mm^3?"),
        ({f"{FLANGE}.section_modulus": 0}, "section_modulus: it is zero"),
        ({f"{FLANGE}.probe": "midspam"}, 'Did you mean "midspan"?'),
        ({"output": None}, "Add [output.probes.midspan]"),
        ({f"{FLANGE}.quantity": "uz"}, 'has no stress or section force "uz"'),
        ({f"{FLANGE}.plus": [{"quantity": "Vz", "section_modulus": 0.1}]}, "direct and shear"),
        ({f"{FLANGE}.combined_with": "flange"}, "names this detail itself"),
        ({f"{FLANGE}.combined_with": "web"}, 'there is no "web"'),
        ({"fatigue.speed_tolerance": 5}, "5 % is 0.05"),
        ({"structure": {"kind": "rigid"}}, "rigid ground has no stresses"),
        ({"fatigue.maintenance": "careful", "output.survey.modes": False}, "first bending"),
    ],
)
def test_a_refusal_names_the_key_and_the_remedy(tmp_path, overrides, words):
    with pytest.raises(InputError, match=r"case\.toml") as refusal:
        plan_of(tmp_path, overrides)
    assert words in str(refusal.value)


@pytest.mark.parametrize(("stiffness", "margins"), [(1e9, [{"flange": 0, "web": 1}]), (1e11, [])])
def test_a_soft_bearing_puts_a_margin_on_shear(tmp_path, stiffness, margins):
    bearing = {"fixed": ["uy", "rx"], "stiffness": [0, 0, stiffness, 0, 0, 0]}
    web = {"probe": "midspan", "quantity": "Vz", "section_modulus": 0.03, "category_mpa": 100}
    plan = plan_of(tmp_path, {"bearings.sliding": bearing, "fatigue.details.web": web})
    assert [w.margins for w in plan.warnings if w.kind == "end_step"] == margins


def test_imported_modes_are_refused_as_they_hold_no_stresses(tmp_path):
    rows = (f"1,{node + 1},{node},0,0,{np.sin(np.pi * node / 16)}" for node in range(17))
    (tmp_path / "shapes.csv").write_text("\n".join(["mode,node,x_m,y_m,z_m,uz", *rows]))
    (tmp_path / "modes.csv").write_text("mode,frequency_hz,modal_mass_kg\n1,6.7,56000\n")
    files = {"kind": "modes", "modes": "modes.csv", "shapes": "shapes.csv"}
    with pytest.raises(InputError, match=r"flange\.quantity.*motions only.*abaqus"):
        plan_of(tmp_path, {"structure": files | {"damping": {"kind": "modal", "ratio": 0.01}}})


def test_a_details_stress_adds_its_terms_and_its_curve_follows_the_quantity(tmp_path):
    web = {"probe": "midspan", "quantity": "Vz", "section_modulus": 0.05, "category_mpa": 100}
    overrides = {
        f"{FLANGE}.plus": [{"quantity": "N", "section_modulus": -0.25}],
        f"{FLANGE}.stress_concentration": 1.5,
        "fatigue.details.web": web | {"gamma_mf": 1.25},
        "fatigue.gamma_mf": 1.6,
    }
    flange, web = plan_of(tmp_path, overrides).details.values()
    assert flange.terms == pytest.approx({"My": 1.5 / MODULUS, "N": -6})
    assert (flange.curve, web.curve) == ((50e6, "direct"), (80e6, "shear"))


def test_what_the_passages_leave_out_is_told(tmp_path):
    overrides = {
        "wind.gust.mean_speed": 10,
        "other_tracks.east.offset_left": 2,
        "fatigue.traffic": [TRAIN | {"per_day": 1}, TRAIN | {"per_day": 1, "track": "east"}],
    }
    assert [each.kind for each in plan_of(tmp_path, overrides).warnings] == ["left_out", "meeting"]


def test_the_masses_of_a_design_check_are_not_dropped_in_silence(tmp_path):
    (warning,) = plan_of(tmp_path, {"design.masses.upper": {"title": "Heavy"}}).warnings
    assert "design.masses" in warning.message
