"""Raw rows to preprocessed rows, in float64, float32 or int8, in one pass over memory."""

import numpy as np

cimport cython
from libc.stdint cimport int8_t, int32_t, uint8_t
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
    void narrow_plain_row "BEST(narrow_plain_row)"(
        const void*, int, Py_ssize_t, const float*, float, float*) nogil
    void add_row "BEST(add_row)"(const double*, Py_ssize_t, double, double*) nogil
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
                add_row(self.load(row), self.width, 1, &out[0])
        return sums

    def cluster_sums(self, const int32_t[::1] clusters, const double[::1] weights, Py_ssize_t count):
        sums = np.zeros((count, self.width))
        cdef double[:, ::1] out = sums
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.rows):
                add_row(self.load(row), self.width, weights[row], &out[clusters[row], 0])
        return sums

    def narrowed(self, centre, double scale, bint manhattan, float[:, ::1] out, float[::1] squares):
        cdef Narrower narrower = Narrower(self, centre, scale, manhattan)
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.rows):
                narrower.write(self, row, &out[row, 0])
                squares[row] = square_of(&out[row, 0], self.width)
        return narrower.found

    def quantized(self, centre, double scale, int8_t[:, ::1] codes, float[:, :] about):
        cdef Narrower narrower = Narrower(self, centre, scale, False)
        cdef float[::1] narrow = aligned(codes.shape[1], np.float32)
        cdef Py_ssize_t row
        narrow[:] = 0
        with nogil:
            for row in range(self.rows):
                narrower.write(self, row, &narrow[0])
                quantize_row(&narrow[0], codes.shape[1], &codes[row, 0], &about[0, row],
                             about.strides[0] // 4)
        return narrower.found


@cython.final
cdef class Narrower:
    """Shifts and scales rows to float32, by way of float64 unless that would change no bit."""

    cdef const double[::1] centre
    cdef const float[::1] shift
    cdef double[::1] lengths
    cdef object found
    cdef double scale
    cdef bint manhattan, plain

    def __init__(self, Loader rows, centre, double scale, bint manhattan):
        self.centre, self.scale, self.manhattan = centre, scale, manhattan
        if rows.itemsize in (1, 4) and not rows.steps.shape[0] and 1e-30 < scale < 1e30:
            shift = (centre * scale).astype(np.float32)
            self.shift, self.plain = shift, (shift == centre * scale).all()
        if not self.plain:
            self.lengths = self.found = np.empty(rows.rows)

    cdef inline void write(self, Loader rows, Py_ssize_t row, float* out) noexcept nogil:
        cdef double* x = &rows.scratch[0]
        if self.plain:
            narrow_plain_row(&rows.raw[row, 0], rows.itemsize, rows.width, &self.shift[0], self.scale, out)
        else:
            self.lengths[row] = narrow_row(x, rows.width, start(rows, row, x), &self.centre[0],
                                           self.scale, self.manhattan, out)
