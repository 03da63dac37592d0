"""The recording of optional channels, one row for each step."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._size_limits import OUTPUT_BYTES
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.solver.extent import Extent
from dolfinx_vbi.solver.output.requests import Output
from dolfinx_vbi.solver.system import CoupledSystem

type Label = tuple[str, ArrayLike, str, str]
"""A constant of the results: its dimensions, values, units and long name."""


class Channel(NamedTuple):
    """One optional history of the results.

    Attributes:
        name: The name of its variable.
        dimensions: The names of its dimensions after time, separated by spaces.
        shape: The shape of one row.
        units: Its units.
        long_name: Its meaning.
        attributes: Further attributes of its variable.
    """

    name: str
    dimensions: str
    shape: tuple[int, ...]
    units: str
    long_name: str
    attributes: Mapping[str, object] = MappingProxyType({})


class Recording(NamedTuple):
    """The channels of an `Output` in one run.

    Attributes:
        channels: Its histories.
        fill: Called at the start and after each whole step, with the time, s, and a zeroed row of
            each channel. It fills the rows in place, alike on all ranks.
        labels: The constants that go with the channels, such as a new dimension's coordinate.
    """

    channels: Sequence[Channel]
    fill: Callable[..., None]
    labels: Mapping[str, Label] = MappingProxyType({})


class ChannelHistories:
    """A `Watcher` of some outputs. It holds so many `rows` at a time, by default all.

    Attributes:
        labels: The labels of all outputs, once the run has started.
    """

    def __init__(self, outputs: Sequence[Output], rows: int | None = None) -> None:
        self._outputs, self._room, self._rows = outputs, rows, 0
        self._buffers: list[tuple[Recording, list[Array]]] = []
        self.labels: dict[str, Label] = {}

    def start(self, system: CoupledSystem, extent: Extent) -> None:
        """Find the channels.

        Raises:
            InputError: If two have one name, or they would fill a disk.
        """
        recordings = [output._recording(system) for output in self._outputs]
        channels = [channel for recording in recordings for channel in recording.channels]
        names = [channel.name for channel in channels]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f'Crossing: outputs record "{twice}" twice. Remove or rename one.')
        size = 8.0 * extent.steps * sum(np.prod(channel.shape) for channel in channels)
        if size > OUTPUT_BYTES:
            raise InputError(
                f"Crossing: the outputs of {extent.steps} steps would take {size / 1e9:.0f} GB, "
                f"and the limit is {OUTPUT_BYTES / 1e9:g} GB. Use fewer steps, cars or outputs."
            )
        rows = self._room or extent.steps + 1
        self._buffers = [
            (recording, [np.zeros((rows, *channel.shape)) for channel in recording.channels])
            for recording in recordings
        ]
        self.labels = {name: label for each in recordings for name, label in each.labels.items()}

    def record(self, time: float) -> None:
        """Add a row."""
        for recording, buffers in self._buffers:
            recording.fill(time, *[buffer[self._rows, ...] for buffer in buffers])
        self._rows += 1

    def take(self) -> list[tuple[Channel, Array]]:
        """Each channel with its rows since the last call."""
        rows, self._rows, taken = self._rows, 0, []
        for recording, buffers in self._buffers:
            for index, channel in enumerate(recording.channels):
                taken.append((channel, buffers[index][:rows]))
                buffers[index] = np.zeros(buffers[index].shape)
        return taken
