import numpy as np
import pytest
from scipy import signal

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads import read_accelerogram, read_ground_motion, synthetic_motion
from dolfinx_vbi.loads.earthquake.description import integrate

G = 9.80665
TITLE = "PEER NGA STRONG MOTION DATABASE RECORD\nSomewhere, 5/19/1940, Array #9, 180\n"
IN_G = "ACCELERATION TIME SERIES IN UNITS OF G\n"
SIZES = "NPTS=      4, DT=   .0050 SEC,\n"
VALUES = "   .1000000E-01  -.2000000E+00   .3000000E-02\n  -.4000000E-01\n"


def written(folder, text, name="record.AT2"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize(
    "text",
    [
        IN_G + SIZES + VALUES,
        IN_G + "    4    0.00500    NPTS, DT\n" + VALUES,
        "ACCELERATION TIME HISTORY IN UNITS OF G. FILTER POINTS: HP=0.2 Hz LP=15.0 Hz\n"
        "NPTS=  4, DT= .00500 SEC\n" + VALUES + "*** End Data ***\n",
        IN_G.lower() + "npts= 4 dt= 5.0E-03\n0.1000D-01-0.2000D+00 0.3000D-02-0.4000D-01 0.0 0.0",
        IN_G + "NPTS= 4, DT= .0050 SEC, 4 POLE @ 0.1 HZ\n0.01, -0.2,\n\n0.003, -0.04\n",
        IN_G + "NPTS= 4, DT= 5.E-03 SEC\n.1E-01,-.2E+00,.3E-02,-.4E-01",
        IN_G + SIZES + "1e-02,-2e-01,3e-03,-0.04,0",
        "ACCELERATION IN UNITS OF CM/SEC/SEC\n" + SIZES + "9.80665 -196.133 2.941995 -39.2266",
    ],
)
def test_the_forms_of_a_peer_file_read_alike(tmp_path, text):
    record = read_accelerogram(written(tmp_path, TITLE + text))
    assert record.time == pytest.approx([0, 0.005, 0.01, 0.015])
    assert record.acceleration == pytest.approx(G * np.array([0.01, -0.2, 0.003, -0.04]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("VELOCITY TIME SERIES IN UNITS OF CM/S\n" + SIZES + VALUES, "record of velocity"),
        ("ACCELERATION\n" + SIZES + VALUES, "states no unit"),
        (IN_G + VALUES, "no line gives the number of samples"),
        (IN_G + SIZES + "0.1 0.2 0.3", "line 4: NPTS is 4, but 3 values"),
        (IN_G + SIZES + VALUES[:-2], "line 6.*cut short"),
        (IN_G + SIZES + VALUES[:-7], "line 6.*cut short"),
        (IN_G + SIZES, "but 0 values"),
        (IN_G + SIZES + VALUES + "0.1", "but 5 values"),
        (IN_G + SIZES + "0.1 0.2\n0.3 NaN", "line 6"),
        (IN_G + "NPTS= 4, DT= 5 MS\n" + VALUES, "Give DT in seconds"),
        (IN_G + SIZES + "10 -200 3 -40", "not plausible"),
    ],
)
def test_a_doubtful_peer_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_accelerogram(written(tmp_path, TITLE + text))


@pytest.mark.parametrize(
    ("name", "step", "peak"),
    [("RSN6_IMPVALL.I_I-ELC180", 0.01, 0.2808), ("RSN753_LOMAP_CLS-UP", 0.005, 0.4578)],
)
def test_real_records_have_their_peaks_and_need_almost_no_correction(reference, name, step, peak):
    record = read_accelerogram(reference / "dynamics" / "ground_motion" / f"{name}.AT2")
    assert np.diff(record.time) == pytest.approx(step)
    assert abs(record.acceleration).max() == pytest.approx(peak * G, rel=2e-4)
    change = integrate(record, "return")[:-1, 2] - record.acceleration[:-1]
    assert abs(change).max() < 1e-5 * peak * G


def test_tables_state_their_units(tmp_path):
    file = written(tmp_path, "time (s);ax [cm/s^2];z_g\n0;0;0\n0,02;150;0,1\n", "motion.csv")
    motion = read_ground_motion(file)
    assert motion.y is None
    assert [motion.x.acceleration[1], motion.z.acceleration[1]] == pytest.approx([1.5, 0.1 * G])
    file.write_text("time_ms acceleration_m/s^2\n0 0\n20 1.5\n")
    record = read_accelerogram(file)
    assert [record.time[1], record.acceleration[1]] == pytest.approx([0.02, 1.5])
    file.write_text("time_s,acceleration\n0,0\n0.02,1.5\n")
    with pytest.raises(InputError, match="has no unit"):
        read_accelerogram(file)


def test_a_synthetic_motion_has_its_peaks_and_ends_where_it_began():
    motion = synthetic_motion((1.0, 2.0, 0.0), 12.0, seed=3)
    assert motion.z is None
    for record, peak in ((motion.x, 1.0), (motion.y, 2.0)):
        displacement, velocity, acceleration, _ = integrate(record, "none").T
        assert abs(acceleration).max() == pytest.approx(peak)
        assert [displacement[-1], velocity[-1]] == pytest.approx([0, 0], abs=1e-10)
    again, other = (synthetic_motion((1.0, 0, 0), 12.0, seed).x.acceleration for seed in (3, 4))
    assert np.array_equal(again, motion.x.acceleration)
    assert abs(np.corrcoef([again, other, motion.y.acceleration]) - np.eye(3)).max() < 0.3


def test_synthetic_motions_have_the_spectrum_of_clough_and_penzien():
    motions = [synthetic_motion((1.0, 1.0, 1.0), 200.0, seed) for seed in range(20)]
    strong = [record.acceleration[2000:8000] for m in motions for record in (m.x, m.y, m.z)]
    frequency, measured = signal.welch(np.array(strong), 100.0, nperseg=2000)
    soil, low = (frequency / 2.5) ** 2, (frequency / 0.25) ** 2
    target = (1 + 1.44 * soil) / ((1 - soil) ** 2 + 1.44 * soil)
    target *= low**2 / ((1 - low) ** 2 + 1.44 * low)
    edges = [0.12, 0.5, 1, 2, 4, 8, 24]
    bands = [np.histogram(frequency, edges, weights=w)[0] for w in (measured.mean(axis=0), target)]
    assert bands[0] / bands[0].sum() == pytest.approx(bands[1] / bands[1].sum(), rel=0.05)
