"""The references for lateral dynamics: their coach and their crossings."""

import json

import numpy as np

from dolfinx_vbi.contact import ContactLaw, Rails, Wheels
from dolfinx_vbi.solver.coasting import Coasting
from dolfinx_vbi.track import Alignment, Arc, Bloss, Irregularities, Straight, Track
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


def lateral_crossing(reference, name, law=LAW):
    """A reference case, in which the coach coasts."""
    inputs, file = read_inputs(reference, name), reference / "lateral" / name / "irregularities.csv"
    x, y, z = np.loadtxt(file, delimiter=",", skiprows=1).T * [[1], [1e-3], [1e-3]]
    alignment = Alignment()
    if curve := inputs["curve"]:
        arc = Arc(500.0, curve["radius"], curve["cant"])
        alignment = Alignment(plan=[Straight(curve["start"]), Bloss(curve["transition"]), arc])
    rough = Irregularities(x, y_left=y, y_right=y, z_left=z, z_right=z)
    track = Track(alignment, wheels_and_rails(inputs)[1], rough, inputs["friction"])
    given, speed = inputs["vehicle"], inputs["speed_kmh"] / 3.6
    start = (given["bogie_distance"] + given["wheelbase"]) / 2
    options = {"start": start, "contact": law, "coasting": Coasting()}
    return on_ground(lateral_coach(inputs), speed, inputs["duration"], track, **options)
