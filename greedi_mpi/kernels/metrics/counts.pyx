"""Distances that count: the bits or the columns in which two rows differ."""

import numpy as np

from cython cimport floating
from libc.stdint cimport int32_t, int64_t, uint8_t

cdef extern from *:
    """
    #define BODY "counts.h"
    #include "each_width.h"
    """
    int32_t own_bits "BEST(own_bits)"(const uint8_t*, Py_ssize_t) nogil
    void bit_distances_from "BEST(bit_distances_from)"(
        const uint8_t*, const uint8_t*, const int32_t*, Py_ssize_t, Py_ssize_t, int, int32_t*, double*) nogil
    Py_ssize_t count_differing "BEST(count_differing)"(const double*, const double*, Py_ssize_t) nogil

PADDING = 64

cdef enum:
    TILE = 96  # Rows that stay in the nearest cache while all others pass by.


def bit_distances(const uint8_t[:, ::1] a, const uint8_t[:, ::1] b, bint relative, double factor,
                  floating[:, ::1] out):
    cdef int32_t bits[TILE]
    cdef int32_t shared[TILE]
    cdef double found[TILE]
    cdef Py_ssize_t size = a.shape[1], tile, left, count, row, at
    with nogil:
        for tile in range((b.shape[0] + TILE - 1) // TILE):
            left = tile * TILE
            count = min(<Py_ssize_t>TILE, b.shape[0] - left)
            for at in range(count):
                bits[at] = own_bits(&b[left + at, 0], size)
            for row in range(a.shape[0]):
                bit_distances_from(&a[row, 0], &b[left, 0], bits, count, size, relative, shared, found)
                for at in range(count):
                    out[row, left + at] = found[at] * factor


def differing_columns(const double[:, ::1] a, const double[:, ::1] b):
    table = np.empty((a.shape[0], b.shape[0]))
    cdef double[:, ::1] out = table
    cdef Py_ssize_t tile, row, other
    with nogil:
        for tile in range((b.shape[0] + TILE - 1) // TILE):
            for row in range(a.shape[0]):
                for other in range(tile * TILE, min((tile + 1) * TILE, b.shape[0])):
                    out[row, other] = count_differing(&a[row, 0], &b[other, 0], a.shape[1])
    return table


def differing_entries(a, b):
    table = np.add.outer(np.diff(a.indptr).astype(float), np.diff(b.indptr))
    b = b.tocsc()
    cdef double[:, ::1] out = table
    cdef const int64_t[::1] starts = a.indptr.astype(np.int64), columns = a.indices.astype(np.int64)
    cdef const int64_t[::1] column_starts = b.indptr.astype(np.int64), members = b.indices.astype(np.int64)
    cdef const double[::1] values = a.data, member_values = b.data
    cdef Py_ssize_t row, at, other
    with nogil:
        for row in range(out.shape[0]):
            for at in range(starts[row], starts[row + 1]):
                for other in range(column_starts[columns[at]], column_starts[columns[at] + 1]):
                    out[row, members[other]] -= 1 + (values[at] == member_values[other])
    return table
