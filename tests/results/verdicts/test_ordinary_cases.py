"""Ordinary cases with default settings, against careful twins and against sine modes."""

import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from mpi4py import MPI

import numpy as np
import pytest
from scipy import signal

from dolfinx_vbi import Crossing, Limits, Stepping, assess, simulate
from dolfinx_vbi.structure import Girder, Material, ModalDamping, Section, viaduct
from dolfinx_vbi.track import Alignment, Track
from dolfinx_vbi.vehicle import MovingForces
from support.ordinary_cases import compare_with_twin, ordinary_case
from support.sine_modes import sine_mode_histories
from support.verdicts import verdicts_of

CASES = 300
# A smaller share of its limit decides nothing, and may be round-off.
NOTABLE = 0.1
GROUPS = {
    "Deck acceleration": ("deck_acceleration",),
    "Deflection, twist and end rotations": (
        "deflection",
        "twist",
        "vertical_end_rotation",
        "horizontal_end_rotation",
    ),
    "Wheels and comfort": (
        "offload",
        "nadal",
        "sum_y",
        "car_body_vertical",
        "mean_comfort",
        "sperling_vertical",
        "sperling_lateral",
    ),
}


def test_the_cases_cover_what_engineers_bring():
    cases = list(map(ordinary_case, range(CASES)))
    lengths = [span for case in cases for span in case.spans]
    assert {len(case.spans) for case in cases} == {1, 2, 3, 4, 5}
    assert 5 <= min(lengths) < 5.5 and 58 < max(lengths) <= 60
    piers = [pier for case in cases for pier in case.tables["structure"].get("piers", ())]
    assert len({("height" in pier, "deck_joint" in pier) for pier in piers}) == 4
    assert len({("other_tracks" in c.tables, "other_trains" in c.tables) for c in cases}) == 3
    assert len({(case.deck, case.running, case.has_modelled_track) for case in cases}) == 5


@pytest.fixture(scope="module")
def cases():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        return list(pool.map(compare_with_twin, range(CASES)))


@pytest.mark.verify
@pytest.mark.recorded("ordinary cases", f"{CASES} cases with default settings", "Careful twins")
def test_no_default_run_passes_where_its_careful_twin_exceeds(check, cases):
    pairs = [(seed, name, *pair) for seed, case in enumerate(cases) for name, pair in case.items()]
    wrong = [(s, n) for s, n, own, twin in pairs if own.status == "passed" and twin > 1.03]
    check.absolute("False passes", len(wrong), 0, 0)
    # Were the limit anywhere else, the doubts would still have to reach the twin's value.
    beyond = {(s, n): twin / own.bound - 1 for s, n, own, twin in pairs if twin > NOTABLE}
    worst = max(beyond, key=beyond.get)
    assert beyond[worst] <= 0.03, worst
    check.absolute("Most that a twin lies beyond the doubts", max(beyond[worst], 0), 0, 0.03, "%")
    statuses = [{own.status for own, _ in case.values()} for case in cases]
    unsure = [own & {"inconclusive", "exceeded"} == {"inconclusive"} for own in statuses]
    check.absolute("Inconclusive cases", np.mean(unsure), 0, 0.1, "%")
    for title, names in GROUPS.items():
        own = [(seed, own, twin) for seed, name, own, twin in pairs if name in names]
        errors = np.sort(
            [o.utilisation / twin - 1 for s, o, twin in own if twin > NOTABLE and is_modal(s)]
        )
        check.absolute(f"{title}: median error", np.median(abs(errors)), 0, 0.01, "%")
        check.absolute(f"{title}: 95th percentile", np.quantile(abs(errors), 0.95), 0, 0.05, "%")
        check.absolute(f"{title}: largest shortfall", max(-errors[0], 0), 0, 0.15, "%")
        shares = 100 * (np.arange(len(errors)) + 0.5) / len(errors)
        check.plot("ordinary", title, "Percentile", shares, errors, 0 * errors, "%")
    fitted = [
        (own.utilisation / twin - 1)
        for seed, name, own, twin in pairs
        if name == "deck_acceleration" and twin > NOTABLE and not is_modal(seed)
    ]
    shares = 100 * (np.arange(len(fitted)) + 0.5) / len(fitted)
    title = "Deck acceleration, Rayleigh's default fit"
    check.plot("ordinary", title, "Percentile", shares, np.sort(fitted), 0 * shares, "%")


