"""Random but plausible crossings end as they should: completed or derailed, never given up."""

from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np
import pytest

from dolfinx_vbi import Coasting
from dolfinx_vbi.contact import ContactLaw, FlangeFriction, FrictionDecay
from dolfinx_vbi.loads import Earthquake, Turbulence, synthetic_motion
from dolfinx_vbi.simulation import with_modelled_track
from dolfinx_vbi.solver import Crossing, SpeedTable, Stepping
from dolfinx_vbi.solver.integration import integrate
from dolfinx_vbi.structure import Girder, Pier, Rayleigh, Section, viaduct
from dolfinx_vbi.structure.rails import TrackModel
from dolfinx_vbi.track import (
    Alignment,
    ApproachSettlement,
    Arc,
    Bloss,
    Clothoid,
    Corrugation,
    Cosine,
    ElasticTrack,
    RailJoint,
    RandomIrregularities,
    Track,
)
from dolfinx_vbi.vehicle import (
    BendingBeam,
    PolygonalWheel,
    WheelFlat,
    articulated_train,
    crh380a,
    freight_wagon,
    high_speed_train,
    locomotive,
    paper_coach,
)
from support.contact.worn import PAIRS, pair_named
from support.structures.bridges import CONCRETE
from support.vehicles import side_wind

SPECTRA = ("german-low", "german-high", "fra-4", "fra-6", "chinese-ballastless")
# Seeds whose first equilibrium is hard to find, because the wheels hardly roll.
SLOW_IN_CURVES = (233, 498, 555)
# Each of the library's vehicles with its top speed, m/s, its body's length, m, and its share.
LIBRARY = [
    (crh380a, 100, 25, 0.34),
    (locomotive, 60, 17, 0.2),
    (freight_wagon, 35, 14.5, 0.2),
    (partial(freight_wagon, laden=True), 35, 14.5, 0.2),
    (high_speed_train, 100, 25, 0.03),
    (articulated_train, 85, 27, 0.03),
]


def random_bridge(random, line):
    span = random.uniform(15, 45)
    girder = Girder(Section(7.0, 6 * (span / 30) ** 3, 60.0, 15.0), CONCRETE, width=12.0)
    pier = Pier(
        random.uniform(8, 35), Section(6.0, 5.0, 14.0, 10.0), deck_joint=random.random() < 0.4
    )
    damping = Rayleigh(0.02, frequencies=(2.0, 15.0))
    bridge = viaduct(
        MPI.COMM_SELF, line, [span] * 2, girder, [pier], element_length=4.0, damping=damping
    )
    return bridge, span


def with_random_loads(random, crossing, seed, span, lead):
    """The crossing, perhaps in wind, in an earthquake, and reversed from `lead` past the pier."""
    if random.random() < 0.5:
        mean = random.uniform(5, 15)
        wind = side_wind(mean, mean * random.uniform(1, 2.6), span + 20)
        eddies = Turbulence((0.15, 0.12, 0.08), seed=seed, rise_time=0.5)
        crossing = replace(crossing, wind=replace(wind, turbulence=eddies))
    if random.random() < 0.5:
        motion = synthetic_motion(random.uniform(0.5, 6) * np.array([1, 1, 0.6]), 5.0, seed)
        crossing = replace(
            crossing, earthquake=Earthquake(motion, wave_speed=random.choice([800, np.inf]))
        )
    if random.random() < 0.2:
        crossing = replace(crossing, reverse=True, start=span + lead)
    return crossing


def random_run(request, seed):
    random = np.random.default_rng(seed)
    speed = random.choice(
        [0.0, random.uniform(0.5, 15), random.uniform(15, 100)], p=[0.06, 0.14, 0.8]
    )
    # The paper's coach has bogies that can hardly turn, so sharp curves are not for it.
    build, sharpest = [(paper_coach, 1500), (crh380a, 300)][random.integers(2)]
    line = Alignment()
    if random.random() < 0.4:
        cant = random.uniform(0, 0.15)
        radius = max(sharpest, speed**2 * 1.5 / 9.81 / (cant + random.uniform(0.02, 0.13)))
        hand = random.choice([-1, 1])
        line = Alignment(
            radius=hand * radius, cant=hand * cant, gradient=random.uniform(-0.02, 0.02)
        )
    bridge, span = random_bridge(random, line)
    wheels, rails = pair_named(request, random.choice(list(PAIRS)))
    rough = RandomIrregularities(
        random.choice(SPECTRA), seed=seed, fade_length=random.choice([0.0, 20.0])
    )
    track = Track(line.shifted(2.3, 1.8), rails, rough, random.uniform(0.1, 0.5))
    crossing = Crossing(
        bridge,
        track,
        build(wheels=wheels),
        SpeedTable([0, 20], [speed, max(speed - 20, 0)]) if random.random() < 0.3 else speed,
        start=span - speed * 0.6,
        duration=1.2,
    )
    crossing = with_random_loads(random, crossing, seed, span, speed * 0.6)
    if random.random() < 0.1:
        crossing = with_modelled_track(crossing, {track: TrackModel(elements_per_bay=1)})
        return crossing, Stepping()
    solver = random.choice(["condensed", "modal", "monolithic"], p=[0.6, 0.3, 0.1])
    return crossing, Stepping(solver=str(solver))


