"""Exact nearest picks of rows of a few columns, in far fewer than rows × picks steps."""

import numpy as np

from libc.stdint cimport int32_t, uint8_t

cdef extern from *:
    """
    #define BODY "narrow.h"
    #include "each_width.h"
    """
    enum: MOST_COLUMNS
    ctypedef struct Search:
        const double* picks
        Py_ssize_t width, stride
        int squared, in_order
        uint8_t* keys
        int32_t* rows
        int32_t* places
        double* distances
        Py_ssize_t count, room
    ctypedef struct Batch:
        double* x
        int32_t* rows
    void search_box "BEST(search_box)"(Search*, Batch, Batch, Py_ssize_t, const int32_t*, Py_ssize_t, int) nogil


def narrow_records(values, const double[:, ::1] picks, bint squared, bint in_order, Py_ssize_t room):
    cdef Py_ssize_t n = len(values), width = picks.shape[1], k = picks.shape[0]
    if width > MOST_COLUMNS:
        raise ValueError(f"at most {MOST_COLUMNS} columns")
    # A vector may read past the last row. An odd stride keeps the columns in other cache sets.
    columns = np.empty((2, width, (n + 16) | 24))
    columns[0, :, :n], columns[:, :, n:] = values.T, 0
    columns[1, :, :n] = 0
    (rows, places), distances = np.empty((2, room), np.int32), np.empty(room)
    cdef double[:, :, ::1] x = columns
    cdef int32_t[::1] order = np.arange(2 * n, dtype=np.int32), every = np.arange(k, dtype=np.int32)
    cdef int32_t[::1] row = rows, place = places
    cdef double[::1] distance = distances
    cdef uint8_t[::1] keys = np.empty(n, np.uint8)
    cdef Search search = Search(&picks[0, 0], width, x.shape[2], squared, in_order, &keys[0],
                                &row[0], &place[0], &distance[0], 0, room)
    with nogil:
        search_box(&search, Batch(&x[0, 0, 0], &order[0]), Batch(&x[1, 0, 0], &order[n]), n, &every[0], k, 0)
    if search.room < 0:
        raise MemoryError
    if search.count > room:
        return search.count
    return rows[:search.count], places[:search.count], distances[:search.count]
