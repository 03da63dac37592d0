"""Flats, polygons, joints and corrugation under a wheelset, against closed forms and an ODE."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dolfinx_vbi import Coasting, ModalBasis, Stepping
from dolfinx_vbi.contact import ContactLaw, Rails, Wheels
from dolfinx_vbi.multibody.generalised_alpha import generalised_alpha
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.track import Alignment, Corrugation, ElasticTrack, RailJoint, Track
from dolfinx_vbi.vehicle import PolygonalWheel, Vehicle, WheelFlat, Wheelset
from support.crossings import largest_difference, on_ground, run, windy_crossing
from support.trains.jacobians import jacobian_error
from support.vehicles import wagon

RADIUS, MASS, GRAVITY = 0.46, 1800.0, 90.0
CONE = np.arctan(0.05)


def loaded(speed, duration, rails=(), wheels=(), radius=RADIUS, damping=2.0, **options):
    """A wheelset on cones that stand square on the rails, which gravity presses down by 162 kN."""
    cones = Wheels("conical:0.05", radius)
    return on_ground(
        Vehicle([Wheelset("wheelset", MASS, (1000, 100, 1000), 0.0, cones)]),
        speed,
        duration,
        Track(rails=Rails(inclination=CONE), irregularities=list(rails)),
        wheel_defects=wheels,
        contact=ContactLaw(damping=damping),
        gravity=(0, 0, -GRAVITY),
        **options,
    )


def over_a_chord(length, middle):
    """The fall of a wheel that pivots on the two corners of a fresh flat, by rolled distance."""
    half = np.arcsin(length / 2 / RADIUS)

    def rise(x):
        turn = np.abs((x - middle + np.pi * RADIUS) % (2 * np.pi * RADIUS) / RADIUS - np.pi)
        return RADIUS * (np.cos(np.maximum(half - turn, 0.0)) - 1)

    return rise


def over_a_profile(at, height, radius=RADIUS):
    """The centre of the lowest circle that clears all points of a profile, by brute force."""

    def rise(x):
        near = slice(*np.searchsorted(at, [x - 0.1, x + 0.1]))
        return (height[near] + np.sqrt(radius**2 - (at[near] - x) ** 2)).max() - radius

    return np.vectorize(rise)


def jointed(middle, gap, step, dip, length=1.0):
    ends = np.linspace(gap / 2, 2.0, 40001)
    share = (1 - 2 * ends / length).clip(0) ** 2
    heights = np.append((-step / 2 - dip) * share[::-1], (step / 2 - dip) * share)
    return middle + np.append(-ends[::-1], ends), heights


def lift(histories):
    return histories.body_displacement[:, 0, 2] - histories.body_displacement[0, 0, 2]


@pytest.mark.parametrize(("radius", "reverse"), [(0.46, False), (0.3, True)])
@pytest.mark.recorded("defects", "A slow wheel over a gap, a step and a dip", "Brute force")
def test_a_slow_wheel_bridges_a_joint_by_its_radius(check, radius, reverse):
    joint = RailJoint(-40.0, gap=0.03, step=5e-4, dip=1e-3, length=0.3, spacing=20.0)
    start = 0.2 if reverse else -0.2
    crossing = loaded(0.25, 1.6, [joint], radius=radius, start=start, reverse=reverse, damping=20.0)
    histories = run(crossing, step=2e-3)
    expected = over_a_profile(*jointed(0.0, 0.03, 5e-4, 1e-3, 0.3), radius)(
        histories.chainage[:, 0]
    )
    check.peak("Height of the axle", lift(histories), expected, 0.01, "mm")


@pytest.mark.recorded("defects", "A slow wheel with a flat, over two turns", "Closed form")
def test_a_slow_wheel_pivots_on_the_corners_of_its_flat_at_each_turn(check):
    crossing = loaded(1.0, 4.6, wheels=[WheelFlat(1, 0.1)], damping=20.0)
    histories = run(crossing, step=2e-3)
    check.relative("Deepest fall", lift(histories).min(), -(0.1**2) / 8 / RADIUS, 0.04, "mm")
    falls = [lift(histories)[part].argmin() + part.start for part in np.s_[0:1500, 1500:2300]]
    places = histories.chainage[falls, 0]
    check.absolute("Places of the falls", places, np.pi * RADIUS * np.array([1, 3]), 0.005, "m")


@cache
def hertz_stiffness():
    """The stiffness of both contacts, N/m, from the sinking under 2 % more gravity."""
    crossing = loaded(10.0, 1e-3)
    high, low = (
        run(replace(crossing, gravity=(0, 0, -GRAVITY * share))).body_displacement[0, 0, 2]
        for share in (0.99, 1.01)
    )
    return 0.02 * MASS * GRAVITY / (high - low)


def spin_rate(speed):
    """The rate at which the round wheelset turns, rad/s."""
    stepper = Stepper(loaded(speed, 1.0), Stepping())
    stepper.destroy()
    return stepper.system.vehicles[0].state.motion.velocity[4]


def on_hertz_springs(rise, speed, times, damping):
    """The force on a mass that a path of its centre pushes by way of two Hertzian contacts, N."""
    static = 1.5 * MASS * GRAVITY / hertz_stiffness()
    x = np.arange(speed * times[0] - 0.01, speed * times[-1] + 0.01, 1e-4)
    path = rise(x)
    slope = np.gradient(path, x)

    def force(time, height, rate):
        approach = np.maximum(static + np.interp(speed * time, x, path) - height, 0.0)
        closing = speed * np.interp(speed * time, x, slope) - rate
        return MASS * GRAVITY * (approach / static) ** 1.5 * np.maximum(1 + damping * closing, 0.0)

    motion = solve_ivp(
        lambda time, y: [y[1], force(time, *y) / MASS - GRAVITY],
        times[[0, -1]],
        [0.0, 0.0],
        t_eval=times,
        max_step=2e-5,
    )
    return force(times, *motion.y)


IMPACTS = {
    "Fresh flat of 40 mm": ([], [WheelFlat(1, 0.04)], over_a_chord(0.04, np.pi * RADIUS)),
    "Joint with gap, step and dip": (
        [RailJoint(1.45, 0.01, 2e-4, 2e-4, 0.4)],
        [],
        over_a_profile(*jointed(1.45, 0.01, 2e-4, 2e-4, 0.4)),
    ),
}


@pytest.mark.verify
@pytest.mark.parametrize("name", IMPACTS)
@pytest.mark.recorded("defects", "Impacts at 20 m/s on rigid rails", "A mass on Hertz's springs")
def test_an_impact_is_that_of_a_mass_on_hertz_springs(check, name):
    rails, wheels, rise = IMPACTS[name]
    histories = run(loaded(20.0, 0.085, rails, wheels, damping=0.3), step=5e-5)
    late = histories.time > 0.06
    force = histories.wheel_force[late, 0, :, 2].sum(axis=1)
    expected = on_hertz_springs(rise, 20.0, histories.time[late], 0.3)
    check.relative(f"{name}: peak force", force.max(), expected.max(), 0.03, "kN")
    check.rms(f"{name}: force", force, expected, 0.05, "kN")
    check.plot("impacts", name, "Time, ms", 1e3 * histories.time[late], force, expected, "kN")


@pytest.mark.verify
@pytest.mark.parametrize(
    ("kind", "order"), [("Polygon", 5), ("Polygon", 30), ("Corrugation", 12), ("Corrugation", 40)]
)
@pytest.mark.recorded("defects", "Polygons and corrugation at 40 m/s", "Frequency response")
def test_a_wave_gives_the_force_of_the_frequency_response(check, kind, order):
    speed, amplitude, wavelength = 40.0, 2e-6, 2 * np.pi * RADIUS / order
    wheels = [PolygonalWheel(1, order, amplitude, angle=0.3)] * (kind == "Polygon")
    rails = [Corrugation(wavelength, amplitude, crest=0.3 * RADIUS)] * (kind == "Corrugation")
    histories = run(loaded(speed, 0.1, rails, wheels), step=wavelength / speed / 60)
    # A polygon turns with the radius on which the cone rolls, which is not quite the nominal one.
    turning = spin_rate(speed) if kind == "Polygon" else speed / RADIUS
    late, rate = histories.time > 0.07, order * turning
    phase = rate * histories.time[late] - 0.3 * order
    spring = hertz_stiffness() + 1j * rate * 2.0 * MASS * GRAVITY
    expected = (amplitude / (1 / spring - 1 / (MASS * rate**2)) * np.exp(1j * phase)).real
    force = histories.wheel_force[late, 0, :, 2].sum(axis=1) - MASS * GRAVITY
    check.rms(f"{kind} of {1e3 * wavelength:.0f} mm: force", force, expected, 0.03, "kN")


def test_a_wheel_rides_on_the_crests_of_deep_corrugation():
    at = np.arange(-0.2, 0.2, 1e-5)
    distance, rise, _ = Corrugation(0.03, 2e-4)._path(RADIUS)
    expected = over_a_profile(at, 2e-4 * np.cos(2 * np.pi * at / 0.03))(distance)
    assert rise == pytest.approx(expected, abs=1e-9)
    assert np.ptp(rise) < 0.5 * 4e-4


@pytest.mark.parametrize("reverse", [False, True])
def test_each_defect_is_on_its_own_wheel_or_rail(reverse):
    """Results have the train's sides, and a rail's side is seen along the chainage."""
    way = -1 if reverse else 1
    rails = [
        RailJoint(2.2 * way, dip=2e-4, length=0.4, rail="left"),
        Corrugation(0.1, 1e-5, (50, 60)),
    ]
    crossing = on_ground(
        wagon(),
        30.0,
        0.09,
        Track(irregularities=rails, elastic=ElasticTrack()),
        wheel_defects=[WheelFlat(2, 0.03, side="right", angle=2.5)],
        reverse=reverse,
    )
    histories = run(crossing, step=1e-4)
    load = histories.wheel_force[..., 2]
    rises = load.max(axis=0) - load[0]
    assert rises[1, 1] > 5 * rises[1, 0]
    assert rises[0, int(reverse)] > 5 * rises[0, 1 - reverse]
    assert 30 * histories.time[load[:, 1, 1].argmax()] == pytest.approx(2.5 * RADIUS, abs=0.03)
    assert 30 * histories.time[load[:, 0, int(reverse)].argmax()] == pytest.approx(2.2, abs=0.03)


def test_the_spin_angle_is_the_rolled_distance_over_the_radius():
    stepper = Stepper(loaded(30.0, 1.0), Stepping())
    for _ in range(250):
        assert stepper.advance()
    (vehicle,) = stepper.system.vehicles
    angle, rate = vehicle.state.motion.displacement[4], vehicle.state.motion.velocity[4]
    assert rate == pytest.approx(30.0 / RADIUS, rel=1e-3)
    assert angle == pytest.approx(0.25 * rate % (2 * np.pi), abs=1e-6)
    stepper.destroy()


@pytest.mark.verify
def test_a_flat_keeps_its_period_where_the_axes_lose_their_pitch():
    """In a canted curve a wheelset's own axes turn against the track, here by 0.06 rad."""
    track = Track(Alignment(radius=300.0, cant=0.15))
    flat = WheelFlat(1, 0.1, 1e-4)
    stepper = Stepper(on_ground(wagon(), 17.0, 11.0, track, wheel_defects=[flat]), Stepping())
    (vehicle,), strikes, turned, before = stepper.system.vehicles, [], 0.0, 0.0
    wheelset = vehicle.mechanism.bodies.wheelset[0]
    while stepper.time < 10.5:
        assert stepper.advance()
        # Its rate against the track, whose axes turn about the vertical.
        rate = vehicle.state.motion.velocity[6 * wheelset + 4]
        turned += 1e-3 * (rate - 17.0 / 300.0 * vehicle.state.axes[wheelset][2, 1])
        lead = vehicle.trial.rails.eccentricity[0, 0, 0]
        if lead * before < 0 < lead and min(abs(lead), abs(before)) > 1e-5:
            strikes.append(turned - 1e-3 * rate * lead / (lead - before))
        before = lead
    stepper.destroy()
    assert len(strikes) > 50
    assert np.array(strikes) % (2 * np.pi) == pytest.approx(np.pi, abs=0.01)


