"""Exact distances of single pairs, for searches that stop as soon as a row is near enough.

A pair has one distance, to the last bit, whichever other rows it is measured with.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t

from greedi_mpi.kernels.rows.preprocess cimport DIFFERING, SQUARED, TANIMOTO, Gap, Loader

cdef extern from *:
    """
    #define BODY "pairs.h"
    #include "each_width.h"
    """
    double exact_gap "BEST(exact_gap)"(const void*, int, const double*, Py_ssize_t, Gap) nogil
    double product_of "BEST(product_of)"(const double*, const double*, Py_ssize_t) nogil
    Py_ssize_t count_differing "BEST(count_differing)"(const double*, const double*, Py_ssize_t) nogil
    int32_t own_bits "BEST(own_bits)"(const uint8_t*, Py_ssize_t) nogil
    void shared_bits "BEST(shared_bits)"(const uint8_t*, const uint8_t**, Py_ssize_t, int32_t*) nogil


cdef class Pairs:
    cdef void load(self, Py_ssize_t row) noexcept nogil:
        pass

    cdef void measure(self, const Py_ssize_t* picks, Py_ssize_t count, double* out) noexcept nogil:
        pass

    def refresh(self, double[::1] distances, int32_t[::1] seen, double bar):
        cdef Py_ssize_t row, at, count
        cdef Py_ssize_t wanted[4]
        cdef double found[4]
        with nogil:
            for row in range(self.rows):
                self.load(row)
                while seen[row] < self.picks and distances[row] >= bar:
                    count = min(4, self.picks - seen[row])
                    for at in range(count):
                        wanted[at] = seen[row] + at
                    self.measure(wanted, count, found)
                    for at in range(count):
                        distances[row] = min(distances[row], found[at])
                    seen[row] += count


cdef inline double tanimoto(double square, double product) noexcept nogil:
    return square / (square + product) if square else 0


cdef class DensePairs(Pairs):
    cdef Loader loader
    cdef const double[:, ::1] values
    cdef const double* row
    cdef Gap gap

    def __init__(self, Loader rows, picks, Gap gap):
        self.loader, self.values, self.gap = rows, picks, gap
        self.rows, self.picks = rows.rows, len(picks)

    cdef void load(self, Py_ssize_t row) noexcept nogil:
        self.row = self.loader.load(row)

    cdef void measure(self, const Py_ssize_t* picks, Py_ssize_t count, double* out) noexcept nogil:
        cdef Py_ssize_t at, width = self.values.shape[1]
        cdef const double* pick
        for at in range(count):
            pick = &self.values[picks[at], 0]
            if self.gap == DIFFERING:
                out[at] = count_differing(self.row, pick, width)
            elif self.gap == TANIMOTO:
                out[at] = tanimoto(exact_gap(self.row, False, pick, width, SQUARED), product_of(self.row, pick, width))
            elif width < 8 and self.gap <= SQUARED:
                out[at] = thin_gap(self.row, pick, width, self.gap == SQUARED)
            else:
                out[at] = exact_gap(self.row, False, pick, width, self.gap)


cdef class SparsePairs(Pairs):
    cdef const int64_t[::1] starts, places, pick_starts, pick_places
    cdef const double[::1] values, pick_values
    cdef Py_ssize_t row
    cdef Gap gap

    def __init__(self, rows, picks, Gap gap):
        self.starts, self.places = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
        self.pick_starts, self.pick_places = picks.indptr.astype(np.int64), picks.indices.astype(np.int64)
        self.values, self.pick_values, self.gap = rows.data, picks.data, gap
        self.rows, self.picks = rows.shape[0], picks.shape[0]

    cdef void load(self, Py_ssize_t row) noexcept nogil:
        self.row = row

    cdef void measure(self, const Py_ssize_t* picks, Py_ssize_t count, double* out) noexcept nogil:
        cdef Py_ssize_t at, i, j, their_end, our_end = self.starts[self.row + 1]
        cdef bint ours, theirs
        cdef double x, y, total, product
        for at in range(count):
            i, j, their_end = self.starts[self.row], self.pick_starts[picks[at]], self.pick_starts[picks[at] + 1]
            total = product = 0
            while i < our_end or j < their_end:
                ours = j == their_end or (i < our_end and self.places[i] <= self.pick_places[j])
                theirs = i == our_end or (j < their_end and self.pick_places[j] <= self.places[i])
                x, y = self.values[i] if ours else 0, self.pick_values[j] if theirs else 0
                total += <double>(x != y) if self.gap == DIFFERING else (x - y) * (x - y)
                product += x * y
                i += ours
                j += theirs
            out[at] = tanimoto(total, product) if self.gap == TANIMOTO else total


cdef class BitPairs(Pairs):
    cdef const uint8_t[:, ::1] ours, theirs
    cdef int32_t[::1] bits
    cdef const uint8_t* row
    cdef int32_t own
    cdef bint relative

    def __init__(self, rows, picks, bint relative):
        self.ours, self.theirs, self.relative = rows, picks, relative
        self.rows, self.picks, self.bits = len(rows), len(picks), np.empty(len(picks), np.int32)
        cdef Py_ssize_t pick
        for pick in range(self.picks):
            self.bits[pick] = own_bits(&self.theirs[pick, 0], self.theirs.shape[1])

    cdef void load(self, Py_ssize_t row) noexcept nogil:
        self.row = &self.ours[row, 0]
        self.own = own_bits(self.row, self.ours.shape[1])

    cdef void measure(self, const Py_ssize_t* picks, Py_ssize_t count, double* out) noexcept nogil:
        cdef const uint8_t* four[4]
        cdef int32_t shared[4]
        cdef int32_t either
        cdef Py_ssize_t at
        for at in range(4):
            four[at] = &self.theirs[picks[at if at < count else 0], 0]
        shared_bits(self.row, four, self.ours.shape[1], shared)
        for at in range(count):
            either = self.own + self.bits[picks[at]] - shared[at]
            out[at] = <double>(either - shared[at]) / (either if self.relative and either > 1 else 1)


cdef class GivenPairs(Pairs):
    cdef const double[:, ::1] table
    cdef Py_ssize_t row

    def __init__(self, table):
        self.table = table
        self.rows, self.picks = table.shape

    cdef void load(self, Py_ssize_t row) noexcept nogil:
        self.row = row

    cdef void measure(self, const Py_ssize_t* picks, Py_ssize_t count, double* out) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(count):
            out[at] = self.table[self.row, picks[at]]


cdef class Directed(Pairs):
    cdef Pairs inner
    cdef const uint8_t[::1] zero_rows, zero_picks
    cdef bint zero

    def __init__(self, Pairs inner, zero_rows, zero_picks):
        self.inner, self.rows, self.picks = inner, inner.rows, inner.picks
        self.zero_rows, self.zero_picks = zero_rows.view(np.uint8), zero_picks.view(np.uint8)

    cdef void load(self, Py_ssize_t row) noexcept nogil:
        self.inner.load(row)
        self.zero = self.zero_rows[row]

    cdef void measure(self, const Py_ssize_t* picks, Py_ssize_t count, double* out) noexcept nogil:
        cdef Py_ssize_t at
        self.inner.measure(picks, count, out)
        for at in range(count):
            if self.zero or self.zero_picks[picks[at]]:
                out[at] = 2
