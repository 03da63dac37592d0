"""Each connector law against a closed form, and all tangents against finite differences."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.multibody.user_laws import running_laws
from dolfinx_vbi.vehicle import (
    Body,
    Bushing,
    DryFriction,
    ForceCurve,
    ForceLaw,
    LoadFriction,
    SeriesDamper,
    Strut,
    Vehicle,
    Wheelset,
    anti_roll_bar,
    bump_stop,
    read_force_curve,
    yaw_dampers,
)
from dolfinx_vbi.vehicle.arrays import memory_size, vehicle_arrays
from dolfinx_vbi.vehicle.laws import connector_force

PAIR, ORIGIN = ("a", "b"), (0, 0, 0)
PROGRESSIVE = ForceCurve([-0.02, 0, 0.01, 0.03], [-1e3, 0, 2e3, 12e3])
RELIEVED = ForceCurve([0.01, 0.11], [2e3, 4e3])


class Rig:
    """One connector, whose second body is moved as told."""

    def __init__(self, connector, bodies=None):
        bodies = bodies or [Body(name, 1.0, (1, 1, 1), ORIGIN) for name in PAIR]
        self.arrays = vehicle_arrays(vehicle := Vehicle(bodies, [connector]))[1]
        self.memory, self.next_memory = np.zeros((2, memory_size(self.arrays)))
        self.readings = np.zeros((3, 6))
        self.laws = running_laws(vehicle, self.arrays, self.memory[None], self.readings[None])

    def attempt(self, motion, step, attitude=None):
        """Wrench and tangent for position, rotation vector and their two rates, (12,)."""
        position, turn, velocity, rate = (tuple(part) for part in np.reshape(motion, (4, 3)))
        rotation = Rotation.from_rotvec(turn) * (attitude or Rotation.identity())
        wrench, tangent = np.zeros(6), np.zeros((6, 12))
        arguments = (position, tuple(map(tuple, rotation.as_matrix())), velocity, rate, float(step))
        results = (self.next_memory, self.readings, wrench, tangent)
        connector_force(self.arrays, 0, *arguments, self.memory, *results, True)
        return wrench, tangent

    def tension(self, stretch, rate=0.0, step=1e-3, axis=0):
        """Accept a step with motion along or about one axis."""
        motion = np.zeros(12)
        motion[[axis, 6 + axis]] = stretch, rate
        force = -self.attempt(motion, step)[0][axis]
        self.memory[:] = self.next_memory
        return force

    def follow(self, times, stretches):
        steps = np.diff(times, prepend=times[0])
        return np.array([self.tension(x, step=h) for x, h in zip(stretches, steps, strict=True)])


def along_x(stiffness=0.0, damping=0.0):
    return Rig(Bushing(PAIR, ORIGIN, (stiffness, 0, 0), (damping, 0, 0)))


def test_a_curve_is_interpolated_and_continued():
    spring, damper = along_x(PROGRESSIVE), along_x(damping=RELIEVED)
    forces = [spring.tension(x) for x in (-0.05, -0.01, 0.005, 0.02, 0.04)]
    assert forces == pytest.approx([-2500, -500, 1000, 7000, 17000])
    forces = [damper.tension(0.3, rate) for rate in (-0.21, -0.005, 0.0, 0.06)]
    assert forces == pytest.approx([-6000, -1000, 0, 3000])


@pytest.mark.parametrize(
    ("direction", "expected"), [("z", [-3, 0, 0, 8]), ("+z", [0, 0, 0, 8]), ("-z", [-3, 0, 0, 0])]
)
def test_a_bump_stop_acts_beyond_its_clearance(direction, expected):
    rig = Rig(bump_stop(PAIR, ORIGIN, direction, 0.02, 100.0))
    assert [rig.tension(z, axis=2) for z in (-0.05, -0.019, 0.019, 0.1)] == pytest.approx(expected)


def test_a_one_sided_stop_keeps_its_sense_when_a_wheelset_is_named_first():
    bodies = [Wheelset("a", 1.0, (1, 1, 1), 0.0), Body("b", 1.0, (1, 1, 1), ORIGIN)]
    rig = Rig(bump_stop(PAIR, (0, 1, 0.46), "-z", 0.02, 100.0), bodies)
    # The kernel sees the wheelset rise towards the frame.
    assert [rig.tension(z, axis=2) for z in (0.05, -0.05)] == pytest.approx([3, 0])


def test_an_anti_roll_bar_resists_roll_alone():
    rig = Rig(anti_roll_bar(PAIR, 1e6))
    assert [rig.tension(0.01, axis=i) for i in range(6)] == pytest.approx([0, 0, 0, 1e4, 0, 0])


def test_a_series_damper_converges_at_second_order_with_uneven_steps():
    stiffness, damping, frequency = 8e6, 3e5, 40.0
    lag, errors = damping / stiffness * frequency, []
    for count in (200, 400):
        times = np.append(0, np.cumsum(np.resize([2, 1, 1], 3 * count))) * 0.1 / count
        phase = frequency * times
        exact = lag * np.sin(phase) + np.cos(phase) - np.exp(-phase / lag)
        exact *= stiffness * lag / (1 + lag**2)
        force = along_x(damping=SeriesDamper(damping, stiffness)).follow(times, np.sin(phase))
        errors.append(np.abs(force - exact).max() / exact.max())
    assert errors[1] < 5e-4
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_a_series_damper_behind_a_stiff_spring_does_not_ring():
    times = np.arange(12) * 1e-3
    force = along_x(damping=SeriesDamper(1e4, 1e12)).follow(times, 0.5 * times)
    assert force[4:] == pytest.approx(5e3, rel=1e-4)


def test_a_series_damper_with_a_curve_follows_its_differential_equation():
    times = np.linspace(0, 0.5, 2001)
    rates, forces = [-1.01, -0.01, 0.01, 1.01], [-22e3, -2e3, 2e3, 22e3]

    def rise(time, force):
        return 4e6 * (0.1 * np.sin(25 * time) - np.interp(force, forces, rates))

    exact = solve_ivp(rise, (0, 0.5), [0.0], t_eval=times, rtol=1e-8, atol=1e-4).y[0]
    rig = along_x(damping=SeriesDamper(RELIEVED, 4e6))
    assert rig.follow(times, 0.004 * (1 - np.cos(25 * times))) == pytest.approx(exact, abs=5)


def test_friction_dissipates_the_area_of_its_loop():
    times = np.linspace(0, 2, 801)
    stretch = 0.01 * np.sin(2 * np.pi * times)
    force = along_x(damping=DryFriction(2e3, 1e6)).follow(times, stretch)
    assert np.abs(force).max() == 2e3
    loop = np.trapezoid(force[400:], stretch[400:])
    assert loop == pytest.approx(4 * 2e3 * (0.01 - 0.002), rel=1e-3)


def test_friction_does_not_creep_while_it_sticks():
    rig = along_x(damping=DryFriction(2e3, 1e6))
    assert [rig.tension(1.9e-3, step=1e3) for _ in range(50)] == pytest.approx(
        [1900] * 50, rel=1e-14
    )


@pytest.mark.parametrize("damper", [SeriesDamper(1e4, 1e6), DryFriction(2e3, 1e6)])
def test_springs_in_series_are_relaxed_in_the_static_start(damper):
    rig = along_x(5e5, damper)
    assert rig.tension(0.03, rate=1.0, step=0) == pytest.approx(15e3)
    assert rig.tension(0.03) == pytest.approx(15e3)


DAMPERS = [3e3, RELIEVED, SeriesDamper(RELIEVED, 1e5), DryFriction(1e5, 1e5), DryFriction(5, 1e5)]


@pytest.mark.parametrize("damper", DAMPERS)
@pytest.mark.parametrize("is_strut", [False, True])
def test_the_tangent_matches_finite_differences(damper, is_strut):
    springs, dampers = (PROGRESSIVE, 1e5, PROGRESSIVE), (damper,) * 3
    end = (0.3, -0.2, 0.4) if is_strut else ORIGIN
    rig = Rig(
        Strut(PAIR, (ORIGIN, end), PROGRESSIVE, damper)
        if is_strut
        else Bushing(PAIR, ORIGIN, springs, dampers, springs, dampers)
    )
    random = np.random.default_rng(4)
    for step in (0, 2e-3, 1e-3, 1e-3):
        motion = np.concatenate([end, np.zeros(9)]) + 0.02 * random.standard_normal(12)
        attitude, motion[3:6] = Rotation.from_rotvec(motion[3:6]), 0
        differences = [
            rig.attempt(motion + change, step, attitude)[0]
            - rig.attempt(motion - change, step, attitude)[0]
            for change in 1e-7 * np.eye(12)
        ]
        tangent = rig.attempt(motion, step, attitude)[1]
        assert tangent == pytest.approx(np.transpose(differences) / 2e-7, rel=1e-6, abs=1e-3)
        rig.memory[:] = rig.next_memory


WEDGE = LoadFriction(0.12, 2e7, unloading=0.07, force=300.0)


def wedge(preload, springs=(0, 0, 1e6), dampers=(0, 0, WEDGE), **about):
    rig = Rig(Bushing(PAIR, ORIGIN, springs, dampers, **about))
    rig.arrays.preload[0, 2] = preload
    return rig


@pytest.mark.recorded("vehicles", "The loop of a friction wedge", "Closed form")
def test_the_loop_of_a_friction_wedge_is_a_trapezoid(check):
    for name, sense in (("Force on a spring in tension", 1), ("Force on one in compression", -1)):
        check.peak(name, *wedge_loop(sense), 1e-12, "kN")


def wedge_loop(sense):
    """The force over one steady cycle, and its closed form."""
    rig, amplitude, spring, series = wedge(sense * 8e4), 0.01, 1e6, WEDGE.series_stiffness
    stroke = amplitude * np.sin(np.linspace(0, 4.5 * np.pi, 4501))
    force = sense * np.array([rig.tension(sense * x, axis=2) for x in stroke])
    stroke, force = stroke[2500:], force[2500:]

    def pressed(x):
        return (1 + WEDGE.coefficient) * (8e4 + spring * x) + WEDGE.force

    def relieved(x):
        return (1 - WEDGE.unloading) * (8e4 + spring * x) - WEDGE.force

    stuck = spring + series
    down = np.maximum(relieved(stroke), pressed(amplitude) + stuck * (stroke - amplitude))
    up = np.minimum(pressed(stroke), relieved(-amplitude) + stuck * (stroke + amplitude))
    return force, np.where(np.arange(2001) <= 1000, down, up)


def test_friction_across_and_about_the_spring_follows_its_load_and_ends_with_it():
    slider, plate = LoadFriction(0.3, 1e8), LoadFriction(0.02, 1e9)
    rig = wedge(-5e4, dampers=(0, slider, 0), rotational_damping=(0, 0, plate))
    for lift, load in ((0.0, 5e4), (-0.02, 7e4), (0.06, 0.0)):
        wrench, _ = rig.attempt([0, 0.01, lift, 0, 0, -0.01, *[0] * 6], 1e-3)
        assert wrench[[1, 5]] == pytest.approx([-0.3 * load, 0.02 * load])


def hardening(deflection, velocity, step, parameters, state):
    state.travel += step * velocity**2
    return 4e6 * deflection**3 + 2e3 * velocity * (1 + 9 * deflection) + 1e6 * state.travel


@pytest.mark.parametrize(
    "damper",
    [LoadFriction(0.2, 1e5), LoadFriction(0.2, 1e8), ForceLaw(hardening, {}, {"travel": 0})],
)
def test_the_tangents_of_wedges_and_users_laws_match_finite_differences(damper):
    along = (damper, damper, WEDGE)
    rig = wedge(-4e4, (1e5, 0, PROGRESSIVE), along, rotational_damping=(damper,) * 3)
    random = np.random.default_rng(5)
    for step in (0, 2e-3, 1e-3, 1e-3):
        motion = 0.02 * random.standard_normal(12)
        attitude, motion[3:6] = Rotation.from_rotvec(motion[3:6]), 0
        differences = [
            rig.attempt(motion + change, step, attitude)[0]
            - rig.attempt(motion - change, step, attitude)[0]
            for change in 1e-6 * np.eye(12)
        ]
        tangent = rig.attempt(motion, step, attitude)[1]
        assert tangent == pytest.approx(np.transpose(differences) / 2e-6, rel=1e-6, abs=1e-3)
        rig.memory[:] = rig.next_memory


def test_a_curve_is_read_in_the_files_units(tmp_path):
    file = tmp_path / "stop.csv"
    file.write_text("Force (kN);Deflection (mm)\n0;20\n2,5;26\n")
    expected = [[-0.026, -2500], [-0.02, 0], [0, 0], [0.02, 0], [0.026, 2500]]
    assert read_force_curve(file, "deflection").points == pytest.approx(np.array(expected))
    file.write_text("velocity_m_s,force_N\n0.1,5\n0.2,4\n")
    with pytest.raises(InputError, match=r"stop.csv: .*falls towards 0.2"):
        read_force_curve(file, "velocity")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ForceCurve([0.1, 0.2], [1]), "one force for each"),
        (lambda: ForceCurve([0], [0]), "a point besides zero"),
        (lambda: ForceCurve([0.2, 0.1], [1, 2]), "0.1 is out of order"),
        (lambda: ForceCurve([0.1], [np.nan]), "finite"),
        (lambda: ForceCurve([0.1], [-1]), "sign of the motion"),
        (lambda: ForceCurve([-0.1, 0.1], [5, 9]), r"through \(0, 0\)"),
        (lambda: ForceCurve([0, 0.1], [5, 9]), r"through \(0, 0\)"),
        (lambda: SeriesDamper(1e3, 0), "series_stiffness is 0"),
        (lambda: DryFriction(-1, 1e6), "force is -1"),
        (lambda: along_x(DryFriction(1, 1)), "Give that as damping"),
        (lambda: Bushing(PAIR, ORIGIN, PROGRESSIVE), "Give three"),
        (lambda: bump_stop(PAIR, ORIGIN, "up", 0.1, 1), 'direction is "up"'),
        (lambda: yaw_dampers(PAIR, ORIGIN, 1e5), "beside the centre line"),
    ],
)
def test_bad_laws_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_curve_over_an_unknown_motion_is_refused(tmp_path):
    with pytest.raises(InputError, match='"deflection" or "velocity"'):
        read_force_curve(tmp_path / "curve.csv", "speed")
