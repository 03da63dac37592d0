"""The library's trains run: they are stable, pass curves, and say which data are assumed."""

from functools import partial

import numpy as np
import pytest

from dolfinx_vbi import simulate
from dolfinx_vbi.loads import BodyForce
from dolfinx_vbi.solver import Disturbance, LinearVehicle
from dolfinx_vbi.track import (
    Alignment,
    Arc,
    Clothoid,
    ElasticTrack,
    RandomIrregularities,
    Straight,
    Track,
)
from dolfinx_vbi.vehicle import (
    articulated_train,
    crh380a,
    freight_wagon,
    high_speed_train,
    ice3_cars,
    locomotive,
    train,
)
from support.crossings import on_ground, run

TOP_SPEED = 350 / 3.6
LADEN = partial(freight_wagon, laden=True)
SAFETY = ("offload", "nadal", "sum_y")


def curve(radius, deficiency, top_speed=TOP_SPEED):
    """The speed, the cant and a transition's length for a deficiency, with up to 150 mm of cant."""
    speed = min(top_speed, np.sqrt(9.81 * abs(radius) * (0.15 + deficiency) / 1.5))
    cant = max(1.5 * speed**2 / (9.81 * abs(radius)) - deficiency, 0.0)
    return speed, np.copysign(cant, radius), max(400 * cant, 1.5 * speed)


def verdicts_of(vehicle, speed, duration, alignment=None, irregularities=None):
    track = Track(alignment or Alignment(), irregularities=irregularities, elastic=ElasticTrack())
    summary = simulate(on_ground(vehicle, speed, duration, track)).summary
    assert summary["status"] == "completed"
    return summary["assessment"]["verdicts"]


def into_a_curve(vehicle, radius, deficiency, length, top_speed=TOP_SPEED):
    """The verdicts on a run from a straight until `length` of the train has been 1 s in the arc."""
    speed, cant, transition = curve(radius, deficiency, top_speed)
    plan = [Straight(5), Clothoid(transition), Arc(1000, radius, cant)]
    return verdicts_of(vehicle, speed, (5 + transition + length) / speed + 1, Alignment(plan=plan))


def require_easy_curving(check, verdicts):
    assert [verdicts[name]["status"] for name in SAFETY] == ["passed"] * 3
    check.absolute("Y/Q", verdicts["nadal"]["value"], 0, 0.6)
    check.absolute("Sum of Y over its limit", verdicts["sum_y"]["utilisation"], 0, 1)


@pytest.mark.verify
@pytest.mark.recorded("vehicles", "`high_speed_train` in curves of 300 to 7000 m", "Limits")
@pytest.mark.parametrize("radius", [300, 400, 600, 1000, 2000, 4000, 7000])
def test_the_high_speed_train_stands_steady_in_any_curve(check, radius):
    for hand, deficiency in ((1, 0.0), (-1, 0.1)):
        speed, cant, _ = curve(hand * radius, deficiency)
        arc = Alignment(radius=hand * radius, cant=cant)
        require_easy_curving(check, verdicts_of(high_speed_train(), speed, 0.3, arc))


@pytest.mark.verify
@pytest.mark.recorded("vehicles", "Its cars through transitions", "Limits")
@pytest.mark.parametrize(
    ("build", "radius", "deficiency"),
    [
        (high_speed_train, -300, 0.1),
        *((crh380a, r, d) for r in (300, -500, 1500, -7000) for d in (0.0, 0.1)),
    ],
)
def test_the_high_speed_train_enters_any_curve(check, build, radius, deficiency):
    length = 60 if build is high_speed_train else 20
    require_easy_curving(check, into_a_curve(build(), radius, deficiency, length))