@pytest.mark.parametrize(
    "seed",
    [
        *range(3),
        *SLOW_IN_CURVES,
        *(pytest.param(n, marks=pytest.mark.verify) for n in range(3, 200)),
    ],
)
def test_it_finishes_or_derails(request, seed):
    outcome = integrate(*random_run(request, seed))
    assert outcome.failure is None
    assert outcome.derailment or outcome.statistics.steps == 1200
    assert all(np.isfinite(history).all() for history in outcome.histories)


def random_line(random, speed):
    """A straight, or a transition into an arc that begins within the first 40 m."""
    if random.random() < 0.4:
        return Alignment(gradient=random.uniform(-0.02, 0.02))
    cant, hand = random.uniform(0, 0.15), random.choice([-1, 1])
    radius = max(300, speed**2 * 1.5 / 9.81 / (cant + random.uniform(0.02, 0.13)))
    transition = [Clothoid, Bloss, Cosine][random.integers(3)](random.uniform(80, 150))
    return Alignment(
        plan=[transition, Arc(500, hand * radius, hand * cant)],
        plan_start=-transition.length * random.uniform(0.2, 1) + 40,
        gradient=random.uniform(-0.02, 0.02),
    )


def some_of(random, *candidates):
    return [each for each in candidates if random.random() < 0.3]


def random_defects(random, span):
    """Defects of the track, near the pier, and of the wheels."""
    side, size = str(random.choice(["both", "left", "right"])), random.uniform
    of_track = some_of(
        random,
        RailJoint(
            span - 3, size(0, 0.015), size(-1e-3, 1e-3), size(0, 2e-3), rail=side, spacing=12
        ),
        Corrugation(size(0.08, 1.0), size(1e-5, 1e-4), rail=side),
        ApproachSettlement(span, size(0, 0.02), size(10, 30)),
    )
    of_wheels = some_of(
        random,
        WheelFlat(int(random.integers(1, 5)), size(0.02, 0.06), side=side),
        PolygonalWheel("all", int(random.integers(1, 21)), size(1e-5, 1e-4), side=side),
    )
    return of_track, of_wheels


def random_run_of_the_library(request, seed):
    """400 steps with elastic track, bending, defects, falling friction and coasting."""
    random = np.random.default_rng([seed, 1])
    build, top, length, _ = LIBRARY[random.choice(len(LIBRARY), p=[row[-1] for row in LIBRARY])]
    speed = top * random.choice(
        [0, random.uniform(0.01, 0.2), random.uniform(0.2, 1)], p=[0.04, 0.11, 0.85]
    )
    line = random_line(random, speed)
    bridge, span = random_bridge(random, line)
    wheels, rails = pair_named(request, random.choice(list(PAIRS)))
    beam = BendingBeam(random.uniform(7, 14), 0.015, length, int(random.integers(1, 4)))
    vehicle = build(wheels=wheels, bending=beam if random.random() < 0.5 else None)
    of_track, of_wheels = random_defects(random, span)
    rough = RandomIrregularities(random.choice(SPECTRA), seed=seed, fade_length=0.0)
    elastic = ElasticTrack() if random.random() < 0.75 else None
    track = Track(
        line.shifted(2.3, 1.8), rails, [rough, *of_track], random.uniform(0.1, 0.5), elastic=elastic
    )
    decay = FrictionDecay(random.uniform(0.3, 0.6), random.uniform(0.1, 0.7))
    contact = ContactLaw(
        friction_decay=decay if random.random() < 0.5 else None,
        flange_friction=FlangeFriction(random.uniform(0.05, 0.3))
        if random.random() < 0.4
        else None,
    )
    step = random.choice([1e-3, 2e-4] if of_track or of_wheels else [1e-3])
    coasts, brakes = speed > 0.5 and random.random() < 0.3, random.random() < 0.3
    crossing = Crossing(
        bridge,
        track,
        vehicle,
        SpeedTable([0, 20], [speed, max(speed - 15, 0)]) if brakes and not coasts else speed,
        start=span - speed * 200 * step,
        duration=400 * step,
        contact=contact,
        coasting=Coasting((2e3, 30, 6)) if coasts else None,
        wheel_defects=of_wheels,
    )
    solver = str(random.choice(["condensed", "modal", "monolithic"], p=[0.5, 0.3, 0.2]))
    crossing = with_random_loads(random, crossing, seed, span, speed * 200 * step)
    if crossing.wind and len(vehicle.wheelsets) > 4:
        exposed = {"car_2.body": crossing.wind.bodies["body"]}
        crossing = replace(crossing, wind=replace(crossing.wind, bodies=exposed))
    return crossing, Stepping(step, solver)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.verify) for n in range(1, 200))]
)
def test_the_library_finishes_or_derails_with_all_parts(request, seed):
    outcome = integrate(*random_run_of_the_library(request, seed))
    assert outcome.failure is None
    assert outcome.derailment or outcome.statistics.steps == 400
    assert all(np.isfinite(history).all() for history in outcome.histories)
