"""Whitening, which turns Mahalanobis' distance into the Euclidean one."""

import numpy as np

from libc.string cimport memcpy

from greedi_mpi.kernels.rows.preprocess cimport Loader, fetch_ahead

from greedi_mpi.kernels.rows.preprocess import aligned

cdef extern from *:
    """
    #define BODY "whiten.h"
    #include "each_width.h"
    """
    enum: GROUP, PANEL
    void times_triangle "BEST(times_triangle)"(const double*, Py_ssize_t, const double*, Py_ssize_t, Py_ssize_t, double*) nogil

cdef enum:
    STRIP = 8 * GROUP


cdef padded(Py_ssize_t rows, Py_ssize_t width):
    values = aligned(rows * ((width + PANEL - 1) // PANEL * PANEL), float).reshape(rows, -1)
    values[:] = 0
    return values


cdef class Whitening:
    cdef const double[:, ::1] triangle

    def __init__(self, triangle):
        self.triangle = lines = padded(len(triangle), len(triangle))
        lines[:, :len(triangle)] = np.tril(triangle)

    def __reduce__(self):
        return Whitening, (np.asarray(self.triangle)[:, :self.triangle.shape[0]],)

    def of(self, Loader rows not None):
        cdef Py_ssize_t width = self.triangle.shape[0], top = 0, count, row
        if rows.width != width:
            raise ValueError("the rows must be as wide as the triangle")
        whitened = np.empty((rows.rows, width))
        cdef double[:, ::1] out = whitened, loaded = padded(STRIP, width), found = padded(STRIP, width)
        with nogil:
            while top < rows.rows:
                count = min(rows.rows - top, <Py_ssize_t>STRIP)
                for row in range(count):
                    fetch_ahead(rows, top + row + 8)
                    rows.load_into(top + row, &loaded[row, 0])
                times_triangle(&loaded[0, 0], (count + GROUP - 1) // GROUP * GROUP, &self.triangle[0, 0], width,
                               loaded.shape[1], &found[0, 0])
                for row in range(count):
                    memcpy(&out[top + row, 0], &found[row, 0], width * sizeof(double))
                top += count
        return whitened
