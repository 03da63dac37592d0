import pytest

from dolfinx_vbi import load_case
from support.cases import DEMO

FILTERED_PEAKS = (
    "max_offload",
    "max_nadal",
    "max_deck_displacement_m",
    "max_deck_acceleration_m_s2",
    "max_deck_lateral_acceleration_m_s2",
    "max_deck_vertical_acceleration_m_s2",
)


@pytest.mark.verify
def test_halving_the_step_changes_the_filtered_peaks_by_under_one_per_cent():
    case = load_case(DEMO)
    finer = load_case(DEMO, {"stepping.step": case.stepping.step / 2})
    whole, halved = case.simulate().summary, finer.simulate().summary
    assert whole["status"] == halved["status"] == "completed"
    for key in FILTERED_PEAKS:
        assert whole[key] == pytest.approx(halved[key], rel=0.01), key
