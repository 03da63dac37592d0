"""The tables that describe an earthquake."""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field

from dolfinx_vbi import loads
from dolfinx_vbi.case.tables.base import Table, Three, Two, either, short_for
from dolfinx_vbi.case.tables.quantities import (
    Degrees,
    Distance,
    NonNegative,
    Positive,
    Seed,
    likely_slip,
    unit_slip,
    usually_below,
)
from dolfinx_vbi.loads import (
    Accelerogram,
    Coherence,
    DesignSpectrum,
    Earthquake,
    GroundMotion,
    eurocode_spectrum,
    generate_motion,
    read_design_spectrum,
    scale_to_spectrum,
    synthetic_motion,
)
from dolfinx_vbi.tables.files import named_file
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY

_SOURCES = ("x", "y", "z", "file", "synthetic", "generated")
_NO_SPECTRUM = "it needs a design spectrum. Add [earthquake.spectrum]."

logger = logging.getLogger(__name__)

if TYPE_CHECKING:
    _Channel = int | str
else:
    _Channel = either(int, str, lambda value: isinstance(value, str))

type _Scale = Annotated[
    float,
    likely_slip(lambda scale: abs(scale) > 9, "as a factor", "The file's unit is applied first."),
]


class RecordTable(Table):
    """The arguments of `read_accelerogram`, and a factor on the record."""

    file: str
    """A strong-motion file, a table of time and acceleration, or bare numbers."""
    scale: _Scale = 1.0
    """A factor on this record. [-]"""
    channel: _Channel | None = None
    """The number or the name of a channel, if the file has several. [-]"""
    step: Positive | None = None
    """The time step of a file that states none. [s]"""
    unit: str | None = None
    """The unit of a file that states none, such as "g" or "cm/s2"."""
    sensitivity: Positive | None = None
    """The counts per unit, for SAC and MiniSEED. [-]"""
    window: Two[NonNegative] | None = None
    """The times between which the record is kept. The first becomes time zero. [s]"""

    def build(self, folder: Path, axis: str) -> Accelerogram:
        """The scaled record, which is to lie along the `axis` "x", "y" or "z"."""
        from dolfinx_vbi.loads.records.channels import Given
        from dolfinx_vbi.loads.records.reading import read_channel

        path, given = named_file(folder, self.file), self.make(Given, "file", "scale")
        with self.blamed():
            record = read_channel(path, given)
        if record.is_vertical not in (None, axis == "z"):
            kind = "vertical" if record.is_vertical else "horizontal"
            logger.warning(
                '%s: "%s" is a %s channel, but is used as %s.', path, record.name, kind, axis
            )
        elif record.name.upper() in ("DOWN", "DWN") and self.scale > 0:
            logger.warning("%s: the channel points down, and z up. Give scale = -1.", path)
        return Accelerogram(record.time, self.scale * np.asarray(record.acceleration))


type _Record = Annotated[RecordTable, short_for("file")]
type _Peak = Annotated[
    NonNegative,
    unit_slip(lambda peak: peak > 5, "g", "Give 0.2 for 20 % of g."),
    usually_below(1.5, "g", "m/s^2"),
]


class SyntheticTable(Table):
    """The arguments of `synthetic_motion`."""

    peak_acceleration_g: Three[_Peak]
    """The peak accelerations along x, y and z. [g]"""
    duration: Positive | None = None
    """The duration of the motion. [s]"""
    seed: Seed | None = None
    """The same seed gives the same motion. [-]"""
    ground_frequency_hz: Positive | None = None
    """The frequency of the soil's filter. [Hz]"""
    ground_damping_ratio: Annotated[Positive, Field(le=1)] | None = None
    """The damping ratio of the soil's filter. [-]"""

    def build(self) -> GroundMotion:
        """The motion."""
        return self.make(
            synthetic_motion,
            "peak_acceleration_g",
            peak_acceleration=tuple(STANDARD_GRAVITY * g for g in self.peak_acceleration_g),
        )


type _Period = Annotated[Positive, Field(le=20)]


class DesignSpectrumTable(Table):
    """A `DesignSpectrum`: the arguments of `eurocode_spectrum`, or a file."""

    ground_acceleration_g: Annotated[_Peak, Field(gt=0)] | None = None
    """The design acceleration a_g on ground of type A, with the importance factor. [g]"""
    ground_type: Literal["A", "B", "C", "D", "E"] | None = None
    """The type of ground of EN 1998-1."""
    type: Annotated[int, Field(ge=1, le=2)] | None = None
    """The type of spectrum: 1, or 2 where small earthquakes govern. [-]"""
    damping_ratio: NonNegative | None = None
    """The damping ratio for which the spectrum holds. [-]"""
    soil_factor: Positive | None = None
    """S, instead of the recommended value. [-]"""
    corner_periods: Three[_Period] | None = None
    """T_B, T_C and T_D, instead of the recommended values. [s]"""
    vertical_ratio: Positive | None = None
    """The vertical design acceleration over a_g, instead of the recommended value. [-]"""
    vertical_corner_periods: Three[_Period] | None = None
    """T_B, T_C and T_D of the vertical spectrum, instead of the recommended values. [s]"""
    longest_period: _Period | None = None
    """The period at which the spectrum ends. [s]"""
    file: str | None = None
    """A table of period and of horizontal and perhaps vertical acceleration, instead."""

    def build(self, folder: Path) -> DesignSpectrum:
        """The spectrum."""
        if self.file is not None:
            for key in self.given("file", "damping_ratio"):
                raise self.error("the file gives the whole spectrum. Remove one of them.", key)
            with self.blamed("file"):
                return read_design_spectrum(named_file(folder, self.file), **self.given("file"))
        if self.ground_acceleration_g is None or self.ground_type is None:
            key = "ground_type" if self.ground_acceleration_g else "ground_acceleration_g"
            raise self.error("it is missing. Add it, or give the spectrum as a file.", key)
        return self.make(
            eurocode_spectrum,
            "ground_acceleration_g",
            ground_acceleration=STANDARD_GRAVITY * self.ground_acceleration_g,
        )


