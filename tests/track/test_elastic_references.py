"""Elastic track against closed forms, and against modelled track."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ellipe, ellipk

from dolfinx_vbi import Stepping, with_modelled_track
from dolfinx_vbi.contact import ContactLaw, Rails, Wheels
from dolfinx_vbi.results.histories.filters import LowPass
from dolfinx_vbi.solver import Disturbance
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.structure.rails import RailBeam, TrackModel
from dolfinx_vbi.track import Dip, ElasticTrack, Track
from dolfinx_vbi.vehicle import Body, Bushing, PolygonalWheel, Vehicle, Wheelset
from support.crossings import on_ground, run

ELASTIC = ElasticTrack()
# Those of one wheel.
UNSPRUNG, SPRUNG, SUSPENSION = 900.0, 7500.0, 5e5
CONE = np.arctan(0.05)


def loaded_wheelset():
    """Cones under a body that hangs below their axle, so that it stays upright."""
    wheelset = Wheelset("wheelset", 2 * UNSPRUNG, (1000, 100, 1000), 0.0, Wheels("conical:0.05"))
    springs = [
        Bushing(("body", "wheelset"), (0, y, 0.46), (1e7, 1e6, SUSPENSION), (1e4, 1e4, 0))
        for y in (1, -1)
    ]
    return Vehicle([Body("body", 2 * SPRUNG, (1e5,) * 3, (0, 0, 0.3)), wheelset], springs)


def elastic_track(irregularities=None, elastic=ELASTIC):
    return Track(rails=Rails(inclination=CONE), irregularities=irregularities, elastic=elastic)


def closed_form(s, direction, moves_sleeper=True):
    """A rail's receptance, m/N, and the share of its force that the ballast passes on."""
    pad, ballast = (
        getattr(ELASTIC, f"{layer}_{direction}_stiffness")
        + s * getattr(ELASTIC, f"{layer}_{direction}_damping")
        for layer in ("pad", "ballast")
    )
    follows = moves_sleeper * pad / (pad + ballast + ELASTIC.sleeper_mass / 2 * s**2)
    receptance = 1 / (pad * (1 - follows) + ELASTIC.rail_mass * s**2)
    return receptance, ballast * follows * receptance


def track_histories(crossing, step, steps):
    """Both rails' y and z, the wheels' forces on them, and the lateral and vertical on the deck."""
    stepper, rows = Stepper(crossing, Stepping(step, tolerance=1e-9)), []
    (vehicle,) = stepper.system.vehicles
    for _ in range(steps):
        assert stepper.advance()
        forces = -vehicle.wheel_force[0, :, 1:].ravel()
        rows.append([*vehicle.state.rail_motion[0, :4], *forces, *vehicle.track_force[0, 1:3]])
    stepper.destroy()
    return np.array(rows)


@pytest.mark.recorded("elastic track", "Receptance, 1 to 500 Hz", "Its closed form")
def test_the_receptance_has_its_closed_form(check):
    """From the Laplace transforms of a run in which a blow to the wheelset dies away."""
    step, steps = 2e-5, 10_000
    blow = Disturbance("wheelset", velocity=(0, 0.01, -0.01), angular_velocity=(0.005, 0, 0))
    crossing = on_ground(loaded_wheelset(), 20.0, 1.0, elastic_track())
    steady = track_histories(crossing, step, 1)
    rows = track_histories(replace(crossing, disturbances=[blow]), step, steps) - steady
    hertz = np.geomspace(1, 500, 40)
    s = 60 + 2j * np.pi * hertz
    spectra = np.exp(-np.outer(s, step * np.arange(1, steps + 1))) @ rows
    rails, forces = (spectra[:, part].reshape(-1, 2, 2) for part in (slice(4), slice(4, 8)))
    for name, axis, sides, expected in (
        ("Vertical, left rail", 1, (1, 0), closed_form(s, "vertical")),
        ("Vertical, right rail", 1, (0, 1), closed_form(s, "vertical")),
        ("Lateral, both rails", 0, (1, 1), closed_form(s, "lateral")),
        ("Lateral, of the gauge", 0, (1, -1), closed_form(s, "lateral", moves_sleeper=False)),
    ):
        found = (rails[..., axis] @ sides) / (forces[..., axis] @ sides)
        check.absolute(f"{name}: relative error", abs(found / expected[0] - 1), 0, 0.01, "%")
    for axis, direction in enumerate(("lateral", "vertical")):
        found = spectra[:, 8 + axis] / forces[..., axis].sum(axis=1)
        error = abs(found / closed_form(s, direction)[1] - 1)
        check.absolute(f"The {direction} force on the deck: relative error", error, 0, 0.01, "%")


