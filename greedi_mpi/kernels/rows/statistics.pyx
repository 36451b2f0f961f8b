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
    double dot "BEST(dot)"(const double*, const double*, Py_ssize_t) nogil

ctypedef fused real:
    float
    double


def survey(const real[:, ::1] rows, const int64_t[::1] cuts):
    # Thin rows are taken several at a time, to fill the vectors.
    cdef Py_ssize_t width = rows.shape[1], period = width * (16 if width < 256 else 1), block, n
    if cuts[0] < 0 or cuts[cuts.shape[0] - 1] > rows.shape[0] or (np.diff(cuts) < 0).any():
        raise ValueError("the cuts must rise, and lie among the rows")
    sums = np.zeros((cuts.shape[0] - 1, period))
    cdef double[:, ::1] out = sums
    cdef int64_t bits = 0
    with nogil:
        for block in range(out.shape[0]):
            n = (cuts[block + 1] - cuts[block]) * width
            if real is float:
                bits = max(bits, survey_floats(&rows[cuts[block], 0], n, period, &out[block, 0]))
            else:
                bits = max(bits, survey_doubles(&rows[cuts[block], 0], n, period, &out[block, 0]))
    largest = np.int32(bits).view(np.float32) if real is float else np.int64(bits).view(np.float64)
    with np.errstate(all="ignore"):
        return float(largest), sums.reshape(len(sums), -1, width).sum(axis=1)


def count_magnitudes(const double[::1] values):
    counts = np.zeros(2**13, np.int64)
    cdef int64_t[::1] out = counts
    cdef const uint64_t* bits = <const uint64_t*>&values[0]
    cdef Py_ssize_t at
    with nogil:
        for at in range(values.shape[0]):
            out[bits[at] << 1 >> 51] += 1
    return counts


cdef inline double uniform_of(int64_t id, uint64_t key) noexcept nogil:
    cdef uint64_t x = <uint64_t>id * 0x9E3779B97F4A7C15ULL + key
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ x >> 27) * 0x94D049BB133111EBULL
    return <int64_t>((x ^ x >> 31) >> 11) * 1.1102230246251565e-16


def split_mix(const int64_t[::1] ids, uint64_t key):
    uniform = np.empty(ids.shape[0])
    cdef double[::1] out = uniform
    cdef Py_ssize_t at
    with nogil:
        for at in range(ids.shape[0]):
            out[at] = uniform_of(ids[at], key)
    return uniform


def bernoulli_places(const int64_t[::1] ids, uint64_t key, const double[:] chances):
    if chances.shape[0] != ids.shape[0]:
        raise ValueError("each id must have a chance")
    places = np.empty(ids.shape[0], np.int64)
    cdef int64_t[::1] out = places
    cdef Py_ssize_t at, count = 0
    with nogil:
        for at in range(ids.shape[0]):
            out[count] = at
            count += uniform_of(ids[at], key) < chances[at]
    return places[:count]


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
