"""A linear model of a coach on two simple spans that meet on a pier, as the ground shakes sideways.

It shares no code with the package. Everything moves relative to the ground, and only as the
symmetry allows: bodies sway, roll and yaw; spans bend sideways and twist, in sines beside the shape
that follows the pier's top; the rails and sleepers of an elastic track sway and roll. Wheels are
cones on a circle, with Hertz's spring and Kalker's linear theory. The trapezoidal rule integrates.
"""

from itertools import product

import numpy as np
from scipy.special import ellipe, ellipk

GRAVITY, SPEED, START = 9.81, 45.0, -5.0
SPAN, YOUNG, POISSON, DENSITY, RAIL_HEIGHT = 30.0, 35e9, 0.2, 2500.0, 1.4
AREA, LATERAL_MOMENT, TORSION, POLAR = 4.0, 8.0, 3.0, 6.0
PIER_HEIGHT, PIER_MOMENT, CAP_MASS = 18.0, 1.2, 6e4
DAMPING, DAMPED_HZ = 0.02, (1.5, 10.0)
# Mass, inertia about x, y and z, and height.
BODY = 34000.0, (75000.0, 1.7e6, 1.7e6), 1.7
BOGIE = 2800.0, (1900.0, 1500.0, 3100.0), 0.6
WHEELSET = 1600.0, (900.0, 120.0, 900.0), 0.46
BOGIE_DISTANCE, WHEELBASE, SECONDARY_HEIGHT = 17.5, 2.5, 0.95
# Stiffness, damping and half width.
PRIMARY = (9e6, 4e6, 1.1e6), (1e4, 5e3, 1.2e4), 1.0
SECONDARY = (2e5, 2e5, 4e5), (6e4, 2e4, 2.5e4), 1.0
CONICITY, CROWN, HALF_GAUGE = 0.05, 0.3, 0.7535
SHEAR_MODULUS, STEEL_POISSON, IMPACT_DAMPING = 82e9, 0.25, 2.0

_SINES, _ROUNDING = 12, 1.0
_WHEEL_LOAD = GRAVITY * (BODY[0] + 2 * BOGIE[0] + 4 * WHEELSET[0]) / 8
_AXLES = np.array([b * BOGIE_DISTANCE + a * WHEELBASE for b in (0.5, -0.5) for a in (0.5, -0.5)])
# Three each for body, bogies and wheelsets; four for each track; the pier's two; then the sines.
_WHEELSETS, _TRACKS, _PIER, _BENDING = 9, 21, 37, 39
_TWIST, _SIZE = _BENDING + 2 * _SINES, _BENDING + 4 * _SINES


def ground_acceleration(time):
    """A record that ends at rest where it began, so that no baseline has to be corrected."""
    return 0.12 * np.cos(3 * np.pi * time) * np.sin(np.pi * np.clip(time / 2, 0, 1)) ** 2


def _hertz():
    """The product of the semi-axes, the approach, and Kalker's coefficients under a wheel."""
    along, across = np.cos(np.arctan(CONICITY)) / WHEELSET[2], 1 / CROWN
    m = np.linspace(0.01, 0.9, 2000)
    ratios = (ellipe(m) / (1 - m) - ellipk(m)) / (ellipk(m) - ellipe(m))
    m, modulus = np.interp(across / along, ratios, m), SHEAR_MODULUS / (1 - STEEL_POISSON)
    major = np.cbrt(3 * _WHEEL_LOAD * (ellipk(m) - ellipe(m)) / (np.pi * m * modulus * along))
    approach, aspect = 3 * _WHEEL_LOAD * ellipk(m) / (2 * np.pi * major * modulus), np.sqrt(1 - m)
    # Kalker's table for a Poisson's ratio of 0.25, where b / a is 0.7 and 0.8.
    table = [(4.54, 4.36), (4.21, 3.99), (1.95, 1.75), (0.965, 1.04)]
    return major**2 * aspect, approach, [np.interp(aspect, (0.7, 0.8), row) for row in table]


