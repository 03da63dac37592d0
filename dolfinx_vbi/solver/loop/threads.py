"""Threads that evaluate the cars of long trains beside the thread that steps.

An evaluation lasts a tenth of a millisecond, which is too short to wake a thread for. So they watch
for requests in compiled code, and nap once none has come for a while. Nothing waits for a thread
that has taken no car, so a run goes on if they get no core, or are left behind by a fork.
"""

import threading
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.intrinsics import (
    acquire,
    call_kernel,
    call_without_lock,
    give_way,
    kernel_address,
)
from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import address_of, by_reference
from dolfinx_vbi._vectors import Indices
from dolfinx_vbi.contact.normal.zones import create_workspace
from dolfinx_vbi.multibody.residual import help_to_evaluate
from dolfinx_vbi.multibody.state import Mechanism, State, Trial

# With fewer cars for each thread, passing their rows between the cores costs what is saved.
_LEAST_PARTS = 2
# Looks for a request: between offers of the core to others, and before a nap of so many us.
_LOOKS_TO_YIELD, _LOOKS_TO_NAP, _NAP = 200, 400_000, 200

type Train = tuple[Mechanism, State, Trial]


@by_reference
class _Share(NamedTuple):
    """A train with one thread's scratch, and the part at which that thread begins."""

    mechanism: Mechanism
    state: State
    trial: Trial
    last: int


@by_reference
class _Duties(NamedTuple):
    """The addresses of kernel and `_Share` for each train, (trains, 2), and a flag to end, (1,)."""

    shares: Indices
    has_ended: Indices


class CarThreads:
    """The further threads for some trains, with which they use `most` in all. They last to `close`.

    Attributes:
        count: The number of threads, with the one that steps.
    """

    def __init__(self, trains: Sequence[Train], most: int) -> None:
        useful = [len(trial.board.tickets) // _LEAST_PARTS for *_, trial in trains]
        self.count = max(min(most, max(useful, default=1)), 1)
        has_ended, threads = np.zeros(1, dtype=np.int64), list[threading.Thread]()
        self.close = weakref.finalize(self, _end, has_ended, threads)
        for number in range(1, self.count):
            shares = [
                _share(train, number, min(own, self.count))
                for train, own in zip(trains, useful, strict=True)
                if number < own
            ]
            addresses = [(kernel_address(_help, share), address_of(share)) for share in shares]
            duties = _Duties(np.array(addresses, dtype=np.int64), has_ended)
            arguments = kernel_address(_serve, duties), duties, shares
            thread = threading.Thread(target=_work, args=arguments, name="vbi cars", daemon=True)
            try:
                thread.start()
            except RuntimeError:  # The system allows no more, and the others take its cars.
                self.count = number
                break
            threads.append(thread)


def _share(train: Train, number: int, threads: int) -> _Share:
    mechanism, state, trial = train
    contact, equations = mechanism.contact, trial.equations
    gradient = np.zeros_like(contact.creep_gradient)
    contact = contact._replace(work=create_workspace(), creep_gradient=gradient)
    wrench, tangent = np.zeros_like(equations.wrench), np.zeros_like(equations.tangent)
    trial = trial._replace(equations=equations._replace(wrench=wrench, tangent=tangent))
    # Each thread keeps to the same cars as far as it can, whose arrays are in its core's cache.
    last = (number + 1) * len(trial.board.tickets) // threads - 1
    return _Share(mechanism._replace(contact=contact), state, trial, last)


def _work(address: int, duties: _Duties, _kept_alive: list[_Share]) -> None:
    call_without_lock(address, address_of(duties))


def _end(has_ended: Indices, threads: list[threading.Thread]) -> None:
    has_ended[0] = 1
    for thread in threads:
        if thread is not threading.current_thread():
            thread.join()


@kernel
def _help(share: _Share) -> bool:
    return help_to_evaluate(share.mechanism, share.state, share.trial, share.last)


@kernel
def _serve(duties: _Duties) -> None:
    looks = 0
    while acquire(duties.has_ended) == 0:
        looks += 1
        for train in range(len(duties.shares)):
            if call_kernel(duties.shares[train, 0], (duties.shares[train, 1],)) != 0:
                looks = 0
        if looks >= _LOOKS_TO_NAP:
            give_way(_NAP)
        elif looks % _LOOKS_TO_YIELD == _LOOKS_TO_YIELD - 1:
            give_way(0)
