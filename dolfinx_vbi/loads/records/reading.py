"""Recognising a record's format by its contents, and checking what was read."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from dolfinx_vbi._size_limits import TABLE_BYTES, TABLE_LINES
from dolfinx_vbi.errors import InputError, naming
from dolfinx_vbi.loads.earthquake.description import Accelerogram, GroundMotion
from dolfinx_vbi.loads.records import cosmos, csmip, esm, geonet, knet, peer, smc
from dolfinx_vbi.loads.records.channels import SAME_STEP, Channel, Given, choose
from dolfinx_vbi.loads.records.passages import Passage
from dolfinx_vbi.loads.records.plain import read_plain
from dolfinx_vbi.loads.records.seismograms import binary_format, read_seismogram
from dolfinx_vbi.tables import Column, read_table
from dolfinx_vbi.tables.files import read_bytes
from dolfinx_vbi.tables.header import MissingHeaderError
from dolfinx_vbi.tables.table import named_columns
from dolfinx_vbi.tables.text import ZIP_SIGNATURE, decode
from dolfinx_vbi.tables.units import unit_size

type _Reader = Callable[[Passage, Given], list[Channel]]

# A PEER file may repeat its source's title, and GeoNet's is like CSMIP's, so the order matters.
_FORMATS: dict[str, tuple[str, _Reader]] = {
    "COSMOS": (cosmos.SIGNATURE, cosmos.read_cosmos),
    "SMC": (smc.SIGNATURE, smc.read_smc),
    "PEER": (peer.SIGNATURE, peer.read_peer),
    "GeoNet": (geonet.SIGNATURE, geonet.read_geonet),
    "CSMIP": (csmip.SIGNATURE, csmip.read_csmip),
    "K-NET": (knet.SIGNATURE, knet.read_knet),
    "ESM": (esm.SIGNATURE, esm.read_esm),
}
_HEADER_LINES = 80

_TIME = Column("time", "time", aliases=("t",))
_ONE_COMPONENT = Column("acceleration", "acceleration", aliases=("a", "acc", "accel"))
_COMPONENTS = [
    Column(axis, "acceleration", False, (f"a{axis}", f"acc_{axis}", f"acceleration_{axis}"))
    for axis in "xyz"
]
# A peak beyond this, m/s^2, is over twice the largest on record.
_LARGEST_ACCELERATION = 100.0
# A header's peak may be rounded, or be that of the record before it was resampled.
_SAME_PEAK, _ROUNDED_PEAK = 0.05, 0.005

logger = logging.getLogger(__name__)


def read_accelerogram(
    path: str | Path,
    *,
    channel: int | str | None = None,
    step: float | None = None,
    unit: str | None = None,
    sensitivity: float | None = None,
    window: tuple[float, float] | None = None,
) -> Accelerogram:
    """Read one component of the ground's acceleration. The format is known by the contents.

    Args:
        path: A file of PEER, ESM or ITACA, K-NET or KiK-net, COSMOS, CSMIP, SMC or GeoNet; SAC or
            MiniSEED, which need ObsPy; a table such as `time_s, acceleration_g`; or bare numbers.
        channel: The number or the name of a channel, if the file has several.
        step: The time step, s, of a file that states none.
        unit: The unit, such as "g" or "cm/s2", of a file that states none.
        sensitivity: The counts per `unit`, for SAC and MiniSEED. The mean is then taken off.
        window: The times, s, between which the record is kept. The first becomes time zero.

    Raises:
        InputError: The file is damaged or ambiguous, holds no acceleration, or contradicts the
            arguments.
    """
    chosen = read_channel(path, Given(channel, step, unit, sensitivity, window))
    return Accelerogram(chosen.time, chosen.acceleration)


def read_ground_motion(path: str | Path) -> GroundMotion:
    """Read a table with the column `time_s` and any of x, y and z, such as `x_g` or `z_m_s2`."""
    data = read_bytes(path, TABLE_BYTES)
    if Path(path).suffix.lower() == ".at2":
        raise InputError(f"{path}: an .AT2 file holds one component. Give it as x, y or z.")
    if form := binary_format(data) or _text_format(_passage(path, data)):
        raise InputError(
            f"{path}: a file in the format {form} does not say which channel lies along the track. "
            f'Give x, y and z one by one, like y = {{ file = "{Path(path).name}", channel = 1 }}.'
        )
    table = read_table(path, [_TIME, *_COMPONENTS], ascending="time")
    time = table.pop("time")
    if not table:
        raise InputError(f"{path}: there is no column x, y or z. Add one like y_g or y_m_s2.")
    return GroundMotion(**{axis: _checked(path, Channel(time, a)) for axis, a in table.items()})


def read_channel(path: str | Path, given: Given) -> Channel:
    """The chosen channel of a file, checked, with what the file says of it."""
    data = read_bytes(path, TABLE_BYTES)
    if form := binary_format(data):
        channel = read_seismogram(path, data, form, given)
    elif given.sensitivity is not None:
        raise InputError(f"{path}: sensitivity is for SAC and MiniSEED only. Remove it.")
    else:
        channel = choose(path, _text_channels(path, data, given), given.channel)
    _checked(path, channel)
    _require_agreement(path, channel, given)
    _warn_of_doubts(path, channel)
    return channel if given.window is None else _within(path, channel, *given.window)


def _within(path: str | Path, channel: Channel, start: float, end: float) -> Channel:
    kept = (channel.time > start - 1e-9) & (channel.time < end + 1e-9)
    if start < 0 or kept.sum() < 2:
        raise InputError(
            f"{path}: window is {start:g} to {end:g} s, and the record lasts from "
            f"{channel.time[0]:g} to {channel.time[-1]:g} s. Give a part of that."
        )
    time = np.maximum(channel.time[kept] - start, 0.0)
    return replace(channel, time=time, acceleration=channel.acceleration[kept])


def _passage(path: str | Path, data: bytes) -> Passage:
    return Passage.of(path, "" if data.startswith(ZIP_SIGNATURE) else decode(path, data).text)


def _text_format(record: Passage) -> str | None:
    header = record.part(0, _HEADER_LINES)
    return next((name for name, (mark, _) in _FORMATS.items() if header.find(mark)), None)


def _text_channels(path: str | Path, data: bytes, given: Given) -> list[Channel]:
    record = _passage(path, data)
    if form := _text_format(record):
        return _FORMATS[form][1](record, given)
    is_described = given.step is not None or given.unit is not None
    if Path(path).suffix.lower() == ".at2" and not is_described:
        raise InputError(
            f"{path}: no line gives the number of samples and their step. An .AT2 file has one "
            "like NPTS= 4000, DT= .01 SEC above its values."
        )
    columns = [_TIME, _ONE_COMPONENT]
    named = named_columns(path, columns) if is_described else {}
    units = {quantity: unit_size(unit, quantity) for quantity, unit in named.items()}
    if is_described and not (units.get("time") and units.get("acceleration")):
        if units.get("time") not in (None, 1.0) and given.step is None:
            raise InputError(f"{path}: the time is not in s. Give the step, like step = 0.01.")
        channels = read_plain(path, given, record.open_line)
        return [replace(own, unit=units.get("acceleration") or own.unit) for own in channels]
    try:
        table = read_table(path, columns, ascending="time")
    except MissingHeaderError as error:
        raise InputError(
            f'{error}, or give the step and the unit, like {{ file = "{Path(path).name}", '
            f'step = 0.01, unit = "g" }}. It has none of the formats {", ".join(_FORMATS)}.'
        ) from None
    return [Channel(table["time"], table["acceleration"], units.get("acceleration"))]


def _checked(path: str | Path, channel: Channel) -> Accelerogram:
    if len(channel.time) > TABLE_LINES:
        raise InputError(f"{path} has more than the limit of {TABLE_LINES:,} samples. Shorten it.")
    if (peak := np.abs(channel.acceleration).max(initial=0.0)) > _LARGEST_ACCELERATION:
        raise InputError(f"{path}: a peak of {peak:.3g} m/s^2 is not plausible. Check the unit.")
    with naming(path):
        return Accelerogram(channel.time, channel.acceleration)


def _require_agreement(path: str | Path, channel: Channel, given: Given) -> None:
    if given.scale and channel.unit and not np.isclose(given.scale, channel.unit, 1e-9, 0):
        raise InputError(
            f'{path}: unit is "{given.unit}", but the file states one of {channel.unit:g} m/s^2. '
            "Remove the key, or correct the file."
        )
    step = np.ptp(channel.time) / (len(channel.time) - 1)
    if given.step and abs(step - given.step) > SAME_STEP * given.step:
        raise InputError(
            f"{path}: step is {given.step:g} s, but the file states {step:g} s. Remove the key, or "
            "correct the file."
        )


def _warn_of_doubts(path: str | Path, channel: Channel) -> None:
    if not channel.is_corrected:
        logger.warning(
            "%s: the record is uncorrected, and is not filtered here. Its displacement may drift, "
            "which matters where supports move differently. Prefer a processed record.",
            path,
        )
    peak, stated = np.abs(channel.acceleration).max(), abs(channel.stated_peak or 0.0)
    if stated and abs(peak - stated) > _SAME_PEAK * stated + _ROUNDED_PEAK:
        logger.warning(
            "%s: the values have a peak of %.4g m/s^2, but the header states %.4g. Was the record "
            "scaled or changed? The values are used.",
            path,
            peak,
            stated,
        )
