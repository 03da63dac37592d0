import pytest
import xarray as xr

from dolfinx_vbi import load_case
from support.cases import as_options
from support.ranks import ROOT, run_python

DEMO = ROOT / "demos" / "earthquake" / "case.toml"


@pytest.mark.verify
def test_two_ranks_give_the_same_run_and_the_wave_takes_its_time(tmp_path):
    short = {"train.start": 30, "train.duration": 1.0, "stepping.step": 0.002}
    options = as_options(short | {"output.compare_rigid": "false"})
    finished = run_python(2, "-m", "dolfinx_vbi", "run", DEMO, "-o", tmp_path, *options)
    assert finished.returncode == 0, finished.stderr
    serial = load_case(DEMO, short).simulate().dataset
    with xr.open_dataset(tmp_path / "results.nc") as parallel:
        for name in ("Q", "Y", "deck_displacement"):
            assert abs(parallel[name] - serial[name]).max() < 1e-5 * abs(serial[name]).max()
    # 224 m at 1000 m/s are 112 steps.
    ground = serial["ground_acceleration"].values
    assert abs(ground).max() > 0.1
    assert ground[112:, -1] == pytest.approx(ground[:-112, 0], abs=1e-9)