def p2_force(histories, step, chainage):
    """The highest wheel load after a joint, over the static one, without the sharp peak P1."""
    load = histories.wheel_force[:, 0, :, 2].mean(axis=1)
    return LowPass(200.0, 4).apply(load, step)[histories.chainage[:, 0] > chainage].max() - load[0]


@pytest.mark.verify
@pytest.mark.parametrize(("speed", "angle"), [(20.0, 0.01), (40.0, 0.005)])
@pytest.mark.recorded(
    "elastic track", "P2 at a dipped joint, 72 and 144 km/h", "Modelled track; Jenkins's formula"
)
def test_a_dipped_joint_gives_the_force_p2(check, speed, angle):
    step, length, joint = 5e-5, 3.0, 6.3
    dip = Dip(joint, angle * length / 8, length, shape="joint")
    crossing = on_ground(loaded_wheelset(), speed, (joint + 2) / speed, elastic_track(dip))
    ours = p2_force(run(crossing, step=step), step, joint)

    # The defaults are those of this track, lumped.
    track = elastic_track(dip, None)
    model = TrackModel(rail=RailBeam(shear_coefficient=1e3), stretch=(-6.0, 15.0))
    modelled = with_modelled_track(replace(crossing, track=track), {track: model})
    theirs = p2_force(run(modelled, step=step), step, joint)

    stiffness = 1 / closed_form(0, "vertical")[0]
    follows = stiffness / ELASTIC.ballast_vertical_stiffness
    mass = ELASTIC.rail_mass + ELASTIC.sleeper_mass / 2
    damping = (1 - follows) ** 2 * ELASTIC.pad_vertical_damping
    damping += follows**2 * ELASTIC.ballast_vertical_damping
    jenkins = angle * speed * np.sqrt(stiffness * UNSPRUNG**2 / (UNSPRUNG + mass))
    jenkins *= 1 - np.pi * damping / (4 * np.sqrt(stiffness * (UNSPRUNG + mass)))
    static = 9.81 * (UNSPRUNG + SPRUNG)
    for name, reference in (("modelled track", theirs), ("Jenkins", jenkins)):
        check.relative(f"P2, against {name}", static + ours, static + reference, 0.15, "kN")
        check.relative(f"Its dynamic part, against {name}", ours, reference, 0.15, "kN")


def hertz_stiffness(load):
    """That of a cone on the rail's crown of 300 mm, N/m, after Johnson's Contact Mechanics."""
    along, modulus = np.cos(CONE) / 0.46, 82e9 / 0.72

    def curvature_ratio(m):
        return (ellipe(m) / (1 - m) - ellipk(m)) / (ellipk(m) - ellipe(m))

    m = brentq(lambda m: curvature_ratio(m) - 1 / (0.3 * along), 1e-6, 0.999)
    major = np.cbrt(3 * load * (ellipk(m) - ellipe(m)) / (np.pi * m * modulus * along))
    return np.pi * major * modulus / ellipk(m)


@pytest.mark.parametrize(
    "order", [3, *(pytest.param(n, marks=pytest.mark.verify) for n in (1, 2, 6, 11, 20))]
)
@pytest.mark.recorded(
    "elastic track", "Polygonal wheels of order 1 to 20, 15 to 310 Hz", "The frequency domain"
)
def test_a_polygonal_wheel_has_the_force_of_the_frequency_domain(check, order):
    speed, amplitude, static = 45.0, 1e-5, 9.81 * (UNSPRUNG + SPRUNG)
    s, polygon = 1j * order * speed / 0.46, PolygonalWheel(1, order, amplitude)
    crossing = on_ground(loaded_wheelset(), speed, 0.8, elastic_track(), wheel_defects=[polygon])
    histories = run(crossing, step=min(5e-4, 0.1 / abs(s)))
    late = histories.time > 0.4
    time, load = histories.time[late], histories.wheel_force[late, 0, 0, 2]
    waves = np.transpose([np.cos(abs(s) * time), np.sin(abs(s) * time), 1 + 0 * time, time])
    found = np.hypot(*np.linalg.lstsq(waves, load)[0][:2])

    body = SPRUNG * s**2 * SUSPENSION / (SPRUNG * s**2 + SUSPENSION)
    contact = hertz_stiffness(static) + s * ContactLaw().damping * static
    receptances = 1 / (UNSPRUNG * s**2 + body) + 1 / contact + closed_form(s, "vertical")[0]
    check.relative("Amplitude of Q", found, amplitude / abs(receptances), 0.03, "kN")
