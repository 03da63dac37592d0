"""The basis of a design check: all that is derived before any run, as plain data."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from dolfinx_vbi._storage.formats import REPORT, SUMMARY, WORKBOOK
from dolfinx_vbi.design.rules.bridge import BridgeFacts
from dolfinx_vbi.design.rules.rule import Rule

FORMAT = 1
"""The version of a design check's summary.json."""

FILES = (SUMMARY, REPORT, WORKBOOK)

MASS, TRACK, DIRECTION = "mass", "track", "direction"
FORWARD, REVERSE = "forward", "reverse"
MAIN, AS_GIVEN = "main", "as given"

FACTORED = {"deck_acceleration": "deck_acceleration", "twist": "dynamic_twist"}
"""The verdicts of the runs that get the factor for track defects, with their names in the check."""


class Doubt(NamedTuple):
    """A warning on the runs as a whole.

    Attributes:
        kind: A fixed word, by which programs tell warnings apart.
        message: The reason and the remedy.
        margin: The share by which the dynamic results may be worse. It may be infinite.
    """

    kind: str
    message: str
    margin: float = 0.0


class MassBasis(NamedTuple):
    """One bound of the mass.

    Attributes:
        facts: The bridge with this mass.
        cutoff_hz: The highest frequency that is kept in the deck's acceleration.
        track_defects: The increment φ″.
        factor: The factor on the results on smooth track: 1 + φ″/2, or 1 + φ″.
    """

    facts: BridgeFacts
    cutoff_hz: float
    track_defects: float
    factor: float


@dataclass(frozen=True)
class Basis:
    """The values with which a check runs.

    Attributes:
        rules: Each value with its formula and source, by name.
        masses: The bounds of the mass, by name.
        speeds_kmh: The ascending speeds, before any refinement.
        refine: How often at most their step is halved around a resonance.
        directions: The directions of the runs.
        is_mirrored: Whether only the runs that govern an effect are repeated in reverse.
        doubts: The warnings on these choices.
        slower_bands: The number of bands of speeds that were added below the rule's, or None if
            no further one may be.
    """

    rules: dict[str, Rule]
    masses: dict[str, MassBasis]
    speeds_kmh: list[float]
    refine: int
    directions: list[str]
    is_mirrored: bool
    doubts: list[Doubt]
    slower_bands: int | None = None

    def __getitem__(self, name: str) -> Any:  # noqa: ANN401
        return self.rules[name].value


class Outcome(NamedTuple):
    """A finished check, before its files are written.

    Attributes:
        summary: The contents of summary.json.
        acceleration: The deck's acceleration in plan, in the run that governs it.
        inputs: The inputs of that run as text, by heading and key.
    """

    summary: dict[str, Any]
    acceleration: dict[str, Any] | None
    inputs: dict[str, dict[str, str]]
