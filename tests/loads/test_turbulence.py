import numba
import numpy as np
import pytest
from scipy import signal
from scipy.integrate import quad, trapezoid

from dolfinx_vbi.loads import Gust, Turbulence, Wind
from dolfinx_vbi.loads.wind.packing import wind_field
from dolfinx_vbi.loads.wind_field import wind_at_track
from dolfinx_vbi.track import Alignment
from support.ranks import run_python
from support.winds import kaimal, von_karman

SPEED, RATE = 25.0, 25.0
TIMES = np.arange(0, 600, 1 / RATE)
# The along-wind values are those behind the gust of EN 14067-6.
INTENSITY, SCALES, DECAY = (0.2446, 0.18, 0.12), (96.04, 25.0, 10.0), (16.0, 11.0, 8.0)


def draw(covered, duration=600.0, direction=np.pi / 2, intensity=INTENSITY, **options):
    turbulence = Turbulence(intensity, SCALES, **{"rise_time": 0.0} | options)
    wind = Wind(Gust.uniform(SPEED, direction), turbulence=turbulence)
    return wind_field(wind, Alignment(), covered, duration)


@numba.njit
def fill(field, chainages, times, window, velocities):
    for row in range(len(times)):
        for axis, value in enumerate(wind_at_track(field, chainages[row], times[row], window)):
            velocities[row, axis] = value


def histories(field, starts, times=TIMES, speed=0.0, window=0.0):
    """The fluctuations u, v and w, (starts, 3, times), at points that move at `speed`."""
    velocities = np.zeros((len(starts), len(times), 3))
    for start, rows in zip(starts, velocities, strict=True):
        fill(field, start + speed * times, times, window, rows)
    return (velocities @ np.array(field.axes) - (SPEED, 0, 0)).transpose(0, 2, 1)


def cross_spectrum(one, other, segment=1024):
    frequency, density = signal.csd(one, other, RATE, nperseg=segment, detrend=False)
    return frequency, density.mean(axis=0)


def band_ratios(frequency, measured, target, edges):
    return (
        np.histogram(frequency, edges, weights=measured)[0]
        / np.histogram(frequency, edges, weights=target)[0]
    )


@pytest.fixture(scope="module")
def field():
    return draw((-1000.0, 1000.0))


@pytest.mark.parametrize("target", [von_karman, kaimal])
@pytest.mark.recorded("wind", "Turbulence u, v and w", "Von Kármán's and Kaimal's spectra")
def test_spectra_and_standard_deviations_are_the_targets(check, field, target):
    field = field if target is von_karman else draw((-1000.0, 1000.0), spectrum="kaimal")
    series = histories(field, np.arange(-1000.0, 1000.0, 20.0))
    for component in range(3):
        values = (component, SPEED, INTENSITY[component], SCALES[component])
        sigma = INTENSITY[component] * SPEED
        assert quad(target, 0, np.inf, values)[0] == pytest.approx(sigma**2, rel=1e-3)
        in_band = np.sqrt(quad(target, 1 / 1200, 5, values)[0])
        check.relative(
            "Standard deviation in the band", series[:, component].std(), in_band, 0.02, "m/s"
        )
        frequency, measured = cross_spectrum(series[:, component], series[:, component], 4096)
        edges = [0.03, 0.1, 0.3, 1, 2, 4, 4.9]
        ratios = band_ratios(frequency, measured.real, target(frequency, *values), edges)
        if target is von_karman and component != 1:
            band, title = (frequency > edges[0]) & (frequency < edges[-1]), "uvw"[component]
            spectra = measured.real[band], target(frequency[band], *values)
            check.plot("wind", title, "Frequency, Hz", frequency[band], *spectra, "m²/s", True)
        check.relative("Spectrum over the target, in six bands", ratios, 1, 0.05)
    correlation = np.corrcoef(series.transpose(1, 0, 2).reshape(3, -1))
    assert correlation == pytest.approx(np.eye(3), abs=0.02)


@pytest.mark.parametrize(("degrees", "distance"), [(90, 4.0), (90, 20.0), (30, 8.0)])
@pytest.mark.recorded("wind", "Coherence and phase at 4 to 20 m", "Its formula")
def test_coherence_and_the_delay_downwind(check, field, degrees, distance):
    angle = np.radians(degrees)
    field = field if degrees == 90 else draw((-1000.0, 1000.0), direction=angle)
    # These pairs also straddle the ends of the blocks in which the field is drawn.
    first = np.arange(-964.0, 960.0, 32.0)
    here, there = histories(field, first), histories(field, first + distance)
    frequency, cross = cross_spectrum(here, there)
    coherence = cross / np.sqrt(cross_spectrum(here, here)[1] * cross_spectrum(there, there)[1])
    decay = np.hypot(5 * np.cos(angle), np.array(DECAY)[:, None] * np.sin(angle))
    target = np.exp(-(decay + 2j * np.pi * np.cos(angle)) * frequency * distance / SPEED)
    error = np.abs(coherence - target)[:, (frequency > 0.06) & (frequency < 2)]
    check.absolute("Error, r.m.s.", np.sqrt(np.mean(error**2)), 0, 0.03)


