"""Exact nearest picks of rows of a few columns, in far fewer than rows × picks steps."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, uint8_t

from greedi_mpi.kernels.rows.preprocess import aligned

cdef extern from *:
    """
    #define BODY "narrow.h"
    #include "each_width.h"
    """
    enum: MOST_COLUMNS, BRANCHES, LEAF_PICKS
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
    ctypedef struct Node:
        pass
    ctypedef struct Part:
        pass
    ctypedef struct Trees:
        const double* picks
        Py_ssize_t width
        Node* nodes
        double* boxes
        int32_t* numbers
        double* values
        int32_t node_count, leaf_count
    Part part_of(const Trees*, int32_t*, Py_ssize_t) nogil
    int32_t add_tree(Trees*, Part) nogil
    ctypedef struct Hit:
        pass
    ctypedef struct Ball:
        const double* x
        double best
        int squared
        Hit* hits
        Py_ssize_t count, visits
    void search_tree "BEST(search_tree)"(Search*, const Trees*, int32_t, int32_t, Ball*) nogil

cdef enum:
    MOST_LEVELS = 10  # of a tree of 2³¹ picks


@cython.final
cdef class Forest:
    cdef const double[:, ::1] picks
    cdef const Py_ssize_t[::1] cuts
    cdef int32_t[::1] roots, numbers, nodes
    cdef double[::1] boxes, values
    cdef Trees trees
    cdef bint squared
    cdef readonly Py_ssize_t visits

    def __init__(self, const double[:, ::1] picks, cuts, bint squared):
        cdef Py_ssize_t k = picks.shape[0], width = picks.shape[1], tree
        if width > MOST_COLUMNS:
            raise ValueError(f"at most {MOST_COLUMNS} columns")
        self.picks, self.cuts, self.squared = picks, np.array(cuts, np.intp), squared
        leaves = k // LEAF_PICKS + len(cuts)
        nodes = leaves // (BRANCHES - 1) + MOST_LEVELS * len(cuts)
        self.roots = np.empty(len(cuts) - 1, np.int32)
        self.nodes = np.zeros(nodes * 2 * BRANCHES, np.int32)
        self.numbers = np.zeros(leaves * LEAF_PICKS, np.int32)
        self.boxes = _infinite(nodes * width * 2 * BRANCHES)
        self.values = _infinite(leaves * width * LEAF_PICKS)
        self.trees = Trees(&picks[0, 0], width, <Node*>&self.nodes[0], &self.boxes[0],
                           &self.numbers[0], &self.values[0], 0, 0)
        cdef int32_t[::1] order = np.arange(k, dtype=np.int32)
        with nogil:
            for tree in range(self.roots.shape[0]):
                self.roots[tree] = add_tree(&self.trees, part_of(
                    &self.trees, &order[self.cuts[tree]], self.cuts[tree + 1] - self.cuts[tree]))

    def records(self, values, Py_ssize_t skipped, bint in_order, Py_ssize_t room):
        cdef Py_ssize_t n = len(values), width = self.trees.width, boxed = self.cuts[skipped]
        # A vector may read past the last row. An odd stride keeps the columns in other cache sets.
        columns = np.empty((2, width, (n + 16) | 24))
        columns[0, :, :n], columns[:, :, n:] = values.T, 0
        columns[1, :, :n] = 0
        (rows, places), distances = np.empty((2, room), np.int32), np.empty(room)
        cdef double[:, :, ::1] x = columns
        cdef int32_t[::1] order = np.arange(2 * n, dtype=np.int32), every = np.arange(boxed, dtype=np.int32)
        cdef int32_t[::1] row = rows, place = places
        cdef double[::1] distance = distances
        cdef uint8_t[::1] keys = np.empty(n, np.uint8)
        cdef Search search = Search(self.trees.picks, width, x.shape[2], self.squared, in_order,
                                    &keys[0], &row[0], &place[0], &distance[0], 0, room)
        with nogil:
            search_box(&search, Batch(&x[0, 0, 0], &order[0]), Batch(&x[1, 0, 0], &order[n]), n,
                       &every[0], boxed, 0)
        if search.room < 0:
            raise MemoryError
        if search.count <= room and skipped < self.roots.shape[0]:
            self.go_on(&search, np.ascontiguousarray(values), skipped)
        if search.count > room:
            return search.count
        return rows[:search.count], places[:search.count], distances[:search.count]

    cdef go_on(self, Search* search, const double[:, ::1] values, Py_ssize_t skipped):
        """From the boxes' records, through the later trees."""
        cdef Py_ssize_t n = 0, tree, at, row
        cdef double[::1] best = np.full(values.shape[0], -1.0)
        cdef int32_t[::1] order = np.empty(values.shape[0], np.int32)
        # No pick is in two hits at once. Only the first few pages are ever touched.
        cdef uint8_t[::1] hits = np.empty(self.picks.shape[0] * sizeof(Hit), np.uint8)
        cdef Ball ball = Ball(NULL, 0, self.squared, <Hit*>&hits[0], 0, 0)
        with nogil:
            # In the boxes' order, a row finds the nodes of the one before it in the cache.
            for at in range(search.count):
                row = search.rows[at]
                if best[row] < 0:
                    order[n] = row
                    n += 1
                best[row] = search.distances[at]
            for tree in range(skipped, self.roots.shape[0]):
                for at in range(n):
                    row = order[at]
                    ball.x, ball.best = &values[row, 0], best[row]
                    if ball.best:
                        search_tree(search, &self.trees, self.roots[tree], row, &ball)
                    best[row] = ball.best
                    if search.count > search.room:
                        # A guess at the whole, to save the rest of the work.
                        search.count = search.count * n // (at + 1)
                        break
                if search.count > search.room:
                    break
        self.visits += ball.visits


def _infinite(size):
    values = aligned(size, float)
    values[:] = np.inf
    return values
