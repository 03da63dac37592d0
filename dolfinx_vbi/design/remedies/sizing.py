"""The search for tuned masses or an added mass with which a deck passes. It loads no solver.

The search reruns the speeds of the worst series. A whole check of the result has the last word.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi.design.basis import MASS
from dolfinx_vbi.design.remedies.series import (
    ACCELERATION,
    Values,
    highest_series,
    margin_of,
    on_workers,
    peak_of,
    values_of,
)
from dolfinx_vbi.design.remedies.variants import checked_variant
from dolfinx_vbi.errors import SolverError

if TYPE_CHECKING:
    from dolfinx_vbi._vectors import Array
    from dolfinx_vbi.design.runner import DesignRunner
    from dolfinx_vbi.design.session import Session

REMEDIES = {"tuned_mass": "Tuned mass dampers", "added_mass": "Added mass"}
"""The remedies that can be sized, with their titles."""

_AIM, _NEAR = 0.99, 0.3  # of the limit
_SERIES_OF_A_MASS, _MOST_CHECKS, _BISECTIONS = 3, 4, 3
# A tuned mass over the modal mass: at first, its growth in a step, and at most.
_FIRST_RATIO, _GROWTH, _MOST_RATIO = 0.004, 1.8, 0.15
_MOST_MODES = 6
# A tuned mass answers for the modes within this share of its frequency, which it has split.
_ITS_BAND = 0.25
# The added mass over the bridge's: at first, and at most.
_FIRST_SHARE, _MOST_SHARE = 0.05, 2.0

type Entries = list[dict[str, Any]]


class Resonance(NamedTuple):
    """A mode that governs a run.

    Attributes:
        frequency_hz: Its frequency.
        antinodes: The chainage and the distance to the left of the alignment of each, m.
        ratio_per_kg: The ratio to its modal mass of 1 kg at each antinode.
        places: Places on the deck like those, (n, 2).
        amplitudes: Its amplitude at each, over that at the run's peak, (n,).
    """

    frequency_hz: float
    antinodes: list[tuple[float, float]]
    ratio_per_kg: float
    places: Array
    amplitudes: Array


def den_hartog(ratio: float) -> tuple[float, float]:
    """The frequency over the mode's, and the damping ratio, of a tuned mass of this mass ratio."""
    return 1 / (1 + ratio), math.sqrt(3 * ratio / (8 * (1 + ratio)))


@phase("sizing a remedy")
def size_remedy(
    session: Session, summary: Mapping[str, Any], kind: str
) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """A remedy's entry under `sizing`, and under `variants` if one was checked."""
    # It loads the solvers, which the directing process otherwise does without.
    from dolfinx_vbi.case.keys import split_key

    remedy = (_TunedMasses if kind == "tuned_mass" else _AddedMass)(session, summary["design"])
    title, variant = REMEDIES[kind], None
    failure = {"title": title, "status": "exceeded", "lines": None, "variant": None}
    for name, mass in summary["design"]["masses"].items():
        if any(split_key(key)[0] == remedy.key for key in mass["settings"]):
            words = (
                f"{title} could not be sized, as design.masses.{name} sets {remedy.key} and would "
                "undo it. Try sizes as variants that change it there."
            )
            return failure | {"status": "not assessed", "words": words}, None
    try:
        for _ in range(_MOST_CHECKS):
            if (entries := remedy.search()) is None:
                break
            variant, checked = checked_variant(session, kind, remedy.changes(entries))
            verdict = variant["verdicts"][ACCELERATION]
            if verdict["value"] is None or verdict["utilisation"] * margin_of(verdict) <= 1:
                words = (
                    f"{title}: {remedy.in_words(entries)}. In a whole check with that, the deck "
                    f"reaches {verdict['value'] or math.nan:.3g} m/s². {variant['outcome']}"
                )
                slowest = min(own["speeds_kmh"][0] for own in checked["design"]["series"])
                if verdict["run"] and verdict["run"]["values"]["speed_kmh"] == slowest:
                    words += (
                        " The peak is at the lowest speed, so a resonance may have moved below "
                        "it. Lower design.lowest_speed_kmh to see."
                    )
                lines = (
                    f"# {title}: paste at the end of the case\n{_as_toml(remedy.key, entries)}\n"
                )
                found = {"status": verdict["status"], "words": words, "lines": lines}
                return {"title": title, **found, "variant": kind}, variant
            remedy.watch(checked["design"])
    except SolverError as error:
        words = f"{title} could not be sized. {error}"
        return failure | {"status": "not assessed", "words": words}, variant
    words = f"{title}: none was found that passes. {remedy.limits} Stiffen the deck, or slow down."
    return failure | {"words": words}, variant


def given_fittings(study: DesignRunner, key: str) -> tuple[Entries, list[float]]:
    """The case's own dampers or added masses, and the offsets of its tracks, m. On a worker."""
    return study._document.data.get(key, []), sorted(set(study.choices.offsets.values()))


