"""The base of meshes and users' forms: a model whose deck is a surface of patches."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.deck.on_surfaces import DeckSurface
from dolfinx_vbi.structure.geometry import triple
from dolfinx_vbi.structure.model.model import LoadPoints, Model
from dolfinx_vbi.structure.model.operators import shifted
from dolfinx_vbi.structure.protocol import Deck
from dolfinx_vbi.structure.spans.lines import DeckLine
from dolfinx_vbi.structure.spans.of_surfaces import surface_lines
from dolfinx_vbi.track.alignment import Alignment

_RECALLED = 10


class SurfaceModel(Model):
    """A `Model` whose last local dofs are the displacements of its deck's patches."""

    _surface: DeckSurface | None
    _axis: Alignment | None

    def decks(self, track: Alignment) -> list[Deck]:
        """The stretches that carry a track's centre line, in order."""
        return [Deck(knots) for knots in self._deck().knots(track)]

    def track_motion(self, track: Alignment, deck: int, chainages: Array) -> sparse.csr_array:
        """Operator (6 n, local unknowns) to the motion of n stations on one deck, global axes."""
        at, find = np.asarray(chainages, dtype=float), super().track_motion
        if at.ndim != 1 or len(at) < 2:
            return find(track, deck, chainages)
        return self._recalled(
            ("line", track, deck, at.tobytes()), lambda: find(track, deck, at)
        ).copy()

    def _recalled[T](self, key: tuple, find: Callable[[], T]) -> T:
        """One of the last results, as the survey, the solver and the report ask for the same."""
        kept = vars(self).setdefault("_recent", {})
        kept[key] = kept.pop(key) if key in kept else find()
        if len(kept) > _RECALLED:
            del kept[next(iter(kept))]
        return kept[key]

    def _lines_beside(self, track: Alignment, deck: int, half_width: float, count: int) -> Array:
        """Lines beside a track, each as its distance to the left and its ends, m, (count, 3)."""
        return self._deck().lines(track, deck, half_width, count)

    def _surface_motion(
        self, track: Alignment, deck: int, places: Array
    ) -> tuple[Array, sparse.csr_array]:
        """The deck's points nearest to n places (n, 2), and the operator to their displacement."""

        def find() -> tuple[Array, sparse.csr_array]:
            nearest, motion = self._deck().nearest(track, deck, places)
            motion = shifted(motion, self._deck_dofs().start, self._dofmap.size)
            return nearest, self._dofmap.on_unknowns(motion)

        nearest, motion = self._recalled(("points", track, deck, places.tobytes()), find)
        return nearest.copy(), motion.copy()

    def _deck(self) -> DeckSurface:
        if self._surface is None:
            raise InputError("Track: the structure has no deck. Name the faces that carry it.")
        return self._surface

    def _deck_lines(self) -> list[DeckLine]:
        """Lines along the decks, whatever track they will carry."""
        return surface_lines(self, self._surface.nodes, self._axis) if self._surface else []

    def _track_arms(self, track: Alignment, deck: int, chainages: Array) -> Array:
        """The arms (n, 3) from the deck's surface to n stations, m, global axes."""
        return self._track_offsets(np.ones(len(self._deck().nodes)))(track, deck, chainages)

    def _track_offsets(self, rotating: Array) -> Callable[[Alignment, int, Array], Array]:
        """`Nonlinearity.track_offsets`, given a one at each patch node with large rotations."""
        return lambda track, deck, at: self._deck().rigid_offsets(track, deck, at, rotating)

    def _cell_ends(self, track: Alignment) -> Array:
        """The chainages (cells, 2) between which a track crosses each cell, m."""
        return self._recalled(("cells", track), lambda: self._deck().cell_ends(track)).copy()

    def _deck_dofs(self) -> slice:
        count = self._dofmap.size
        return slice(count - (self._surface.size if self._surface else 0), count)

    def _stations(self, track: Alignment, deck: int, chainages: Array) -> sparse.csr_array:
        motion = self._deck().motion(track, deck, chainages)
        return shifted(motion, self._deck_dofs().start, self._dofmap.size)

    def _find_load_points(self, group: str) -> LoadPoints:
        if group != "deck":
            raise InputError(f"Line load: there are no beams named '{group}'. Use 'deck'.")
        if self._axis is None:
            raise InputError("Line load: the deck has no axis to act on. Give the structure one.")
        chainages, spread, lengths = self._deck().along(self._axis)
        dofs = self._deck_dofs()
        operator = shifted(spread.T.tocsr(), dofs.start, dofs.stop).T
        return LoadPoints(*self._axis.frames(chainages), operator.tocsr(), lengths)


def furthest_of(dofs: Indices, points: Array, values: Array) -> tuple[float, str]:
    """`NonlinearPart.furthest` among local displacement `dofs` (n,) of nodes at `points` (n, 3)."""
    if not len(moves := np.abs(values[dofs])):
        return 0.0, ""
    return float(moves.max()), f"the point {triple(points[moves.argmax()])}"