class GeneratedTable(Table):
    """The arguments of `generate_motion`."""

    seed: Seed | None = None
    """The same seed gives the same motion. [-]"""
    axes: str | None = None
    """The components, such as "y" or "xy"."""
    duration: Positive | None = None
    """The duration of the motion. [s]"""
    strong_duration: Positive | None = None
    """The duration of its stationary part. [s]"""


class ScalingTable(Table):
    """The arguments of `scale_to_spectrum`."""

    periods: Two[_Period]
    """The shortest and the longest period at which the motion is fitted. [s]"""
    fit: Literal["above", "mean"] | None = None
    """Whether the motion is nowhere below 90 % of the spectrum, or meets it on average."""


class CoherenceTable(Table):
    """A `Coherence`."""

    incoherence: NonNegative | None = None
    """The factor on circular frequency and distance in Luco and Wong's coherence. [s/m]"""
    seed: Seed | None = None
    """The same seed gives the same motions. [-]"""


class MotionTable(Table):
    """A `GroundMotion`: from a file for each component, from one for all, or made up."""

    x: _Record | None = None
    """The record along x: a file, or a table that names one."""
    y: _Record | None = None
    """The record to the left of x."""
    z: _Record | None = None
    """The record upwards."""
    file: str | None = None
    """One table with all components."""
    synthetic: SyntheticTable | None = None
    """Filtered noise that fits no spectrum."""
    generated: GeneratedTable | None = None
    """A motion that is generated to fit the earthquake's spectrum."""

    def build_motion(self, folder: Path, spectrum: DesignSpectrum | None) -> GroundMotion:
        """The motion, given the earthquake's design spectrum."""
        records = {axis: record for axis in "xyz" if (record := getattr(self, axis))}
        others = (self.file, self.synthetic, self.generated)
        if bool(records) + sum(way is not None for way in others) != 1:
            raise self.error(
                "give the motion in one way: a record for any of x, y and z, a file with all "
                "components, generated, or synthetic."
            )
        if self.generated:
            if spectrum is None:
                raise self.error(_NO_SPECTRUM, "generated")
            return self.generated.make(generate_motion, spectrum=spectrum)
        if self.synthetic:
            return self.synthetic.build()
        if self.file is not None:
            with self.blamed("file"):
                return loads.read_ground_motion(named_file(folder, self.file))
        return GroundMotion(
            **{axis: record.build(folder, axis) for axis, record in records.items()}
        )


class SupportMotionTable(MotionTable):
    """The motion of the supports that are nearest to a chainage."""

    chainage: Distance
    """Each support takes the motion whose chainage is nearest. [m]"""


class EarthquakeTable(MotionTable):
    """An `Earthquake`."""

    supports: Annotated[list[SupportMotionTable], Field(min_length=1)] | None = None
    """Motions by chainage, instead of one for all."""
    scale: _Scale | None = None
    """A factor on all records. [-]"""
    direction_deg: Degrees = 0.0
    """The direction of the records' x axis, anticlockwise from the track. [deg]"""
    start_time: Annotated[NonNegative, usually_below(600, "s", "ms")] | None = None
    """The time at which the records' time zero reaches the first support. [s]"""
    wave_speed: (
        Annotated[Positive, unit_slip(lambda speed: speed < 20, "m/s", "Is it in km/s? Give m/s.")]
        | None
    ) = None
    """The apparent speed of a plane wave over the ground. [m/s]"""
    wave_direction_deg: Degrees = 0.0
    """The direction in which the plane wave travels. [deg]"""
    baseline: Literal["return", "stop", "none"] | None = None
    """The correction of drift."""
    spectrum: DesignSpectrumTable | None = None
    """The design spectrum, which the motion is fitted to or compared with."""
    scale_to_spectrum: ScalingTable | None = None
    """The fitting of the records to the spectrum by one factor. `scale` then multiplies that."""
    coherence: CoherenceTable | None = None
    """The loss of coherence between the supports."""

    def build(self, folder: Path) -> Earthquake:
        """The earthquake."""
        spectrum, scale = self.spectrum.build(folder) if self.spectrum else None, self.scale
        motion = (self._by_chainage if self.supports else self.build_motion)(folder, spectrum)
        if scaling := self.scale_to_spectrum:
            if spectrum is None:
                raise self.error(_NO_SPECTRUM, "scale_to_spectrum")
            factor = scaling.make(scale_to_spectrum, motion=motion, spectrum=spectrum)
            scale = factor * (1.0 if scale is None else scale)
        return self.make(
            Earthquake,
            *_SOURCES,
            "supports",
            "direction_deg",
            "wave_direction_deg",
            "scale_to_spectrum",
            motion=motion,
            scale=scale,
            spectrum=spectrum,
            coherence=self.coherence and self.coherence.make(Coherence),
            direction=math.radians(self.direction_deg),
            wave_direction=math.radians(self.wave_direction_deg),
        )

    def _by_chainage(
        self, folder: Path, spectrum: DesignSpectrum | None
    ) -> dict[float, GroundMotion]:
        for key in _SOURCES:
            if key in self.given():
                raise self.error("the supports have motions of their own. Remove it, or them.", key)
        motions: dict[float, GroundMotion] = {}
        for support in self.supports or ():
            if support.chainage in motions:
                raise support.error("another motion has this chainage. Give each once.", "chainage")
            motions[support.chainage] = support.build_motion(folder, spectrum)
        return motions