class _Remedy:
    """The trials of a remedy, on the series that have exceeded the limit so far."""

    key: str
    limits: str

    def __init__(self, session: Session, design: Mapping[str, Any]) -> None:
        self._session, self._design = session, design
        ((self._given, self._offsets),) = on_workers(
            session, "sizing:given_fittings", [(self.key,)]
        )
        self._series: dict[tuple, tuple[Values, list[float]]] = {}
        verdict = design["verdicts"][ACCELERATION]
        (doubts,) = on_workers(session, "options:all_doubts", [(verdict, ACCELERATION)])
        self._aim = _AIM * verdict["limit"] / margin_of({"doubts": doubts})
        self.watch(design)

    def watch(self, design: Mapping[str, Any]) -> None:
        """Add the worst series of a check to those that a trial runs."""
        verdict = design["verdicts"][ACCELERATION]
        self._aim = min(self._aim, _AIM * verdict["limit"] / margin_of(verdict))
        whole = [own for own in design["series"] if peak_of(own)[1] > self._aim]
        grid = self._grid()
        for own in highest_series(whole, _SERIES_OF_A_MASS):
            key, pairs = (
                tuple(values_of(own).values()),
                zip(own["speeds_kmh"], own[ACCELERATION], strict=True),
            )
            over = [speed for speed, value in pairs if (value or 0.0) > self._aim]
            speeds = {*self._near(grid, over), peak_of(own)[0]["speed_kmh"]}
            known = self._series.get(key, (None, []))[1]
            self._series[key] = values_of(own), sorted({*known, *speeds})
        # Either remedy lowers a frequency, and so draws in the resonances above the highest speed.
        for own in design["series"]:
            if (
                own["speeds_kmh"][-1] == grid[-1]
                and (own[ACCELERATION][-1] or 0) > _NEAR * self._aim
            ):
                key = tuple(values_of(own).values())
                known = self._series.get(key, (None, []))[1]
                self._series[key] = values_of(own), sorted({*known, grid[-1]})

    def changes(self, entries: Entries) -> dict[str, object]:
        """The settings that add these entries to the case."""
        return {self.key: [*self._given, *entries]}

    def search(self) -> Entries | None:
        """The least remedy with which the series pass, or None."""
        raise NotImplementedError

    def in_words(self, entries: Entries) -> str:
        """A remedy for the conclusions."""
        raise NotImplementedError

    def _grid(self) -> list[float]:
        """The speeds of the check that every whole series has."""
        speeds = [set(own["speeds_kmh"]) for own in self._design["series"]]
        most = max(map(len, speeds))
        return sorted(set.intersection(*(own for own in speeds if 3 * len(own) > most)))

    def _near(self, speeds: list[float], over: list[float]) -> list[float]:
        """Those of the speeds to which the remedy may move the peaks that are `over` the limit."""
        raise NotImplementedError

    def _trial(self, entries: Entries) -> tuple[float, Values]:
        """The highest acceleration over the aim, and its run. Each mass has its own worker."""
        jobs = [
            ([own for own in self._series.values() if own[0][MASS] == mass], self.changes(entries))
            for mass in dict.fromkeys(values[MASS] for values, _ in self._series.values())
        ]
        found = on_workers(self._session, "series:highest_run", jobs)
        value, run = max(found, key=lambda each: each[0])
        return value / self._aim, run

    def _least(self, entries: Callable[[float], Entries], fails: float, passes: float) -> float:
        """The least size that passes, by bisection between two."""
        for _ in range(_BISECTIONS):
            middle = math.sqrt(fails * passes)
            is_passed = self._trial(entries(middle))[0] <= 1
            fails, passes = (fails, middle) if is_passed else (middle, passes)
        return passes


@dataclass
class _Tuning:
    """The tuned masses for one mode, whose frequency lies within `spread` of `frequency_hz`."""

    mode: Resonance
    frequency_hz: float
    spread: float
    ratio: float = _FIRST_RATIO

    def entries(self) -> Entries:
        tuning, damping = den_hartog(self.ratio)
        constants = {
            "mass": _rounded_up(self.ratio / self.mode.ratio_per_kg),
            "frequency_hz": float(f"{tuning * self.frequency_hz:.3g}"),
            # More damping widens its band to the frequencies of all masses.
            "damping_ratio": round(math.hypot(damping, self.spread), 3),
        }
        return [{"chainage": x, "offset_left": y} | constants for x, y in self.mode.antinodes]

    def answers_for(self, mode: Resonance) -> bool:
        moved = (
            mode.amplitudes[np.linalg.norm(mode.places - place, axis=1).argmin()]
            for place in self.mode.antinodes
        )
        return abs(mode.frequency_hz / self.frequency_hz - 1) < _ITS_BAND and max(moved) > 0.6