def _axle_forces(motion, hertz):
    """The forces on wheelset (3), track section (3) and rails (2) for an axle's 17 motions."""
    y, roll, yaw, vy, roll_rate, yaw_rate = motion[:6]
    track_y, track_roll, slope, twist, track_vy, track_roll_rate, track_yaw_rate = motion[6:13]
    rail_y, rail_z, rail_vy, rail_vz = motion[13:]
    area, approach, (c11, c22, c23, c33) = hertz
    cone, radius = np.arctan(CONICITY), WHEELSET[2]
    centre, axle = np.array([0, y, radius]), np.array([-yaw, 1, roll])
    track_rate, forces = np.array([track_roll_rate, 0, track_yaw_rate]), np.zeros(8)
    for side in (1, -1):
        # The crown's centre turns with the track, and the contact lies on its circle.
        crown = side * (HALF_GAUGE + CROWN * np.sin(cone)), -CROWN * np.cos(cone)
        crown_y = track_y + rail_y + crown[0] - track_roll * crown[1]
        crown_z = side * rail_z + crown[1] + track_roll * crown[0]
        forward = np.array([1, slope, side * HALF_GAUGE * twist])
        normal = np.array([0, -np.sin(side * cone + roll), np.cos(side * cone + roll)])
        arm = np.array([0, crown_y, crown_z]) + CROWN * normal - centre
        axial, radial = arm[1] + roll * arm[2], roll * arm[1] - arm[2]
        overlap = (radius - CONICITY * (side * axial - HALF_GAUGE) - radial) * np.cos(cone)
        # The normal is square to the rail, and passes through the axle.
        normal[0] = -normal @ forward
        arm[0] = -yaw * side * (HALF_GAUGE - radius * CONICITY) - radius * normal[0] / normal[2]
        lateral, reach = np.cross(normal, forward), centre + arm - (0, track_y, 0)
        rate = SPEED / radius * axle + (roll_rate, 0, yaw_rate)
        slip = np.array([SPEED, vy, 0]) + np.cross(rate, arm) - np.cross(track_rate, reach)
        slip -= (0, track_vy + rail_vy, side * rail_vz)
        along, across, spin = slip @ forward, slip @ lateral, (rate - track_rate) @ normal
        gain, size = SHEAR_MODULUS * area / SPEED, np.sqrt(area)
        load = _WHEEL_LOAD * (1 + overlap / approach) ** 1.5 * (1 - IMPACT_DAMPING * slip @ normal)
        # The patch, and so the creep forces, grow with the elastic load.
        growth = np.sqrt(1 + overlap / approach)
        gain, size = gain * growth**2, size * growth
        force = load * normal - gain * c11 * along * forward
        force -= gain * (c22 * across + size * c23 * spin) * lateral
        moment = gain * size * (c23 * across - size * c33 * spin) * normal
        on_wheel, on_track = moment + np.cross(arm, force), moment + np.cross(reach, force)
        forces[:3] += force[1], on_wheel[0], on_wheel[2]
        forces[3:] -= force[1], on_track[0], on_track[2], force[1], side * force[2]
    return forces


def _add_springs(stiffness, damping, first, second, levers, stage, preload):
    """A bushing on each side, whose axes turn with the first body, and which presses on it."""
    dofs = np.r_[first : first + 3, second : second + 3]

    def deflections(q, side):
        ends = [np.array([x, side * stage[2], z]) for x, z in levers]
        turns = [np.array([q[i], 0, q[i + 1]]) for i in (1, 4)]
        moved = [np.cross(turn, end) for turn, end in zip(turns, ends, strict=True)]
        linear = moved[1] - moved[0] + (0, q[3] - q[0], 0)
        quadratic = (np.cross(turns[1], moved[1]) - np.cross(turns[0], moved[0])) / 2
        return linear, (quadratic - np.cross(turns[0], linear))[2]

    unit = np.eye(6)
    for side in (1, -1):
        stretch = np.array([deflections(q, side)[0] for q in unit])
        rise = np.array([[deflections(p + q, side)[1] for q in unit] for p in unit])
        own = np.diag(rise) / 4
        geometric = -preload * (rise - own[:, None] - own)
        stiffness[np.ix_(dofs, dofs)] += stretch * stage[0] @ stretch.T + geometric
        damping[np.ix_(dofs, dofs)] += stretch * stage[1] @ stretch.T


