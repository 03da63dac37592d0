"""The coach of the references for lateral dynamics, and its linear model with other contacts."""

import json

import numpy as np

from dolfinx_vbi.contact import ContactLaw, Rails, Wheels
from dolfinx_vbi.solver import LinearVehicle, SpeedTable
from dolfinx_vbi.track import Alignment, Arc, Clothoid, Irregularities, Straight, Track
from dolfinx_vbi.vehicle import Bushing, ForceCurve, SeriesDamper, Suspension, coach
from support.crossings import on_ground

SHEAR_MODULUS, POISSON = 210e9 / 2.56, 0.28
LAW = ContactLaw(SHEAR_MODULUS, POISSON)


def read_inputs(reference, name):
    return json.loads((reference / "lateral" / name / "case.json").read_text())


def wheels_and_rails(inputs):
    return Wheels(**inputs["wheels"]), Rails(**inputs["rails"])


def lateral_coach(inputs):
    given, joined = inputs["vehicle"], ("bogie", "body")
    lateral, yaw, secondary = given["lateral_damper"], given["yaw_dampers"], given["secondary"]
    damper = SeriesDamper(lateral["damping"], lateral["series_stiffness"])
    anti_roll = (given["anti_roll_stiffness"], 0, 0)
    each_bogie = [
        Bushing(joined, (0, 0, lateral["height"]), damping=(0, damper, 0)),
        Bushing(joined, (0, 0, secondary["height"]), rotational_stiffness=anti_roll),
    ]
    for y in (yaw["half_width"], -yaw["half_width"]) if yaw["force"] else ():
        curve = ForceCurve([yaw["velocity"], 1.0], [yaw["force"]] * 2)
        each_bogie.append(Bushing(joined, (0, y, yaw["height"]), damping=(curve, 0, 0)))
    stages = {
        name: Suspension(*(given[name][key] for key in ("stiffness", "damping", "half_width")))
        for name in ("primary", "secondary")
    }
    return coach(
        **{f"{b}_{key}": v for b in ("body", "bogie", "wheelset") for key, v in given[b].items()},
        **stages,
        bogie_distance=given["bogie_distance"],
        wheelbase=given["wheelbase"],
        secondary_height=secondary["height"],
        wheels=wheels_and_rails(inputs)[0],
        each_bogie=each_bogie,
    )


def wheelset_matrices(tangent, state):
    """Stiffness and damping times speed (6, 6) of two mirrored wheels, from the left's tangent."""
    by_position, by_rotation, by_velocity, by_angular = np.hsplit(tangent, 4)
    # A wheelset that turns takes its spin along.
    by_rotation = by_rotation + by_angular @ np.cross(np.eye(3), state[3]).T
    mirror = np.array([1, -1, 1, -1, 1, -1])
    both = -(1 + np.outer(mirror, mirror))
    stiffness, damping = np.hstack([by_position, by_rotation]), np.hstack([by_velocity, by_angular])
    return both * stiffness, both * damping * state[2][0]


class WithOtherContact(LinearVehicle):
    """A linear vehicle whose wheelsets each gain the `change` of their `wheelset_matrices`."""

    change = np.zeros((2, 6, 6))

    def _jacobians(self, speed):
        stiffness, damping, mass = super()._jacobians(speed)
        mechanism = self._running.mechanism
        own = mechanism.pattern.slot[mechanism.bodies.wheelset, mechanism.bodies.wheelset]
        stiffness[own] += self.change[0]
        damping[own] += self.change[1] / speed
        return stiffness, damping, mass


def lateral_crossing(reference, name, law=LAW):
    """A reference case, with the speed at which the reference coasts."""
    inputs, file = read_inputs(reference, name), reference / "lateral" / name / "irregularities.csv"
    x, y, z = np.loadtxt(file, delimiter=",", skiprows=1).T * [[1], [1e-3], [1e-3]]
    alignment = Alignment()
    if curve := inputs["curve"]:
        parts = np.linspace(0, 1, 61)[1:]
        rise = parts**2 * (3 - 2 * parts)
        plan = [Straight(curve["start"])]
        for each in rise:
            plan += [
                Clothoid(curve["transition"] / 60),
                Arc(0, curve["radius"] / each, curve["cant"] * each),
            ]
        alignment = Alignment(
            plan=[*plan, Arc(500, curve["radius"], curve["cant"])], rounding_length=1.0
        )
    rough = Irregularities(x, y_left=y, y_right=y, z_left=z, z_right=z)
    track = Track(alignment, wheels_and_rails(inputs)[1], rough, inputs["friction"])
    given, speed = inputs["vehicle"], SpeedTable(*np.transpose(inputs["coasting_speed"]))
    start = (given["bogie_distance"] + given["wheelbase"]) / 2
    return on_ground(
        lateral_coach(inputs), speed, inputs["duration"], track, start=start, contact=law
    )
