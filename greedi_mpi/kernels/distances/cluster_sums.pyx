"""Adds rows to their clusters' sums, and counts their labels."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

import numpy as np

from greedi_mpi.kernels.rows.preprocess cimport Loader, address, fetch_ahead, rows_ahead

cdef extern from *:
    """
    #define BODY "cluster_sums.h"
    #include "each_width.h"
    """
    void add_row "BEST(add_row)"(const void*, int, const double*, Py_ssize_t, double, double, double, double, uint64_t*) nogil


def add_to_sums(Loader rows not None, const int32_t[::1] before, const int32_t[::1] after, const double[::1] weights,
         const double[:, ::1] anchors, double unit, double smoothing, int64_t[:, ::1] sums, double lowest=-INFINITY):
    cdef Py_ssize_t width = rows.width
    cdef Py_ssize_t ahead = rows_ahead(width * rows.itemsize), at, row
    if not (before.shape[0] == after.shape[0] == weights.shape[0] == rows.rows and anchors.shape[1] == width
            and max(np.max(before, initial=0), np.max(after, initial=0)) < anchors.shape[0] == sums.shape[0]
            and sums.shape[1] == width + (width if smoothing else 1)):
        raise ValueError("each row must have its clusters and a weight, and each cluster an anchor and sums")
    cdef const int64_t[::1] moved = np.flatnonzero(np.not_equal(before, after))
    cdef const void* values
    cdef bint single = rows.plain == 4
    with nogil:
        for at in range(moved.shape[0]):
            fetch_ahead(rows, moved[min(at + ahead, moved.shape[0] - 1)])
            row = moved[at]
            values = <const void*>address(rows, row) if rows.plain >= 4 else <const void*>rows.load(row)
            if before[row] >= 0:
                add_row(values, single, &anchors[before[row], 0], width, -weights[row], unit, smoothing, lowest, <uint64_t*>&sums[before[row], 0])
            if after[row] >= 0:
                add_row(values, single, &anchors[after[row], 0], width, weights[row], unit, smoothing, lowest, <uint64_t*>&sums[after[row], 0])


def vote(Loader rows not None, const int32_t[::1] clusters, const int64_t[::1] weights, const int64_t[::1] starts,
         int64_t[:, ::1] votes):
    if not (clusters.shape[0] == weights.shape[0] == rows.rows and np.max(clusters, initial=0) < votes.shape[0]
            and starts.shape[0] == rows.width + 1 and starts[0] == 0 and starts[rows.width] == votes.shape[1]
            and (np.diff(starts) >= 0).all()):
        raise ValueError("each row must have a cluster and a weight, and each column its run of votes")
    cdef Py_ssize_t row, column
    cdef const double* x
    with nogil:
        for row in range(rows.rows):
            fetch_ahead(rows, row + 8)
            x = rows.load(row)
            for column in range(rows.width if clusters[row] >= 0 else 0):
                if 0 <= x[column] < starts[column + 1] - starts[column]:
                    votes[clusters[row], starts[column] + <int64_t>x[column]] += weights[row]