def _shapes(x, rounded):
    """Value and slope (2, 1 + 2 sines) of the shape that follows the pier, and of the sines."""
    waves = np.pi * np.arange(1, _SINES + 1) / SPAN
    shapes, kinks = np.zeros((2, 1 + 2 * _SINES)), np.zeros((3, 1 + 2 * _SINES))
    kinks[:, 0] = np.array([1, -2, 1]) / SPAN
    if 0 < x < 2 * SPAN:
        shapes[:, 0] = 1 - abs(x / SPAN - 1), (1 if x < SPAN else -1) / SPAN
    for span in range(2):
        own, at = slice(1 + span * _SINES, 1 + (span + 1) * _SINES), x - span * SPAN
        kinks[span, own], kinks[span + 1, own] = waves, -waves * np.cos(waves * SPAN)
        if 0 <= at < SPAN:
            shapes[:, own] = np.sin(waves * at), waves * np.cos(waves * at)
    for support, kink in enumerate(kinks if rounded else ()):
        # The rails spread a kink's curvature as a triangle.
        at = (x - support * SPAN) / _ROUNDING
        rest = max(1 - abs(at), 0)
        shapes += np.outer([_ROUNDING * rest**3 / 6, (-1 if at >= 0 else 1) * rest**2 / 2], kink)
    return shapes


