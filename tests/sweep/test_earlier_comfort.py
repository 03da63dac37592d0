"""A sweep whose first runs were judged for comfort at the car bodies' centres alone."""

from dolfinx_vbi import run_sweep

CASE = """format = 1
structure.kind = "rigid"
train = { cars = ["paper_coach"], speed = 20, duration = 0.02 }
"""


def test_its_passes_of_comfort_count_no_more(quick, tmp_path):
    (case := tmp_path / "case.toml").write_text(CASE)

    def verdicts():
        results = run_sweep(case, tmp_path / "out", speeds_kmh=[80, 90], workers=1, resume=True)
        return results.summary["assessment"]["verdicts"]

    assert verdicts()["mean_comfort"]["status"] == verdicts()["mean_comfort"]["status"] == "passed"
    header, first, second = (journal := tmp_path / "out" / "sweep.jsonl").read_text().splitlines()
    first = first.replace("At the centre and over both bogies.", "At the centre of mass.")
    journal.write_text("\n".join([header, first, second]))
    mixed = verdicts()
    assert (mixed["mean_comfort"]["status"], mixed["nadal"]["status"]) == ("inconclusive", "passed")
    assert "centres alone" in mixed["mean_comfort"]["doubts"][0]["message"]
