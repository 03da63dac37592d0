"""A case for each thing that a run has to remember."""

from dataclasses import replace

from mpi4py import MPI

from dolfinx_vbi import Case, Crossing, ModalBasis, Passage, SpeedTable, Stepping, Survey
from dolfinx_vbi import load_case as load
from dolfinx_vbi.loads import Earthquake
from dolfinx_vbi.structure import Bearing, Gap, Isolator, Slider, ViscousDamper
from dolfinx_vbi.structure.meshed import VonMises
from dolfinx_vbi.structure.rails import Ballast
from dolfinx_vbi.track import Alignment, ElasticTrack, Track
from dolfinx_vbi.vehicle import MovingForces
from support.crossings import wavy_rails, windy_crossing
from support.ranks import ROOT
from support.structures import composite
from support.structures.bridges import STRAIGHT
from support.structures.nonlinear import shaking, two_spans, unloaded, yielding_crossing
from support.structures.nonlinear_meshes import own_bar, small_deck
from support.structures.tracks import modelled, short_crossing
from support.vehicles import paper_coach, wagon

SELF, BARE = MPI.COMM_SELF, Survey(modes=False)
STEPS = 32
AXLES = MovingForces([0.0, 3.0], 1e5)


def brief(crossing, step=1e-3, probes=None, **stepping):
    crossing = replace(crossing, duration=STEPS * step)
    return Case(crossing, Stepping(step, **stepping), survey=BARE, probes=probes or {})


def meeting(solver, comm=SELF):
    """A wagon that brakes, one that stands and moving forces, in wind and a passing earthquake."""
    first = windy_crossing(comm, start=15.0, speed=SpeedTable([0.0, 1.0], [50.0, 49.0]))
    beside = Track(STRAIGHT.shifted(-2.0, 1.2))
    others = [Passage(beside, wagon(), 0.0, 25.0, reverse=True), Passage(beside, AXLES, 40.0, 9.0)]
    quake = Earthquake(shaking(20.0), wave_speed=900.0)
    crossing = replace(first, other_trains=others, earthquake=quake)
    probes = {"span": crossing.structure.probe_at(10.0)}
    return brief(crossing, probes=probes, solver=solver, modal=ModalBasis(30.0))


def elastic(solver, comm=SELF):
    """The `meeting` on elastic tracks."""
    case = meeting(solver, comm)
    first, (standing, axles) = case.crossing.track, case.crossing.other_trains
    beside = replace(standing.track, elastic=ElasticTrack(rail_mass=0.0))
    others = [replace(standing, track=beside), replace(axles, track=beside)]
    track = replace(first, elastic=ElasticTrack())
    return replace(case, crossing=replace(case.crossing, track=track, other_trains=others))


def forces(solver):
    return brief(windy_crossing(vehicle=AXLES, start=5.0, wind=None), solver=solver)


def rails(solver):
    return brief(modelled(short_crossing(duration=0.05)), solver=solver)


def fibres(comm=SELF):
    crossing = yielding_crossing(comm, 1.0)
    return brief(crossing, 4e-3, {"foot": crossing.structure.probe(("pier 1 foot", "pier 1 top"))})


def devices():
    acting = (Slider(0.1, 2e8, 5e9), Gap("uy", 2e8, -4e-3, 4e-3), ViscousDamper("uy", 1e6, 0.5))
    bridge = two_spans(bearing=Bearing(("rx",), devices=acting))
    return brief(unloaded(bridge, Earthquake(shaking(8.0, 3.0)), 1.0), 1e-2)


def rails_on_isolators():
    bridge = two_spans(bearing=Bearing(("uz", "rx"), devices=(Isolator(1e8, 1e2),)))
    shaken = short_crossing(duration=0.05, earthquake=Earthquake(shaking(30.0)), structure=bridge)
    return brief(modelled(shaken))


def slipping_rails():
    quake = Earthquake(shaking(30.0), wave_speed=500.0)
    ballast = Ballast(longitudinal_resistance=500.0, lift_off=True)
    crossing = modelled(short_crossing(duration=0.05, earthquake=quake), ballast=ballast)
    return brief(crossing, probes={"rail": crossing.structure.rail_probe(crossing.track, 0, 0.1)})


def cables():
    case = load(ROOT / "demos" / "cable_stayed" / "case.toml", comm=SELF)
    return brief(replace(case.crossing, vehicle=AXLES, wind=None, start=60.0), 5e-3)


def plastic_shells(comm=SELF):
    bearing = Bearing(("uz",), devices=(Isolator(1e8, 1e4), ViscousDamper("uy", 1e5, 0.5)))
    deck = small_deck(comm, bearing=bearing, law=VonMises(4e6, 1e9, 1e9), far=True)
    track = Track(Alignment().shifted(0.3, 0.7), irregularities=wavy_rails())
    quake = Earthquake(shaking(200.0, 8.0))
    probes = {"slab": deck.probe("slab", (6.0, 0.5, -0.15))}
    return brief(Crossing(deck, track, paper_coach(), 50.0, 1.0, earthquake=quake), 2e-3, probes)


def multipliers(comm=SELF):
    deck = composite.composite_deck(comm, composite.composite_meshes(3.0), multipliers=True)
    track = replace(composite.TRACK, irregularities=wavy_rails())
    quake = Earthquake(shaking(20.0))
    return brief(Crossing(deck, track, paper_coach(), 50.0, 4.0, earthquake=quake))


def own_forms():
    axle = MovingForces([0.0], 1e6)
    return brief(Crossing(own_bar(yield_stress=1e5), Track(), axle, 40.0, 0.3))
