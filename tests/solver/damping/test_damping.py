import json
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest

from dolfinx_vbi import Crossing, InputError, ModalBasis, Stepping, load_case, run_case, run_sweep
from dolfinx_vbi.loads import Earthquake
from dolfinx_vbi.multibody.generalised_alpha import generalised_alpha
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.structure import (
    HINGED,
    Bearing,
    Girder,
    Isolator,
    Link,
    Material,
    ModalDamping,
    Pier,
    PointMass,
    Rayleigh,
    Section,
    Support,
    linearised,
    viaduct,
)
from dolfinx_vbi.structure.analysis.modes import lowest_modes
from dolfinx_vbi.structure.damping import modal as modal_damping
from dolfinx_vbi.structure.damping.parts import OwnBridge, damping_parts
from dolfinx_vbi.structure.damping.ratios import mode_damping
from dolfinx_vbi.structure.mesh.generators import mesh_boxes
from dolfinx_vbi.structure.meshed import Beam, MeshStructure
from dolfinx_vbi.track import Alignment, Track
from dolfinx_vbi.vehicle import MovingForces, load_model
from support import resumed
from support.cases import DEMO, vbi
from support.crossings import relative_rms, run, windy_crossing
from support.interruptions import difference, interrupt, skip_pictures
from support.ranks import ROOT, run_python
from support.structures.bridges import STRAIGHT
from support.structures.damped import (
    CONCRETE,
    GRAVITY,
    SECTION,
    decay_ratios,
    tuned_span,
    tuned_spring,
)
from support.structures.decks import own_slab
from support.structures.nonlinear import shaking, two_spans, unloaded
from support.structures.nonlinear_meshes import small_deck
from support.structures.tracks import modelled, short_crossing

SELF = MPI.COMM_SELF
SOLVERS = ("condensed", "modal", "monolithic")
MODAL = ModalDamping(0.02)
WITH_DASHPOT = Bearing(("ux", "uy", "rx"), (0, 0, 4e8, 0, 0, 0), (0, 0, 1e6, 0, 0, 0))


def ratios_of(structure, count, **options):
    squares, shapes = lowest_modes(structure, count)
    return mode_damping(structure, np.sqrt(squares) / (2 * np.pi), shapes, **options)


def tuned_mesh(damping, dashpot):
    """The `tuned_span` as a mesh."""
    boxes = [("deck", (0, 20), 0, 0), ("a", 0, 0, 0), ("mid", 10, 0, 0), ("b", 20, 0, 0)]
    meshes = [
        mesh_boxes(boxes, [2] * 3, "the span"),
        mesh_boxes([("tmd", 10, 0, 0)], [2] * 3, "the mass"),
    ]
    return MeshStructure(
        SELF,
        meshes,
        {"deck": Beam(SECTION, CONCRETE, width=10)},
        [Support("a", HINGED), Support("b", HINGED)],
        [Link("mid", "tmd", tuned_spring(dashpot))],
        [PointMass("tmd", 3600.0)],
        damping=damping,
    )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.recorded("crossings", "Free vibration with modal damping, ten modes", "The ratio")
def test_the_first_ten_modes_decay_at_the_ratio(check, solver):
    ratios = decay_ratios(two_spans(damping=ModalDamping(0.01)), solver=solver)
    check.relative(f"Damping ratio, {solver}", ratios, 0.01, 0.02)


@pytest.mark.recorded("crossings", "Modal damping and a dashpot, ten modes", "Solver `condensed`")
def test_the_solvers_agree_with_a_dashpot_as_well(check):
    bridge = two_spans(bearing=WITH_DASHPOT, damping=ModalDamping(0.01))
    kept = ModalBasis(count=60)
    found = {solver: decay_ratios(bridge, solver=solver, modal=kept) for solver in SOLVERS}
    assert found["condensed"].max() > 0.03
    for solver in SOLVERS[1:]:
        check.relative(f"Damping ratio, {solver}", found[solver], found["condensed"], 0.02)


