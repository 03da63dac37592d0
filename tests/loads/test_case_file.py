from mpi4py import MPI

import numpy as np
import pytest

from dolfinx_vbi import InputError, load_case
from dolfinx_vbi.loads import Barrier, Gust, PierAerodynamics, Turbulence, synthetic_motion
from support.cases import copy_demo

RECORD = "title\nplace\nACCELERATION IN UNITS OF G\nNPTS= 3, DT= .01 SEC\n0.0 0.1 -0.2\n"
SMALL = {"structure.spans": [20], "structure.piers": None, "structure.element_length": 10}


def crossing(folder, overrides):
    (folder / "one.AT2").write_text(RECORD)
    (folder / "all.csv").write_text("time_s,x_g,z_cm_s2\n0,0,0\n0.02,0.1,50\n")
    (folder / "deck.csv").write_text("incidence_deg,drag,lift\n-10,0.3,-0.7\n10,0.2,0.5\n")
    return load_case(copy_demo(folder), SMALL | overrides, comm=MPI.COMM_SELF).crossing


def test_the_keys_of_the_wind(tmp_path):
    table = {
        "gust": {"mean_speed": 20},
        "turbulence": {"intensity": [0.2, 0, 0.1], "spectrum": "kaimal", "highest_hz": 3},
        "deck": {"width": 12, "coefficients": "deck.csv"},
        "piers": {"width": 3, "drag": 1.4},
        "barriers": [{"start": 0, "end": 20, "factor": 0.5}],
    }
    wind = crossing(tmp_path, {"wind": table}).wind
    assert wind.gust == Gust.uniform(20)
    assert wind.turbulence == Turbulence((0.2, 0, 0.1), spectrum="kaimal", highest_hz=3)
    assert (wind.piers, wind.barriers) == (PierAerodynamics(3, 1.4), [Barrier(0, 20, 0.5)])
    assert wind.deck.lift == pytest.approx([-0.7, 0.5])


def test_the_keys_of_an_earthquake(tmp_path):
    table = {
        "supports": [
            {"chainage": 0, "x": "one.AT2", "y": {"file": "one.AT2", "scale": -0.3}},
            {"chainage": 10, "file": "all.csv"},
            {"chainage": 20, "synthetic": {"peak_acceleration_g": [0, 0.1, 0], "seed": 2}},
        ],
        "scale": 2,
        "direction_deg": 90,
        "wave_speed": 800,
        "wave_direction_deg": 180,
        "baseline": "none",
    }
    quake = crossing(tmp_path, {"earthquake": table}).earthquake
    first, second, third = (quake.motion[chainage] for chainage in (0, 10, 20))
    assert first.y.acceleration == pytest.approx(-0.3 * first.x.acceleration)
    assert second.z.acceleration == pytest.approx([0, 0.5])
    expected = synthetic_motion((0, 0.981, 0), seed=2)
    assert third.y.acceleration == pytest.approx(expected.y.acceleration, rel=1e-3)
    settings = (quake.scale, quake.direction, quake.wave_speed, quake.wave_direction)
    assert settings == pytest.approx((2, np.pi / 2, 800, np.pi))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"earthquake": {"scale": 1}}, "give the motion in one way"),
        ({"earthquake": {"x": "one.AT2", "file": "all.csv"}}, "give the motion in one way"),
        ({"earthquake": {"file": "one.AT2"}}, "holds one component"),
        ({"earthquake": {"y": "absent.AT2"}}, r"earthquake\.y.*absent"),
        ({"earthquake": {"y": "one.AT2"}}, 'set baseline to "none"'),
        ({"earthquake": {"y": "one.AT2", "wave_speed": 2.5}}, "km/s"),
        ({"earthquake": {"y": "one.AT2", "supports": [{"chainage": 0}]}}, "motions of their own"),
        ({"earthquake": {"supports": [{"chainage": 0, "y": "one.AT2"}] * 2}}, "Give each once"),
        ({"wind.gust.chainage": None}, "A peak needs"),
        ({"wind.deck.coefficients": "deck.csv"}, "gives it too"),
        ({"wind.turbulence": {"intensity": [15, 0, 0]}}, r"intensity.*0\.15 for 15 %"),
    ],
)
def test_mistakes_are_named(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        crossing(tmp_path, overrides)
