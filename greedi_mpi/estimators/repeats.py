"""Finds the rows of a matrix in memory that are equal."""

from hashlib import blake2b
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, is_sparse


def digests(X: Any) -> Array:
    """A digest of each row, which equal rows share."""
    if is_sparse(X):
        X = X.sorted_indices()
        spans = map(slice, X.indptr[:-1], X.indptr[1:])
        rows = (X.indices[s].astype(np.int64).tobytes() + X.data[s].tobytes() for s in spans)
    else:
        rows = (row.tobytes() for row in X)
    return np.fromiter((blake2b(row, digest_size=16).digest() for row in rows), "S16")


def distinct(X: Any, weights: Array) -> tuple[Array, Array]:
    """The rows that count, once each, and their weights: the same for repeats as for weights."""
    _, first, copy_of = np.unique(digests(X), return_index=True, return_inverse=True)
    if len(first) == len(weights) and not np.ptp(weights):
        return np.arange(len(weights)), weights
    totals = np.bincount(copy_of, weights)
    return first[totals > 0], totals[totals > 0]