@pytest.mark.parametrize(
    "bridge",
    [
        lambda: two_spans(damping=MODAL, large_rotations=["deck", "piers"]),
        lambda: small_deck(damping=MODAL),
        pytest.param(lambda: small_deck(far=True, damping=MODAL), marks=pytest.mark.verify),
        pytest.param(lambda: own_slab(SELF, damping=MODAL), marks=pytest.mark.verify),
    ],
    ids=["exact frame", "shells", "exact shells", "forms"],
)
def test_every_kind_of_structure_decays_at_the_ratio(bridge):
    assert decay_ratios(bridge(), range(6), periods=0.5) == pytest.approx(0.02, rel=0.02)


@pytest.mark.verify
def test_so_does_one_with_a_users_preconditioner():
    options = {"solver": "monolithic", "petsc_options": {"pc_type": "lu"}}
    crossing = windy_crossing(structure=two_spans(damping=MODAL), start=15.0, duration=0.02)
    ours, condensed = run(crossing, **options), run(crossing)
    assert relative_rms(ours.deck_acceleration, condensed.deck_acceleration) < 1e-4


@pytest.mark.parametrize("by_poles", [False, True])
def test_it_is_of_second_order_and_stable_in_any_step(monkeypatch, by_poles):
    if by_poles:
        monkeypatch.setattr(modal_damping, "_MOST_MODES", (0, 0))
    bridge = two_spans(damping=ModalDamping(0.2), element_length=4.0)
    assert decay_ratios(bridge, turn=0.1) == pytest.approx(0.2, rel=0.01)
    quake = unloaded(bridge, Earthquake(shaking(1.0), baseline="none"), 0.2)
    coarse, fine, finest = (run(quake, step=2.5e-3 / n).deck_displacement[::n] for n in (1, 2, 4))
    assert relative_rms(coarse, fine) / relative_rms(fine, finest) > 3.4
    for radius in (0.0, 1.0):
        passing = Crossing(bridge, Track(), MovingForces([0.0], 1e5), 20.0, -1.0, 30.0)
        motion = np.abs(run(passing, step=0.05, spectral_radius=radius).deck_displacement)
        assert motion[-50:].max() < 0.01 * motion.max()