def _constant_matrices(elastic):
    """Mass, damping and stiffness without the contact, and the inertia of the ground's motion."""
    mass, damping, stiffness = np.zeros((3, _SIZE, _SIZE))
    inertia, nodes = np.zeros(_SIZE), (np.arange(1200) + 0.5) * SPAN / 600
    values, slopes = np.array([_shapes(x, False) for x in nodes]).transpose(1, 0, 2)
    sway, twist = np.r_[_PIER, _BENDING:_TWIST], np.r_[_PIER + 1, _TWIST:_SIZE]
    overlaps, waves = values.T @ values * SPAN / 600, np.pi * np.arange(1, _SINES + 1) / SPAN
    mass[np.ix_(sway, sway)] = DENSITY * AREA * overlaps
    mass[np.ix_(twist, twist)] = DENSITY * POLAR * overlaps
    inertia[sway] = DENSITY * AREA * values.sum(axis=0) * SPAN / 600
    mass[_PIER, _PIER] += CAP_MASS
    inertia[_PIER] += CAP_MASS
    stiffness[sway[1:], sway[1:]] = YOUNG * LATERAL_MOMENT * np.tile(waves, 2) ** 4 * SPAN / 2
    rigidity = YOUNG / (2 + 2 * POISSON) * TORSION
    stiffness[np.ix_(twist, twist)] = rigidity * slopes.T @ slopes * SPAN / 600
    cantilever = np.array([[12, 6 * PIER_HEIGHT], [6 * PIER_HEIGHT, 4 * PIER_HEIGHT**2]])
    stiffness[_PIER:_BENDING, _PIER:_BENDING] += YOUNG * PIER_MOMENT / PIER_HEIGHT**3 * cantilever
    low, high = 2 * np.pi * np.array(DAMPED_HZ)
    damping += 2 * DAMPING / (low + high) * (low * high * mass + stiffness)

    for body, (own, moments, _) in enumerate([BODY, BOGIE, BOGIE, *[WHEELSET] * 4]):
        dofs = 3 * body + np.arange(3)
        mass[dofs, dofs], inertia[3 * body] = (own, moments[0], moments[2]), own
    for bogie, x in ((3, BOGIE_DISTANCE / 2), (6, -BOGIE_DISTANCE / 2)):
        levers = (0, SECONDARY_HEIGHT - BOGIE[2]), (x, SECONDARY_HEIGHT - BODY[2])
        _add_springs(stiffness, damping, bogie, 0, levers, SECONDARY, GRAVITY * BODY[0] / 4)
    for axle, x in enumerate(_AXLES):
        first = _WHEELSETS + 3 * axle
        levers = (x - np.sign(x) * BOGIE_DISTANCE / 2, WHEELSET[2] - BOGIE[2]), (0, 0)
        preload = GRAVITY * WHEELSET[0] / 2 - _WHEEL_LOAD
        _add_springs(stiffness, damping, 3 + 3 * (axle // 2), first, levers, PRIMARY, preload)
        momentum = WHEELSET[1][1] * SPEED / WHEELSET[2]
        damping[first + 1, first + 2] -= momentum
        damping[first + 2, first + 1] += momentum
    for axle, (axis, direction) in product(range(4), enumerate(("lateral", "vertical"))):
        chain = _TRACKS + 4 * axle + axis + np.array([0, 2])
        if not elastic:
            stiffness[chain, chain] = 1e18
            continue
        mass[chain, chain] = 2 * elastic["rail_mass"], elastic["sleeper_mass"]
        for matrix, constant in ((stiffness, "stiffness"), (damping, "damping")):
            pad, bed = (2 * elastic[f"{n}_{direction}_{constant}"] for n in ("pad", "ballast"))
            matrix[np.ix_(chain, chain)] = [[pad, -pad], [-pad, pad + bed]]
    return mass, damping, stiffness, inertia


def histories(duration, step, elastic=None):
    """Time, and the histories by name. `elastic` has the constants of an elastic track by name."""
    hertz, unit = _hertz(), 1e-8 * np.eye(17)
    tangent = np.array([_axle_forces(q, hertz) - _axle_forces(-q, hertz) for q in unit]).T / 2e-8
    mass, damping, stiffness, inertia = _constant_matrices(elastic)
    sway, twist = np.r_[_PIER, _BENDING:_TWIST], np.r_[_PIER + 1, _TWIST:_SIZE]
    time, rows = step * np.arange(round(duration / step) + 1), []
    u, v, a = np.zeros((3, _SIZE))
    for now in time:
        m, c, k, lateral = mass.copy(), damping.copy(), stiffness.copy(), []
        for axle, x in enumerate(START + SPEED * now + _AXLES - _AXLES[0]):
            shapes, first = _shapes(x, True), _TRACKS + 4 * axle
            # Sway, roll and their slopes at the rail tops, and the yaw of the deck's section.
            track = np.zeros((5, _SIZE))
            track[np.ix_([0, 2], sway)], track[4, sway] = shapes, shapes[1]
            track[np.ix_([1, 3], twist)] = shapes
            track[np.ix_([0, 2], twist)] = -RAIL_HEIGHT * shapes
            wheelset = np.eye(3, _SIZE, _WHEELSETS + 3 * axle)
            section, rails = track[[0, 1, 4]], np.eye(2, _SIZE, first)
            by_u = tangent[:, np.r_[0:3, 6:10, 13:15]] @ np.vstack([wheelset, track[:4], rails])
            by_v = tangent[:, np.r_[3:6, 10:13, 15:17]] @ np.vstack([wheelset, section, rails])
            work = np.vstack([wheelset, section, rails]).T
            k -= work @ by_u
            c -= work @ by_v
            # The deck takes the wheels' forces less the inertia of the track's own motion.
            m += np.outer(section[0], mass[first] + mass[first + 2])
            m += np.outer(section[1], HALF_GAUGE * (mass[first + 1] + mass[first + 3]))
            lateral.append((by_u[0], by_v[0], section[1]))
        u, v = u + step * v + step**2 / 4 * a, v + step / 2 * a
        shaking = ground_acceleration(now)
        a = np.linalg.solve(m + step / 2 * c + step**2 / 4 * k, -inertia * shaking - c @ v - k @ u)
        u, v = u + step**2 / 4 * a, v + step / 2 * a
        # Y is along the deck's own y axis, which leans with it.
        forces = [of_u @ u + of_v @ v + 2 * _WHEEL_LOAD * roll @ u for of_u, of_v, roll in lateral]
        rows.append([*u[:_BENDING], *forces, a[0] + shaking])
    rows = np.array(rows)
    wheelsets = rows[:, _WHEELSETS:_TRACKS]
    return time, {
        "wheelset_sway": wheelsets[:, 0::3],
        "wheelset_yaw": wheelsets[:, 2::3],
        "axle_force": rows[:, _BENDING:-1],
        "body_acceleration": rows[:, -1],
        "body_roll": rows[:, 1],
        "pier_sway": rows[:, _PIER],
        "pier_roll": rows[:, _PIER + 1],
    }
