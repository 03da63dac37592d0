"""Against histories that VBI-2D (Daniel Cantero) computed in the vertical plane."""

import numpy as np
import pytest

from dolfinx_vbi.solver import Crossing
from dolfinx_vbi.track import Irregularities, Track
from dolfinx_vbi.vehicle import train
from support.crossings import run, sprung_mass
from support.references import compare, low_pass, plane_car, read_case

# The reference has a sharp kink at each end of the deck.
SHARP = 0.1


@pytest.mark.recorded("crossings", "A sprung mass on a 25 m span", "VBI-2D")
def test_sprung_mass(check, reference):
    inputs, beam, expected = read_case(reference, "sprung_mass")
    oscillator = sprung_mass(inputs["sprung_mass"]["mass"], inputs["sprung_mass"]["k"], 0.01)
    crossing = Crossing(
        beam, Track(kink_length=SHARP), oscillator, inputs["speed"], 0.0, 0.9, deck_points=[12.5]
    )
    histories = run(crossing, step=inputs["dt"])
    body = histories.body_displacement[:, 0, 2]
    expected["a_mid_m_s2"] = low_pass(expected["a_mid_m_s2"], 1e-3)
    ours = {
        "u_mid_m": (histories.deck_displacement[:, 0, 2], 0),
        "u_body1_m": (body - body[0], 0),
        "a_mid_m_s2": (low_pass(histories.deck_acceleration[:, 0, 2], inputs["dt"]), 0),
        "a_body1_m_s2": (histories.body_acceleration[:, 0, 2], 0),
        "Q1_N": (histories.wheel_force[:, 0, :, 2].sum(axis=1), 9.81 * 5750),
    }
    compare(check, histories, expected, ours)


@pytest.mark.verify
@pytest.mark.recorded(
    "crossings", "Eight ICE3 cars at resonance on a 30 m span, irregular track", "VBI-2D"
)
def test_ice3_at_resonance_on_irregular_track(check, reference):
    inputs, beam, expected = read_case(reference, "ice3_no_track")
    x, z = np.loadtxt(reference / "dynamics" / inputs["profile"], delimiter=",", skiprows=1).T
    track = Track(irregularities=Irregularities(x, z_left=z, z_right=z), kink_length=SHARP)
    cars, step = train([plane_car(car) for car in inputs["cars"]]), inputs["dt"]
    duration = inputs["results"]["steps"] * step
    crossing = Crossing(
        beam, track, cars, inputs["speed"], inputs["x_start"], duration, deck_points=[15.0]
    )
    histories = run(crossing, step=step)
    ours = {
        "u_mid_m": (histories.deck_displacement[:, 0, 2], 0),
        "a_mid_lp30_m_s2": (low_pass(histories.deck_acceleration[:, 0, 2], step), 0),
    }
    for car in (1, 8):
        body = histories.body_displacement[:, 7 * (car - 1), 2]
        ours[f"u_body{car}_m"] = (body - body[0], 0)
        ours[f"a_body{car}_m_s2"] = (histories.body_acceleration[:, 7 * (car - 1), 2], 0)
    for axle in (1, 2, 32):
        force = histories.wheel_force[:, axle - 1, :, 2].sum(axis=1)
        ours[f"Q{axle}_lp30_N"] = (low_pass(force, step), 9.81 * (47800 / 4 + 3500 / 2 + 1800))
    compare(check, histories, expected, ours, margin=0.1, figure="ice3")
