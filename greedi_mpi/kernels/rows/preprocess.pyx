"""Raw rows to preprocessed rows in float64, in one pass over memory."""

import numpy as np

cimport cython
from libc.string cimport memcpy, memset

cdef extern from *:
    """
    #define BODY "preprocess.h"
    #include "each_width.h"
    """
    ctypedef struct Pending:
        pass
    Pending start_row "BEST(start_row)"(
        const void*, int, Py_ssize_t, const int*, int, const double*, double*) nogil
    void finish_row "BEST(finish_row)"(double*, Py_ssize_t, Pending) nogil
    void add_row "BEST(add_row)"(const double*, Py_ssize_t, double*) nogil
    double exact_gap "BEST(exact_gap)"(const void*, int, const double*, Py_ssize_t, Gap) nogil
    void gaps_from "BEST(gaps_from)"(const float*, Py_ssize_t, Py_ssize_t, const double*, int, double*) nogil
    const char** LEVEL_NAMES
    int cpu_level, LEVELS, SCALE_COLUMNS

INSTRUCTION_SETS = tuple(LEVEL_NAMES[level].decode() for level in range(LEVELS))


def instruction_set():
    return INSTRUCTION_SETS[cpu_level]


def aligned(Py_ssize_t size, dtype):
    spare = np.empty(size + 64, dtype)
    cdef const uint8_t[::1] start = spare.view(np.uint8)
    return spare[(-<size_t>&start[0]) % 64 // spare.itemsize:][:size]


@cython.final
cdef class Borrowed:
    ndim, base = 2, None

    def __init__(self, lender, places):
        if not lender.flags.c_contiguous or (len(places) and not 0 <= places.min() <= places.max() < len(lender)):
            raise ValueError("only rows of a contiguous array can be borrowed")
        self.addresses = lender.ctypes.data + places.astype(np.intp) * (lender.shape[1] * lender.itemsize)
        self.lenders, self.dtype, self.shape = (lender,), lender.dtype, (len(places), lender.shape[1])

    def __len__(self):
        return self.shape[0]

    def __getitem__(self, which):
        return borrowed(self, np.ascontiguousarray(np.asarray(self.addresses)[which]), self.lenders)

    def take(self, which, axis):
        return self[which]

    def followed_by(self, list others):
        if not all(isinstance(other, Borrowed) and other.dtype == self.dtype and other.shape[1] == self.shape[1]
                   for other in others):
            return np.concatenate([self, *others])
        parts = [self, *others]
        addresses = np.concatenate([(<Borrowed>part).addresses for part in parts])
        return borrowed(self, addresses, tuple([(<Borrowed>part).lenders for part in parts]))

    @property
    def nbytes(self):
        return self.addresses.nbytes

    def copy(self):
        rows = np.empty(self.shape, self.dtype)
        cdef uint8_t[:, ::1] out = rows.view(np.uint8)
        cdef Py_ssize_t row, ahead = rows_ahead(out.shape[1])
        with nogil:
            for row in range(out.shape[0]):
                fetch(<const char*>self.addresses[min(row + ahead, out.shape[0] - 1)], out.shape[1])
                memcpy(&out[row, 0], <const void*>self.addresses[row], out.shape[1])
        return rows

    def astype(self, dtype):
        return self.copy().astype(dtype, copy=False)

    def __array__(self, dtype=None, copy=None):
        return self.astype(dtype or self.dtype)

    def __reduce__(self):
        return np.asarray, (self.copy(),)


cdef Borrowed borrowed(Borrowed like, addresses, tuple lenders):
    cdef Borrowed rows = Borrowed.__new__(Borrowed)
    rows.addresses, rows.lenders = addresses, lenders
    rows.dtype, rows.shape = like.dtype, (len(addresses), like.shape[1])
    return rows


cdef class Loader:
    def __init__(self, raw, const int[::1] steps, const double[::1] columns):
        cdef const uint8_t[:, ::1] dense
        self.rows, self.width = raw.shape
        if hasattr(raw, "indptr"):
            self.starts, self.places = raw.indptr.astype(np.int64), raw.indices.astype(np.int64)
            self.entries = raw.data.astype(float)
        elif raw.dtype not in (np.uint8, np.float32, np.float64):
            raise ValueError(f"rows must be uint8, float32 or float64, not {raw.dtype}")
        elif isinstance(raw, Borrowed):
            self.itemsize, self.raw, self.addresses = raw.dtype.itemsize, raw, &(<Borrowed>raw).addresses[0]
        else:
            self.raw = dense = np.ascontiguousarray(raw).view(np.uint8)
            self.itemsize, self.base = raw.dtype.itemsize, <const char*>&dense[0, 0]
        if columns.shape[0] != 2 * self.width * list(steps).count(SCALE_COLUMNS):
            raise ValueError("each step on columns must have their means and their factors")
        self.steps, self.columns, self.plain = steps, columns, 0 if steps.shape[0] else self.itemsize
        self.scratch = aligned(self.width, float)

    cdef const double* load(self, Py_ssize_t row) noexcept nogil:
        return self.load_into(row, &self.scratch[0])

    cdef const double* load_into(self, Py_ssize_t row, double* x) noexcept nogil:
        cdef Py_ssize_t at
        if not self.itemsize:
            memset(x, 0, self.width * sizeof(double))
            for at in range(self.starts[row], self.starts[row + 1]):
                x[self.places[at]] = self.entries[at]
        finish_row(x, self.width, start_row(address(self, row), self.itemsize, self.width, &self.steps[0],
                                            self.steps.shape[0], &self.columns[0], x))
        return x

    def values(self):
        values = np.empty((self.rows, self.width))
        cdef double[:, ::1] out = values
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.rows):
                self.load_into(row, &out[row, 0])
        return values

    def column_sums(self):
        sums = np.zeros(self.width)
        cdef double[::1] out = sums
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.rows):
                add_row(self.load(row), self.width, &out[0])
        return sums

    def distances_from(self, const double[::1] centre, Gap gap):
        if centre.shape[0] != self.width:
            raise ValueError("the centre must be as wide as the rows")
        distances = np.empty(self.rows)
        cdef double[::1] out = distances
        cdef Py_ssize_t row
        cdef bint streams = self.plain == 4 and not self.addresses and gap <= SQUARED
        with nogil:
            if streams:
                gaps_from(<const float*>self.base, self.rows, self.width, &centre[0], gap == SQUARED, &out[0])
            for row in range(0 if streams else self.rows):
                fetch_ahead(self, row + 8)
                out[row] = exact_gap(<const void*>address(self, row) if self.plain >= 4 else <const void*>self.load(row),
                                     self.plain == 4, &centre[0], self.width, gap)
        return distances
