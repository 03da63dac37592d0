"""The derivation of a design check's basis from the user's choices and the bridge's facts."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from dolfinx_vbi.case.tables.sweep import RangeTable
from dolfinx_vbi.design.basis import FORWARD, REVERSE, Basis, Doubt, MassBasis
from dolfinx_vbi.design.choices import Choices
from dolfinx_vbi.design.doubts import find_doubts
from dolfinx_vbi.design.rules import factors
from dolfinx_vbi.design.rules.bridge import BridgeFacts, DeckFacts
from dolfinx_vbi.design.rules.required import is_required
from dolfinx_vbi.design.rules.rule import Rule
from dolfinx_vbi.design.rules.speeds import BAND, NEAR_THE_LIMIT, speed_grid
from dolfinx_vbi.design.wording import value_in_words
from dolfinx_vbi.results import Limits, Survey
from dolfinx_vbi.results.assessment.deck import limits_at
from dolfinx_vbi.results.wording import METRES
from dolfinx_vbi.vehicle.spreading import Spreading, spreading_in_words

_LOADS, _BASIS = "EN 1991-2", "EN 1990"
_ACCELERATIONS = {"ballasted": 3.5, "direct": 5.0}
_SPEED_FACTOR, _LOWEST_KMH, _REFINE = 1.2, 144.0, 4
# On a slow line the speeds start at this share of the highest.
_SLOW_START = 0.75
_SLOWEST_KMH = 40.0
# A simple beam's third frequency is 9 times its first, less with shear, and a clamped one's 5.4.
_THIRD_OF_A_SIMPLE_BEAM = 7.0


def derive(choices: Choices, facts: Mapping[str, BridgeFacts], slower_bands: int = 0) -> Basis:
    """The basis of the check, from each mass's facts, with bands of speeds below the rule's."""
    return _Derivation(choices, facts).basis(slower_bands)


def analysis_rule(choices: Choices, basis: Basis, is_comfortable: bool) -> Rule:
    """Whether a dynamic analysis is required, given whether the static limits are all met."""
    decks = [deck for mass in basis.masses.values() for deck in mass.facts.decks]
    required, reason = is_required(
        basis["line_speed_kmh"],
        decks,
        basis["simple"],
        is_comfortable,
        choices.table.determinant_length,
    )
    formula = f"{reason} The trains are run in any case."
    rule = Rule("Dynamic analysis required", required, "", formula, f"{_LOADS}, figure 6.9")
    return _unless_given(rule, choices, "analysis_required")


def _unless_given(rule: Rule, choices: Choices, key: str, value: object = None) -> Rule:
    """A rule, or else the value that replaces it: by default that of the key."""
    if (origin := choices.origin(key)) == "derived":
        return rule
    table = choices.table.limits if hasattr(choices.table.limits, key) else choices.table
    formula = f"Instead of {value_in_words(rule.value, rule.unit)}. {rule.formula}"
    given = getattr(table, key) if value is None else value
    formula = rule.formula if given == rule.value else formula
    return rule._replace(value=given, formula=formula, origin=origin)


class _Derivation:
    def __init__(self, choices: Choices, facts: Mapping[str, BridgeFacts]) -> None:
        self._choices, self._table, self._facts = choices, choices.table, facts
        self._decks = [deck for bridge in facts.values() for deck in bridge.decks]
        self._rules: dict[str, Rule] = {}
        self._doubts: list[Doubt] = []

    def basis(self, slower_bands: int) -> Basis:
        for key, rule in self._inputs():
            self._add(key, rule)
        self._simple()
        self._trains()
        damping, cutoffs = self._damping(), self._cutoffs()
        speeds, refine = self._speeds(damping, max(cutoffs.values()), slower_bands)
        directions, is_mirrored = self._directions()
        self._phi()
        defects = self._track_defects(speeds[-1] / 3.6)
        share = 0.5 if self._rules["maintenance"].value == "careful" else 1.0
        masses = {
            name: MassBasis(bridge, cutoffs[name], defects[name], 1 + share * defects[name])
            for name, bridge in self._facts.items()
        }
        self._rules["track_factor"] = Rule(
            "Factor on the results on smooth track",
            {name: mass.factor for name, mass in masses.items()},
            "1",
            f"1 + φ″{'/2' * (share < 1)}, for {self._rules['maintenance'].value} maintenance.",
            f"{_LOADS}, 6.4.6.4",
            "That it applies to accelerations too.",
        )
        self._limits()
        self._area()
        is_free = self._table.speeds_kmh is None and self._table.lowest_speed_kmh is None
        bands = slower_bands if is_free and BAND * speeds[0] >= _SLOWEST_KMH else None
        basis = Basis(self._rules, masses, speeds, refine, directions, is_mirrored, [], bands)
        basis.doubts.extend(find_doubts(self._choices, basis) + self._doubts)
        return basis

    def _add(self, key: str, rule: Rule, given: object = None) -> Any:  # noqa: ANN401
        """Keep a rule, or what the key of its name gives instead, and return the value."""
        self._rules[key] = _unless_given(rule, self._choices, key, given)
        return self._rules[key].value

    def _inputs(self) -> Iterator[tuple[str, Rule]]:
        table = self._table
        yield "line_speed_kmh", Rule("Line speed V", table.line_speed_kmh, "km/h", "", "")
        yield "deck", Rule("Kind of deck", table.deck, "", "", "")
        yield "track", Rule("Kind of track", table.track, "", "", "")
        formula = "Careful maintenance has Φ2 and half of φ″, and standard has Φ3 and all of it."
        yield "maintenance", Rule("Maintenance", "standard", "", formula, f"{_LOADS}, 6.4.5.2")
        formula = "A national choice from 0.75 to 1.46."
        yield "alpha", Rule("Factor alpha on LM71 and SW/0", 1.0, "1", formula, f"{_LOADS}, 6.3.2")

    def _simple(self) -> None:
        is_simple = all(bridge.is_symmetric for bridge in self._facts.values()) and all(
            len(deck.spans) == 1 and deck.third_hz >= _THIRD_OF_A_SIMPLE_BEAM * deck.first_hz
            for deck in self._decks
        )
        formula = (
            "Each deck has one span, whose modes are symmetric, and whose third frequency is at "
            f"least {_THIRD_OF_A_SIMPLE_BEAM:g} times its first."
        )
        self._add("simple", Rule("Simple structure", is_simple, "", formula, f"{_LOADS}, 6.4.4"))

    def _trains(self) -> None:
        choices = self._choices
        rule = Rule(
            "Trains",
            ["HSLM-A"],
            "",
            "All ten of HSLM-A. A single span under 7 m needs HSLM-B, and so does a floor with "
            "modes of its own.",
            f"{_LOADS}, table 6.4",
            "That the project's real trains above 200 km/h are to be added.",
        )
        self._add("trains", rule, list(choices.trains))
        rule = Rule(
            "Masses",
            list(choices.masses),
            "",
            "The least mass gives the highest acceleration, and the greatest the lowest resonant "
            "speeds. Each that the case gives is run.",
            f"{_LOADS}, 6.4.6.3.2",
            "The rule.",
        )
        self._add("masses", rule, rule.value)
        rule = Rule(
            "Loaded tracks",
            list(choices.all_tracks),
            "",
            "One at a time, each in turn.",
            f"{_LOADS}, table 6.5",
            "The rule.",
        )
        self._add("tracks", rule, list(choices.tracks))
        given = self._table.spreading
        rule = Rule(
            "Spreading of the axle loads",
            spreading_in_words(Spreading("none")),
            "",
            "An axle may be shared by three sleepers. A mesh's footprint applies in any case.",
            f"{_LOADS}, 6.3.6",
        )
        self._add("spreading", rule, given and spreading_in_words(given.build()))

    def _damping(self) -> float:
        table, national = self._table, self._choices.national
        span = max(max(deck.spans) for deck in self._decks)
        theirs = national.damping.get(table.deck) if national and table.deck else None
        row = (theirs.ratio, theirs.per_metre) if theirs else factors.DAMPING[str(table.deck)]
        rule = Rule(
            "Damping in every mode",
            factors.damping_ratio(row, span),
            "%",
            f"{100 * row[0]:g} + {100 * row[1]:g} max(20 - L, 0) %, with the longest span "
            f"L = {span:.4g} m. It replaces the structure's own damping. Dashpots stay.",
            f"{_LOADS}, table 6.6",
            origin="national" if theirs else "derived",
        )
        ratio = self._add("damping_ratio", rule)
        if ratio > rule.value * (1 + 1e-9):
            # It may be left over from the case's ordinary runs.
            message = (
                f"The damping is {100 * ratio:.3g} % as given, above the rule's lower bound of "
                f"{100 * rule.value:.3g} %, so resonances are lower. Unless it was measured, "
                "remove design.damping_ratio and stepping.modal.damping_ratio."
            )
            self._doubts.append(Doubt("high_damping", message))
        more = factors.additional_damping(span) if table.additional_damping else 0.0
        self._rules["additional_damping"] = Rule(
            "Additional damping Δζ",
            more,
            "%",
            "(0.0187 L - 0.00064 L²) / (1 - 0.0441 L - 0.0044 L² + 0.000255 L³) %, for L under "
            "30 m, and only if additional_damping is true.",
            f"{_LOADS}, 6.4.6.4",
            "That the second generation of the standard drops it.",
            self._choices.origin("additional_damping"),
        )
        if more:
            rule = self._rules["damping_ratio"]
            formula = f"{100 * ratio:.4g} % and Δζ. {rule.formula}"
            self._rules["damping_ratio"] = rule._replace(value=ratio + more, formula=formula)
        return ratio + more

    def _cutoffs(self) -> dict[str, float]:
        table, least = self._table, self._table.least_cutoff_hz or 0.0
        highest = max(self._facts.values(), key=lambda bridge: bridge.cutoff_hz)
        is_raised = any(least > bridge.cutoff_hz for bridge in self._facts.values())
        rule = Rule(
            "Cut-off: the highest frequency kept",
            {name: max(bridge.cutoff_hz, least) for name, bridge in self._facts.items()},
            "Hz",
            f"It is {highest.cutoff_basis}{f', and at least {least:g} Hz' * is_raised}.",
            f"{_BASIS}, A2.4.4.2.1",
            "That the third mode is that of the member.",
            self._choices.origin("least_cutoff_hz") if is_raised else "derived",
        )
        if corner := self._choices.filter_hz:
            formula = f"The corner of the case's own filter. {rule.formula}"
            rule = rule._replace(value=dict.fromkeys(self._facts, corner), formula=formula)
            rule = rule._replace(origin="case")
        return self._add("cutoff_hz", rule, dict.fromkeys(self._facts, table.cutoff_hz))

    def _speeds(self, damping: float, cutoff_hz: float, bands: int) -> tuple[list[float], int]:
        table, given = self._table, self._table.speeds_kmh
        rule = Rule("Highest speed over V", _SPEED_FACTOR, "1", "", f"{_LOADS}, 6.4.6.2")
        highest = round(self._add("speed_factor", rule) * self._rules["line_speed_kmh"].value, 6)
        usual = min(_LOWEST_KMH, float(round(_SLOW_START * highest)))
        starts = [float(round(usual * BAND**band)) for band in range(bands, -1, -1)]
        rule = Rule(
            "Lowest speed",
            starts[0],
            "km/h",
            f"40 m/s, and on a slow line {_SLOW_START:g} of the highest speed. While the deck "
            f"passes, but reaches {NEAR_THE_LIMIT:g} of its limit of acceleration at the slowest "
            f"speeds, it is lowered by the factor {BAND:g}, down to {_SLOWEST_KMH:g} km/h."
            + f" It was lowered from {usual:g} km/h."
            * bool(bands),
            f"{_LOADS}, 6.4.6.2",
            "The start at 40 m/s.",
        )
        if (lowest := self._add("lowest_speed_kmh", rule)) > highest and given is None:
            problem = f"{lowest:g} km/h is above the highest speed, {highest:g} km/h. Lower it."
            raise table.error(problem, "lowest_speed_kmh")
        length = max(train.length for train in self._choices.trains.values())
        # Each band keeps its speeds when a slower one is added.
        edges = pairwise([min(lowest, highest), *starts[1:], highest])
        speeds = sorted(
            {v for band in edges for v in speed_grid(*band, damping, cutoff_hz, length)}
        )
        rule = Rule(
            "Speeds",
            _speeds_in_words(speeds),
            "",
            "Each step is at most 5 km/h, and at most the width of a resonance at the cut-off, so "
            "that some speed shows 0.7 of any peak.",
            f"{_LOADS}, 6.4.6.2",
        )
        if given is not None:
            listed = given.values() if isinstance(given, RangeTable) else given
            if min(listed) <= 0:
                raise table.error("a train must move. Give speeds above 0.", "speeds_kmh")
            speeds = sorted(set(map(float, listed)))
        self._add("speeds_kmh", rule, _speeds_in_words(speeds))
        rule = Rule(
            "Halvings of the step at resonances",
            0 if isinstance(given, list) else _REFINE,
            "1",
            "Around each peak that could be its train's highest or reach the limit, until its "
            "neighbours are within 1 %. A list of speeds is not refined unless that is asked for.",
            f"{_LOADS}, 6.4.6.2",
        )
        return speeds, self._add("refine", rule)

    def _directions(self) -> tuple[list[str], bool]:
        given = self._table.directions
        is_symmetric = all(b.is_symmetric and b.has_mirror_images for b in self._facts.values())
        formula = (
            "The bridge is symmetric, so only the runs that govern an effect are repeated in "
            "reverse."
            if is_symmetric and not given
            else "Each train at each speed, with the chainage and against it."
        )
        rule = Rule("Directions", [FORWARD, REVERSE], "", formula, "")
        directions = self._add("directions", rule, sorted(set(given or ())))
        return directions, is_symmetric and not given

    def _phi(self) -> None:
        deck = min(self._decks, key=lambda deck: deck.determinant_length)
        count, mean = len(deck.spans), sum(deck.spans) / len(deck.spans)
        formula = (
            f"{factors.continuity_factor(count):g} times the mean {mean:.4g} m of {count} "
            "continuous spans, and at least the longest."
            if count > 1
            else "The span."
        )
        if len({round(each.determinant_length, 2) for each in self._decks}) > 1:
            formula += " It is the least of any deck."
        formula += " Arches, frames, cross girders and slabs that span across have other lengths."
        rule = Rule(
            "Determinant length LΦ",
            deck.determinant_length,
            METRES,
            formula,
            f"{_LOADS}, table 6.2",
        )
        length, maintenance = self._add("determinant_length", rule), self._rules["maintenance"]
        above, constant, greatest = factors.DYNAMIC_FACTORS[maintenance.value]
        cover = self._table.cover or 0.0
        rule = Rule(
            f"Dynamic factor Φ{2 if maintenance.value == 'careful' else 3}",
            factors.dynamic_factor(length, maintenance.value, cover),
            "1",
            f"{above:g} / (√LΦ - 0.2) + {constant:g}, within 1 and {greatest:g}"
            + f", less (h - 1)/10 for a cover of h = {cover:g} m" * (cover > 1)
            + ".",
            f"{_LOADS}, 6.4.5.2",
        )
        self._add("phi", rule)

    def _track_defects(self, speed: float) -> dict[str, float]:
        def of(deck: DeckFacts, bridge: BridgeFacts) -> tuple[float, float, float]:
            length = self._table.determinant_length or deck.determinant_length
            # A deck whose first mode is not among the imported ones has it above their reach.
            first = bridge.cutoff_hz if math.isnan(deck.first_hz) else deck.first_hz
            return factors.track_defects(speed, length, first), length, first

        worst = {
            name: max(of(deck, bridge) for deck in bridge.decks)
            for name, bridge in self._facts.items()
        }
        used = "; ".join(
            f"LΦ = {length:.4g} m and n0 = {first:.4g} Hz" + f" ({name})" * (len(worst) > 1)
            for name, (_, length, first) in worst.items()
        )
        rule = Rule(
            "Increment for track defects φ″",
            {name: found[0] for name, found in worst.items()},
            "1",
            "a/100 [56 exp(-(LΦ/10)²) + 50 (LΦ n0/80 - 1) exp(-(LΦ/20)²)], and at least 0, with "
            f"a = min(v/22, 1) at the highest speed, {used}. It is the greatest of any deck.",
            f"{_LOADS}, annex C",
        )
        return self._add("track_defects", rule, dict.fromkeys(worst, self._table.track_defects))

    def _limits(self) -> None:
        table, national = self._table, self._choices.national
        theirs = national.deck_acceleration.get(table.track) if national and table.track else None
        rule = Rule(
            "Limit of the deck's acceleration",
            theirs or _ACCELERATIONS[str(table.track)],
            "m/s^2",
            "3.5 m/s² with ballast, and 5 with direct fastening.",
            f"{_BASIS}, A2.4.4.2.1",
            origin="national" if theirs else "derived",
        )
        self._add("deck_acceleration", rule)
        usual = limits_at(Limits(), self._rules["line_speed_kmh"].value / 3.6)
        rule = Rule(
            "Limit of the twist under the trains",
            usual.twist,
            "m",
            "4.5, 3 or 1.5 mm over 3 m, for V up to 120 km/h, up to 200 km/h, and beyond.",
            f"{_BASIS}, A2.4.4.2.2",
            "That it holds for the trains too.",
        )
        self._rules["dynamic_twist"] = _unless_given(rule, self._choices, "twist")
        rule = Rule(
            "Least lateral frequency",
            usual.lateral_frequency_hz,
            "Hz",
            "Of the whole structure, piers included.",
            f"{_BASIS}, A2.4.4.2.4",
        )
        self._add("lateral_frequency_hz", rule)

    def _area(self) -> None:
        area, width = self._table.area, self._choices.ballast_width or Survey().ballast_width
        formula = "The ballast under every track, loaded or not."
        rule = Rule(
            "Area of the deck's acceleration", f"{width:g} m about each track", "", formula, ""
        )
        words = area and f"from {area.right:g} to {area.left:g} m to the left of the alignment"
        self._add("area", rule, words)


def _speeds_in_words(speeds: list[float]) -> str:
    if len(speeds) == 1:
        return f"{speeds[0]:g} km/h"
    return f"{len(speeds)} from {speeds[0]:g} to {speeds[-1]:g} km/h"
