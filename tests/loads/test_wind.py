import numpy as np
import pytest
from scipy.integrate import quad

from dolfinx_vbi._vectors import IDENTITY
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads import (
    Barrier,
    BodyAerodynamics,
    Coefficients,
    DeckAerodynamics,
    Gust,
    Turbulence,
    Wind,
    read_coefficients,
    read_deck_aerodynamics,
)
from dolfinx_vbi.loads.on_bodies import wind_on_body
from dolfinx_vbi.loads.wind.gust import gust_field
from dolfinx_vbi.loads.wind.packing import check_wind_bodies, wind_arrays, wind_field
from dolfinx_vbi.loads.wind_field import gust_speed, wind_at_track
from dolfinx_vbi.track import Alignment
from support.vehicles import paper_coach

LINE = Alignment()._line
TABLE = Coefficients([0, np.pi / 2], [0, 8], [0, 6], [0, 4], [0, 2], [0, 1], 0.5)


def on_coach(wind, axes, velocity):
    field = wind_field(wind, Alignment(), (0.0, 1.0), 1.0)
    return wind_on_body(wind_arrays(wind, field, paper_coach()), 0, 0.0, 0.0, axes, velocity)


@pytest.mark.parametrize("chainage", [90.0, 140.0, 150.0, 162.5, 170.0])
def test_the_gust_and_its_mean_over_a_car(chainage):
    def hat(s):
        return 25 + 10 * np.exp(-abs(s - 150) / 33)

    gust = gust_field(Gust(25, 35, 150, 33), LINE)
    assert gust_speed(gust, chainage, 0.0) == pytest.approx(hat(chainage))
    mean = quad(hat, chainage - 12.5, chainage + 12.5, points=[150])[0] / 25
    assert gust_speed(gust, chainage, 25.0) == pytest.approx(mean)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_car_feels_the_relative_wind_from_either_side(sign):
    gust = Gust(30, 30, 0, 1, sign * np.pi / 2)
    wind = Wind(gust, None, {"body": BodyAerodynamics(TABLE)}, 1.2)
    force, moment = on_coach(wind, IDENTITY, (30.0, 0.0, 0.0))
    unit = 0.5 * 1.2 * 1800 * 10
    assert force == pytest.approx(unit * np.array([-0.5, 4 * sign, 3]))
    assert moment == pytest.approx(3 * unit * np.array([-2 * sign, 1, 0.5 * sign]))


def test_a_car_that_runs_the_other_way_has_the_wind_from_its_other_side():
    wind = Wind(Gust.uniform(30), bodies={"body": BodyAerodynamics(TABLE)})
    force, moment = on_coach(wind, IDENTITY, (50.0, 0.0, 0.0))
    turned = ((-1.0, 0.0, 0.0), (0.0, -1.0, 0.0), (0.0, 0.0, 1.0))
    mirrored = np.array([np.multiply(force, [1, -1, 1]), np.multiply(moment, [-1, 1, -1])])
    assert np.array(on_coach(wind, turned, (-50.0, 0.0, 0.0))) == pytest.approx(mirrored)


def test_a_canted_car_feels_the_part_of_a_level_wind_that_lies_in_its_floor():
    wind = Wind(Gust.uniform(30), bodies={"body": BodyAerodynamics(TABLE)})
    canted = ((1.0, 0.0, 0.0), (0.0, 0.8, -0.6), (0.0, 0.6, 0.8))
    force, _ = on_coach(wind, canted, (0.0, 0.0, 0.0))
    assert force[1] == pytest.approx(0.5 * 1.225 * 24**2 * 10 * 8)


@pytest.mark.parametrize(
    ("chainage", "window", "factor"),
    [(94, 0, 1), (100, 0, 0.7), (150, 25, 0.4), (200, 0, 0.6), (305, 20, 0.95), (311, 20, 1)],
)
def test_barriers_scale_the_wind_along_the_track(chainage, window, factor):
    wind = Wind(Gust.uniform(20), barriers=[Barrier(200, 300, 0.8), Barrier(100, 200, 0.4)])
    field = wind_field(wind, Alignment(), (0.0, 400.0), 1.0)
    velocity = wind_at_track(field, float(chainage), 0.0, float(window))
    assert velocity == pytest.approx((0, 20 * factor, 0))


