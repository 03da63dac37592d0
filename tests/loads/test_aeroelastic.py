"""Aerodynamic damping and stiffness, against the strip theory's closed forms in sine modes."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from scipy import signal
from scipy.integrate import trapezoid

from dolfinx_vbi import InputError, coupled_matrices, simulate
from dolfinx_vbi.loads import (
    Accelerogram,
    DeckAerodynamics,
    Earthquake,
    GroundMotion,
    Gust,
    PierAerodynamics,
    Turbulence,
    Wind,
)
from dolfinx_vbi.solver import Crossing, Stepping, wind_stability
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.solver.wind.stability import steady_members
from dolfinx_vbi.structure import (
    MONOLITHIC,
    Frame,
    Girder,
    Material,
    Member,
    Pier,
    Rayleigh,
    RigidGround,
    Section,
    Support,
    viaduct,
)
from dolfinx_vbi.structure.model.line_motion import line_motion
from dolfinx_vbi.track import Alignment, Track
from dolfinx_vbi.vehicle import MovingForces
from support.crossings import largest_difference, run, windy_crossing
from support.ranks import run_python
from support.structures.bridges import CONCRETE, STRAIGHT, uniform
from support.structures.decks import slender_box
from support.structures.tracks import modelled, short_crossing
from support.winds import von_karman

SPAN, WIDTH, MASS, AIR, RATIO = 50.0, 14.0, 1e4, 1.225, 0.005
YOUNG, SLENDER = CONCRETE.young_modulus, {"shear_deformation": False, "rotary_inertia": False}
# Lateral bending at 1.3 Hz, and vertical at 1 Hz.
MOMENTS = MASS * (2 * np.array([1.3, 1.0]) * SPAN**2 / np.pi) ** 2 / YOUNG
TORSION = 0.1
TWIST_STIFFNESS = YOUNG / (2 + 2 * CONCRETE.poisson_ratio) * TORSION * (np.pi / SPAN) ** 2
SOLVERS = ("condensed", "modal", "monolithic")
VALUES, SLOPES = (0.3, 0.4, 0.02), (1.5, 4.0, 0.5)


def spans(count=1, ratio=RATIO, comm=MPI.COMM_SELF, elements=8, torsion=TORSION, **options):
    section = Section(
        MASS / CONCRETE.density, MOMENTS[1], MOMENTS[0], torsion, torsional_inertia=MOMENTS.sum()
    )
    return viaduct(
        comm,
        STRAIGHT,
        [SPAN] * count,
        Girder(section, CONCRETE, WIDTH),
        [Pier(deck_joint=True)] * (count - 1),
        element_length=SPAN / elements,
        damping=Rayleigh(ratio, (1.0, 4.0)),
        **SLENDER,
        **options,
    )


def deck(values, slopes, **options):
    """Drag, lift and moment that are linear in the incidence."""
    columns = [v + s * np.array([-0.19, 0.19]) for v, s in zip(values, slopes, strict=True)]
    return DeckAerodynamics(WIDTH, *columns, incidence=[-0.19, 0.19], **options)


def in_wind(speed, section, bridge=None, duration=6.0, direction=np.pi / 2, **options):
    """One force crosses a span in a second, and leaves it vibrating."""
    wind = Wind(Gust.uniform(speed, direction), section, **{"aeroelastic": True} | options)
    force = MovingForces([0.0], [1e5])
    return Crossing(bridge or spans(), Track(), force, SPAN, 0.0, duration, wind, deck_points=[25])


def strip_theory(speed, values, slopes):
    """The steady load, damping and stiffness per metre, downwind, upwards and nose up."""
    (drag, lift, moment), (by_drag, by_lift, by_moment) = values, slopes
    scale = 0.5 * AIR * speed * WIDTH * np.array([[1], [1], [WIDTH]])
    damping = [
        [2 * drag, by_drag - lift, 0],
        [2 * lift, by_lift + drag, 0],
        [2 * moment, by_moment, 0],
    ]
    stiffness = [[0, 0, -slope] for slope in slopes]
    return speed * scale[:, 0] * values, scale * damping, speed * scale * stiffness


def decay_ratio(result):
    """The damping ratio of the first vertical mode, from the free vibration's peaks."""
    motion = (result.deck_displacement - result.deck_displacement[0])[:, 0, 2]
    low_pass = signal.butter(6, 2.5, fs=1 / result.time[1], output="sos")
    smooth = signal.sosfiltfilt(low_pass, motion)
    peaks = [p for p in signal.find_peaks(smooth)[0] if 3 < result.time[p] < result.time[-1] - 3]
    return -np.polyfit(result.time[peaks], np.log(smooth[peaks]), 1)[0] / (2 * np.pi)


