"""Counted distances against NumPy, at awkward sizes."""

import numpy as np
import pytest
from scipy import sparse
from support.reference import pairwise

from greedi_mpi.arrays import Bits
from greedi_mpi.distances.counted import CountedPoints
from greedi_mpi.metrics import METRICS
from greedi_mpi.rows import Rows


def table(name, a, b):
    rows = (Rows(np.arange(each.shape[0]), each) for each in (a, b))
    ours, theirs = (CountedPoints(each, METRICS[name].tabled, 1.0) for each in rows)
    exact = ours.distances_to(theirs, float)
    if meeting := ours.meet(theirs):
        found = meeting.minima(np.full(len(exact), np.inf), np.zeros(len(exact), np.int32), 0)
        before = np.minimum.accumulate(np.insert(exact[:, :-1], 0, np.inf, axis=1), axis=1)
        assert sorted(zip(*found[:2], strict=True)) == list(map(tuple, np.argwhere(exact < before)))
        np.testing.assert_array_equal(found[2], exact[found[:2]])
    np.testing.assert_allclose(ours.distances_to(theirs, np.float32), exact, rtol=1e-7)
    return exact


@pytest.mark.parametrize("name", ["tanimoto", "hamming"])
@pytest.mark.parametrize(
    ("count", "width"),
    [(9, 1), (70, 13), (1100, 166), (21, 512), (530, 2048), (50, 9001), (7, 40_001)],
)
def test_bits(name, count, width):
    bits = (
        np.random.default_rng(width).random((count, width)) < np.linspace(0, 1, count)[:, None] ** 3
    )
    bits[-1] = True  # A full row would overflow a byte that counts for too long.
    some = bits[:: count // 6]
    truth = pairwise(some.astype(float), bits.astype(float), name)
    for form in (lambda x: Bits(np.packbits(x, axis=1), width), np.float32, sparse.csr_array):
        np.testing.assert_array_equal(
            table(name, form(np.uint8(some)), form(np.uint8(bits))), truth
        )


@pytest.mark.parametrize("name", ["tanimoto", "hamming"])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_counts_that_are_not_bits(name, form):
    values = np.random.default_rng(0).poisson(0.4, (130, 37)) / 3
    values[5], values[7] = 0, values[8]
    found = table(name, form(values[:9]), form(values))
    np.testing.assert_allclose(found, pairwise(values[:9], values, name), rtol=1e-12)
