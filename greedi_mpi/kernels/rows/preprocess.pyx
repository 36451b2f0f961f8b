"""Raw rows to preprocessed rows, in float64, float32 or int8, in one pass over memory."""

import numpy as np

from libc.stdint cimport int8_t, uint8_t
from libc.string cimport memset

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
    double narrow_row "BEST(narrow_row)"(
        const double*, Py_ssize_t, Pending, const double*, double, int, float*) nogil
    void add_row "BEST(add_row)"(const double*, Py_ssize_t, double*) nogil
    float square_of "BEST(square_of)"(const float*, Py_ssize_t) nogil
    void quantize_row "BEST(quantize_row)"(const float*, Py_ssize_t, int8_t*, float*, Py_ssize_t) nogil
    const char** LEVEL_NAMES
    int cpu_level


def instruction_set():
    return LEVEL_NAMES[cpu_level].decode()


def aligned(Py_ssize_t size, dtype):
    spare = np.empty(size + 64, dtype)
    return spare[-spare.ctypes.data % 64 // spare.itemsize:][:size]


cdef inline Pending start(Loader rows, Py_ssize_t row, double* x) noexcept nogil:
    cdef Py_ssize_t at
    if not rows.itemsize:
        memset(x, 0, rows.width * sizeof(double))
        for at in range(rows.starts[row], rows.starts[row + 1]):
            x[rows.places[at]] = rows.entries[at]
    return start_row(&rows.raw[row, 0] if rows.itemsize else NULL, rows.itemsize, rows.width, &rows.steps[0],
                     rows.steps.shape[0], &rows.columns[0], x)


cdef class Loader:
    def __init__(self, raw, steps, columns):
        self.rows, self.width = raw.shape
        if isinstance(raw, np.ndarray):
            self.itemsize, self.raw = raw.itemsize, np.ascontiguousarray(raw).view(np.uint8)
        else:
            self.starts, self.places = raw.indptr.astype(np.int64), raw.indices.astype(np.int64)
            self.itemsize, self.entries = 0, raw.data.astype(float)
        self.steps, self.columns = steps, columns
        self.scratch = aligned(self.width, float)

    cdef const double* load(self, Py_ssize_t row) noexcept nogil:
        finish_row(&self.scratch[0], self.width, start(self, row, &self.scratch[0]))
        return &self.scratch[0]

    def values(self):
        values = np.empty((self.rows, self.width))
        cdef double[:, ::1] out = values
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.rows):
                finish_row(&out[row, 0], self.width, start(self, row, &out[row, 0]))
        return values

    def column_sums(self):
        sums = np.zeros(self.width)
        cdef double[::1] out = sums
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.rows):
                add_row(self.load(row), self.width, &out[0])
        return sums

    def narrowed(self, const double[::1] centre, double scale, bint manhattan,
                 float[:, ::1] out, float[::1] squares, double[::1] lengths):
        cdef double* x = &self.scratch[0]
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.rows):
                lengths[row] = narrow_row(x, self.width, start(self, row, x), &centre[0], scale,
                                          manhattan, &out[row, 0])
                squares[row] = square_of(&out[row, 0], self.width)

    def quantized(self, const double[::1] centre, double scale,
                  int8_t[:, ::1] codes, float[:, :] about, double[::1] lengths):
        cdef double* x = &self.scratch[0]
        cdef float[::1] narrow = aligned(codes.shape[1], np.float32)
        cdef Py_ssize_t row
        narrow[:] = 0
        with nogil:
            for row in range(self.rows):
                lengths[row] = narrow_row(x, self.width, start(self, row, x), &centre[0], scale,
                                          False, &narrow[0])
                quantize_row(&narrow[0], codes.shape[1], &codes[row, 0], &about[0, row],
                             about.strides[0] // 4)
