"""The tables that describe an earthquake."""

import math
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dolfinx_vbi.case.table import NonNegative, Positive, Table, Three, short_for, unit_slip
from dolfinx_vbi.loads import (
    Accelerogram,
    Earthquake,
    GroundMotion,
    read_accelerogram,
    read_ground_motion,
    synthetic_motion,
)
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY

_SOURCES = ("x", "y", "z", "file", "synthetic")


class RecordTable(Table):
    """An `Accelerogram` in a file, and a factor on it."""

    file: str
    scale: float = 1.0

    def build(self, folder: Path) -> Accelerogram:
        """The scaled record."""
        with self.blamed():
            record = read_accelerogram(folder / self.file)
        return Accelerogram(record.time, self.scale * np.asarray(record.acceleration))


type _Record = Annotated[RecordTable, short_for("file")]
type _Peak = Annotated[
    NonNegative, unit_slip(lambda peak: peak > 5, "g", "Give 0.2 for 20 % of g.")
]


class SyntheticTable(Table):
    """The arguments of `synthetic_motion`."""

    peak_acceleration_g: Three[_Peak]
    duration: Positive | None = None
    seed: Annotated[int, Field(ge=0)] | None = None
    ground_frequency_hz: Positive | None = None
    ground_damping: Annotated[Positive, Field(le=1)] | None = None

    def build(self) -> GroundMotion:
        """The motion."""
        return self.make(
            synthetic_motion,
            "peak_acceleration_g",
            "ground_frequency_hz",
            peak_acceleration=tuple(STANDARD_GRAVITY * g for g in self.peak_acceleration_g),
            ground_frequency=self.ground_frequency_hz,
        )


class MotionTable(Table):
    """A `GroundMotion`: from a file for each component, from one for all, or synthetic."""

    x: _Record | None = None
    y: _Record | None = None
    z: _Record | None = None
    file: str | None = None
    synthetic: SyntheticTable | None = None

    def build_motion(self, folder: Path) -> GroundMotion:
        """The motion."""
        records = {axis: record for axis in "xyz" if (record := getattr(self, axis))}
        if bool(records) + (self.file is not None) + (self.synthetic is not None) != 1:
            raise self.error(
                "give the motion in one way: a record for any of x, y and z, a file with all "
                "components, or synthetic."
            )
        if self.synthetic:
            return self.synthetic.build()
        if self.file is not None:
            with self.blamed("file"):
                return read_ground_motion(folder / self.file)
        return GroundMotion(**{axis: record.build(folder) for axis, record in records.items()})


class SupportMotionTable(MotionTable):
    """The motion of the supports that are nearest to a chainage."""

    chainage: float


class EarthquakeTable(MotionTable):
    """An `Earthquake`."""

    supports: Annotated[list[SupportMotionTable], Field(min_length=1)] | None = None
    scale: float | None = None
    direction_deg: float = 0.0
    start_time: NonNegative | None = None
    wave_speed: (
        Annotated[Positive, unit_slip(lambda speed: speed < 20, "m/s", "Is it in km/s? Give m/s.")]
        | None
    ) = None
    wave_direction_deg: float = 0.0
    baseline: Literal["return", "stop", "none"] | None = None

    def build(self, folder: Path) -> Earthquake:
        """The earthquake."""
        return self.make(
            Earthquake,
            *_SOURCES,
            "supports",
            "direction_deg",
            "wave_direction_deg",
            motion=self._by_chainage(folder) if self.supports else self.build_motion(folder),
            direction=math.radians(self.direction_deg),
            wave_direction=math.radians(self.wave_direction_deg),
        )

    def _by_chainage(self, folder: Path) -> dict[float, GroundMotion]:
        for key in _SOURCES:
            if key in self.given():
                raise self.error("the supports have motions of their own. Remove it, or them.", key)
        motions: dict[float, GroundMotion] = {}
        for support in self.supports or ():
            if support.chainage in motions:
                raise support.error("another motion has this chainage. Give each once.", "chainage")
            motions[support.chainage] = support.build_motion(folder)
        return motions
