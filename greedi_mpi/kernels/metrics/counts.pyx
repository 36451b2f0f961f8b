"""Distances that count: the bits or the columns in which two rows differ."""

import numpy as np

from cython cimport floating
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

cdef extern from *:
    """
    #define BODY "counts.h"
    #include "each_width.h"
    """
    int32_t own_bits "BEST(own_bits)"(const uint8_t*, Py_ssize_t) nogil
    Py_ssize_t list_bits "BEST(list_bits)"(const uint8_t*, Py_ssize_t, int32_t*) nogil
    void shared_by_row "BEST(shared_by_row)"(const uint8_t*, const uint8_t*, Py_ssize_t, Py_ssize_t, int32_t*) nogil
    void shared_by_place "BEST(shared_by_place)"(const int32_t*, Py_ssize_t, const uint8_t*, int32_t*) nogil
    void float_distances "BEST(float_distances)"(int32_t, const int32_t*, const int32_t*, Py_ssize_t, int, float, float*) nogil
    void double_distances "BEST(double_distances)"(int32_t, const int32_t*, const int32_t*, Py_ssize_t, int, double, double*) nogil
    Py_ssize_t count_differing "BEST(count_differing)"(const double*, const double*, Py_ssize_t) nogil
    enum: TILE

PADDING = 64


def bit_distances(const uint8_t[:, ::1] a, const uint8_t[:, ::1] b, bint relative, double factor,
                  floating[:, ::1] out):
    """Fingerprints have few bits set. Where many rows meet many, it is quicker to list those."""
    cdef int32_t bits[TILE]
    cdef int32_t shared[TILE]
    cdef Py_ssize_t size = a.shape[1], tile, left, count, row, at, place
    cdef bint lists = min(a.shape[0], b.shape[0]) >= TILE // 2 and size <= 1024
    cdef Py_ssize_t most = min(255, size) if lists else -1
    cdef int32_t[::1] own = np.empty(a.shape[0], np.int32), places = np.empty(8 * size, np.int32)
    cdef int32_t[:, ::1] listed = np.empty((a.shape[0], most + 1), np.int32)
    cdef uint8_t[:, ::1] by_place = np.empty((8 * size * lists, TILE), np.uint8)
    with nogil:
        lists = False
        for row in range(a.shape[0]):
            own[row] = own_bits(&a[row, 0], size)
            if own[row] <= most:
                lists = True
                list_bits(&a[row, 0], size, &listed[row, 0])
        for tile in range((b.shape[0] + TILE - 1) // TILE):
            left = tile * TILE
            count = min(<Py_ssize_t>TILE, b.shape[0] - left)
            if lists:
                memset(&by_place[0, 0], 0, 8 * size * TILE)
            for at in range(count):
                bits[at] = own_bits(&b[left + at, 0], size)
                for place in range(list_bits(&b[left + at, 0], size, &places[0]) if lists else 0):
                    by_place[places[place], at] = 1
            for row in range(a.shape[0]):
                if own[row] <= most:
                    shared_by_place(&listed[row, 0], own[row], &by_place[0, 0], shared)
                else:
                    shared_by_row(&a[row, 0], &b[left, 0], count, size, shared)
                if floating is float:
                    float_distances(own[row], bits, shared, count, relative, factor, &out[row, left])
                else:
                    double_distances(own[row], bits, shared, count, relative, factor, &out[row, left])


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
