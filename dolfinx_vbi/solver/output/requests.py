"""Requests for histories that a run records only when asked to."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dolfinx_vbi.solver.output.channels import Recording
    from dolfinx_vbi.solver.system import CoupledSystem


class Output(ABC):
    """A request for further histories in the results: the base of `Crossing.outputs`."""

    @abstractmethod
    def _recording(self, system: CoupledSystem) -> Recording:
        """The channels of this request in a system that has found its steady start."""