@pytest.mark.verify
@pytest.mark.xfail(
    reason="The default run-in is too short to decide the comfort over the bogies.",
    raises=AssertionError,
    strict=True,
)
@pytest.mark.recorded("ordinary cases", f"{CASES} cases with default settings", "Careful twins")
def test_few_default_runs_leave_any_verdict_open(check, cases):
    partly = [any(own.status == "inconclusive" for own, _ in case.values()) for case in cases]
    check.absolute("Cases with any inconclusive verdict", np.mean(partly), 0, 0.15, "%")


@pytest.mark.verify
def test_piers_that_rayleigh_overdamps_put_the_horizontal_end_rotation_in_doubt():
    own, twin = compare_with_twin(205)["horizontal_end_rotation"]
    assert 1.03 * own.utilisation < twin < own.bound


def is_modal(seed):
    return "kind" in ordinary_case(seed).tables["structure"]["damping"]


def by_sine_modes(span, mass, bending, ratio, train, speed):
    """The peaks of acceleration and deflection, with the cut-off and its filter written anew."""
    first = math.pi / (2 * span**2) * math.sqrt(bending / mass)
    cutoff = max(30, 9 * first)
    count, step = math.ceil(math.sqrt(8 * cutoff / first)), 1 / (200 * cutoff)
    time = np.arange(-0.3, (train.positions[-1] + span + 20) / speed, step)
    arguments = (span, mass, bending, ratio, train.positions, train.loads, speed, count)
    amplitudes, accelerations = sine_mode_histories(*arguments, time)
    low_pass = signal.butter(12, 1.2 * cutoff, fs=1 / step, output="sos")
    accelerations = signal.sosfiltfilt(low_pass, accelerations, padtype="even", padlen=2000)
    shapes = np.sin(np.pi * np.outer(np.linspace(0, 1, 61), np.arange(1, count + 1)))
    return [np.abs(shapes @ each[:, ::3]).max() for each in (accelerations, amplitudes)]


@pytest.mark.verify
@pytest.mark.recorded("ordinary cases", "Simple spans with default settings", "Sine modes")
@pytest.mark.parametrize("seed", range(30))
def test_a_simple_span_has_the_peaks_of_its_sine_modes(check, seed):
    random = np.random.default_rng(seed)
    span, mass = 5 * 12 ** random.random(), random.uniform(8e3, 25e3)
    first = max(80 / span, 23.58 * span**-0.592) * random.uniform(1, 1.4)
    bending, ratio = mass * (2 * first * span**2 / math.pi) ** 2, random.uniform(0.005, 0.025)
    bogies = random.uniform(18, 27) * np.arange(8)
    train = MovingForces(np.add.outer(bogies, [0, random.uniform(2, 3.5)]).ravel(), 190e3)
    speed = random.uniform(45, 105)
    section = Section(6, bending / 35e9, 60, 20, added_mass=mass, added_torsional_inertia=mass)
    bridge = viaduct(
        MPI.COMM_SELF,
        Alignment(),
        [span],
        Girder(section, Material(35e9, 0.2, 0.0), 7),
        damping=ModalDamping(ratio),
        shear_deformation=False,
        rotary_inertia=False,
    )
    stepping = Stepping(solver=("auto", "modal")[seed % 2])
    results = simulate(Crossing(bridge, Track(), train, speed), stepping)
    acceleration, deflection = by_sine_modes(span, mass, bending, ratio, train, speed)
    verdicts = verdicts_of(results)
    check.relative("Deflection", verdicts["deflection"]["value"], deflection, 0.01, "mm")
    found = verdicts["deck_acceleration"]["value"]
    check.relative("Deck acceleration", found, acceleration, 0.05, "m/s²")
    judged = assess(results.dataset, Limits(deck_acceleration=acceleration / 1.001))
    assert judged["verdicts"]["deck_acceleration"]["status"] != "passed"
