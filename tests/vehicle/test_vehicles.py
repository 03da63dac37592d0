import numpy as np
import pytest

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.vehicle import Body, Bushing, Strut, Vehicle, Wheelset, static_wheel_loads, train
from support.vehicles import COACH_WHEEL_LOAD, paper_coach

AXLES = [Wheelset(name, 1000, (600, 80, 600), x) for name, x in (("front", 3.0), ("rear", -3.0))]


def wagon(centre, stiffness=(1e6, 1e6, 1e6)):
    springs = [
        Bushing((axle.name, "body"), (axle.x, y, 0.46), stiffness)
        for axle in AXLES
        for y in (1, -1)
    ]
    return Vehicle([Body("body", 12000, (1e4, 5e4, 5e4), centre), *AXLES], springs)


def test_a_coach_shares_its_weight_equally():
    assert static_wheel_loads(paper_coach()) == pytest.approx(np.full((4, 2), COACH_WHEEL_LOAD))
    assert pytest.approx(83.02e3, abs=5) == COACH_WHEEL_LOAD


def test_an_eccentric_load_follows_the_lever_rule():
    loads = static_wheel_loads(wagon((1.0, 0.15, 1.2))) / 9.81
    assert loads.sum(axis=1) == pytest.approx([9000, 5000])
    assert loads.sum(axis=0) == pytest.approx([7000 + 1200, 7000 - 1200])


def test_a_train_puts_its_cars_end_to_end():
    cars = train([paper_coach(overhangs=(4.76, 3.7)), paper_coach(overhangs=(3.0, 3.7))])
    behind_first = [cars.wheelsets[0].x - wheelset.x for wheelset in cars.wheelsets]
    assert behind_first == pytest.approx([0, 2.5, 17.375, 19.875, 24.075, 26.575, 41.45, 43.95])
    assert cars.wheelsets[4].name == "car_2.wheelset_1"
    assert static_wheel_loads(cars) == pytest.approx(np.full((8, 2), COACH_WHEEL_LOAD))


def with_connector(connector):
    return Vehicle(wagon((0, 0, 1)).bodies, [connector])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: paper_coach(body_mass=-1), '"body": mass is -1'),
        (lambda: paper_coach(bogie_inertia=(1, 0, 1)), '"bogie_1": inertia'),
        (lambda: paper_coach(wheelset_inertia=(1000, 1000, 100)), "round"),
        (lambda: paper_coach(wheelbase=20), "overlap"),
        (lambda: paper_coach(overhangs=(1, 1)), "every wheelset between"),
        (lambda: Vehicle([AXLES[0], AXLES[0]]), "two bodies are named"),
        (lambda: with_connector(Bushing(("bdy", "front"), (3, 1, 0.46))), 'mean "body"'),
        (lambda: with_connector(Bushing(("body", "front"), (3, 1, 0.6))), "on the axle"),
        (lambda: with_connector(Bushing(("rear", "rear"), (3, 1, 0.6))), "two different"),
        (lambda: Bushing(("a", "b"), (0, 0, 0), (1, -1, 1)), "stiffness is -1"),
        (lambda: Strut(("a", "b"), ((0, 0, 0), (0, 0, 0))), "coincide"),
        (lambda: static_wheel_loads(wagon((0, 0, 1), (1e6, 1e6, 0))), 'no spring holds "body"'),
        (lambda: train([wagon((0, 0, 1))]), "car 1 has no ends"),
    ],
)
def test_bad_vehicles_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