def test_a_decks_table_is_read_against_degrees(tmp_path):
    file = tmp_path / "deck.csv"
    file.write_text("incidence_deg,drag,lift\n-10,0.3,-0.7\n10,0.2,0.5\n")
    deck = read_deck_aerodynamics(file, 14.0)
    assert np.hstack([np.degrees(deck.incidence), deck.lift]) == pytest.approx([-10, 10, -0.7, 0.5])


def test_coefficients_are_read_against_degrees(tmp_path):
    file = tmp_path / "car.csv"
    file.write_text("yaw_angle_deg,side,lift,roll,yaw\n0,0,0,0,0\n90,8,6,4,1\n")
    table = read_coefficients(file)
    assert np.hstack([table.yaw_angle, table.roll, table.yaw]) == pytest.approx(
        [0, np.pi / 2, 0, 4, 0, 1]
    )


@pytest.mark.parametrize(
    "rows",
    [
        "-180,0,0,0\n-90,-8,6,-4\n0,0,1,0\n90,8,6,4\n",
        "0,0.012,1,-0.004\n90,8,6,4\n",
        "-45,-4,1,-2\n45,4,1,2\n90,8,6,4\n",
        "45,4,1,2\n90,8,6,4\n",
        "0,0,1,0\n90,8,6,4\n180,0,6,0\n270,-8,6,-4\n360,0,1,0\n",
    ],
)
def test_the_tables_of_wind_tunnels_read_alike(tmp_path, rows):
    (file := tmp_path / "car.csv").write_text(
        "Yaw angle (°),Side force,Lift,Rolling moment\n" + rows
    )
    _, side, lift, roll, *_ = read_coefficients(file)._at(np.radians([0, 30, 90, 135, 180])).T
    assert side == pytest.approx([0, 8 / 3, 8, 4, 0]) and side == pytest.approx(2 * roll)
    assert lift[[0, 2]] == pytest.approx([1, 6])


def test_coefficients_of_other_signs_are_noticed(tmp_path, caplog):
    (file := tmp_path / "car.csv").write_text("yaw_angle_deg,side,lift,roll\n0,0,0,0\n90,8,-6,4\n")
    read_coefficients(file)
    assert "lift is negative" in caplog.text
    file.write_text("yaw_angle_deg,side,lift,roll\n0,0,0,0\n90,8,6,-4\n")
    with pytest.raises(InputError, match="roll is negative"):
        read_coefficients(file)


def test_a_decks_table_may_go_all_round(tmp_path):
    (file := tmp_path / "deck.csv").write_text("incidence_deg,drag\n-180,1\n0,0.2\n180,1\n")
    assert read_deck_aerodynamics(file, 14.0).drag == pytest.approx([0.6, 0.2, 0.6])


def test_a_tail_wind_has_no_side():
    wind = Wind(Gust.uniform(30, 0.0), bodies={"body": BodyAerodynamics(TABLE)})
    force, moment = on_coach(wind, IDENTITY, (5.0, 0.0, 0.0))
    assert [force[1], moment[0], moment[2]] == pytest.approx([0, 0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Gust(25, 20, 0, 30), "below mean_speed"),
        (lambda: Gust(25, 35, 0, 0), "decay_length"),
        (lambda: Gust(25, 35, np.inf, 30), ": chainage is inf"),
        (lambda: Barrier(0, np.inf, 0.5), ": end is inf"),
        (lambda: Barrier(10, 5, 0.5), "not beyond its start"),
        (lambda: Wind(Gust.uniform(9), barriers=[Barrier(0, 9, 0), Barrier(8, 20, 0)]), "overlap"),
        (lambda: Wind(Gust.uniform(0), turbulence=Turbulence((0.1, 0, 0))), "needs a mean speed"),
        (lambda: Turbulence((15, 12, 8)), "0.15 for 15 %"),
        (lambda: DeckAerodynamics(14, [1, 1], incidence=[-10, 10]), "90 degrees"),
        (lambda: DeckAerodynamics(14, -1.0), "drag is negative"),
        (lambda: Coefficients([0, 90], [0, 1], 0, 0), "180 degrees"),
        (lambda: Coefficients([0, 1], [1, 1], 0, 0), "side must be 0"),
        (
            lambda: check_wind_bodies(
                Wind(Gust(1, 1, 0, 1), None, {"bod": BodyAerodynamics(TABLE)}), [paper_coach()]
            ),
            'mean "body"',
        ),
    ],
)
def test_bad_winds_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
