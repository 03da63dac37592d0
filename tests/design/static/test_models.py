"""The static check of frames, shells, modelled track and imported bridges."""

import pytest

from dolfinx_vbi import InputError
from support.cases import vbi
from support.design.load_models import EI, SPAN, beam_design, lm71

pytestmark = pytest.mark.verify

KNOWN = {"deck_top": 0.5, "overhang": 0.4, "wind_load": 0.0}
ROTATION = lm71(lambda x: x * (SPAN**2 - x**2) / (6 * SPAN * EI))
DAMPING = {"kind": "modal", "ratio": 0.01}


def with_structure(folder, structure, changes=None, **options):
    changes = {"structure": structure | {"damping": DAMPING}, "output": {}} | (changes or {})
    return beam_design(folder, changes, **options)


def values(design):
    return {name: verdict["value"] for name, verdict in design["verdicts"].items()}


def slab(skew):
    lines = [{"kind": "restraint", "group": f"support_{n}", "fixed": ["uz"]} for n in (1, 2)]
    return {
        "kind": "mesh",
        "element_size": 1,
        "meshes": [
            {
                "kind": "slab",
                "cells": "shell",
                "spans": [20],
                "width": 4,
                "thickness": 1.44225,
                "skew_deg": skew,
            }
        ],
        "regions": {"slab": {"thickness": 1.44225, "material": "concrete"}},
        "supports": [
            *lines,
            {"group": "support_1", "bearing": {"fixed": ["ux", "uy"]}},
            {"group": "support_2", "bearing": {"fixed": ["uy"]}},
        ],
    }


def test_an_overhang_of_the_model_needs_no_key(tmp_path):
    places = {"a": -0.5, "b": 0, "c": 20, "d": 20.5}
    member = {"section": "deck", "material": "concrete", "width": 6}
    frame = {
        "kind": "frame",
        "joints": {name: [x, 0, 0] for name, x in places.items()},
        "members": [member | {"start": start, "end": end} for start, end in ("ab", "bc", "cd")],
        "supports": [{"joint": "b", "bearing": "hinged"}, {"joint": "c", "bearing": "sliding"}],
        "shear_deformation": False,
    }
    verdict = with_structure(tmp_path, frame)["verdicts"]["end_displacement_vertical"]
    assert verdict["value"] == pytest.approx(0.5 * ROTATION, rel=0.005)


def test_a_shell_deforms_as_its_beam(tmp_path):
    ours, beam = (
        values(with_structure(tmp_path, slab(0), **KNOWN)),
        values(beam_design(tmp_path, **KNOWN)),
    )
    for name in (
        "deflection",
        "vertical_end_rotation",
        "end_displacement_horizontal",
        "end_displacement_vertical",
    ):
        assert ours[name] == pytest.approx(beam[name], rel=0.03), name


def test_the_rails_do_not_lift_where_they_leave_a_skew_deck_on_its_bearings(tmp_path):
    found = values(with_structure(tmp_path, slab(40), overhang=0.0))
    assert found["end_displacement_vertical"] < 0.01 * found["vertical_end_rotation"]
    assert found["twist"] > 0.5 * found["vertical_end_rotation"]


def test_single_bearings_of_a_skew_slab_carry_its_weight_and_most_at_the_obtuse_corner(tmp_path):
    structure, held = slab(30), {"1_1": ["ux", "uy"], "1_2": [], "2_1": ["uy"], "2_2": []}
    structure["meshes"][0]["bearing_offsets"] = [-1.5, 1.5]
    structure["supports"] = [
        {"group": f"bearing_{name}", "bearing": {"fixed": [*fixed, "uz"]}}
        for name, fixed in held.items()
    ]
    design = with_structure(tmp_path, structure, **KNOWN)
    forces = [design["reactions"][f"bearing_{name}"]["uz"]["permanent"] for name in held]
    assert sum(forces) == pytest.approx(20 * 4 * 1.44225 * 2500 * 9.81, rel=1e-3)
    assert forces[1] == pytest.approx(forces[2], rel=1e-3) and forces[1] > 2 * forces[0]
    assert len(design["verdicts"]["uplift"]["spans"]) == 4
    structure["meshes"][0]["bearing_offsets"] = [-1.5, 2.1]
    with pytest.raises(InputError, match="under the slab"):
        with_structure(tmp_path, structure)


def test_a_modelled_track_leaves_the_deck_to_be_judged(tmp_path):
    bare = values(beam_design(tmp_path, {"track.offset_up": 1.0}, **KNOWN))
    found = values(beam_design(tmp_path, {"track.offset_up": 1.0, "track.model": {}}, **KNOWN))
    # The rails and their fastenings stiffen the span, and their own sag does not count.
    assert 0.85 < found["deflection"] / bare["deflection"] < 1


def test_imported_modes_say_what_they_cannot_tell(tmp_path, capsys):
    beam = beam_design(tmp_path, **KNOWN)
    assert vbi(capsys, "modes", tmp_path / "case.toml", "-n", 30, "-o", tmp_path / "tables")[0] == 0
    files = {name: f"tables/{name}.csv" for name in ("modes", "shapes")}
    design = with_structure(tmp_path, {"kind": "modes"} | files, **KNOWN)
    for name, verdict in design["verdicts"].items():
        if name != "uplift":
            assert verdict["value"] == pytest.approx(values(beam)[name], rel=0.03), name
    assert design["verdicts"]["uplift"]["status"] == "not assessed"
    assert "Import" in design["verdicts"]["uplift"]["note"]