class _TunedMasses(_Remedy):
    key = "dampers"
    limits = (
        f"The search ends at {100 * _MOST_RATIO:g} % of a modal mass, or at {_MOST_MODES} modes. A "
        "damper does little against a peak that builds up in a few cycles."
    )

    def __init__(self, session: Session, design: Mapping[str, Any]) -> None:
        super().__init__(session, design)
        self._tunings: list[_Tuning] = []

    def search(self) -> Entries | None:
        run, grown = peak_of(highest_series(self._design["series"], 1)[0])[0], list[_Tuning]()
        excess, run = self._trial(self._entries()) if self._tunings else (math.inf, run)
        while excess > 1:
            job = run, self.changes(self._entries())
            if (mode := on_workers(self._session, "governing:resonance", [job])[0]) is None:
                return None
            tuning = next((each for each in self._tunings if each.answers_for(mode)), None)
            if tuning is None and len(self._tunings) < _MOST_MODES:
                self._tunings.append(self._tuned_to(mode, run[MASS]))
            elif tuning is None or tuning.ratio >= _MOST_RATIO:
                return None
            else:
                tuning.ratio = min(_GROWTH * tuning.ratio, _MOST_RATIO)
                grown += [tuning] * all(each is not tuning for each in grown)
            excess, run = self._trial(self._entries())
        for tuning in grown:

            def entries(ratio: float, tuning: _Tuning = tuning) -> Entries:
                tuning.ratio = ratio
                return self._entries()

            tuning.ratio = self._least(entries, tuning.ratio / _GROWTH, tuning.ratio)
        return self._entries()

    def in_words(self, entries: Entries) -> str:
        words = []
        for tuning in self._tunings:
            first, count = tuning.entries()[0], len(tuning.mode.antinodes)
            words.append(
                f"{count} of {first['mass']:g} kg at {first['frequency_hz']:g} Hz, or "
                f"{100 * tuning.ratio:.2g} % of the modal mass"
            )
        return "; ".join(words)

    def _entries(self) -> Entries:
        return [entry for tuning in self._tunings for entry in tuning.entries()]

    def _tuned_to(self, mode: Resonance, mass: str) -> _Tuning:
        """Masses that are tuned between the mode's frequencies with all masses that fail."""
        worst = highest_series(self._design["series"], 1)
        masses = {mass, *(own[MASS] for own in worst if peak_of(own)[1] > self._aim)}
        firsts = {
            name: self._design["masses"][name]["first_frequency_hz"] or 1.0 for name in masses
        }
        low, high = (
            mode.frequency_hz * pick(firsts.values()) / firsts[mass] for pick in (min, max)
        )
        return _Tuning(mode, (low + high) / 2, (high - low) / (high + low))

    def _near(self, speeds: list[float], over: list[float]) -> list[float]:
        return [v for v in speeds if min(abs(v / other - 1) for other in over) < 0.12]


class _AddedMass(_Remedy):
    key = "added_masses"
    limits = (
        f"The search ends at {_MOST_SHARE:g} times the bridge's own mass. Mass lowers the "
        "frequencies, and so can draw in further resonances."
    )

    def __init__(self, session: Session, design: Mapping[str, Any]) -> None:
        super().__init__(session, design)
        run, value = peak_of(highest_series(design["series"], 1)[0])
        own = design["masses"][run[MASS]]
        if own["structure_mass_kg"]:
            length = sum(deck["end_m"] - deck["start_m"] for deck in own["decks"])
            self._own = own["structure_mass_kg"] / length
        else:  # Imported modes tell only modal masses, each of which is about half a span's.
            mode = on_workers(session, "governing:resonance", [(run, {})])[0]
            span = max(span for deck in own["decks"] for span in deck["spans_m"])
            self._own = 2 / (mode.ratio_per_kg * span) if mode else 1e4
        # At a resonance the acceleration falls as the mass grows. Piers count in `_own`.
        self._share = min(max((value / self._aim - 1) / 2, _FIRST_SHARE), _MOST_SHARE)
        self._fails = self._share / 4

    def search(self) -> Entries | None:
        while self._trial(self._entries(self._share))[0] > 1:
            if self._share >= _MOST_SHARE:
                return None
            self._fails, self._share = self._share, min(1.5 * self._share, _MOST_SHARE)
        self._share = self._least(self._entries, self._fails, self._share)
        return self._entries(self._share)

    def in_words(self, entries: Entries) -> str:
        total = sum(entry["mass_per_metre"] for entry in entries)
        return f"{total:g} kg/m along the deck, whose weight the bridge has to carry"

    def _entries(self, share: float) -> Entries:
        mass = _rounded_up(share * self._own / len(self._offsets))
        return [{"mass_per_metre": mass, "offset_left": offset} for offset in self._offsets]

    def _near(self, speeds: list[float], over: list[float]) -> list[float]:
        return [speed for speed in speeds if speed > 0.55 * min(over)]


def _rounded_up(value: float) -> int:
    """A whole number of two significant digits."""
    unit = 10 ** max(math.floor(math.log10(value)) - 1, 0)
    return unit * math.ceil(value / unit)


def _as_toml(key: str, entries: Entries) -> str:
    tables = (
        "\n".join([f"[[{key}]]", *(f"{name} = {json.dumps(value)}" for name, value in own.items())])
        for own in entries
    )
    return "\n\n".join(tables)
