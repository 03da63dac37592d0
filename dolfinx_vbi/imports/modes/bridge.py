"""The bridge of a set of modes, whose unknowns are their amplitudes."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dolfinx_vbi._process.collective import everywhere
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.imports.modes.frd import read_frd
from dolfinx_vbi.imports.modes.mode_set import ModeSet
from dolfinx_vbi.imports.modes.tables import read_mode_tables, with_stresses
from dolfinx_vbi.imports.modes.universal import SUFFIXES, read_universal
from dolfinx_vbi.imports.nodal.bridge import ImportedBridge, Placement, imported_bridge
from dolfinx_vbi.imports.nodal.data import Equations, no_equations
from dolfinx_vbi.imports.nodal.input_file import is_input_file, resolved_deck
from dolfinx_vbi.imports.nodal.sampling import HEAVIEST, LIGHTEST, bulges
from dolfinx_vbi.imports.nodal.selection import DeckNodes
from dolfinx_vbi.imports.nodal.sources import Source
from dolfinx_vbi.imports.units import turn_up, unit_system
from dolfinx_vbi.structure.deck.on_surfaces import Footprint
from dolfinx_vbi.structure.properties import ModalDamping, Rayleigh
from dolfinx_vbi.track.alignment import Alignment

_MOST_FIELDS, _MOST_DRAWN = 24, 12
# A sine has this bulge with a little under three intervals in a half wave.
_COARSE = 0.55
# A mode matters if it lifts the deck near a track by this share of the most that any does.
_FELT = 0.05
_NEAR_A_TRACK = 3.0  # m
_MOST_DAMPING = 0.2


class CoarseMode(NamedTuple):
    """A mode that its nodes do not resolve, with the chainage and their spacing there, m."""

    number: int
    frequency: float
    chainage: float
    spacing: float


class ModalSource(Source):
    """The modes of an `ImportedBridge`, by rising frequency.

    Attributes:
        numbers: Their numbers in their file.
        frequencies: Hz.
        ratios: The damping ratios that are in force, unless Rayleigh's damping is.
        has_residuals: Whether residual vectors add the static share of the higher modes.
        is_damped: Whether the file or the user gave any damping, even of zero.
    """

    def __init__(
        self,
        modes: ModeSet,
        turn: Array,
        damping: ModalDamping | Rayleigh | None,
        complete_to_hz: float | None,
    ) -> None:
        self.numbers, self.frequencies = modes.numbers, modes.frequencies
        is_true, self.has_residuals = (
            ~np.isin(modes.numbers, modes.residuals),
            bool(modes.residuals),
        )
        count, (lowest, highest) = is_true.sum(), modes.frequencies[is_true][[0, -1]]
        words = f"{count} modes from {lowest:.4g} to" if count > 1 else "1 mode at"
        more = f" and {len(modes.residuals)} residual vectors" * self.has_residuals
        super().__init__(modes.motion(turn), f"{words} {highest:.4g} Hz{more}")
        self.reach_hz = max(float(highest), complete_to_hz or 0.0)
        self.ratios = modes.ratios if damping is None else None
        if isinstance(damping, ModalDamping):
            self.ratios = np.full(len(self.numbers), damping.ratio)
        self.is_damped = damping is not None or self.ratios is not None
        usual = 0.0 if damping or self.ratios is None else np.median(self.ratios[is_true])
        if usual > _MOST_DAMPING:
            self.slips.append(
                f"Most modes have {100 * usual:.3g} % of critical damping or more. Is "
                "damping_ratio in per cent? Name it damping_ratio_%, or give 0.005 for 0.5 %."
            )

    def fields(self, bridge: ImportedBridge) -> Array:
        """The modes, or mixtures of them, each in proportion to its flexibility, (modes, k)."""
        weights, count = (self.frequencies[0] / self.frequencies) ** 2, len(self.numbers)
        if count <= _MOST_FIELDS:
            return np.diag(weights)
        return weights[:, None] * np.random.default_rng(0).standard_normal((count, _MOST_FIELDS))

    def drawn_modes(self) -> list[tuple[float, Array]]:
        """The lowest modes' frequencies, Hz, and translations (nodes, 3)."""
        shapes = np.reshape(self.motion.operator, (-1, 6, len(self.numbers)))
        return [
            (f, shapes[:, :3, n]) for n, f in enumerate(self.frequencies[:_MOST_DRAWN].tolist())
        ]

    def complete(self, bridge: ImportedBridge) -> None:
        """Give the modes their damping, and check their scale. Collective."""
        bridge.total_mass = None
        if self.ratios is not None:
            own = sparse.diags_array(4 * math.pi * self.ratios * self.frequencies, format="csr")
            # It is no dashpot, so a run's own ratio replaces it.
            matrix = bridge._dofmap.assemble(sparse.csr_array((0, 0)) if bridge.comm.rank else own)
            bridge.damping.axpy(1.0, matrix)
            matrix.destroy()
        self.slips += self._scale(bridge)

    def coarse_modes(self, bridge: ImportedBridge, track: Alignment) -> Iterator[CoarseMode]:
        """The modes that matter to a track, and have too few nodes near it."""
        local, triples = bridge._local(track), bridge._triples
        distances = np.abs(local[:, 1])
        is_near = distances <= distances.min() + _NEAR_A_TRACK
        lifts, triples = bridge._of_deck[2::6].toarray(), triples[is_near[triples[:, 1]]]
        if not len(triples):
            return
        points, sizes = bridge.points[bridge._nodes], np.abs(lifts).max(axis=0)
        felt = np.abs(lifts[is_near]).max(axis=0)
        found = bulges(points, triples, lifts)
        for mode in np.flatnonzero(
            (found.max(axis=0) > _COARSE * sizes) & (felt > _FELT * felt.max())
        ):
            first, middle, last = triples[found[:, mode].argmax()]
            spacing = math.dist(points[first], points[last]) / 2
            yield CoarseMode(self.numbers[mode], self.frequencies[mode], local[middle, 0], spacing)

    def _scale(self, bridge: ImportedBridge) -> list[str]:
        """The doubt on a mass per metre that no bridge has, in the mode that deflects it most."""
        local = bridge._local()
        distances = np.abs(local[:, 1])
        near = np.flatnonzero(distances <= distances.min() + _NEAR_A_TRACK / 2)
        near = near[np.argsort(local[near, 0])]
        squares = np.trapezoid(bridge._of_deck[6 * near + 2].toarray() ** 2, local[near, 0], axis=0)
        mode = int((squares / self.frequencies**2).argmax())
        mass = 1 / max(squares[mode], 1e-30)
        if LIGHTEST <= mass <= HEAVIEST:
            return []
        cause = "tonnes, or are the shapes scaled to 1" if mass < LIGHTEST else "another unit"
        return [
            f"Mode {self.numbers[mode]} and its modal mass mean a bridge of {mass:.3g} kg per "
            f"metre. Are the model's masses in {cause}? Give the model's units, or each mode's "
            "modal_mass_kg."
        ]


