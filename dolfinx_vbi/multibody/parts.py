"""The parts of a train, which threads can evaluate at the same time.

A part is about one car: some wheelsets with their track nodes, the nearest bodies, and the
connectors between those. It writes only its own rows of the equations. The parts follow from the
train alone, so each sum has one order, whichever threads take them.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.intrinsics import acquire, exchange, give_way, release
from dolfinx_vbi._jit.kernels import kernel, strict_inline_kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.vehicle.arrays import BendingArrays, BodyArrays, ConnectorArrays, mode_nodes

BODIES, CONNECTORS, WHEELSETS = range(3)
"""The columns of `Parts.starts`."""

_WHEELSETS_OF_A_PART = 4
# Each counter has a cache line to itself, or threads would take it from each other.
_LINE = 16
_TAKEN, _DONE = range(2)
_SPINS_BEFORE_YIELDING = 20_000


@by_reference
class Parts(NamedTuple):
    """A train's bodies, connectors and wheelsets, each sorted by part.

    After the parts comes a rest, of connectors alone: those between parts, and those with a user's
    law, which need not be safe on threads.

    Attributes:
        bodies, connectors, wheelsets: Their indices.
        starts: Where each part and the rest begin in these, and where all end, (parts + 2, 3).
        of_node: The part of each node, (nodes,).
    """

    bodies: Indices
    connectors: Indices
    wheelsets: Indices
    starts: Indices
    of_node: Indices


@by_reference
class Board(NamedTuple):
    """The requests to evaluate a train's parts, which are numbered, and who has met them.

    Attributes:
        kernel: The address of the kernel that evaluates a part, (1,).
        is_open: Whether other threads get to see the requests, (1,).
        latest: The number of the last request, (1,).
        posted: Its first entry is the number of the last request that they got to see.
        request: That request's `NewmarkCoefficients`, and whether it is for the Jacobian, (9,).
        tickets: The first entries are the last request for which each part was taken, and the last
            for which it is done, (parts, 2, ...).
    """

    kernel: Indices
    is_open: Indices
    latest: Indices
    posted: Indices
    request: Array
    tickets: Indices


def split_train(
    bodies: BodyArrays, connectors: ConnectorArrays, bending: BendingArrays, per_wheelset: list[int]
) -> Parts:
    """The parts of a train. `per_wheelset` counts the track nodes and the rails' nodes of each."""
    # A brake acts between a wheelset and its frame, so these stay together.
    of_frame, part, filled = dict[int, int](), 0, 0
    for frame in dict.fromkeys(bodies.frame.tolist()):
        if filled >= _WHEELSETS_OF_A_PART:
            part, filled = part + 1, 0
        of_frame[frame], filled = part, filled + int(np.count_nonzero(bodies.frame == frame))
    of_wheelset = np.array([of_frame[frame] for frame in bodies.frame.tolist()], dtype=np.int64)
    x, of_body = bodies.position[:, 0], np.zeros(len(bodies.mass), dtype=np.int64)
    if len(of_wheelset):
        of_body = of_wheelset[np.abs(x[:, None] - x[bodies.wheelset]).argmin(axis=1)]
        of_body[bodies.frame] = of_body[bodies.wheelset] = of_wheelset
    first, second = of_body[connectors.bodies].T
    is_plain = (first == second) & ~connectors.added["last"].any(axis=1)
    owners = of_body, np.where(is_plain, first, part + 1), of_wheelset
    starts = [np.searchsorted(np.sort(own), np.arange(part + 3)) for own in owners]
    of_modes = [own for body, own in enumerate(of_body) for _ in mode_nodes(bending, body)]
    of_node = [
        of_body,
        np.array(of_modes, dtype=np.int64),
        *(np.repeat(of_wheelset, count) for count in per_wheelset),
    ]
    return Parts._make(
        np.ascontiguousarray(indices, dtype=np.int64)
        for indices in (
            *(np.argsort(own, kind="stable") for own in owners),
            np.transpose(starts),
            np.concatenate(of_node),
        )
    )


def empty_board(parts: Parts) -> Board:
    """A board without requests, and as yet without a kernel."""
    kernel_address, is_open, latest = (np.zeros(1, dtype=np.int64) for _ in range(3))
    posted, request = np.zeros(_LINE, dtype=np.int64), np.zeros(9)
    tickets = np.zeros((len(parts.starts) - 2, 2, _LINE), dtype=np.int64)
    return Board(kernel_address, is_open, latest, posted, request, tickets)


@strict_inline_kernel
def post(board: Board, newmark: NewmarkCoefficients, with_jacobian: bool) -> int:
    """Make a request, and return its number."""
    board.latest[0] += 1
    if board.is_open[0]:
        for i, value in enumerate(newmark):
            board.request[i] = value
        board.request[8] = with_jacobian
        release(board.posted, board.latest[0])
    return board.latest[0]


@strict_inline_kernel
def requested(board: Board) -> tuple[NewmarkCoefficients, bool]:
    """The arguments of `post`. They hold for a thread that has taken a part."""
    r = board.request
    return NewmarkCoefficients(r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7]), r[8] != 0.0


@strict_inline_kernel
def take(board: Board, part: int, request: int) -> bool:
    """Whether this thread is the first to take a part for a request. It must then `finish` it."""
    ticket = board.tickets[part, _TAKEN]
    return acquire(ticket) == request - 1 and exchange(ticket, request - 1, request)


@strict_inline_kernel
def finish(board: Board, part: int, request: int) -> None:
    """Declare a part done."""
    release(board.tickets[part, _DONE], request)


@kernel
def wait_for_parts(board: Board, request: int) -> None:
    """Wait until the threads that have taken parts have finished them."""
    for part in range(len(board.tickets)):
        spins = 0
        while acquire(board.tickets[part, _DONE]) != request:
            spins += 1
            if spins > _SPINS_BEFORE_YIELDING:
                give_way(0)
