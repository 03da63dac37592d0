"""The standard's gust, the illustrative coefficients, admittance and sudden shelters."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.special import hankel2, jv

from dolfinx_vbi import InputError, load_case, simulate
from dolfinx_vbi._vectors import IDENTITY
from dolfinx_vbi.loads import (
    Barrier,
    BodyAerodynamics,
    DeckAerodynamics,
    Gust,
    Tower,
    TrainShelter,
    Wind,
    illustrative_coefficients,
)
from dolfinx_vbi.loads.on_bodies import wind_on_body
from dolfinx_vbi.loads.wind.admittance import admittance_at
from dolfinx_vbi.loads.wind.gust import gust_field, mean_gust_duration
from dolfinx_vbi.loads.wind.packing import wind_arrays, wind_field
from dolfinx_vbi.loads.wind_field import gust_speed, wind_at_track
from dolfinx_vbi.solver import Passage, SpeedTable, Stepping
from dolfinx_vbi.solver.extent import find_extent
from dolfinx_vbi.solver.wind.sheltering import fields_of_trains
from dolfinx_vbi.track import Alignment, Track
from dolfinx_vbi.vehicle import MovingForces
from support.cases import DEMO, copy_demo
from support.crossings import on_ground, run
from support.vehicles import paper_coach

LINE = Alignment()
CAR = {"body": BodyAerodynamics(illustrative_coefficients(), averaging_length=25.0)}
SMALL = {"structure.spans": [20], "structure.piers": None, "structure.element_length": 10}
STANDARD = {"standard": "EN 14067-6", "peak_speed": 30, "chainage": 10}
BODY = "vehicles.coach.aerodynamics.body"


def fields(wind, *others, reverse=False):
    crossing = on_ground(paper_coach(), 50.0, 10.0, wind=wind, other_trains=others, reverse=reverse)
    field = wind_field(wind, LINE, (0.0, 1.0), 10.0)
    return fields_of_trains(wind, field, find_extent(crossing, Stepping()), 10.0)


def speed_at(field, chainage, time=0.0):
    return np.linalg.norm(wind_at_track(field, chainage, time, 0.0))


def case(folder, overrides):
    (folder / "lee.csv").write_text("yaw_angle_deg,side,lift,roll\n0,0,0,0\n90,1,2,3\n")
    return load_case(copy_demo(folder), SMALL | overrides, comm=MPI.COMM_SELF)


@pytest.mark.recorded(
    "wind", "The gust of EN 14067-6 for a mean of 25 m/s", "Computed from the same unverified rules"
)
def test_the_standard_gust(check):
    gust = Gust.standard(1.6946 * 25, 100.0)
    check.relative("Peak speed", gust.peak_speed, 42.37, 2e-4, "m/s")
    check.relative("Mean speed", gust.mean_speed, 25.0, 2e-4, "m/s")
    check.relative("Mean duration of a gust", mean_gust_duration(25.0), 2.524, 2e-4, "s")
    check.relative("Decay per metre", 1 / gust.decay_length, 0.03032, 2e-4)
    mean = gust_speed(gust_field(gust, LINE._line), 100.0, 25.0)
    check.relative("Peak of the mean over 25 m", mean, 39.45, 2e-4, "m/s")
    along = Gust.standard(gust.peak_speed, 0.0, 0.0)
    assert along.decay_length == pytest.approx(gust.decay_length * 16 / 5)
    assert Gust.standard(0.0, 0.0).mean_speed == 0


def test_the_admittances():
    reduced = np.array([0.01, 0.1, 0.5, 2.0])
    k = np.pi * reduced
    theodorsen = hankel2(1, k) / (hankel2(1, k) + 1j * hankel2(0, k))
    sears = (jv(0, k) - 1j * jv(1, k)) * theodorsen + 1j * jv(1, k)
    assert admittance_at("sears", reduced) == pytest.approx(abs(sears) ** 2, rel=0.16)
    mean = [
        dblquad(lambda x, y, r=r: 2 * np.exp(7 * r * (x - y)), 0, 1, 0, float)[0] for r in reduced
    ]
    assert admittance_at("davenport", reduced) == pytest.approx(mean)
    assert admittance_at([(0, 1), (1, 0.2)], reduced[2:]) == pytest.approx([0.6, 0.2])
    for wrong in ("Sears", [1, 2], [(1, 1), (0, 1)], [(0, -1), (1, 1)]):
        with pytest.raises(InputError, match="admittance"):
            DeckAerodynamics(10.0, 1.0, admittance=wrong)


@pytest.mark.parametrize("heading", [1.0, -1.0])
def test_a_car_whose_front_half_is_in_a_wake_is_turned_into_the_wind(heading):
    tower = Tower(100.0 + heading * 20, -8.0, 40.0, 0.3, transition=0.0)
    wind = Wind(Gust.uniform(30.0), bodies=CAR, towers=[tower])
    arrays = wind_arrays(wind, fields(wind, reverse=heading < 0)[0], paper_coach())
    axes = tuple(map(tuple, np.multiply(IDENTITY, [heading, heading, 1])))
    open_air, half, sheltered = (
        np.array(wind_on_body(arrays, 0, 100 + heading * at, 0.0, axes, (50 * heading, 0.0, 0.0)))
        for at in (-20.0, 0.0, 20.0)
    )
    assert half[0] == pytest.approx((open_air[0] + sheltered[0]) / 2, rel=0.01)
    _, side, lift = 25 / 8 * (sheltered[0] - open_air[0])
    assert half[1, 1:] == pytest.approx([-lift, side], rel=0.01)
    assert side * heading < 0


def test_a_towers_wake_lies_downwind_of_it():
    towers = [Tower(100.0, -10.0, 6.0, 0.5, 0.0), Tower(300.0, 10.0, 6.0, 0.5)]
    (field,) = fields(Wind(Gust.uniform(20.0, np.pi / 6), towers=towers))
    centre = 100 + 10 * np.sqrt(3)
    places = [centre - 6.1, centre - 5.9, centre + 5.9, centre + 6.1, 300 - 17.3, 300 + 17.3]
    assert [speed_at(field, at) for at in places] == pytest.approx([20, 10, 10, 20, 20, 20])


def test_a_passing_train_shelters_the_one_downwind():
    braking = SpeedTable([0.0, 10.0], [40.0, 30.0])
    other = Passage(Track(LINE.shifted(-5, 0)), MovingForces([0, 95], 1e5), braking, 400.0, True)
    own, others = fields(Wind(Gust.uniform(20.0), train_shelter=TrainShelter(0.25, 0.0)), other)
    for time in (0.0, 2.2, 9.9):
        left = time - 5 / 20
        nose = 400 - 2.5 - 40 * left + max(left, 0) ** 2 / 2
        places = nose + np.array([-0.1, 0.1, 99.9, 100.1])
        assert [speed_at(own, at, time) for at in places] == pytest.approx([20, 5, 5, 20])
    assert not len(others.shelters)


def test_a_barrier_shelters_its_own_trains():
    barriers = [Barrier(0, 50, 0.5, trains=[1]), Barrier(0, 50, 0.8, trains=[2])]
    other = Passage(Track(LINE.shifted(-5, 0)), paper_coach(), 10.0, 0.0)
    winds = fields(Wind(Gust.uniform(20.0), barriers=barriers), other)
    assert [speed_at(field, 25.0) for field in winds] == pytest.approx([10, 16])
    with pytest.raises(InputError, match="overlap"):
        Wind(Gust.uniform(20.0), barriers=[*barriers, Barrier(40, 60, 0.5)])


def test_a_tower_yaws_a_running_coach():
    wind = Wind(Gust.uniform(25.0), bodies=CAR)
    crossing = on_ground(paper_coach(), 50.0, 0.4, wind=wind)
    towered = replace(crossing, wind=replace(wind, towers=[Tower(12.0, -8.0, 8.0, 0.2)]))
    steady, shaken = (run(each, step=2e-3).body_rotation[:, 0, 2] for each in (crossing, towered))
    assert shaken[0] == steady[0]
    assert (shaken - steady).min() < -100 * np.ptp(steady)


def test_verdicts_say_what_they_rest_on():
    wind = Wind(Gust.standard(15.0, 1.0), bodies=CAR, towers=[Tower(5.0, 8.0, 6.0, 0.3)])
    wind = replace(wind, barriers=[Barrier(0.0, 9.0, 0.5, trains=[2])])
    summary = simulate(on_ground(paper_coach(), 50.0, 0.1, wind=wind), Stepping(2e-3)).summary
    verdict = summary["assessment"]["verdicts"]["offload"]
    assert (verdict["utilisation"] < 1, verdict["status"]) == (True, "inconclusive")
    assert {"illustrative", "standard_gust"} <= {doubt["kind"] for doubt in verdict["doubts"]}
    assert [warning["kind"] for warning in summary["warnings"]].count("shelter") == 2


def test_every_template_says_that_its_coefficients_are_illustrative():
    tables = sorted(DEMO.parents[1].glob("*/coach_aerodynamics.csv"))
    assert len(tables) >= 4
    for table in tables:
        assert "illustrative = true" in table.with_name("case.toml").read_text()


def test_the_keys(tmp_path):
    overrides = {
        "wind.gust": STANDARD,
        "wind.aeroelastic": True,
        "wind.deck.admittance": [[0, 1], [1, 0.1]],
        "wind.towers": [{"chainage": 10, "offset_left": -8, "width": 6, "factor": 0.3}],
        "wind.train_shelter": {"factor": 0.2},
        "wind.barriers": [{"start": 0, "end": 20, "factor": 0.5, "tracks": ["up"]}],
        "other_tracks.up": {"offset_left": -2.35, "offset_up": 1.8},
        "other_trains": [{"cars": ["coach"], "speed": 50, "track": "up"}],
        BODY: {"coefficients": "illustrative", "averaging_length": 25},
        f"{BODY}.on_tracks": {"up": "lee.csv"},
    }
    wind = case(tmp_path, overrides).crossing.wind
    assert (wind.gust, wind.aeroelastic) == (Gust.standard(30, 10), True)
    assert (wind.towers, wind.train_shelter) == ([Tower(10, -8, 6, 0.3)], TrainShelter(0.2))
    assert (wind.deck.admittance, wind.barriers[0].trains) == (((0, 1), (1, 0.1)), (2,))
    first, second = (wind.bodies[name].coefficients for name in ("body", "train_2.body"))
    assert (first.illustrative, second.illustrative, second.roll[-1]) == (True, False, 3)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"wind.gust.standard": "EN 14067-6"}, "mean_speed.*the standard derives it"),
        ({"wind.gust": {"standard": "EN 14067-6", "chainage": 0}}, "peak_speed.*missing"),
        ({"wind.gust": {"peak_speed": 30}}, "mean_speed.*missing"),
        ({"wind.train_shelter": {"factor": 0.2}}, "averaging_length"),
        ({f"{BODY}.on_tracks": {"up": "lee.csv"}}, r"on_tracks\.up.*Add \[other_tracks\.up\]"),
        ({"wind.barriers": [{"start": 0, "end": 9, "factor": 1, "tracks": ["mian"]}]}, '"main"'),
        ({"wind.deck": None, "wind.aeroelastic": True}, "neither deck nor piers"),
    ],
)
def test_mistakes_are_named(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        case(tmp_path, overrides)