@pytest.mark.parametrize("side", [1, -1])
def test_the_sections_matrices_are_those_of_the_strip_theory(side):
    (members,) = steady_members(in_wind(30.0, deck(VALUES, SLOPES), direction=side * np.pi / 2))
    _, damping, stiffness = strip_theory(30.0, VALUES, SLOPES)
    signs = np.outer([side, 1, -side], [side, 1, -side])
    assert members.damping()[0, 1:4, 1:4] == pytest.approx(signs * damping, rel=1e-6)
    assert members.stiffness()[0, 1:4, 1:4] == pytest.approx(signs * stiffness, rel=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.verify
@pytest.mark.recorded("wind", "A span's free vibration in a wind of 30 m/s", "Closed form")
def test_aerodynamic_damping(check, solver):
    crossing = in_wind(30.0, deck((0.2, 0, 0), (0, 4.0, 0)), duration=14.0)
    expected = AIR * 30.0 * WIDTH * 4.2 / (4 * MASS * 2 * np.pi)
    found = decay_ratio(run(crossing, step=5e-3, solver=solver)) - RATIO
    check.relative("Aerodynamic damping ratio", found, expected, 0.02)
    assert wind_stability(crossing).aerodynamic_damping_ratios[0] == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize("solver", ["auto", "modal"])
@pytest.mark.recorded("wind", "Coupled modes of a span in a wind of 45 m/s", "Strip theory")
def test_the_coupled_matrices_have_the_winds_damping_and_stiffness(check, solver):
    crossing = replace(in_wind(45.0, deck(VALUES, SLOPES)), start=-20.0)
    found = coupled_matrices(crossing, Stepping(solver=solver)).modes(8).roots
    inertia = np.diag([MASS, MASS, CONCRETE.density * MOMENTS.sum()])
    circular = np.array([2.6 * np.pi, 2 * np.pi, np.sqrt(TWIST_STIFFNESS / inertia[2, 2])])
    low, high = 2 * np.pi, 8 * np.pi
    own = 2 * RATIO * (low * high + circular**2) / (low + high)
    _, damping, stiffness = strip_theory(45.0, VALUES, SLOPES)
    forces = np.hstack([inertia * circular**2 + stiffness, inertia * own + damping])
    roots = np.linalg.eigvals(np.vstack([np.eye(3, 6, 3), -np.linalg.solve(inertia, forces)]))
    roots = roots[roots.imag > 0]
    found = found[np.abs(found[:, None] - roots).argmin(axis=0)]
    assert np.abs(roots.imag[:, None] / circular - 1).min(axis=0).max() > 0.01
    check.relative("Frequency", found.imag / (2 * np.pi), roots.imag / (2 * np.pi), 1e-3, "Hz")
    check.relative("Rate of decay", -found.real, -roots.real, 5e-3, "1/s")


@pytest.mark.verify
@pytest.mark.recorded("wind", "A span whose lift falls with the incidence", "Den Hartog")
def test_the_onset_of_galloping(check):
    section = deck((0.2, 0, 0), (0, -4.0, 0))
    expected = 4 * MASS * RATIO * 2 * np.pi / (AIR * WIDTH * 3.8)
    stability = wind_stability(in_wind(10.0, section))
    assert (stability.kind, stability.frequency) == ("galloping", pytest.approx(1.0, 1e-3))
    check.relative("Onset, from the modes", stability.onset_speed, expected, 0.02, "m/s")
    runs = (run(in_wind(speed, section, duration=20.0), step=5e-3) for speed in (15.0, 25.0))
    below, above = map(decay_ratio, runs)
    check.relative("Onset, from two runs", 15 + 10 * below / (below - above), expected, 0.02, "m/s")


@pytest.mark.recorded("wind", "A span whose moment grows with its twist", "Closed form")
def test_divergence_and_the_twist_on_the_way_to_it(check):
    section = deck((0.0, 0.0, 0.001), (0.0, 0.0, 1.0))
    critical = np.sqrt(TWIST_STIFFNESS / (0.5 * AIR * WIDTH**2))
    bridge = spans(torsion=TORSION / 16)
    stability = wind_stability(in_wind(10.0, section, bridge))
    assert stability.kind == "divergence"
    check.relative("Onset of divergence", stability.onset_speed, critical / 4, 0.02, "m/s")
    result = run(in_wind(0.95 * critical / 4, section, bridge, 0.002))
    expected = -0.001 * (1 / np.cos(0.95 * np.pi / 2) - 1)
    check.relative("Steady twist at 95 % of it", result.deck_rotation[0, 0, 0], expected, 0.02)


@pytest.mark.recorded("wind", "A pier of 60 m in a uniform wind", "Den Hartog")
def test_a_pier_gallops_across_the_wind(check):
    stub = Member("top", "end", Section(1, 1, 1, 1), Material(YOUNG, 0.2, 0), group="deck", width=5)
    column = Member("foot", "top", Section(4, 2, 8, 9), CONCRETE, up=(1, 0, 0), group="piers")
    natural = 1.8751**2 / 60**2 * np.sqrt(YOUNG * 2 / MASS)
    pier = Frame(
        MPI.COMM_SELF,
        {"foot": (0, 0, -60), "top": (0, 0, 0), "end": (2, 0, 0)},
        [column, stub],
        [Support("foot", MONOLITHIC)],
        damping=Rayleigh(RATIO, (natural / (2 * np.pi), 5.0)),
        **SLENDER,
    )
    piers = PierAerodynamics(3.0, 2.0, 0.0, lift_slope=-5.0)
    stability = wind_stability(in_wind(10.0, None, pier, piers=piers))
    expected = 4 * MASS * RATIO * natural / (AIR * 3.0 * 3.0)
    check.relative("Onset of galloping", stability.onset_speed, expected, 0.02, "m/s")


@pytest.mark.parametrize(
    "solver", [SOLVERS[0], *(pytest.param(s, marks=pytest.mark.verify) for s in SOLVERS[1:])]
)
@pytest.mark.recorded(
    "wind", "A force on a span that only the wind couples to sway and twist", "Coupled sine modes"
)
def test_the_unsymmetric_parts_act_in_every_solver(check, solver):
    result = run(in_wind(40.0, deck(VALUES, SLOPES), duration=3.0), step=2e-3, solver=solver)
    steady, damping, stiffness = strip_theory(40.0, VALUES, SLOPES)
    mass, time = np.diag([MASS, MASS, CONCRETE.density * MOMENTS.sum()]), result.time
    by_mass, by_stiffness = 2 * RATIO / (10 * np.pi) * np.array([16 * np.pi**2, 1])
    at_rest, moving = 0.0, 0.0
    for n in (1, 3, 5, 7, 9):
        own = np.diag([*(YOUNG * MOMENTS * (n * np.pi / SPAN) ** 4), n**2 * TWIST_STIFFNESS])
        forces = np.hstack([own + stiffness, by_mass * mass + by_stiffness * own + damping])
        rates = np.vstack([np.eye(3, 6, 3), -np.linalg.solve(mass, forces)])
        load = -2e5 / (SPAN * MASS) * np.sin(n * np.pi * time) * (time < 1)
        system = rates, np.eye(6)[:, [4]], np.eye(3, 6), np.zeros((3, 1))
        moving += np.sin(n * np.pi / 2) * signal.lsim(system, load, time)[1]
        at_rest += np.sin(n * np.pi / 2) * np.linalg.solve(
            own + stiffness, 4 * steady / (n * np.pi)
        )
    found = np.column_stack([result.deck_displacement[:, 0, 1:], -result.deck_rotation[:, 0, 0]])
    assert found[0] == pytest.approx(at_rest, rel=5e-3)
    for axis, name in enumerate(("Sway", "Deflection", "Twist")):
        check.peak(name, found[:, axis] - found[0, axis], moving[:, axis], 0.02)


@pytest.mark.verify
@pytest.mark.parametrize("admittance", [None, "sears"])
@pytest.mark.recorded(
    "wind",
    "24 spans buffeted with aerodynamic damping and stiffness, with and without admittance",
    "Linear theory in the frequency domain",
)
def test_buffeting_with_self_excited_forces(check, admittance):
    speed, values, slopes, count = 40.0, (0.2, 0.3, 0.0), (0.0, 4.0, 0.5), 24
    air = Turbulence((0.05, 0.04, 0.025))
    section, bridge = deck(values, slopes, admittance=admittance), spans(count, 0.01, elements=6)
    crossing = replace(
        in_wind(speed, section, bridge, 600.0, turbulence=air),
        speed=0.0,
        start=-100.0,
        deck_points=SPAN * (np.arange(count) + 0.5),
    )
    result = run(crossing, step=0.025, spectral_radius=1.0)

    frequency, x = np.arange(1, 3001) / 600, np.linspace(0, 1, 2001)
    _, damping, stiffness = strip_theory(speed, values, slopes)
    mass = np.diag([MASS, MASS, CONCRETE.density * MOMENTS.sum()])
    own = np.diag([*(YOUNG * MOMENTS * (np.pi / SPAN) ** 4), TWIST_STIFFNESS])
    viscous = 2 * 0.01 / (10 * np.pi) * (16 * np.pi**2 * mass + own) + damping
    s = 2j * np.pi * frequency[:, None, None]
    # A gust loads a section as the opposite velocity of the section does.
    response = np.linalg.solve(s**2 * mass + s * viscous + own + stiffness, damping[None])
    overlap = (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi
    variance = 0.0
    for column, component in enumerate((0, 2)):
        coherence = np.exp(-air.decay[component] * np.outer(frequency, x) * SPAN / speed)
        given = (component, speed, air.intensity[component], air.length_scale[component])
        spectrum = 4 * von_karman(frequency, *given) * trapezoid(coherence * overlap, x)
        spectrum /= 1 + bool(admittance) * 2 * np.pi**2 * frequency * WIDTH / speed
        variance += spectrum @ abs(response[:, 1, column]) ** 2 / 600
    found = result.deck_displacement[..., 2].std()
    check.relative("Deflection, r.m.s.", found, np.sqrt(variance), 0.05, "mm")


def test_the_grounds_velocity_counts_in_the_relative_wind():
    """Ground that rises steadily is a wind from above."""
    rising = Accelerogram([0.0, 0.5, 1.0], [0.0, 2.0, 0.0])
    quake = Earthquake(GroundMotion(z=rising), baseline="none")
    crossing = in_wind(30.0, deck((0.2, 0, 0), (0, 4.0, 0)), spans(ratio=0.5), 6.0)
    result = run(replace(crossing, earthquake=quake, speed=0.0, start=-50.0), step=0.02)
    sag = (result.deck_displacement - result.ground_displacement)[-1, 0, 2]
    lift = -0.5 * AIR * 30.0 * WIDTH * 4.2
    assert sag == pytest.approx(5 / 384 * lift * SPAN**4 / (YOUNG * MOMENTS[1]), rel=2e-3)


@pytest.mark.parametrize("aeroelastic", [True, False])
def test_no_verdict_passes_on_a_deck_that_gallops(aeroelastic):
    section = deck((0.2, 0, 0), (0, -4.0, 0))
    crossing = in_wind(25.0, section, duration=1.2, aeroelastic=aeroelastic)
    summary = simulate(replace(crossing, start=-1.0), Stepping(4e-3)).summary
    verdict = summary["assessment"]["verdicts"]["deck_acceleration"]
    (doubt,) = (each for each in verdict["doubts"] if each["kind"] == "galloping")
    assert (verdict["status"], doubt["margin"]) == ("inconclusive", None)
    assert "gallops at 1 Hz from a wind of 19.3 m/s" in doubt["message"]


def test_a_step_that_is_too_long_for_the_wind_is_refused():
    with pytest.raises(InputError, match="Shorten the step"):
        run(in_wind(90.0, deck(VALUES, (0.0, 40.0, 0.0))), step=0.2)


def coach_in_wind(comm=MPI.COMM_SELF):
    crossing = windy_crossing(comm, Alignment(radius=3000.0), duration=0.3)
    piers = PierAerodynamics(3.0, 1.5, lift_slope=-3.0)
    wind = replace(crossing.wind, deck=deck(VALUES, SLOPES), piers=piers, aeroelastic=True)
    return replace(crossing, wind=wind)


@pytest.mark.verify
def test_solvers_and_ranks_agree_under_a_coach():
    crossing = coach_in_wind()
    condensed = run(crossing, tolerance=1e-9)
    assert largest_difference(condensed, run(crossing, solver="monolithic", tolerance=1e-9)) < 1e-5
    still = run(replace(crossing, wind=replace(crossing.wind, aeroelastic=False)))
    assert largest_difference(condensed, still) > 1e-3
    done = run_python(2, __file__)
    assert done.returncode == 0, done.stderr
    assert [*map(float, done.stdout.split())] == pytest.approx(measures(MPI.COMM_SELF), rel=1e-4)


@pytest.mark.verify
@pytest.mark.parametrize("kind", ["beams", "shells", "track"])
def test_the_points_motion_is_the_transpose_of_their_load(kind):
    if kind == "track":
        structure = modelled(short_crossing()).structure
    else:
        structure = slender_box(MPI.COMM_SELF, kind, 3.0, axis=STRAIGHT)
    operator, lengths = line_motion(structure, "deck")
    load = structure.line_load("deck", uniform(1, 2, 3, 4, 5, 6)).array_r
    assert operator.T @ np.kron(lengths, np.arange(1, 7)) == pytest.approx(load)
    assert lengths.sum() == pytest.approx(44.0 if kind == "track" else 60.0)


@pytest.mark.verify
def test_a_nonlinear_bridge_has_the_forces_of_a_linear_one_in_a_small_motion():
    def swayed(**options):
        bridge = spans(torsion=10 * TORSION, **options)
        crossing = in_wind(40.0, deck((0.3, 0.04, 0.002), SLOPES), bridge, 0.6)
        crossing = replace(crossing, gravity=(0, 0, -1e-3), vehicle=MovingForces([0.0], 1e4))
        motion = run(crossing, step=0.01).deck_displacement[:, 0, 1:]
        return np.hstack([motion, motion - motion[0]]), wind_stability(crossing).frequencies[0]

    (linear, frequency), (nonlinear, same) = swayed(), swayed(large_rotations=["deck"])
    assert (abs(nonlinear - linear).max(axis=0) < 0.02 * abs(linear).max(axis=0)).all()
    assert same == pytest.approx(frequency, rel=1e-3)


def test_a_modelled_track_on_rigid_ground_feels_no_wind():
    crossing = replace(
        short_crossing(wind=coach_in_wind().wind), structure=RigidGround(MPI.COMM_SELF)
    )
    assert wind_stability(modelled(crossing)) is None


def test_a_run_goes_on_from_a_checkpoint_to_the_last_digit():
    crossing = in_wind(40.0, deck(VALUES, SLOPES))
    whole, resumed = (Stepper(crossing, Stepping(0.01)) for _ in range(2))
    assert all(whole.advance() for _ in range(25))
    resumed.restore(whole.restart_state())
    assert all(whole.advance() and resumed.advance() for _ in range(5))
    assert np.array_equal(*(each.system.structure.current for each in (whole, resumed)))
    for stepper in (whole, resumed):
        stepper.destroy()


def measures(comm):
    crossing = replace(coach_in_wind(comm), duration=0.08)
    runs = [run(crossing, solver=solver) for solver in SOLVERS]
    damping = wind_stability(crossing).aerodynamic_damping_ratios[0]
    return [damping, *(np.abs(each.deck_displacement[-1]).sum() for each in runs)]


if __name__ == "__main__":
    found = measures(MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        print(*found)
