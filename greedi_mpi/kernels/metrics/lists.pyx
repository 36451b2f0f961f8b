"""Exact searches of wide rows in lists of picks, most of which the triangle inequality rules out."""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

cdef extern from *:
    """
    #pragma GCC diagnostic ignored "-Wunused-function"
    #define BODY "distances.h"
    #include "each_width.h"
    """
    enum: PANEL
    void direct_table "BEST(direct_table)"(
        const float*, Py_ssize_t, const float*, Py_ssize_t, Py_ssize_t, int, float*) nogil
    Py_ssize_t next_within "BEST(next_within)"(
        const float*, Py_ssize_t, Py_ssize_t, float, const float*, int) nogil
    double exact_distance "BEST(exact_distance)"(const double*, const double*, Py_ssize_t, int) nogil


@cython.final
cdef class Lists:
    cdef const double[:, ::1] picks
    cdef const double[::1] extra
    cdef const int32_t[::1] centres
    cdef int32_t[::1] members
    cdef int64_t[::1] starts, ends
    cdef float[::1] radii, slack
    cdef float[:, :, ::1] panels
    cdef int32_t least
    cdef bint squared
    cdef double scale

    def __init__(self, picks, extra, centres, const float[::1] centre_slack,
                 const int32_t[::1] members, const int64_t[::1] homes,
                 const float[:, ::1] narrow, const float[::1] slack, bint squared, double scale):
        self.picks, self.extra, self.centres, self.least = picks, extra, centres, members[0]
        self.squared, self.scale = squared, scale
        cdef Py_ssize_t width = narrow.shape[1], i, home, at, column
        cdef double distance
        # Each list starts a new panel.
        padded = -(-np.bincount(homes, minlength=len(centres)) // PANEL) * PANEL
        self.starts = np.cumsum(padded) - padded
        self.ends = self.starts.copy()
        self.members, self.slack = np.zeros(padded.sum(), np.int32), np.zeros(padded.sum(), np.float32)
        self.panels = np.zeros((padded.sum() // PANEL, width, PANEL), np.float32)
        self.radii = np.zeros(len(centres), np.float32)
        with nogil:
            for i in range(members.shape[0]):
                home = homes[i]
                at = self.ends[home]
                self.ends[home] += 1
                self.members[at], self.slack[at] = members[i], slack[i]
                for column in range(width):
                    self.panels[at // PANEL, column, at % PANEL] = narrow[i, column]
                distance = exact_distance(
                    &self.picks[members[i], 0], &self.picks[self.centres[home], 0], width, squared)
                self.radii[home] = max(self.radii[home], self.reach(distance) + centre_slack[home])

    @property
    def sizes(self):
        return np.subtract(self.ends, self.starts)

    cdef inline float reach(self, double distance) noexcept nogil:
        return (sqrt(distance) if self.squared else distance) * self.scale * 1.00001

    def visits(self, const float[:, ::1] table, const float[::1] slack,
               const int32_t[::1] rows, const int32_t[::1] picks, const double[::1] records):
        cdef Py_ssize_t n = table.shape[1], count = 0, first = 0, last, at, row, home
        cdef float widest, limit
        (visitors, homes), bars = np.empty((2, table.size), np.int32), np.empty(table.size)
        cdef int32_t[::1] visitor = visitors, visited = homes
        cdef double[::1] bar = bars
        with nogil:
            while first < rows.shape[0]:
                row, last = rows[first], first
                while last + 1 < rows.shape[0] and rows[last + 1] == row:
                    last += 1
                widest = self.reach(records[_last_before(&picks[0], first, last, self.least)]) + slack[row]
                home = next_within(&table[row, 0], 0, n, widest, &self.radii[0], self.squared)
                while home < n:
                    if self.starts[home] < self.ends[home]:
                        at = _last_before(&picks[0], first, last, self.members[self.starts[home]])
                        limit = self.reach(records[at]) + slack[row] + self.radii[home]
                        if records[at] and table[row, home] < (limit * limit if self.squared else limit):
                            visitor[count], visited[count], bar[count] = row, home, records[at]
                            count += 1
                    home = next_within(&table[row, 0], home + 1, n, widest, &self.radii[0], self.squared)
                first = last + 1
        return visitors[:count], homes[:count], bars[:count]

    def search(self, const double[:, ::1] values, const double[::1] extra, const float[:, ::1] narrow,
               const float[::1] slack, const int32_t[::1] rows, const int32_t[::1] homes,
               const double[::1] bars):
        sizes = self.sizes
        cdef Py_ssize_t room = sizes[homes].sum(), width = values.shape[1], count = 0
        cdef Py_ssize_t i, row, start, size, at, pick
        (owners, places), found = np.empty((2, room), np.int32), np.empty(room)
        cdef int32_t[::1] owner = owners, place = places
        cdef double[::1] record = found
        cdef float[::1] rough = np.empty(sizes.max(), np.float32)
        cdef double best, distance
        cdef float reach
        with nogil:
            for i in range(rows.shape[0]):
                row, start, best = rows[i], self.starts[homes[i]], bars[i]
                size, reach = self.ends[homes[i]] - start, self.reach(best) + slack[row]
                direct_table(&narrow[row, 0], 1, &self.panels[start // PANEL, 0, 0], size, width,
                             not self.squared, &rough[0])
                at = next_within(&rough[0], 0, size, reach, &self.slack[start], self.squared)
                while at < size and best:
                    pick = self.members[start + at]
                    distance = extra[row] + self.extra[pick] + exact_distance(
                        &values[row, 0], &self.picks[pick, 0], width, self.squared)
                    if distance < best:
                        owner[count], place[count], record[count], best = row, pick, distance, distance
                        count += 1
                        reach = self.reach(best) + slack[row]
                    at = next_within(&rough[0], at + 1, size, reach, &self.slack[start], self.squared)
        return owners[:count], places[:count], found[:count]


cdef inline Py_ssize_t _last_before(const int32_t* picks, Py_ssize_t first, Py_ssize_t last,
                                    int32_t pick) noexcept nogil:
    while last > first and picks[last] > pick:
        last -= 1
    return last


def true_records(const int32_t[::1] rows, const double[::1] distances, const int64_t[::1] order):
    kept = np.empty(order.shape[0], np.int64)
    cdef int64_t[::1] out = kept
    cdef Py_ssize_t i, at, last = -1, count = 0
    with nogil:
        for i in range(order.shape[0]):
            at = order[i]
            if last < 0 or rows[at] != rows[last] or distances[at] < distances[last]:
                out[count] = last = at
                count += 1
    return kept[:count]