@pytest.mark.parametrize("length", [8.0, 25.0])
def test_the_mean_over_a_length_has_the_admittance_of_the_coherence(field, length):
    series = histories(field, np.arange(-960.0, 960.0, 32.0), window=length)[:, 0]
    frequency, measured = (values[1:] for values in cross_spectrum(series, series, 4096))
    reduced = DECAY[0] * frequency * length / SPEED
    admittance = 2 * (reduced - 1 + np.exp(-reduced)) / reduced**2
    target = admittance * von_karman(frequency, 0, SPEED, INTENSITY[0], SCALES[0])
    ratios = band_ratios(frequency, measured.real, target, [0.05, 0.3, 1, 2, 4.9])
    assert ratios == pytest.approx(1, abs=0.05)


@pytest.mark.recorded(
    "wind", "What a 25 m car meets at 70 m/s", "The field's spectrum in space and time"
)
def test_a_moving_car_sees_the_doppler_spread_spectrum(check, field):
    speed, length, times = 70.0, 25.0, TIMES[:700]
    passes = [
        histories(field, [-980 - speed * start], start + times, speed, length)[0, 0]
        for start in np.arange(0.0, 600.0, 2.0)
    ]
    frequency, measured = cross_spectrum(np.array(passes), np.array(passes), len(times))
    # The field's spectrum over frequency and wavenumber, summed along the line the car samples.
    own = np.arange(1, 3001) / 600
    own = np.concatenate([-own, own])
    wavenumber, decay = 2 * np.pi * (frequency[:, None] - own) / speed, DECAY[0] * abs(own) / SPEED
    spread = 2 * decay / (decay**2 + wavenumber**2) * np.sinc(wavenumber * length / 2 / np.pi) ** 2
    standing = von_karman(abs(own), 0, SPEED, INTENSITY[0], SCALES[0])
    target = (standing * spread).sum(axis=1) / 600 / speed
    ratios = band_ratios(frequency, measured.real, target, [0.1, 0.3, 1, 2, 4])
    check.relative("Spectrum over the target, in four bands", ratios, 1, 0.1)


def test_a_window_gives_the_mean_of_the_points_in_it(field):
    chainages, time = np.linspace(-13.3, 11.7, 2001), np.array([7.77])
    mean = trapezoid(histories(field, chainages, time), chainages, axis=0) / 25
    assert histories(field, [-0.8], time, window=25.0)[0] == pytest.approx(mean, abs=1e-4)


def test_the_wind_depends_on_the_seed_and_not_on_the_extent(field):
    places, times = [-300.0, -257.0, 401.0], TIMES[:100]
    whole = histories(field, places, times)
    for place, expected in zip(places, whole, strict=True):
        alone = histories(draw((place - 9, place + 9), 4.0), [place], times)[0]
        assert alone == pytest.approx(expected, abs=1e-6)
    assert abs(histories(draw((390.0, 410.0), 4.0, seed=1), [401.0], times) - whole[2]).mean() > 1


def test_it_grows_smoothly_out_of_the_mean_wind_and_repeats_without_a_jump(field):
    times = np.array([0.0, 1e-3, 2.0, 3.0])
    rising = histories(draw((0.0, 50.0), 4.0, rise_time=2.0), [20.0], times)[0]
    assert rising[:, :2] == pytest.approx(0, abs=2e-5)
    assert rising[:, 2:] == pytest.approx(histories(field, [20.0], times[2:])[0], abs=1e-6)
    before, after = histories(field, [20.0], np.array([600 - 1e-6, 600 + 1e-6]))[0].T
    assert before == pytest.approx(after, abs=1e-3)


def test_two_kilometres_for_two_minutes_take_little_memory():
    assert draw((0.0, 2000.0), 120.0, intensity=(0.1, 0, 0)).eddies.values.nbytes < 30e6


@pytest.mark.verify
def test_the_load_on_a_viaduct_is_the_same_on_two_ranks():
    runs = [run_python(ranks, "-m", "support.winds") for ranks in (1, 2)]
    assert [run.returncode for run in runs] == [0, 0], runs[1].stderr
    serial, parallel = (np.array(run.stdout.split(), dtype=float) for run in runs)
    assert np.ptp(serial) > 0.01 * serial.mean()
    assert parallel == pytest.approx(serial, rel=1e-10)
