"""What a pass over all rows finds out about them."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t

cdef extern from *:
    """
    #define BODY "statistics.h"
    #include "each_width.h"
    """
    int32_t survey_floats "BEST(survey_floats)"(const float*, Py_ssize_t, Py_ssize_t, double*) nogil
    int64_t survey_doubles "BEST(survey_doubles)"(const double*, Py_ssize_t, Py_ssize_t, double*) nogil
    void plain_distances "BEST(plain_distances)"(
        const float*, Py_ssize_t, Py_ssize_t, const double*, int, double*) nogil
    double dot "BEST(dot)"(const double*, const double*, Py_ssize_t) nogil

ctypedef fused real:
    float
    double


def survey(const real[:, ::1] rows):
    # Narrow rows are taken several at a time, to fill the vectors.
    cdef Py_ssize_t width = rows.shape[1], period = width * (16 if width < 256 else 1)
    cdef Py_ssize_t n = rows.shape[0] * width
    sums = np.zeros(period)
    cdef double[::1] out = sums
    cdef int64_t bits
    with nogil:
        if real is float:
            bits = survey_floats(&rows[0, 0], n, period, &out[0])
        else:
            bits = survey_doubles(&rows[0, 0], n, period, &out[0])
    largest = np.int32(bits).view(np.float32) if real is float else np.int64(bits).view(np.float64)
    with np.errstate(all="ignore"):
        return float(largest), sums.reshape(-1, width).sum(axis=0)


def float32_distances(const float[:, ::1] rows, const double[::1] centre, bint squared):
    distances = np.empty(rows.shape[0])
    cdef double[::1] out = distances
    with nogil:
        plain_distances(&rows[0, 0], rows.shape[0], rows.shape[1], &centre[0], squared, &out[0])
    return distances


def count_magnitudes(const double[::1] values):
    counts = np.zeros(2**13, np.int64)
    cdef int64_t[::1] out = counts
    cdef const uint64_t* bits = <const uint64_t*>&values[0]
    cdef Py_ssize_t at
    with nogil:
        for at in range(values.shape[0]):
            out[bits[at] << 1 >> 51] += 1
    return counts


def split_mix(const int64_t[::1] ids, uint64_t key):
    uniform = np.empty(ids.shape[0])
    cdef double[::1] out = uniform
    cdef Py_ssize_t at
    cdef uint64_t x
    with nogil:
        for at in range(ids.shape[0]):
            x = <uint64_t>ids[at] * 0x9E3779B97F4A7C15ULL + key
            x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9ULL
            x = (x ^ x >> 27) * 0x94D049BB133111EBULL
            out[at] = <int64_t>((x ^ x >> 31) >> 11) * 1.1102230246251565e-16
    return uniform


def descend(const double[:, ::1] points, const double[:, ::1] directions, const double[::1] thresholds,
            const int64_t[:, ::1] children):
    leaves = np.empty(points.shape[0], np.int64)
    cdef int64_t[::1] out = leaves
    cdef Py_ssize_t row, node
    with nogil:
        for row in range(points.shape[0]):
            node = children.shape[0] - 1
            while node >= 0:
                node = children[node, not dot(&points[row, 0], &directions[node, 0], points.shape[1]) < thresholds[node]]
            out[row] = ~node
    return leaves
