import numpy as np
import pytest
from scipy.integrate import quad

from dolfinx_vbi._vectors import IDENTITY
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads import BodyAerodynamics, Coefficients, Gust, Wind, read_coefficients
from dolfinx_vbi.loads.gust import gust_field, gust_speed
from dolfinx_vbi.loads.on_bodies import wind_arrays, wind_on_body
from dolfinx_vbi.track import Alignment
from support.vehicles import paper_coach

LINE = Alignment()._line()
TABLE = Coefficients([0, np.pi / 2], [0, 8], [0, 6], [0, 4], [0, 2], [0, 1], 0.5)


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
    arrays = wind_arrays(
        Wind(gust, None, {"body": BodyAerodynamics(TABLE)}, 1.2), paper_coach(), LINE
    )
    force, moment = wind_on_body(arrays, 0, 0.0, IDENTITY, (30.0, 0.0, 0.0))
    unit = 0.5 * 1.2 * 1800 * 10
    assert force == pytest.approx(unit * np.array([-0.5, 4 * sign, 3]))
    assert moment == pytest.approx(3 * unit * np.array([-2 * sign, 1, 0.5 * sign]))


def test_coefficients_are_read_against_degrees(tmp_path):
    file = tmp_path / "car.csv"
    file.write_text("yaw_angle_deg,side,lift,roll,yaw\n0,0,0,0,0\n90,8,6,4,1\n")
    table = read_coefficients(file)
    assert np.hstack([table.yaw_angle, table.roll, table.yaw]) == pytest.approx(
        [0, np.pi / 2, 0, 4, 0, 1]
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Gust(25, 20, 0, 30), "below mean_speed"),
        (lambda: Gust(25, 35, 0, 0), "decay_length"),
        (lambda: Coefficients([0, 90], [0, 1], 0, 0), "180 degrees"),
        (lambda: Coefficients([0, 1], [1, 1], 0, 0), "side must be 0"),
        (
            lambda: wind_arrays(
                Wind(Gust(1, 1, 0, 1), None, {"bod": BodyAerodynamics(TABLE)}), paper_coach(), LINE
            ),
            'mean "body"',
        ),
    ],
)
def test_bad_winds_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
