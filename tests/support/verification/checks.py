"""Comparisons that both assert and record. Values are in SI; `unit` is how they are shown."""

from dataclasses import dataclass, field

import numpy as np

_SCALES = {"%": 100.0, "mm": 1e3, "ms": 1e3, "kN": 1e-3, "kJ": 1e-3}


def shown_in(unit, values):
    return _SCALES.get(unit, 1.0) * np.asarray(values, float)


@dataclass(frozen=True)
class Comparison:
    """The worst of `count` values. `measure` is absolute, relative, rms or peak."""

    quantity: str
    measure: str
    ours: float
    reference: float
    difference: float
    tolerance: float
    unit: str
    count: int = 1

    @property
    def holds(self):
        return self.difference <= self.tolerance


@dataclass(frozen=True)
class Curve:
    """One panel of a figure."""

    figure: str
    title: str
    x_label: str
    x: list
    ours: list
    reference: list
    logarithmic: bool


@dataclass
class Check:
    """What one test has compared."""

    comparisons: list = field(default_factory=list)
    curves: list = field(default_factory=list)

    def relative(self, quantity, ours, reference, tolerance, unit=""):
        """Each value is within a share of its reference."""
        ours, reference = _paired(ours, reference)
        differences = np.abs(ours - reference) / np.abs(reference)
        self._worst(quantity, "relative", ours, reference, differences, tolerance, unit)

    def absolute(self, quantity, ours, reference, tolerance, unit=""):
        """Each value is within a distance of its reference."""
        ours, reference = _paired(ours, reference)
        self._worst(quantity, "absolute", ours, reference, abs(ours - reference), tolerance, unit)

    def rms(self, quantity, ours, reference, tolerance, unit=""):
        """The r.m.s. difference of two histories is within a share of the reference's r.m.s."""
        self._history(quantity, "rms", ours, reference, 2, tolerance, unit)

    def peak(self, quantity, ours, reference, tolerance, unit=""):
        """The largest difference of two histories is within a share of the reference's peak."""
        self._history(quantity, "peak", ours, reference, np.inf, tolerance, unit)

    def plot(self, figure, title, x_label, x, ours, reference, unit="", logarithmic=False):
        """Adds a panel to a figure that page.md.jinja names."""
        series = (np.asarray(x, float), *shown_in(unit, [ours, reference]))
        title += f", {unit}" if unit else ""
        self.curves.append(
            Curve(figure, title, x_label, *(each.tolist() for each in series), logarithmic)
        )

    def _worst(self, quantity, measure, ours, reference, differences, tolerance, unit):
        # A NaN counts as the largest, and holds no tolerance.
        at = differences.argmax()
        numbers = map(float, (ours[at], reference[at], differences[at], tolerance))
        self._require(Comparison(quantity, measure, *numbers, unit, len(ours)))

    def _history(self, quantity, measure, ours, reference, norm, tolerance, unit):
        ours, reference = _paired(ours, reference)
        difference = np.linalg.norm(ours - reference, norm) / np.linalg.norm(reference, norm)
        numbers = map(float, (abs(ours).max(), abs(reference).max(), difference, tolerance))
        self._require(Comparison(quantity, measure, *numbers, unit))

    def _require(self, comparison):
        self.comparisons.append(comparison)
        assert comparison.holds, comparison


def _paired(ours, reference):
    ours = np.asarray(ours, float)
    return ours.ravel(), np.broadcast_to(np.asarray(reference, float), ours.shape).ravel()
