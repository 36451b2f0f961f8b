"""Fast approximate distance tables, and the float64 checks that make their use exact."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t

from greedi_mpi.kernels.rows.preprocess cimport Loader

from greedi_mpi.kernels.rows.preprocess import aligned

cdef extern from *:
    """
    #define BODY "distances.h"
    #include "each_width.h"
    """
    enum: PANEL
    const int CODE_LIMIT
    void int8_table(const int32_t*, const float*, Py_ssize_t, const int32_t*, const float*,
                    Py_ssize_t, Py_ssize_t, Py_ssize_t, int, float*) nogil
    void transpose(const int32_t*, Py_ssize_t, Py_ssize_t, Py_ssize_t, int32_t*, Py_ssize_t) nogil
    void mirror_table(float*, Py_ssize_t) nogil
    void direct_table "BEST(direct_table)"(
        const float*, Py_ssize_t, const float*, Py_ssize_t, Py_ssize_t, int, float*) nogil
    void products_to_squares "BEST(products_to_squares)"(float*, float, const float*, Py_ssize_t) nogil
    Py_ssize_t next_within "BEST(next_within)"(
        const float*, Py_ssize_t, Py_ssize_t, float, const float*, int) nogil
    double exact_distance "BEST(exact_distance)"(const double*, const double*, Py_ssize_t, int) nogil
    Py_ssize_t place_of_least "BEST(place_of_least)"(const float*, Py_ssize_t) nogil
    float squared_distance "BEST(squared_distance)"(const float*, const float*, Py_ssize_t) nogil
    void least_entries "BEST(least_entries)"(const float*, Py_ssize_t, Py_ssize_t, float*, int32_t*) nogil


def panels(rows):
    cdef const int32_t[:, ::1] words = rows.view(np.int32)
    cdef Py_ssize_t n = words.shape[0], width = words.shape[1], top, at
    cdef Py_ssize_t size = (n + PANEL - 1) // PANEL * PANEL * width
    cdef uint8_t offset = CODE_LIMIT + 1 if rows.dtype == np.int8 else 0
    cdef uint8_t* codes
    packed = aligned(size, np.int32)
    cdef int32_t[:, :, ::1] out = packed.reshape(-1, width, PANEL)
    packed[size - PANEL * width:] = 0
    with nogil:
        for top in range(out.shape[0]):
            transpose(&words[top * PANEL, 0], width, min(<Py_ssize_t>PANEL, n - top * PANEL), width,
                      &out[top, 0, 0], PANEL)
            codes = <uint8_t*>&out[top, 0, 0]
            for at in range(4 * PANEL * width if offset else 0):
                codes[at] += offset
    return packed


def transpose_into(const float[:, ::1] table, float[:, :] out):
    with nogil:
        transpose(<const int32_t*>&table[0, 0], table.shape[1], table.shape[0], table.shape[1],
                  <int32_t*>&out[0, 0], out.strides[0] // 4)


def int8_squares(codes, const float[:, :] about, const int32_t[::1] other,
                 const float[:, ::1] other_about, bint same, float[:, ::1] out):
    cdef const int32_t[:, ::1] words = codes.view(np.int32)
    with nogil:
        int8_table(&words[0, 0], &about[0, 0], out.shape[0], &other[0], &other_about[0, 0],
                   out.shape[1], words.shape[1], about.strides[0] // 4, same, &out[0, 0])
        if same:
            mirror_table(&out[0, 0], out.shape[0])


def by_differences(const float[:, ::1] rows, const int32_t[::1] other, bint manhattan,
                   float[:, ::1] out):
    with nogil:
        direct_table(&rows[0, 0], out.shape[0], <const float*>&other[0], out.shape[1],
                     rows.shape[1], manhattan, &out[0, 0])


def nearest_in_lists(const float[:, ::1] rows, lists, const int32_t[::1] other, Py_ssize_t targets,
                     Py_ssize_t count):
    cdef const int64_t[::1] wanted = lists.ravel()
    cdef Py_ssize_t each = lists.shape[1], width = rows.shape[1], panel_count = (targets + PANEL - 1) // PANEL
    cdef Py_ssize_t at, row, panel, size, column, place
    cdef int64_t[::1] starts = np.zeros(panel_count + 2, np.int64), visitors = np.empty(lists.size, np.int64)
    cdef float[:, ::1] least = np.full((rows.shape[0], count), np.inf, np.float32)
    places = np.zeros((rows.shape[0], count), np.int32)
    cdef int32_t[:, ::1] out = places
    cdef float squares[PANEL]
    with nogil:
        # List by list, so that each is read from memory once.
        for at in range(wanted.shape[0]):
            starts[wanted[at] + 2] += 1
        for panel in range(panel_count):
            starts[panel + 2] += starts[panel + 1]
        for at in range(wanted.shape[0]):
            visitors[starts[wanted[at] + 1]] = at // each
            starts[wanted[at] + 1] += 1
        for panel in range(panel_count):
            size = min(<Py_ssize_t>PANEL, targets - panel * PANEL)
            for at in range(starts[panel], starts[panel + 1]):
                row = visitors[at]
                direct_table(&rows[row, 0], 1, <const float*>&other[panel * PANEL * width], size, width, False, squares)
                while True:
                    column, place = place_of_least(squares, size), count - 1
                    if not squares[column] < least[row, place]:
                        break
                    while place and squares[column] < least[row, place - 1]:
                        least[row, place], out[row, place] = least[row, place - 1], out[row, place - 1]
                        place -= 1
                    least[row, place], out[row, place] = squares[column], panel * PANEL + column
                    squares[column] = INFINITY
    return places


def listed_squares(const float[:, ::1] rows, const float[:, ::1] others, const int32_t[:, ::1] places):
    table = np.empty((places.shape[0], places.shape[1]), np.float32)
    cdef float[:, ::1] out = table
    cdef Py_ssize_t row, i
    with nogil:
        for row in range(out.shape[0]):
            for i in range(out.shape[1]):
                out[row, i] = squared_distance(&rows[row, 0], &others[places[row, i], 0], rows.shape[1])
    return table


def finish_products(float[:, ::1] table, const float[::1] squares, const float[::1] other):
    cdef Py_ssize_t row
    with nogil:
        for row in range(table.shape[0]):
            products_to_squares(&table[row, 0], squares[row], &other[0], table.shape[1])


def doubtful(float[:, ::1] table, const float[::1] slack, const float[::1] other_slack,
             const int64_t[::1] ids, const int64_t[::1] other_ids, bint squared):
    in_rows, in_columns = np.zeros(table.shape[0], np.uint8), np.zeros(table.shape[1], np.uint8)
    cdef uint8_t[::1] rows = in_rows, columns = in_columns
    cdef Py_ssize_t row, column, n = table.shape[1], count = 0
    with nogil:
        for row in range(table.shape[0]):
            column = next_within(&table[row, 0], 0, n, slack[row], &other_slack[0], squared)
            while column < n:
                if ids[row] == other_ids[column]:
                    table[row, column] = 0
                else:
                    rows[row] = columns[column] = 1
                    count += 1
                column = next_within(&table[row, 0], column + 1, n, slack[row], &other_slack[0], squared)
    return count, np.flatnonzero(in_rows), np.flatnonzero(in_columns)


def repair(float[:, ::1] table, const float[::1] slack, const float[::1] other_slack,
           const int64_t[::1] rows, const double[:, ::1] values,
           const int64_t[::1] columns, const double[:, ::1] other_values,
           bint squared, double scale):
    cdef Py_ssize_t i, row, column, n = table.shape[1]
    places = np.full(n, -1)
    places[columns] = np.arange(columns.shape[0])
    cdef int64_t[::1] place = places
    with nogil:
        for i in range(rows.shape[0]):
            row = rows[i]
            column = next_within(&table[row, 0], 0, n, slack[row], &other_slack[0], squared)
            while column < n:
                if place[column] >= 0:
                    table[row, column] = (scale * scale if squared else scale) * exact_distance(
                        &values[i, 0], &other_values[place[column], 0], values.shape[1], squared)
                column = next_within(&table[row, 0], column + 1, n, slack[row], &other_slack[0], squared)


def distances_from(Loader rows, const double[::1] centre, bint squared):
    distances = np.empty(rows.rows)
    cdef double[::1] out = distances
    cdef Py_ssize_t row
    with nogil:
        for row in range(rows.rows):
            out[row] = exact_distance(rows.load(row), &centre[0], rows.width, squared)
    return distances


def keep_least(const int32_t[::1] groups, const double[::1] values, const int64_t[::1] ids,
               double[:, ::1] least, int64_t[:, ::1] least_ids):
    cdef Py_ssize_t i, at, place, group, last = least.shape[1] - 1
    with nogil:
        for i in range(values.shape[0]):
            group, place = groups[i], 0
            if not values[i] < least[group, last]:
                continue
            while least[group, place] < values[i]:
                place += 1
            if least[group, place] != values[i]:
                for at in range(last, place, -1):
                    least[group, at], least_ids[group, at] = least[group, at - 1], least_ids[group, at - 1]
                least[group, place], least_ids[group, place] = values[i], ids[i]


def nearest_few(const float[:, ::1] table, float[:, ::1] values, int32_t[:, ::1] places):
    cdef Py_ssize_t row
    with nogil:
        for row in range(table.shape[0]):
            least_entries(&table[row, 0], table.shape[1], values.shape[1], &values[row, 0],
                          &places[row, 0])


@cython.final
cdef class Screen:
    cdef const int32_t[:, ::1] rows
    cdef const int32_t[::1] other
    cdef const float[:, ::1] about, other_about
    cdef const float[::1] slack, other_slack
    cdef float[:, ::1] tile
    cdef Py_ssize_t height, count
    cdef bint squared
    cdef double scale

    def __init__(self, rows, about, other, other_about, slack, other_slack, bint squared, double scale):
        self.slack, self.other_slack, self.squared, self.scale = slack, other_slack, squared, scale
        self.count = len(other_slack)
        if other is None:
            self.tile = rows
            return
        self.rows, self.other = rows.view(np.int32), other
        if rows.dtype == np.int8:
            self.about, self.other_about = about, other_about
        # Long rows of the second operand must be loaded for more rows of the first.
        self.height = min(len(rows), 12 if other.nbytes < 2**17 else 48 if other.nbytes < 2**20 else 192)
        self.tile = np.empty((self.height, self.count), np.float32)

    cdef const float* row(self, Py_ssize_t i) noexcept nogil:
        """Rows must be asked for in order."""
        if not self.height:
            return &self.tile[i, 0]
        cdef Py_ssize_t n = min(self.height, self.rows.shape[0] - i), words = self.rows.shape[1]
        if i % self.height == 0 and self.about.shape[0]:
            int8_table(&self.rows[i, 0], &self.about[0, i], n, &self.other[0], &self.other_about[0, 0],
                       self.count, words, self.about.shape[1], False, &self.tile[0, 0])
        elif i % self.height == 0:
            direct_table(<const float*>&self.rows[i, 0], n, <const float*>&self.other[0], self.count,
                         words, not self.squared, &self.tile[0, 0])
        return &self.tile[i % self.height, 0]

    cdef inline float reach(self, Py_ssize_t i, double distance) noexcept nogil:
        return (sqrt(distance) if self.squared else distance) * self.scale * 1.00001 + self.slack[i]

    cdef inline Py_ssize_t next(self, const float* row, Py_ssize_t start, float reach) noexcept nogil:
        return next_within(row, start, self.count, reach, &self.other_slack[0], self.squared)


def exact_records(Screen screen, Loader rows, const double[:, ::1] picks,
                  const double[::1] extra, const double[::1] pick_extra):
    cdef Py_ssize_t row, pick, count = 0, room = rows.rows * screen.count
    (owners, places), found = np.empty((2, room), np.int32), np.empty(room)
    cdef int32_t[::1] owner = owners, place = places
    cdef double[::1] record = found
    cdef double best, distance
    cdef float reach
    cdef const double* values
    cdef const float* rough
    with nogil:
        for row in range(rows.rows):
            values, rough, best, pick = rows.load(row), screen.row(row), INFINITY, 0
            while pick < screen.count:
                distance = extra[row] + pick_extra[pick] + exact_distance(
                    values, &picks[pick, 0], rows.width, screen.squared)
                if distance < best:
                    owner[count], place[count], record[count], best = row, pick, distance, distance
                    count += 1
                    reach = screen.reach(row, distance)
                if best == 0:
                    break
                pick = screen.next(rough, pick + 1, reach)
    return owners[:count], places[:count], found[:count]


def exact_nearest(Screen screen, Loader rows, const double[:, ::1] picks):
    places, found = np.empty(rows.rows, np.int32), np.empty(rows.rows)
    cdef int32_t[::1] place = places
    cdef double[::1] best = found
    cdef Py_ssize_t row, pick, first
    cdef double distance
    cdef const double* values
    cdef const float* rough
    with nogil:
        for row in range(rows.rows):
            values, rough = rows.load(row), screen.row(row)
            place[row] = first = place_of_least(rough, screen.count)
            best[row] = exact_distance(values, &picks[first, 0], rows.width, screen.squared)
            pick = screen.next(rough, 0, screen.reach(row, best[row])) if best[row] else screen.count
            while pick < screen.count:
                if pick != first:
                    distance = exact_distance(values, &picks[pick, 0], rows.width, screen.squared)
                    if distance < best[row]:
                        place[row], best[row] = pick, distance
                pick = screen.next(rough, pick + 1, screen.reach(row, best[row]))
    return places, found


def tally_records(const int32_t[::1] rows, const int32_t[::1] places, const double[::1] records,
                  const double[::1] phantom, const double[::1] weights,
                  double[::1] gains, int64_t[::1] nearest, double[::1] losses, double[::1] peaks):
    cdef Py_ssize_t row, at
    losses[:] = INFINITY
    with nogil:
        for at in range(records.shape[0]):
            row = rows[at]
            gains[places[at]] += weights[row] * (
                min(phantom[row], losses[row]) - min(phantom[row], records[at]))
            if peaks.shape[0]:
                peaks[places[at]] = max(peaks[places[at]], losses[row])
            nearest[row], losses[row] = places[at], records[at]


def table_records(const double[:, ::1] table):
    found = np.empty(table.size, np.int32), np.empty(table.size, np.int32), np.empty(table.size)
    cdef int32_t[::1] rows = found[0], places = found[1]
    cdef double[::1] records = found[2]
    cdef Py_ssize_t row, place, count = 0
    cdef double least
    with nogil:
        for row in range(table.shape[0]):
            least = INFINITY
            for place in range(table.shape[1]):
                if table[row, place] < least:
                    least = records[count] = table[row, place]
                    rows[count], places[count] = row, place
                    count += 1
    return tuple(part[:count] for part in found)
