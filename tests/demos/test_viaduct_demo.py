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
@pytest.mark.recorded("solvers", "The viaduct demo", "The same with half the step")
def test_halving_the_step_changes_the_filtered_peaks_by_under_one_per_cent(check):
    case = load_case(DEMO)
    finer = load_case(DEMO, {"stepping.step": case.stepping.step / 2})
    whole, halved = case.simulate().summary, finer.simulate().summary
    assert whole["status"] == halved["status"] == "completed"
    peaks = [[summary[key] for key in FILTERED_PEAKS] for summary in (whole, halved)]
    check.relative("Filtered peaks of offload, Y/Q and deck motion", *peaks, 0.01)
