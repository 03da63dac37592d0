"""The warnings on choices with which a design check could miss its worst case."""

import math
from collections.abc import Iterator

from dolfinx_vbi.design.basis import Basis, Doubt
from dolfinx_vbi.design.choices import Choices
from dolfinx_vbi.design.rules.speeds import missed_share
from dolfinx_vbi.results.diagnostics.warnings import UNBOUNDED
from dolfinx_vbi.results.wording import span_in_words
from dolfinx_vbi.vehicle.load_models import LOAD_MODELS

_SHORTEST_FOR_HSLM_A = 7.0  # m
# Speeds that each peak shows 0.7 of are fine enough, if the peaks are then refined.
_FOUND_BY_REFINING, _NEGLIGIBLE = math.sqrt(2) - 1, 0.01


def find_doubts(choices: Choices, basis: Basis) -> list[Doubt]:
    """The warnings on a basis."""
    finders = (_of_trains, _of_ways, _of_speeds, _of_cutoff, _of_masses, _of_area)
    return [doubt for find in finders for doubt in find(choices, basis)]


def _of_trains(choices: Choices, basis: Basis) -> Iterator[Doubt]:
    decks = [deck for mass in basis.masses.values() for deck in mass.facts.decks]
    short = [d for d in decks if len(d.spans) == 1 and d.spans[0] < _SHORTEST_FOR_HSLM_A]
    models = {train.model for train in choices.trains.values()}
    if short and "HSLM-B" not in models:
        yield Doubt(
            "hslm_b",
            f"HSLM-B is needed: {span_in_words(short[0].start, short[0].end)} is a single one "
            "under 7 m, and cannot pass on HSLM-A alone. Read N and d from figure 6.14 of "
            "EN 1991-2, and add "
            '{ name = "HSLM-B", moving_forces = { name = "HSLM-B", count = N, spacing = d } } '
            "to design.trains.",
            UNBOUNDED,
        )
    run = sum(name in models for name in LOAD_MODELS if name.startswith("HSLM-A"))
    if run < 10 and len(short) < len(decks):
        yield Doubt(
            "trains",
            f"The trains are as given, with {run} of the ten of HSLM-A. The verdicts hold for "
            'these trains alone. Add "HSLM-A" to design.trains for all.',
        )


def _of_ways(choices: Choices, basis: Basis) -> Iterator[Doubt]:
    if left := [f'"{name}"' for name in choices.all_tracks if name not in choices.tracks]:
        yield Doubt(
            "tracks",
            f"No train runs on {' or '.join(left)}, so the verdicts under the trains hold for the "
            "other tracks alone. Remove design.tracks to load each in turn.",
        )
    if len(basis.directions) == 1:
        yield Doubt(
            "directions",
            f'The trains run only in the direction "{basis.directions[0]}", and the other may be '
            "worse. Remove design.directions to run both.",
        )


def _of_speeds(choices: Choices, basis: Basis) -> Iterator[Doubt]:
    speeds, highest = basis.speeds_kmh, basis["speed_factor"] * basis["line_speed_kmh"]
    if speeds[-1] < highest * (1 - 1e-6):
        yield Doubt(
            "top_speed",
            f"The speeds end at {speeds[-1]:g} km/h, below {basis['speed_factor']:g} times the "
            f"line speed. Extend design.speeds_kmh to {highest:g}, or remove it.",
            UNBOUNDED,
        )
    if speeds[0] > basis["lowest_speed_kmh"]:
        yield Doubt(
            "low_speeds",
            f"The speeds start at {speeds[0]:g} km/h, so no resonance from "
            f"{basis['lowest_speed_kmh']:g} km/h to there is seen. Extend design.speeds_kmh, or "
            "remove it, or set design.lowest_speed_kmh if no train is slower.",
            UNBOUNDED,
        )
    firsts = [deck.first_hz for mass in basis.masses.values() for deck in mass.facts.decks]
    first = max((each for each in firsts if not math.isnan(each)), default=None)
    length = max(train.length for train in choices.trains.values())
    # A single speed has no step, and stands for all from the lowest.
    speeds = speeds if len(speeds) > 1 else sorted({basis["lowest_speed_kmh"], *speeds})
    missed = missed_share(speeds, basis["damping_ratio"], first, length) if first else 0.0
    if missed <= _FOUND_BY_REFINING:
        missed = math.hypot(1, math.sqrt((1 + missed) ** 2 - 1) / 2**basis.refine) - 1
    is_given = any(choices.origin(key) != "derived" for key in ("speeds_kmh", "refine"))
    if is_given and missed > _NEGLIGIBLE:
        yield Doubt(
            "speed_step",
            f"The speeds are so far apart that a resonance at {first:.3g} Hz may lie beside "
            "them. Give closer ones, or remove design.speeds_kmh and design.refine.",
            missed,
        )


def _of_cutoff(_: Choices, basis: Basis) -> Iterator[Doubt]:
    for mass in basis.masses.values():
        lost = [deck.first_hz for deck in mass.facts.decks if deck.first_hz > mass.cutoff_hz]
        if lost:
            yield Doubt(
                "low_cutoff",
                f"The cut-off of {mass.cutoff_hz:g} Hz is below a deck's first frequency, "
                f"{max(lost):.3g} Hz, so its resonance is filtered out. Raise or remove it.",
                UNBOUNDED,
            )
            return
    for mass in [m for m in basis.masses.values() if m.cutoff_hz < m.facts.cutoff_hz][:1]:
        yield Doubt(
            "low_cutoff",
            f"The cut-off is {mass.cutoff_hz:g} Hz as given, and the rule's is "
            f"{mass.facts.cutoff_hz:.3g} Hz. Remove it to judge the modes in between too.",
        )


def _of_masses(choices: Choices, basis: Basis) -> Iterator[Doubt]:
    if len(basis.masses) == 1:
        yield Doubt(
            "one_mass",
            "Only one mass is run, and the least and the greatest may each be worse. Give both in "
            "design.masses.",
        )
        return
    is_of_track = any("track" in key for each in choices.masses.values() for key in each)
    if not is_of_track and len({repr(mass.facts) for mass in basis.masses.values()}) == 1:
        yield Doubt(
            "one_mass",
            "All of design.masses give the same bridge. Name keys that the structure uses.",
            UNBOUNDED,
        )


def _of_area(choices: Choices, _: Basis) -> Iterator[Doubt]:
    if area := choices.table.area:
        for name in [n for n, at in choices.offsets.items() if not area.right <= at <= area.left][
            :1
        ]:
            yield Doubt(
                "area",
                f'The track "{name}" lies outside design.area, so the acceleration under it is '
                "not judged. Widen the area.",
                UNBOUNDED,
            )
