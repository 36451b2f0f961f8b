"""Distances that count: the bits or the columns in which two rows differ."""

import numpy as np

cimport cython
from cython cimport floating
from libc.stdint cimport int32_t, int64_t, uint8_t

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
    Py_ssize_t first_sharing "BEST(first_sharing)"(const int32_t*, const int32_t*, float, float, Py_ssize_t) nogil
    enum: TILE, SLICE

PADDING = 64


@cython.final
cdef class BitRows:
    cdef const uint8_t[:, ::1] packed
    cdef int32_t[::1] bits
    cdef Py_ssize_t count, size

    def __init__(self, packed):
        self.packed, (self.count, self.size) = packed, packed.shape
        self.bits = np.zeros(self.count + TILE, np.int32)
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.count):
                self.bits[row] = own_bits(&self.packed[row, 0], self.size)

    def tiles(self):
        # The slice after the last place stays empty, and pads the lists of places.
        tiles = np.zeros(((self.count + TILE - 1) // TILE, 8 * self.size + 1, SLICE), np.uint8)
        cdef uint8_t[:, :, ::1] out = tiles
        cdef int32_t[::1] places = np.empty(8 * self.size, np.int32)
        cdef Py_ssize_t row, at
        with nogil:
            for row in range(self.count):
                for at in range(list_bits(&self.packed[row, 0], self.size, &places[0])):
                    out[row // TILE, places[at], row % SLICE] |= 1 << (row % TILE // SLICE)
        return tiles


@cython.final
cdef class Meeting:
    cdef BitRows a, b
    cdef const uint8_t[:, :, ::1] tiles
    cdef int32_t[::1] places
    cdef int64_t[::1] starts
    cdef int32_t shared[TILE]
    cdef bint relative, sliced

    def __init__(self, BitRows a, BitRows b, tiles, bint relative):
        self.a, self.b, self.relative, self.sliced = a, b, relative, tiles is not None
        if not self.sliced:
            return
        self.tiles, self.starts = tiles, np.append(0, np.cumsum((np.asarray(a.bits[:a.count]) + 7) & -8))
        self.places = np.full(self.starts[a.count] + 1, 8 * a.size, np.int32)
        cdef Py_ssize_t row
        with nogil:
            for row in range(a.count):
                list_bits(&a.packed[row, 0], a.size, &self.places[self.starts[row]])

    cdef Py_ssize_t share(self, Py_ssize_t row, Py_ssize_t tile) noexcept nogil:
        """Fills `shared`, and returns how many rows the tile has."""
        cdef Py_ssize_t count = min(<Py_ssize_t>TILE, self.b.count - tile * TILE)
        if self.sliced:
            shared_by_place(&self.places[self.starts[row]], self.starts[row + 1] - self.starts[row],
                            &self.tiles[tile, 0, 0], self.shared)
        else:
            shared_by_row(&self.a.packed[row, 0], &self.b.packed[tile * TILE, 0], count, self.a.size, self.shared)
        return count

    def fill(self, double factor, floating[:, ::1] out):
        cdef Py_ssize_t tile, row, count
        cdef const int32_t* bits
        with nogil:
            for tile in range((self.b.count + TILE - 1) // TILE):
                bits = &self.b.bits[tile * TILE]
                for row in range(self.a.count):
                    count = self.share(row, tile)
                    if floating is float:
                        float_distances(self.a.bits[row], bits, self.shared, count, self.relative, factor, &out[row, tile * TILE])
                    else:
                        double_distances(self.a.bits[row], bits, self.shared, count, self.relative, factor, &out[row, tile * TILE])

    def minima(self, double[::1] least, int32_t[::1] seen, double bar):
        found = np.empty((4 * self.a.count + TILE, 3))
        cdef double[:, ::1] out = found
        cdef Py_ssize_t tile, row, count, at, total = 0
        cdef const int32_t* bits
        cdef double slope, offset, distance
        with nogil:
            for tile in range((self.b.count + TILE - 1) // TILE):
                bits = &self.b.bits[tile * TILE]
                for row in range(self.a.count):
                    if least[row] < bar or seen[row] >= min(self.b.count, (tile + 1) * TILE):
                        continue
                    if total + TILE > out.shape[0]:
                        with gil:
                            out = found = np.concatenate([found, found])
                    at, count = seen[row] - tile * TILE, self.share(row, tile)
                    seen[row] = tile * TILE + count
                    while True:
                        # What a nearer row must share, less a margin for float32.
                        slope = (1 - min(least[row], 1)) / (2 - min(least[row], 1)) if self.relative else 0.5
                        offset = slope * self.a.bits[row] - (0 if self.relative else least[row] / 2)
                        at = first_sharing(self.shared, bits, slope, offset - 0.01 - 2e-6 * self.a.size, at)
                        if at >= count:
                            break
                        double_distances(self.a.bits[row], bits + at, self.shared + at, 1, self.relative, 1, &distance)
                        if distance < least[row]:
                            least[row] = distance
                            out[total, 0], out[total, 1], out[total, 2] = row, tile * TILE + at, distance
                            total += 1
                        at += 1
        return found[:total, 0].astype(np.int32), found[:total, 1].astype(np.int32), found[:total, 2].copy()


def differing_columns(const double[:, ::1] a, const double[:, ::1] b):
    table = np.empty((a.shape[0], b.shape[0]))
    cdef double[:, ::1] out = table
    cdef Py_ssize_t tile, row, other, height = 64
    with nogil:
        for tile in range((b.shape[0] + height - 1) // height):
            for row in range(a.shape[0]):
                for other in range(tile * height, min((tile + 1) * height, b.shape[0])):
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