def test_the_jacobian_on_a_flat_and_a_joint_on_elastic_track():
    track = Track(irregularities=RailJoint(1.2, 0.01, 3e-4, 5e-4, 0.3), elastic=ElasticTrack())
    defects = [WheelFlat(1, 0.1, 2e-4, side="left", angle=2.5), PolygonalWheel("all", 2, 5e-4)]
    stepper = Stepper(on_ground(wagon(), 10.0, 1.0, track, wheel_defects=defects), Stepping(5e-4))
    for _ in range(232):
        assert stepper.advance()
    newmark = generalised_alpha(5e-4, 5e-4, 0.7)
    stepper.system.begin_step(newmark, stepper.time + 5e-4)
    assert stepper.solver.solve(newmark)
    assert np.abs(stepper.system.vehicles[0].trial.rails.eccentricity).max() > 1e-3
    assert jacobian_error(stepper.system, newmark, 1e-9) < 1e-3
    stepper.destroy()


@pytest.mark.verify
def test_an_eccentric_wheel_that_coasts_keeps_its_energy():
    """Its weight speeds it up and slows it down in each turn."""
    crossing = loaded(1.5, 4.0, wheels=[PolygonalWheel(1, 1, 4e-3)], coasting=Coasting())
    histories = run(crossing)
    late = histories.time > 1.0
    speed = np.gradient(histories.chainage[:, 0], 1e-3)[late]
    height = lift(histories)[late]
    # The axle rolls on a radius that is its height, and turns with the speed over that.
    kinetic = 0.5 * speed**2 * (MASS + 100 / (RADIUS + height) ** 2)
    potential = MASS * GRAVITY * height
    assert np.ptp(potential) == pytest.approx(MASS * GRAVITY * 8e-3, rel=0.01)
    assert np.ptp(kinetic + potential) < 0.03 * np.ptp(potential)


@pytest.mark.verify
def test_all_solvers_agree_on_a_deck():
    crossing = windy_crossing(start=5.0, duration=0.08, wind=None, coasting=Coasting((2e3, 0, 5)))
    rails = [
        crossing.track.irregularities,
        RailJoint(7.0, 0.005, 1e-4, 3e-4),
        Corrugation(0.2, 1e-5),
    ]
    crossing = replace(
        crossing,
        track=replace(crossing.track, irregularities=rails, elastic=ElasticTrack()),
        wheel_defects=[WheelFlat(1, 0.08, 1e-4, side="left"), PolygonalWheel(2, 18, 1e-5)],
    )
    condensed = run(crossing, step=1e-4)
    assert largest_difference(condensed, run(crossing, step=1e-4, solver="monolithic")) < 1e-3
    modal = run(crossing, step=1e-4, solver="modal", modal=ModalBasis(600.0))
    assert modal.wheel_force == pytest.approx(condensed.wheel_force, abs=2e3)
