"""Tuples that are passed by reference, calls by address, atomics and lanes."""

import copy
import pickle
from typing import NamedTuple

import numba
import numpy as np
import pytest

from dolfinx_vbi._jit.intrinsics import (
    acquire,
    call_kernel,
    exchange,
    give_way,
    kernel_address,
    release,
    word_at,
)
from dolfinx_vbi._jit.lanes import add_lanes, load_lanes, scale_lanes, store_lanes, zero_lanes
from dolfinx_vbi._jit.references import address_of, by_reference


@by_reference
class Inner(NamedTuple):
    values: np.ndarray
    is_doubled: bool


@by_reference
class Outer(NamedTuple):
    inner: Inner
    factors: tuple[float, int]
    result: np.ndarray


@numba.njit
def fill(outer):
    values, factor = outer.inner.values, outer.factors[0] * (1 + outer.inner.is_doubled)
    outer.result[0] = factor * values[1, outer.factors[1]] + values.size
    return outer.result[0] > 0


def example():
    return Outer(Inner(np.arange(24.0).reshape(4, 6)[::2, ::-2], True), (0.5, 2), np.zeros(1))


def test_a_kernel_reads_the_fields_of_a_reference_and_of_its_copies():
    outer = example()
    assert fill(outer) and outer.result[0] == 13 + 6
    replaced = outer._replace(factors=(1.0, 0), result=np.zeros(1))
    assert fill(replaced) and replaced.result[0] == 2 * 17 + 6
    for copied in (copy.deepcopy(outer), pickle.loads(pickle.dumps(outer))):
        assert address_of(copied) != address_of(outer)
        copied.inner.values[:] = -10.0
        assert not fill(copied) and copied.result[0] == -4
    assert outer.result[0] == 19


def test_a_reference_refuses_what_it_cannot_hold():
    with pytest.raises(TypeError, match="cannot hold"):
        numba.typeof(Inner(np.zeros(1), np.float32(1)))


def test_a_kernel_is_called_by_address_and_counters_change_atomically():
    @numba.njit
    def call(address, reference, words):
        release(words, call_kernel(address, (reference,)))
        give_way(0)
        return exchange(words, 0, 5), exchange(words, 1, 7), acquire(words), word_at(reference)

    outer = example()
    found = call(kernel_address(fill, outer), address_of(outer), np.zeros(1, dtype=np.int64))
    assert found == (False, True, 7, address_of(outer.inner)) and outer.result[0] == 19


def test_lanes_compute_as_numpy_does_and_touch_no_more():
    @numba.njit
    def combine(rows):
        total = add_lanes(zero_lanes(6), 2.0, load_lanes(rows[0], 6))
        store_lanes(rows[1], add_lanes(scale_lanes(3.0, total), -1.0, load_lanes(rows[2], 6)))

    rows = np.arange(21.0).reshape(3, 7)
    expected = rows.copy()
    expected[1, :6] = 6 * rows[0, :6] - rows[2, :6]
    combine(rows)
    assert (rows == expected).all()
