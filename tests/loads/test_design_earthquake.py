"""Design spectra, motions that fit them, scaled records and the loss of coherence."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from scipy import linalg

from dolfinx_vbi import InputError, load_case, simulate
from dolfinx_vbi.loads import (
    Accelerogram,
    Coherence,
    DesignSpectrum,
    Earthquake,
    eurocode_spectrum,
    generate_motion,
    read_design_spectrum,
    response_spectrum,
    scale_to_spectrum,
    synthetic_motion,
)
from dolfinx_vbi.loads.earthquake.coherence import incoherent_records, support_motions
from dolfinx_vbi.loads.earthquake.description import integrate
from dolfinx_vbi.results.report.hazards import hazard_section
from dolfinx_vbi.solver import Stepping
from dolfinx_vbi.track import Alignment
from dolfinx_vbi.vehicle import MovingForces
from support.cases import copy_demo
from support.crossings import largest_difference, run, windy_crossing

SMALL = {"structure.spans": [20], "structure.piers": None, "structure.element_length": 10}
SITE = {"ground_acceleration_g": 0.2, "ground_type": "C"}
SPECTRUM = eurocode_spectrum(2.0, "C")
SHAKING = synthetic_motion((1.0, 1.5, 0.7), 8.0, seed=1)


def stepped_spectra(records, periods, ratio=0.05, parts=4):
    """By the matrix exponential of each oscillator with its load, stepped through the records."""
    step = np.diff(records[0].time[:2])[0] / parts
    time = np.arange(0, records[0].time[-1] + periods.max(), step)
    ground = np.transpose([np.interp(time, r.time, r.acceleration, right=0) for r in records])
    circular = 2 * np.pi / periods
    rates = np.tile(np.eye(4, k=1), (len(periods), 1, 1))
    rates[:, 1, 0], rates[:, 1, 1] = -(circular**2), -2 * ratio * circular
    transition = linalg.expm(step * rates)[:, :2]
    state, peak = np.zeros((len(periods), 4, len(records))), 0.0
    for value, slope in zip(ground, np.diff(ground, axis=0) / step, strict=False):
        state[:, 2], state[:, 3] = value, slope
        state[:, :2] = transition @ state
        peak = np.maximum(peak, abs(state[:, 0]))
    return peak.T * circular**2


def quake(folder, table):
    (folder / "site.csv").write_text("period_s,horizontal_g\n0,0.2\n0.1,0.5\n0.5,0.5\n2,0.125\n")
    overrides = SMALL | {"wind": None, "earthquake": table}
    return load_case(copy_demo(folder), overrides, comm=MPI.COMM_SELF)


def test_the_spectra_of_the_eurocode():
    periods = [0.0, 0.125, 0.4, 1.0, 3.0]
    expected = 2.3 * np.array([1, 1 + 1.5 * 0.625, 2.5, 2.5 * 0.6, 2.5 * 1.2 / 9])
    assert SPECTRUM.at(periods) == pytest.approx(expected, rel=1e-3)
    upright = 1.8 * np.array([1, 3, 3 * 0.15 / 0.4, 0.45, 0.05])
    assert SPECTRUM.at(periods, vertical=True) == pytest.approx(upright)
    small = eurocode_spectrum(1.0, "D", 2, damping_ratio=0.02)
    assert small.at([0.2, 2.0]) == pytest.approx(4.5 * np.sqrt(10 / 7) * np.array([1, 0.09]))
    assert eurocode_spectrum(1.0, "A", damping_ratio=0.4).at(0.3) == pytest.approx(2.5 * 0.55)
    annex = eurocode_spectrum(1.0, "A", soil_factor=2.0, corner_periods=(0.1, 0.25, 2.5))
    assert annex.at(2.5) == pytest.approx(0.5)


def test_a_response_spectrum_has_the_closed_forms_of_a_pulse():
    pulse = Accelerogram([0.0, 0.1, 0.2], [0.0, 3.0, 0.0])
    periods = np.array([0.5, 2.0, 8.0])
    circular = 2 * np.pi / periods
    expected = circular * 0.3 * np.sinc(0.1 / periods) ** 2
    assert response_spectrum(pulse, [0, *periods], 0.0) == pytest.approx([3, *expected], rel=5e-3)


@pytest.mark.recorded("earthquakes", "A record's response spectrum", "Oscillators stepped in time")
def test_a_response_spectrum(check):
    periods = np.geomspace(0.04, 4, 12)
    (expected,) = stepped_spectra([SHAKING.y], periods, parts=8)
    check.relative("Spectrum", response_spectrum(SHAKING.y, periods), expected, 0.006, "m/s²")


@pytest.mark.verify
@pytest.mark.parametrize(("ground", "kind", "axis"), [("C", 1, "x"), ("A", 2, "y"), ("D", 1, "z")])
@pytest.mark.recorded(
    "earthquakes",
    "Seven generated motions each for EN 1998-1's type 1, type 2 and vertical spectrum",
    "Oscillators stepped in time",
)
def test_the_mean_of_seven_motions_fits_the_spectrum(check, ground, kind, axis):
    spectrum, periods = eurocode_spectrum(2.0, ground, kind), np.geomspace(0.05, 4, 150)
    records = [getattr(generate_motion(spectrum, seed, axes=axis), axis) for seed in range(7)]
    mean, target = stepped_spectra(records, periods).mean(axis=0), spectrum.at(periods, axis == "z")
    check.relative("Mean spectrum, 0.05 to 4 s", mean, target, 0.1, "m/s²")
    ends = np.array([integrate(record, "none")[-1, :2] for record in records])
    check.absolute("Last displacement and velocity, in m and m/s", ends, 0.0, 1e-9)


def test_generated_components_are_independent_and_follow_the_spectrums_size():
    short = DesignSpectrum([0, 0.1, 0.5, 1.0], [1, 2.5, 2.5, 1.25])
    motion = generate_motion(short, 3, duration=8.0, strong_duration=4.0)
    assert motion.z is None
    assert abs(np.corrcoef(motion.x.acceleration, motion.y.acceleration)[0, 1]) < 0.3
    periods = np.geomspace(0.05, 1, 30)
    assert response_spectrum(motion.y, periods) == pytest.approx(short.at(periods), rel=0.12)
    assert integrate(motion.y, "none")[-1, :3] == pytest.approx(0, abs=1e-9)
    larger = replace(short, horizontal=1.7 * np.array(short.horizontal))
    again = generate_motion(larger, 3, axes="y", duration=8.0, strong_duration=4.0)
    assert again.y.acceleration == pytest.approx(1.7 * motion.y.acceleration)


def test_records_are_scaled_by_their_horizontal_components():
    periods = np.geomspace(0.2, 2, 100)
    both = np.sqrt(response_spectrum(SHAKING.x, periods) * response_spectrum(SHAKING.y, periods))
    ratios = both / SPECTRUM.at(periods)
    assert scale_to_spectrum(SHAKING, SPECTRUM, (0.2, 2)) * ratios.min() == pytest.approx(0.9)
    mean = scale_to_spectrum(SHAKING, SPECTRUM, (0.2, 2), "mean")
    assert np.log(mean * ratios).mean() == pytest.approx(0, abs=1e-9)


@pytest.mark.recorded(
    "earthquakes", "Supports 30 to 300 m apart, over 200 seeds", "Luco and Wong's coherence"
)
@pytest.mark.verify
def test_the_coherence_between_supports(check):
    places, record = np.array([0.0, 30.0, 100.0, 300.0]), synthetic_motion((1, 0, 0), 30.0).x
    distances, transforms = abs(places[:, None] - places), []
    for seed in range(200):
        records = incoherent_records(record, Coherence(seed=seed), distances, 0)
        transforms.append([np.fft.rfft(each.acceleration, 4000) for each in records])
    circular = 2 * np.pi * np.fft.rfftfreq(4000, 0.01)[:400].reshape(-1, 20)
    bands = np.array(transforms)[..., :400].reshape(200, 4, -1, 20)
    cross = np.einsum("sibf,sjbf->ijb", bands, bands.conj()).real
    power = np.einsum("iib->ib", cross)
    weights = abs(bands[0, 0]) ** 2 / (abs(bands[0, 0]) ** 2).sum(axis=1, keepdims=True)
    expected = (np.exp(-((2.5e-4 * distances[..., None, None] * circular) ** 2)) * weights).sum(-1)
    found = cross / np.sqrt(power[:, None] * power)
    check.absolute("Coherence up to 10 Hz", found, expected, 0.15)
    check.relative("Power in bands of 0.5 Hz", power, power[0], 0.1)


def test_incoherent_supports_end_together_and_do_not_depend_on_their_order():
    points = np.array([[80.0, 0, -9], [0, 0, 0], [200, 0, 0], [80, 0.5, 0]])
    shaken = Earthquake(SHAKING, coherence=Coherence(seed=4))
    motions, turned = (
        support_motions(shaken, Alignment(), each) for each in (points, points[::-1])
    )
    assert motions[1].y.acceleration[:801] == pytest.approx(SHAKING.y.acceleration)
    assert motions[0] is motions[3]
    assert np.array_equal(motions[2].y.acceleration, turned[1].y.acceleration)
    first, last = (integrate(motions[n].y, "none")[-1, :2] for n in (1, 2))
    assert last == pytest.approx(first, abs=1e-9)
    assert not shaken.is_uniform


@pytest.mark.verify
def test_a_loss_of_coherence_reaches_the_bridge():
    def shaken(coherence):
        loads = {"wind": None, "earthquake": Earthquake(SHAKING, coherence=coherence)}
        return run(windy_crossing(duration=1.0, **loads), step=2e-3)

    uniform = shaken(None)
    assert largest_difference(uniform, shaken(Coherence(0.0))) < 1e-5
    assert largest_difference(uniform, shaken(Coherence(1e-3))) > 0.05


def test_the_keys(tmp_path):
    generated = {"seed": 2, "axes": "y", "duration": 6, "strong_duration": 3}
    table = {"spectrum": {"file": "site.csv"}, "generated": generated, "coherence": {"seed": 5}}
    found = quake(tmp_path, table).crossing.earthquake
    expected = generate_motion(read_design_spectrum(tmp_path / "site.csv"), **generated)
    assert np.array_equal(found.motion.y.acceleration, expected.y.acceleration)
    assert (found.coherence, found.spectrum.at(1.0)) == (
        Coherence(seed=5),
        pytest.approx(2.4517, 1e-4),
    )


def test_a_run_reports_its_spectra_and_says_if_it_ends_too_early(tmp_path):
    table = {
        "spectrum": SITE | {"ground_acceleration_g": 0.02},
        "synthetic": {"peak_acceleration_g": [0, 0.1, 0], "duration": 5},
        "scale_to_spectrum": {"periods": [0.2, 1.0], "fit": "mean"},
        "scale": 2,
    }
    case = quake(tmp_path, table)
    shaken = case.crossing.earthquake
    factor = scale_to_spectrum(shaken.motion, shaken.spectrum, (0.2, 1.0), "mean")
    assert shaken.scale == pytest.approx(2 * factor)
    crossing = replace(case.crossing, vehicle=MovingForces([0.0], 1e5), duration=1.3)
    results = simulate(crossing, Stepping(4e-3))
    dataset = results.dataset
    ratios = (dataset["response_spectrum"] / dataset["design_spectrum"]).sel(axis="y")
    fitted = ratios.sel(response_period=slice(0.2, 1.0))
    assert np.exp(np.log(fitted).mean()) == pytest.approx(2, rel=0.02)
    assert any("of its response spectrum" in w["message"] for w in results.summary["warnings"])
    section = hazard_section(dataset)
    assert section["spectra"]
    assert "EN 1998-1, type 1, ground C" in section["lines"]["Earthquake"][2]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"generated": {}}, r"generated.*Add \[earthquake\.spectrum\]"),
        ({"spectrum": {"ground_type": "C"}, "generated": {}}, "ground_acceleration_g.*missing"),
        ({"spectrum": SITE | {"file": "site.csv"}, "generated": {}}, "whole spectrum"),
        ({"spectrum": SITE | {"damping_ratio": 5}, "generated": {}}, r"0\.05 for 5 %"),
        ({"spectrum": SITE | {"corner_periods": [1, 0.5, 2]}, "generated": {}}, "ascending"),
        ({"spectrum": SITE, "generated": {"duration": 8}}, r"generated\.duration.*12 to 120"),
        ({"spectrum": SITE, "generated": {"axes": "yy"}}, r"generated\.axes"),
        ({"spectrum": {"file": "site.csv"}, "generated": {"axes": "z"}}, "no vertical part"),
        (
            {
                "spectrum": SITE,
                "synthetic": {"peak_acceleration_g": [0, 0.1, 0]},
                "scale_to_spectrum": {"periods": [0.2, 6]},
            },
            "periods.*within the spectrum's",
        ),
        (
            {
                "supports": [{"chainage": 0, "synthetic": {"peak_acceleration_g": [0, 0.1, 0]}}],
                "coherence": {},
            },
            "coherence.*motions of their own",
        ),
    ],
)
def test_mistakes_are_named(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        quake(tmp_path, table)