@pytest.mark.verify
@pytest.mark.recorded("vehicles", "`high_speed_train` on `german-low` at 350 km/h", "Limits")
@pytest.mark.parametrize(
    ("build", "seed"), [(high_speed_train, 0), *((crh380a, n) for n in range(1, 6))]
)
def test_the_high_speed_train_is_safe_on_rough_track(check, build, seed):
    rough = RandomIrregularities("german-low", seed=seed)
    verdicts = verdicts_of(build(), TOP_SPEED, 6.0, irregularities=rough)
    for name in SAFETY:
        assert (verdicts[name]["status"], verdicts[name]["doubts"]) == ("passed", [])
        check.absolute(
            f"{verdicts[name]['title']} over its limit", verdicts[name]["utilisation"], 0, 1
        )


@pytest.mark.verify
@pytest.mark.parametrize(
    ("build", "speed_kmh"), [(high_speed_train, 350), (articulated_train, 300), (locomotive, 200)]
)
def test_small_and_large_sway_dies_away_at_a_fifth_above_the_top_speed(build, speed_kmh):
    vehicle, speed = build(), 1.2 * speed_kmh / 3.6
    assert min(mode.damping_ratio for mode in LinearVehicle(vehicle).modes(speed)) > 0.005
    gear = [number for number, body in enumerate(vehicle.bodies) if "body" not in body.name]
    pushes = [Disturbance(vehicle.bodies[number].name, velocity=(0, 0.8, 0)) for number in gear]
    track = Track(elastic=ElasticTrack())
    histories = run(on_ground(vehicle, speed, 3.0, track, disturbances=pushes))
    sway = np.abs(histories.body_displacement[:, gear, 1]).max(axis=1)
    assert sway.max() > 5e-3
    assert sway[-500:].max() < 5e-4


@pytest.mark.verify
@pytest.mark.parametrize(
    ("build", "speed_kmh"),
    [(articulated_train, 300), (locomotive, 200), (freight_wagon, 90), (LADEN, 100)],
)
def test_the_others_pass_a_sharp_curve_and_rough_track(build, speed_kmh):
    rough = RandomIrregularities("german-low", seed=1)
    curving = into_a_curve(build(), -300, 0.1, 20, speed_kmh / 3.6)
    for verdicts in (curving, verdicts_of(build(), speed_kmh / 3.6, 2.5, irregularities=rough)):
        assert [verdicts[name]["status"] for name in SAFETY] == ["passed"] * 3
        assert [doubt["kind"] for doubt in verdicts["nadal"]["doubts"]] == ["assumed_data"]


@pytest.mark.verify
@pytest.mark.recorded("vehicles", "The wagon's friction, empty and laden", "Closed form")
@pytest.mark.parametrize(("build", "stiffness"), [(freight_wagon, 1e6), (LADEN, 2.6e6)])
def test_the_wagons_friction_grows_with_its_load(check, build, stiffness):
    wagon = build()
    load = 9.81 * (wagon.mass - 4 * 1300) / 8
    press = BodyForce("body", (0, 0, -8 * 0.4 * load), rise_time=5.0)
    moved = run(on_ground(wagon, 5.0, 5.0, forces=[press])).body_displacement[-1, :, 2]
    # Springs and friction share what is added: 0.4 load = spring + 0.12 (load + spring).
    expected = (0.4 - 0.12) / 1.12 * load / stiffness
    check.relative("Stroke of an axle box", moved[2] - moved[1], expected, 0.02, "mm")


def test_the_ice3_warns_of_its_data_only_where_it_moves_sideways():
    cars = train(ice3_cars()[:1])
    bend = Alignment(radius=5000)
    straight, curved = (verdicts_of(cars, 30.0, 0.1, line) for line in (None, bend))
    assert not any(verdict["doubts"] for verdict in straight.values())
    (doubt,) = curved["sum_y"]["doubts"]
    assert doubt["kind"] == "assumed_data"
    assert "lateral data of ICE3 are assumed" in doubt["message"]
    assert (curved["sum_y"]["status"], curved["car_body_vertical"]["doubts"]) == ("passed", [])
    assert verdicts_of(crh380a(), 30.0, 0.1, bend)["sum_y"]["doubts"] == []
