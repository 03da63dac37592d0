"""Sensors on bodies and connectors, and the places at which comfort is judged."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dolfinx_vbi import Passage, assess, load_case, run_case, simulate
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.results.histories.cars import car_bodies
from dolfinx_vbi.solver import ConnectorSensor, Sensor
from dolfinx_vbi.track import Irregularities, Track
from dolfinx_vbi.vehicle import BendingBeam, Joint, coupler, load_model, train
from support.crossings import on_ground, wavy_rails
from support.vehicles import paper_coach, wagon

ROUGH = Track(irregularities=wavy_rails(3e-3))
PAIR = ("bogie_1", "body")
CASE = """format = 1
structure.kind = "rigid"
track.irregularities = [{ kind = "random", spectrum = "german-high" }]
[vehicles.car]
kind = "two_axle"
body_mass = 20000
body_inertia = [16000, 150000, 150000]
body_height = 1.3
wheelset_mass = 1400
wheelset_inertia = [800, 100, 800]
wheelbase = 8
overhangs = [2, 2]
bending = { frequency_hz = 9, damping_ratio = 0.02, length = 12 }
suspension.stiffness = [4e6, 8e5, 1e6]
suspension.damping = [2e4, 3e4, { load_friction = 0.02, series_stiffness = 2e7 }]
suspension.half_width = 1
[train]
cars = [{ vehicle = "car", count = 2 }]
speed = 20
duration = 0.3
[output]
sensors.floor = { body = "body", point = [4, 0, 1.3], car = 2 }
connectors.spring = { bodies = ["wheelset_1", "body"], point = [4, 1, 0.5], car = 2 }
"""


@pytest.fixture(scope="module")
def two_cars():
    outputs = [
        Sensor("corner", "body", (11, 1.4, 3.0), car=2),
        Sensor("bogie", "car_2.body", (-8.6875, 0, 1.4)),
        Sensor("box", "wheelset_1", (9.9, 1.0, 0.6)),
        ConnectorSensor("spring", PAIR, (9, 1, 1), car=2),
        ConnectorSensor("turned", PAIR[::-1], number=1, car=2),
        ConnectorSensor("coupler", ("car_1.body", "car_2.body")),
    ]
    car = paper_coach(bogie_distance=17.375, body_height=1.4, wheelbase=2.5)
    cars = train([car] * 2, Joint([coupler(5e6, 5e4)]))
    return simulate(on_ground(cars, 50.0, 0.4, ROUGH, outputs=outputs))


@pytest.mark.parametrize(
    ("name", "body", "lever"),
    [("corner", "car_2.body", (11, 1.4, 1.6)), ("box", "car_1.wheelset_1", (-0.0375, 1.0, 0.14))],
)
def test_a_sensor_reads_the_second_derivative_of_its_place(two_cars, name, body, lever):
    own = two_cars.dataset.sel(body=body)
    place = own.body_displacement.values + Rotation.from_rotvec(own.body_rotation).apply(lever)
    measured = own[f"sensor_{name}_acceleration"].values
    mean = (measured[:-2] + 2 * measured[1:-1] + measured[2:]) / 4
    error = (np.diff(place, 2, axis=0) / 1e-6 - mean)[50:]
    assert np.abs(error).max() < 0.01 * np.abs(mean[50:]).max()


def test_a_connector_reads_its_own_law(two_cars):
    d = two_cars.dataset
    force, stroke, rate = (d[f"connector_spring_{q}"] for q in ("force", "stroke", "velocity"))
    preload = force - stroke * [12e6, 240e3, 350e3] - rate * [600e3, 30e3, 20e3]
    assert preload.values == pytest.approx(np.tile([0, 0, -53500 * 9.81 / 4], (401, 1)), abs=0.01)
    assert np.ptp(stroke.values[:, 2]) > 1e-3
    assert (d.connector_turned_force == -force).all()
    coupled = 5e6 * d.connector_coupler_stroke + 5e4 * d.connector_coupler_velocity
    assert d.connector_coupler_force.values == pytest.approx(coupled.values, abs=0.01)
    assert two_cars.summary["connectors"]["spring"]["force_z"]["min"] == force[:, 2].min()


def test_comfort_is_judged_over_the_bogies_too(two_cars):
    d, verdicts = two_cars.dataset, two_cars.summary["assessment"]["verdicts"]
    derived = d.car_acceleration.sel(car="car_2.body", car_place="rear bogie")
    assert np.abs(derived - d.sensor_bogie_acceleration).max() < 2e-3 * np.abs(derived).max()
    verdict = verdicts["car_body_vertical"]
    assert verdict["value"] == np.abs(d.car_acceleration.sel(axis="z")).max()
    assert verdict["place"]["car_place"].endswith("bogie")
    assert abs(verdict["concurrent"]["car_body_vertical_m_s2"]) == verdict["value"]
    of_old = assess(d.drop_dims("car_place"))["verdicts"]["car_body_vertical"]
    assert of_old["value"] == np.abs(d.body_acceleration.sel(body=d.car.values, axis="z")).max()
    assert of_old["value"] < verdict["value"] and "At the centre of mass" in of_old["note"]


def test_the_places_are_over_shared_bogies_and_single_axles():
    coach = paper_coach(bogie_distance=18.0)
    cars = train([wagon(), coach, coach], [Joint([coupler(5e6)]), Joint(shared_bogie=True)])
    places = [car_bodies(cars, 1)[f"car_{n}.body"].places for n in (1, 2, 3)]
    assert np.array(places) == pytest.approx(np.array([(0, 4, -4), (0, 9, -9), (0, 9, -9)]))


@pytest.mark.verify
def test_a_train_that_runs_the_other_way_reads_the_same():
    car = wagon(bending=BendingBeam(9.0, 0.02, 12.0))
    x, z = wavy_rails().chainage, wavy_rails().z_left
    level = Irregularities(x, z_left=z, z_right=z)
    back = Track(irregularities=Irregularities(-x[::-1], z_left=z[::-1], z_right=z[::-1]))
    others = [Passage(Track(), load_model("HSLM-A1"), 20.0), Passage(back, car, 20.0, 0.0, True)]
    outputs = [Sensor(f"on_{n}", "body", (4, 0, 1.3), train=n) for n in (1, 3)]
    crossing = on_ground(car, 20.0, 0.3, Track(irregularities=level), other_trains=others)
    d = simulate(replace(crossing, outputs=outputs)).dataset
    assert d.sensor_on_3_acceleration.values == pytest.approx(
        d.sensor_on_1_acceleration.values, abs=1e-4
    )
    front = d.car_acceleration.sel(car="train_3.body", car_place="front bogie")
    assert (front == d.sensor_on_3_acceleration).all()


@pytest.mark.verify
def test_a_case_resumes_with_its_sensors_and_reports_them(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    case = load_case(tmp_path / "case.toml")

    def interrupt(done, _):
        if done == 150:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_case(case, tmp_path / "out", checkpoint_interval=0, progress=interrupt)
    resumed, whole = run_case(case, tmp_path / "out", resume=True), case.simulate()
    assert resumed.summary["resumes"] == 1
    for name in ("sensor_floor_acceleration", "connector_spring_force", "car_acceleration"):
        assert (resumed.dataset[name].values == whole.dataset[name].values).all()
    assert "recorded connectors" in (tmp_path / "out" / "report.html").read_text()
    resumed.to_csv(tmp_path / "all.csv")
    assert "car_acceleration car_2.body front bogie z" in (tmp_path / "all.csv").read_text()


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("output.sensors.floor.car", 3, r"floor.car: .*at most 2"),
        ("output.sensors.floor.train", 2, r"floor.train: .*at most 1"),
        ("output.sensors.floor.body", "bodi", 'Did you mean "car_2.body"'),
        ("output.sensors.floor.point", [16, 0, 1], "which bends from -6 to 6 m"),
        ("output.connectors.spring.point", [4, 0, 0], r"1: bushing at \(4, 1, 0.46\); 2: "),
        ("output.connectors.spring.bodies", ["wheelset_1", "wheelset_2"], "no connector between"),
        ("train.as_moving_forces", True, "moving forces have no bodies"),
        ("vehicles.car.bending.damping_ratio", 2, r"bending.damping_ratio: .*0.02 for 2 %"),
        ("vehicles.car.bending.modes", "modes.csv", "name two files"),
        ("vehicles.car.suspension.stiffness", [4e6, 8e5, 0], "follows the load of its spring"),
    ],
)
def test_wrong_cases_are_refused(tmp_path, key, value, message):
    (tmp_path / "case.toml").write_text(CASE)
    with pytest.raises(InputError, match=message):
        load_case(tmp_path / "case.toml", {key: value})


def test_a_point_far_from_its_body_is_warned_of(caplog):
    places = [("bogie_1", 0.0), ("bogie_1", 10.0), ("wheelset_4", -9.9), ("body", 13.0)]
    outputs = [Sensor(f"s{n}", body, (x, 0, 0.5), car=2) for n, (body, x) in enumerate(places)]
    simulate(on_ground(train([paper_coach()] * 2), 50.0, 0.005, outputs=outputs))
    (message,) = [each for each in caplog.messages if "rigid arm" in each]
    assert 'Sensor "s0"' in message and "x = 8.688 m" in message