@pytest.mark.parametrize("spans", [[5.0], [40.0, 10.0, 40.0]])
def test_the_ratio_holds_beyond_the_third_mode_of_the_shortest_span(spans):
    girder = Girder(Section(3.0, 0.1, 9.0, 0.4, added_mass=5000), Material(35e9, 0.2, 2500), 6.0)
    piers = [Pier(6.0, Section(6.0, 3.0, 8.0, 7.0), deck_joint=True)] * (len(spans) - 1)
    options = {"element_length": 0.5, "shear_deformation": False, "rotary_inertia": False}
    bridge = viaduct(SELF, STRAIGHT, spans, girder, piers, damping=MODAL, **options)
    third = 9 * np.pi / (2 * min(spans) ** 2) * np.sqrt(35e9 * 0.1 / 12500)
    cutoff = modal_damping.deck_cutoff_hz(OwnBridge(bridge), STRAIGHT)
    assert 0.95 * third < cutoff < 1.02 * third, "piers give way, which lowers the mode"
    squares, shapes = lowest_modes(bridge, 20 * len(spans) ** 2 // 2)
    frequencies = np.sqrt(squares) / (2 * np.pi)
    ratios = mode_damping(bridge, frequencies, shapes, track=STRAIGHT).total
    assert frequencies[-1] > 1.5 * third
    assert ratios[frequencies < 1.5 * cutoff] == pytest.approx(0.02, rel=1e-6)
    assert ratios[frequencies < 2.25 * third].max() < 0.02 * (1 + 1e-6)


@pytest.mark.parametrize("damping", [MODAL, Rayleigh(0.02, frequencies=(5.945, 23.18))])
@pytest.mark.parametrize("build", [tuned_span, tuned_mesh])
def test_a_tuned_mass_is_damped_by_its_dashpot_alone(build, damping):
    """Two oscillators, of the span's first mode and of the mass, give each mode's ratio."""
    bridge = build(damping, dashpot=2e4)
    (square,), (shape,) = lowest_modes(span := tuned_span(None, mass=0), 1)
    middle = span.track_motion(Alignment(), 0, np.array([10.0])) @ shape
    across = np.array([middle[2], -(3600**-0.5)])
    squares, shapes = np.linalg.eigh(np.diag([square, 0]) + 4.827e6 * np.outer(across, across))
    inherent = 0.02 * np.sqrt(square / squares) * shapes[0] ** 2
    found = ratios_of(bridge, 2)
    assert found.inherent == pytest.approx(inherent, rel=0.01)
    of_dashpot = 2e4 * (across @ shapes) ** 2 / (2 * np.sqrt(squares))
    assert found.total == pytest.approx(inherent + of_dashpot, rel=0.01)
    assert damping_parts(bridge).asked.ratio == 0.02
    # With the span at rest, the mass swings against its spring and its dashpot and nothing else.
    rest, velocity = bridge.mass.createVecs()
    for unknown in range(velocity.getSize()):
        velocity.array[:] = np.arange(velocity.getSize()) == unknown
        lift = bridge.joint_motion(velocity, "tmd")[2]
        if lift and not bridge.joint_motion(velocity, "mid").any():
            break
    assert abs(bridge.reactions(rest, velocity).links[0][2]) == pytest.approx(2e4 * abs(lift))


@pytest.mark.parametrize("dashpot", [0.0, 22.4e3, 2e5])
def test_a_runs_own_ratio_keeps_the_dashpots(dashpot):
    def peak(damping, **stepping):
        bridge = tuned_span(damping, dashpot=dashpot)
        crossing = Crossing(bridge, Track(), load_model("HSLM-A1"), 107.0, duration=1.5)
        return np.abs(run(crossing, **stepping).deck_displacement[-300:]).max()

    replaced = peak(Rayleigh(0.1), solver="modal", modal=ModalBasis(damping_ratio=0.01))
    assert replaced == pytest.approx(peak(ModalDamping(0.01)), rel=0.002)


def test_a_runs_own_ratio_keeps_the_track_and_the_dashpots_under_passing_waves():
    def crossing(damping):
        quake = Earthquake(shaking(30.0), wave_speed=300.0)
        bearing = Bearing(("ux", "uz", "rx"), (0, 2e7, 0, 0, 0, 0), (0, 1e6, 0, 0, 0, 0))
        bridge = two_spans(damping=damping, bearing=bearing, element_length=4.0)
        shaken = short_crossing(
            structure=bridge, vehicle=resumed.AXLES, wind=None, duration=0.5, speed=5.0
        )
        return modelled(replace(shaken, earthquake=quake))

    kept = ModalBasis(count=40)
    asked = run(crossing(MODAL), solver="modal", modal=kept)
    replaced = run(crossing(Rayleigh(0.2)), solver="modal", modal=replace(kept, damping_ratio=0.02))
    assert relative_rms(replaced.deck_displacement, asked.deck_displacement) < 1e-6
    assert relative_rms(asked.deck_displacement, run(crossing(MODAL)).deck_displacement) < 0.005


def test_under_modelled_track_the_ratio_is_the_bare_bridges_and_the_tracks_dampers_add():
    def ratios(damping):
        return ratios_of(
            modelled(short_crossing(structure=two_spans(damping=damping))).structure, 3
        )

    damped, of_track = ratios(MODAL), ratios(None)
    assert not of_track.inherent.any() and of_track.total.min() > 0
    assert damped.total - damped.inherent == pytest.approx(of_track.total)
    # The track's mass and stiffness are a small share of the bridge's.
    assert damped.inherent == pytest.approx(0.02, rel=0.1)


def test_the_initial_stiffness_of_a_device_adds_no_damping():
    isolated = two_spans(
        bearing=Bearing(("uz", "rx"), devices=(Isolator(1e8, 1e2),)), damping=MODAL
    )
    sliding = two_spans(bearing=Bearing(("uz", "rx")), damping=MODAL)
    own, free = (lowest_modes(each, 10)[0] for each in (OwnBridge(isolated), sliding))
    assert own == pytest.approx(free, rel=0.01)
    assert ratios_of(linearised(isolated, GRAVITY), 10).inherent.max() < 0.02 * (1 + 1e-6)


@pytest.mark.recorded(
    "crossings", "Two spans on a pier that sways, 1 % in every mode", "Solver `modal`"
)
@pytest.mark.verify
def test_a_sweep_finds_the_resonance_of_a_deck_on_a_swaying_pier(tmp_path, check, monkeypatch):
    skip_pictures(monkeypatch)
    case = ROOT / "tests" / "results" / "verdicts" / "cases" / "modal_damping_on_a_pier.toml"
    summary = run_sweep(case, tmp_path, trains=["HSLM-A2"], speeds_kmh=[360], workers=1).summary
    assert summary["solvers"] == {"exact": 1}
    check.relative(
        "Deck acceleration",
        summary["assessment"]["verdicts"]["deck_acceleration"]["value"],
        5.31,
        0.02,
        "m/s²",
    )


def test_a_run_resumes_with_the_same_ratio_only(tmp_path, monkeypatch):
    def case(ratio):
        bridge = two_spans(damping=ModalDamping(ratio))
        return resumed.brief(windy_crossing(structure=bridge, start=15.0))

    skip_pictures(monkeypatch)
    interrupt(case(0.02), tmp_path)
    with pytest.raises(InputError, match="modal_damping"):
        run_case(case(0.03), tmp_path, resume=True)
    results = run_case(case(0.02), tmp_path, resume=True)
    assert difference(results.dataset, case(0.02).simulate().dataset) < 1e-12


@pytest.mark.verify
def test_two_ranks_damp_as_one_does():
    ended = run_python(2, ROOT / "tests" / "solver" / "damping" / "damping_program.py")
    assert ended.returncode == 0, ended.stderr
    ratios = json.loads(ended.stdout)
    serial = decay_ratios(tuned_span(MODAL, dashpot=2e4), [0])
    assert ratios.pop("tuned") == pytest.approx(serial, rel=1e-3)
    assert np.array(list(ratios.values())) == pytest.approx(0.02, rel=0.02)


def test_modes_prints_the_actual_ratios(capsys):
    assert json.loads(vbi(capsys, "modes", DEMO, "--json")[1])["damping_ratios"] == pytest.approx(
        [0.01] * 10
    )
    rayleigh = "structure.damping={ratio = 0.01, frequencies_hz = [0.1, 0.2]}"
    lines = vbi(capsys, "modes", DEMO, "-n", 1, "--set", rayleigh)[1].splitlines()
    _, frequency, _, percent = map(float, lines[1].split())
    assert percent == pytest.approx((0.02 / frequency + frequency) / 0.3, abs=1e-3)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "modal", "ratio": 0.01, "modes": [1, 2]}, "only rayleigh damping has it"),
        ({"ratio": 0.01, "highest_hz": 90}, 'set kind = "modal"'),
        ({"kind": "model", "ratio": 0.01}, "modal"),
    ],
)
def test_a_key_of_the_other_kind_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        load_case(DEMO, {"structure.damping": table})


def test_a_bare_number_is_refused():
    with pytest.raises(InputError, match=r"Give a ModalDamping, a Rayleigh"):
        two_spans(damping=0.02)
    with pytest.raises(InputError, match="fraction below 1"):
        ModalDamping(2.0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_hard_step_leaves_the_factors_of_three_sizes(solver):
    stepper = Stepper(windy_crossing(start=15.0), Stepping(solver=solver))
    own = stepper.solver
    kept = {"condensed": "_flexibilities", "modal": "_sizes", "monolithic": "_jacobian"}[solver]
    kept = own._jacobian._by_step if solver == "monolithic" else getattr(own, kept)
    for halvings in (0, 1, 2, 3, 4, 5, 4, 3, 0):
        newmark = generalised_alpha(1e-3 / 2**halvings, 1e-3, 0.7)
        stepper.system.begin_step(newmark, newmark.step)
        assert own.solve(newmark)
        assert len(kept) <= 3
    assert sorted(kept) == [1e-3 / 16, 1e-3 / 8, 1e-3]
    assert solver == "modal" or own.factorisations == 7
    stepper.destroy()
