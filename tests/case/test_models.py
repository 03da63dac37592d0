"""A case file gives the objects that the Python interface would."""

import dataclasses
import math

from mpi4py import MPI

import numpy as np
import pytest

from dolfinx_vbi import Disturbance, Filters, Limits, LowPass, Stepping, load_case
from dolfinx_vbi import structure as api
from dolfinx_vbi.case.tables import connectors as connector_tables
from dolfinx_vbi.case.tables import contact as contact_tables
from dolfinx_vbi.case.tables import run as run_tables
from dolfinx_vbi.case.tables import vehicle as vehicle_tables
from dolfinx_vbi.case.tables.structure import common as structure_tables
from dolfinx_vbi.case.tables.structure import viaduct as viaduct_tables
from dolfinx_vbi.contact.profiles.library import builtin_profile
from dolfinx_vbi.contact.wheel_rail import ContactLaw, Rails, Wheels
from dolfinx_vbi.loads import BodyForce
from dolfinx_vbi.track import Alignment
from dolfinx_vbi.vehicle import Body, Bushing, Strut, Wheelset, static_wheel_loads
from support.cases import DEMO, copy_demo
from support.structures.bridges import CONCRETE, paper_viaduct
from support.vehicles import COACH_WHEEL_LOAD

EVERYTHING = """
format = 1
gravity = 9.8

[alignment]
origin = [10, 20, 5]
heading_deg = 90
radius = -900

[materials.concrete]
young_modulus = 30e9
poisson_ratio = 0.2
density = 2500

[bearings.pad]
fixed = ["ux", "uy", "rx"]
stiffness = [0, 0, 2e9, 0, 0, 0]
damping = [0, 0, 1e5, 0, 0, 0]

[structure]
spans = [20, { length = 30, section = { area = 9, second_moment_y = 8, second_moment_z = 70, torsion_constant = 12 } }]
abutments = [{ bearing = "monolithic" }, { bearing = "pad", bearing_depth = 1 }]
element_length = 5
shear_deformation = false
damping = { ratio = 0.02, modes = [1, 3] }
girder = { material = "concrete", width = 10, section = { area = 7, second_moment_y = 5, second_moment_z = 60, torsion_constant = 9, added_mass = 9000 } }

[[structure.piers]]
height = 8
section = { area = 5, second_moment_y = 2, second_moment_z = 6, torsion_constant = 4 }
deck_joint = true
next_bearing = "pad"
top_mass = 2e4

[track]
offset_left = -2
offset_up = 1.5
irregularities = { file = "data/track.csv", fade_length = 5 }
friction = { left = 0.2, right = 0.4 }
interpolation = "linear"
rails = { left = "60E1", right = { source = "data/rail.txt", unit = "mm" }, inclination = 0.05 }

[vehicles.wagon]
kind = "multibody"
ends = [-5, 5]
wheels = { profile = "conical:0.1" }
bodies = [{ name = "box", mass = 2e4, inertia = [[1e4, 0, 10], [0, 1e5, 0], [10, 0, 1e5]], position = [1, 0, 1.5] }]
wheelsets = [
    { name = "front", mass = 1000, inertia = [600, 80, 600], x = 3 },
    { name = "rear", mass = 1000, inertia = [600, 80, 600], x = -3, wheels = { radius = 0.4 } },
]
bushings = [
    { bodies = ["box", "front"], point = [3, 1, 0.46], stiffness = [1e7, 1e7, 1e6] },
    { bodies = ["box", "front"], point = [3, -1, 0.46], stiffness = [1e7, 1e7, 1e6] },
    { bodies = ["box", "rear"], point = [-3, 1, 0.4], stiffness = [0, 1e7, 1e6] },
    { bodies = ["box", "rear"], point = [-3, -1, 0.4], stiffness = [0, 1e7, 1e6] },
]
struts = [{ bodies = ["box", "rear"], points = [[-3, 0, 1], [-3, 0, 0.4]], damping = 1e4 }]

[train]
cars = ["wagon", { vehicle = "wagon", count = 2, wheels = { profile = "conical:0.2" } }]
speed = 30
forces = [{ body = "car_3.box", force = [0, 1e3, 0], rise_time = 1 }]
disturbances = [{ body = "car_1.front", displacement = [0, 1e-3, 0] }]

[contact]
poisson_ratio = 0.3

[stepping]
solver = "monolithic"
petsc_options = { -snes_max_it = 9 }

[output]
filters = { nadal_window = 1, offload = { both_ways = false } }
limits.nadal = 1.2
"""  # noqa: E501


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    (folder / "data").mkdir()
    (folder / "data" / "track.csv").write_text("chainage_m,z_left_mm\n0,0\n10,2\n20,0\n")
    rail = builtin_profile("60E1")
    np.savetxt(folder / "data" / "rail.txt", 1e3 * np.column_stack([rail.y, rail.z])[::8])
    (folder / "case.toml").write_text(EVERYTHING)
    return load_case(folder / "case.toml")


def assert_same_structure(ours, theirs):
    own, other = (api.natural_modes(bridge, 8).frequencies for bridge in (ours, theirs))
    assert own == pytest.approx(other, rel=1e-7)
    assert ours.total_mass == pytest.approx(theirs.total_mass)