@phase("reading the modes")
def read_modes(
    comm: MPI.Intracomm,
    modes: str | Path,
    shapes: str | Path | None = None,
    *,
    track: Alignment | None = None,
    nodes: str | Path | None = None,
    stresses: str | Path | None = None,
    units: str | None = None,
    up: str = "z",
    deck: DeckNodes | str | None = None,
    width: float | None = None,
    footprint: Footprint | None = None,
    axis: Alignment | None = None,
    damping: ModalDamping | Rayleigh | None = None,
    complete_to_hz: float | None = None,
) -> ImportedBridge:
    """The bridge of another program's frequencies and mode shapes. Collective.

    Args:
        comm: The ranks that share it. Each reads the files.
        modes: A table of frequencies, a universal file (.unv, .uff) or CalculiX's results (.frd).
        shapes: With a table of frequencies, the table of shapes. By default the same workbook.
        track: A track's centre line, under which the deck is sought. By default the x axis.
        nodes: A table of coordinates or an input file (.inp), if the shapes have none.
        stresses: A table of the modes' stresses or section forces at some nodes, for probes.
        units: The model's consistent units, such as "mm-N-t", for all that states no unit.
        up: The model's axis that points up. The model is turned so that it becomes z.
        deck: The nodes among which the deck is sought, or a set of that input file.
        width: The width of the deck about a line of nodes, m. By default it holds the ballast.
        footprint: The patch of a surface of nodes that a wheelset loads.
        axis: The line along the deck on which line loads, such as the wind, act.
        damping: The damping, in place of the file's ratios.
        complete_to_hz: The frequency up to which no mode is missing, Hz. By default the highest.

    Raises:
        InputError: With the file, the line and the remedy.
    """
    turn = turn_up(up)
    if complete_to_hz is not None:
        require_positive("Modes", complete_to_hz=complete_to_hz)
    found = everywhere(comm, lambda: _read(Path(modes), shapes, nodes, stresses, units, turn))
    source, count = ModalSource(found, turn, damping, complete_to_hz), len(found.numbers)
    equations = no_equations()
    if comm.rank == 0:
        stiffness = sparse.diags_array((2 * math.pi * found.frequencies) ** 2, format="csr")
        matrices = (
            stiffness,
            sparse.eye_array(count, format="csr"),
            sparse.csr_array((count, count)),
        )
        equations = Equations(*matrices, np.arange(count), np.zeros((count, 6)))
    among = everywhere(comm, lambda: resolved_deck(deck, nodes, found.nodes.labels))
    placement = Placement(track or Alignment(), axis, among, width, footprint)
    rayleigh = None if isinstance(damping, ModalDamping) else damping
    return imported_bridge(comm, source, equations, placement, rayleigh)


def _read(
    modes: Path,
    shapes: str | Path | None,
    nodes: str | Path | None,
    stresses: str | Path | None,
    units: str | None,
    turn: Array,
) -> ModeSet:
    system, suffix = None if units is None else unit_system(units), modes.suffix.lower()
    if suffix in (".frd", *SUFFIXES):
        has_shapes = shapes is not None and Path(shapes) != modes
        if has_shapes or (nodes is not None and not is_input_file(nodes)):
            name = "shapes" if has_shapes else "nodes"
            raise InputError(f"Modes: {name} is given, but {modes.name} has its own. Remove it.")
        is_frd = suffix == ".frd"
        found = (
            read_frd(modes, system or unit_system("m-N-kg"))
            if is_frd
            else read_universal(modes, system)
        )
    elif shapes is None and suffix not in (".xlsx", ".xlsm"):
        raise InputError(
            f"Modes: {modes.name} is taken for a table of frequencies. Give their shapes too, or "
            "a file that ends in .frd, .unv or .uff."
        )
    else:
        vertical = int(np.abs(turn[2]).argmax())
        found = read_mode_tables(modes, shapes or modes, nodes, system, vertical)
    return (found if stresses is None else with_stresses(found, stresses, system)).ascending()
