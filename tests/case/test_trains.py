import pytest

from dolfinx_vbi import InputError, load_case
from support.cases import DEMO
from support.ranks import ROOT

CURVED = ROOT / "demos" / "curved_viaduct" / "case.toml"


def test_a_further_train_has_its_own_track_direction_speeds_and_names():
    push = [{"body": "car_2.body", "force": [0, 1e3, 0]}]
    crossing = load_case(CURVED, {"other_trains[1].forces": push}).crossing
    (other,) = crossing.other_trains
    assert (crossing.track.alignment.offset[0], other.track.alignment.offset[0]) == (-2.3, 2.3)
    assert (crossing.reverse, other.reverse, other.start) == (False, True, 292)
    assert 3.6 * other.speed.speed[-1] == pytest.approx(190)
    assert [force.body for force in crossing.forces] == ["train_2.car_2.body"]


def test_a_speed_table_comes_from_a_file(tmp_path):
    (tmp_path / "speed.csv").write_text("time_s,speed_kmh\n0,200\n30,100\n")
    changes = {"train.speed_file": str(tmp_path / "speed.csv")}
    assert load_case(DEMO, changes).crossing.speed.speed[1] == pytest.approx(100 / 3.6)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"other_trains[1].track": "iner"}, 'Did you mean "inner"'),
        ({"other_tracks.inner.offset_left": 30}, r"other_tracks\.inner.*deck"),
        ({"train.speed_kmh": None}, "exactly one of"),
        ({"train.speed_kmh": [[1, 200], [5, 100]]}, r"speed_kmh.*start at 0"),
        ({"train.speed_kmh": [[0, 200], [0, 100]]}, "speed_kmh"),
        ({"train.speed_kmh": []}, "speed_kmh"),
        ({"other_trains[1].speed_kmh": [[0, 36], [5, 0]]}, "Give a duration"),
    ],
)
def test_trains_that_cannot_run_are_refused(overrides, expected):
    with pytest.raises(InputError, match=expected):
        load_case(CURVED, overrides)
