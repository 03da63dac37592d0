"""Equivalent conicity against the reference cases E1 to E9 of EN 15302, as transcribed."""

import numpy as np
import pytest

from dolfinx_vbi.contact import equivalent_conicity

SHIFTS = np.linspace(-0.005, 0.005, 101)


@pytest.mark.recorded("contact", "Equivalent conicity, cases E1 to E9", "EN 15302, as transcribed")
def test_all_reference_rows_are_inside_their_band(check, reference, caplog):
    tables, rows = (
        np.genfromtxt(reference / "conicity" / name, delimiter=",", names=True, dtype=None)
        for name in ("radius_difference.csv", "conicity.csv")
    )
    found, is_continued = np.empty(len(rows)), np.empty(len(rows), bool)
    for index, row in enumerate(rows):
        table = tables[tables["case"] == row["case"]]
        curve = 1e-3 * table["shift_mm"], 1e-3 * table["radius_difference_mm"]
        caplog.clear()
        found[index] = equivalent_conicity(*curve, 1e-3 * row["amplitude_mm"])
        is_continued[index] = "flange of S1002" in caplog.text
    inside = (rows["lower"] <= found) & (found <= rows["upper"])
    check.absolute("Rows inside the band", inside.sum(), 594, 0)
    for name, own, tolerance in (
        ("Conicity within the table", ~is_continued, 0.01),
        ("Conicity beyond it, on the flange of S1002", is_continued, 0.05),
    ):
        check.absolute(name, found[own], rows["conicity"][own], tolerance)


def test_cylinders_have_none():
    assert equivalent_conicity(SHIFTS, 0 * SHIFTS, 0.003) == 0


def test_a_table_is_continued_only_from_a_flange_and_not_far():
    flanged = 0.1 * SHIFTS + 0.008 * (SHIFTS / 0.005) ** 21
    assert np.isnan(equivalent_conicity(SHIFTS, 0.1 * SHIFTS, 0.0055))
    assert equivalent_conicity(SHIFTS, flanged, 0.0055) > equivalent_conicity(
        SHIFTS, flanged, 0.0049
    )
    assert np.isnan(equivalent_conicity(SHIFTS, flanged, 0.012))
    # No flange is put at the end of a table that stops short on one side.
    assert np.isnan(equivalent_conicity(SHIFTS[:-20], flanged[:-20], 0.0045))


def test_a_table_that_is_cut_on_the_straight_flank_is_continued_as_it_was():
    shifts = np.linspace(-0.008, 0.008, 161)
    on_flank = np.abs(shifts) - 0.00695
    heights = np.where(on_flank > 0, 0.012 + np.tan(np.radians(70)) * on_flank, 0.1 * abs(shifts))
    whole = shifts, 0.001 + np.sign(shifts) * heights
    assert equivalent_conicity(*(each[9:-9] for each in whole), 0.0072) == pytest.approx(
        equivalent_conicity(*whole, 0.0072), rel=1e-4
    )