def test_the_demo_is_the_papers_viaduct_and_coach():
    crossing = load_case(DEMO).crossing
    assert_same_structure(crossing.structure, paper_viaduct(MPI.COMM_WORLD))
    assert crossing.structure.mass.getSize()[0] >= 2800
    assert static_wheel_loads(crossing.vehicle) == pytest.approx(COACH_WHEEL_LOAD)
    assert crossing.speed == pytest.approx(200 / 3.6)
    assert crossing.deck_points == pytest.approx(12.5 * np.arange(25))
    is_leeward = math.sin(crossing.wind.gust.direction) * crossing.track.alignment.offset[0] > 0
    assert is_leeward


def test_structure(everything):
    line = Alignment((10, 20, 5), [[0, -1, 0], [1, 0, 0], [0, 0, 1]], -900)
    pad = api.Bearing(("ux", "uy", "rx"), (0, 0, 2e9, 0, 0, 0), (0, 0, 1e5, 0, 0, 0))
    expected = api.viaduct(
        MPI.COMM_WORLD,
        line,
        [20, api.Span(30, api.Girder(api.Section(9, 8, 70, 12), CONCRETE, 10))],
        api.Girder(api.Section(7, 5, 60, 9, added_mass=9000), CONCRETE, 10),
        [api.Pier(8, api.Section(5, 2, 6, 4), deck_joint=True, next_bearing=pad, top_mass=2e4)],
        (api.Abutment(api.MONOLITHIC), api.Abutment(pad, 1)),
        element_length=5,
        damping=api.Rayleigh(0.02, modes=(1, 3)),
        shear_deformation=False,
    )
    bridge = everything.crossing.structure
    assert_same_structure(bridge, expected)
    assert bridge.rayleigh_coefficients == pytest.approx(expected.rayleigh_coefficients)


def test_track(everything):
    track = everything.crossing.track
    assert track.alignment.frames(0)[0][0] == pytest.approx([12, 20, 6.5])
    assert list(track.irregularities.z_left) == [0, 0.002, 0]
    assert track.irregularities.fade_length == 5
    assert (track.friction.left, track.friction.right, track.interpolation) == (0.2, 0.4, "linear")
    left, right = track.rails.profiles
    assert (left.name, right.name[-8:], track.rails.inclination) == ("60E1", "rail.txt", 0.05)


def test_train(everything):
    crossing = everything.crossing
    wheelsets = crossing.vehicle.wheelsets
    assert [w.x for w in wheelsets] == [-2, -8, -12, -18, -22, -28]
    assert [w.wheels.profiles[0].name for w in wheelsets[:3]] == [
        "conical:0.1",
        "S1002",
        "conical:0.2",
    ]
    loads = static_wheel_loads(crossing.vehicle, 1.0).sum(axis=1)
    assert loads == pytest.approx([1000 + 2e4 * 4 / 6, 1000 + 2e4 * 2 / 6] * 3)
    assert crossing.forces == [BodyForce("car_3.box", (0, 1e3, 0), rise_time=1)]
    assert crossing.disturbances == [Disturbance("car_1.front", (0, 1e-3, 0))]


def test_settings(everything):
    assert everything.crossing.gravity == (0, 0, -9.8)
    assert everything.crossing.contact == ContactLaw(poisson=0.3)
    assert everything.stepping == Stepping(solver="monolithic", petsc_options={"snes_max_it": 9})
    assert everything.filters == Filters(offload=LowPass(2.0, both_ways=False), nadal_window=1)
    assert everything.limits == Limits(nadal=1.2)


def test_overrides_count_from_one_and_replace_the_other_unit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    overrides = {
        "train.speed": np.float32(40),
        "train.cars.1.count": 2,
        "structure.spans[2]": 30,
        "alignment.pitch_deg": 1,
        "alignment.roll_deg": 2,
    }
    crossing = load_case(copy_demo(tmp_path).relative_to(tmp_path.parent), overrides).crossing
    assert crossing.speed == 40
    assert list(crossing.structure.support_chainages[:3]) == [0, 50, 80]
    assert list(crossing.wind.bodies) == ["car_1.body", "car_2.body"]
    climbs_of_forward_and_left = crossing.track.alignment.axes[2, :2]
    assert climbs_of_forward_and_left == pytest.approx(np.radians([1, 2]), rel=1e-3)


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        (structure_tables.MaterialTable, api.Material),
        (structure_tables.SectionTable, api.Section),
        (structure_tables.BearingTable, api.Bearing),
        (viaduct_tables.PierTable, api.Pier),
        (viaduct_tables.AbutmentTable, api.Abutment),
        (contact_tables.WheelsTable, Wheels),
        (contact_tables.RailsTable, Rails),
        (vehicle_tables.BodyTable, Body),
        (vehicle_tables.WheelsetTable, Wheelset),
        (connector_tables.BushingTable, Bushing),
        (connector_tables.StrutTable, Strut),
        (run_tables.SteppingTable, Stepping),
        (run_tables.FiltersTable, Filters),
    ],
)
def test_a_table_has_the_keys_of_its_class(table, kind):
    shorthands = {"left", "right", "deck_cutoff_hz"}
    public = {f.name for f in dataclasses.fields(kind) if not f.name.startswith("_")}
    assert set(table.model_fields) - shorthands == public
