"""Case files whose structure is a mesh."""

import shutil

from mpi4py import MPI

import pytest
from numpy.testing import assert_allclose

from dolfinx_vbi.case import load_case
from dolfinx_vbi.case.loading import load_structure
from dolfinx_vbi.cli.descriptions import describe_case
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure import natural_modes
from support.ranks import ROOT

SELF = MPI.COMM_SELF


def demo(name):
    return ROOT / "demos" / name / "case.toml"


@pytest.mark.parametrize(
    ("name", "mass"),
    [
        ("shell_deck", 32 * (12 * 1875 + 2500 * (5.55 * 0.3 + 0.9 * 2.275)) + 4000 * 5.55 * 2.275),
        ("solid_deck", 14 * 7 * 3500),
        ("hybrid_deck", 48 * 7 * 1875 + 7850 * (96 * 0.11 + 10.5 * 0.06) + 15e3 * 12.6),
    ],
)
def test_the_demos_have_the_mass_of_their_dimensions(name, mass):
    case = load_case(demo(name), {"structure.element_size": 4.0}, comm=SELF)
    assert case.crossing.structure.total_mass == pytest.approx(mass)
    assert "mesh of " in describe_case(case)


@pytest.mark.verify
@pytest.mark.parametrize("name", ["shell_deck", "solid_deck"])
def test_the_demos_are_large(name):
    assert load_structure(demo(name), {}, SELF).mass.getSize()[0] >= 10_000


def test_a_file_beside_the_case_serves_as_the_generator_does(tmp_path):
    for source in (demo("shell_deck"), ROOT / "meshes" / "box_girder.msh"):
        shutil.copy(source, tmp_path)
    changes = ({"structure.meshes": ["box_girder.msh"]}, {"structure.element_size": 3.0})
    models = [load_structure(tmp_path / "case.toml", change, SELF) for change in changes]
    assert_allclose(*(natural_modes(model, 2).frequencies for model in models), rtol=1e-8)


def test_an_orthotropic_material_with_equal_constants_is_isotropic():
    constants = {"young_moduli": [35e9] * 3, "shear_moduli": [35e9 / 2.4] * 3}
    material = constants | {"poisson_ratios": [0.2] * 3, "density": 2500}
    models = [
        load_structure(demo("solid_deck"), {"structure.element_size": 4.0} | change, SELF)
        for change in ({}, {"structure.regions.slab.material": material})
    ]
    assert_allclose(*(natural_modes(model, 2).frequencies for model in models), rtol=1e-9)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("structure.supports[1].group", "bearing_1_lft", 'Did you mean "bearing_1_left"'),
        ("structure.regions.webs.thickness", 450, "Is it in mm"),
        ("structure.meshes", ["nowhere.msh"], "does not exist"),
        ("structure.meshes[1].kind", "tube", "box_girder"),
        ("structure.regions.webs", None, "'webs' has faces .* in no region"),
        ("track.offset_left", 7.0, "1 m beside the group 'deck'"),
    ],
)
def test_a_mistake_is_named(key, value, words):
    with pytest.raises(InputError, match=words):
        load_case(demo("shell_deck"), {"structure.element_size": 4.0, key: value}, comm=SELF)
