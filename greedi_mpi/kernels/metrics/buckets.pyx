"""A k-d tree of rows with few columns, which keeps each row's distance from a growing set of picks.

A pick only enters the boxes that are nearer to it than their farthest row is to the picks before
it, as in QuickFPS (Han et al. 2023). So the j-th pick meets about n / j rows.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from greedi_mpi.kernels.metrics.pairs cimport thin_gap

cdef enum:
    LEAF = 96
    MOST_COLUMNS = 7

cdef struct Node:
    double top  # The greatest distance inside,
    int32_t farthest  # and where the first row with it lies.
    int32_t start, stop
    int32_t right  # The left child follows its parent. A leaf has 0 here.
    double low[MOST_COLUMNS]
    double high[MOST_COLUMNS]

ctypedef fused Shape:  # Compiles the loops once for each common width.
    char
    short
    int


cdef inline Py_ssize_t width_of(Shape shape, Py_ssize_t width) noexcept nogil:
    return 2 if Shape is char else 3 if Shape is short else width


@cython.final
cdef class Buckets:
    cdef double[:, ::1] points
    cdef double[::1] distances
    cdef int32_t[::1] rows, owners
    cdef Node* nodes
    cdef Py_ssize_t size, room, width
    cdef bint squared
    # While `tell` runs: the rows that the picks have come nearer to, and how near.
    cdef int32_t* nearer
    cdef double* gaps
    cdef Py_ssize_t found

    def __init__(self, values, distances, bint squared):
        if not (len(values) and 0 < values.shape[1] <= MOST_COLUMNS):
            raise ValueError(f"there must be a row, and at most {MOST_COLUMNS} columns")
        self.points, self.squared, self.width = values, squared, values.shape[1]
        self.rows = np.arange(len(values), dtype=np.int32)
        self.owners = np.zeros(len(values), np.int32)
        with nogil:
            if self.width == 2:
                grow(self, <char>0, 0, self.rows.shape[0])
            elif self.width == 3:
                grow(self, <short>0, 0, self.rows.shape[0])
            else:
                grow(self, <int>0, 0, self.rows.shape[0])
        self.distances = np.broadcast_to(distances, len(values))[np.asarray(self.rows)]
        cdef Py_ssize_t node
        with nogil:
            for node in range(self.size - 1, -1, -1):
                self.rank(node)

    def __dealloc__(self):
        free(self.nodes)

    cdef inline bint beats(self, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
        return self.distances[a] > self.distances[b] or (
            self.distances[a] == self.distances[b] and self.rows[a] < self.rows[b])

    cdef inline void rank(self, Py_ssize_t at) noexcept nogil:
        cdef Node* node = &self.nodes[at]
        cdef Node* better
        cdef Py_ssize_t place, best = node.start
        if node.right:
            better = &self.nodes[node.right]
            if node[1].top > better.top or (node[1].top == better.top and self.beats(node[1].farthest, better.farthest)):
                better = node + 1
            node.top, node.farthest = better.top, better.farthest
            return
        node.top = self.distances[best]
        for place in range(node.start + 1, node.stop):
            if self.distances[place] >= node.top and self.beats(place, best):
                best, node.top = place, self.distances[place]
        node.farthest = best

    cdef void add(self, const double* pick, int32_t owner, Py_ssize_t place) noexcept nogil:
        if self.width == 2:
            enter(self, <char>0, 0, pick, owner, place)
        elif self.width == 3:
            enter(self, <short>0, 0, pick, owner, place)
        else:
            enter(self, <int>0, 0, pick, owner, place)

    def farthest_first(self, Py_ssize_t k, const double[::1] floors):
        picks = np.empty(min(k, self.rows.shape[0]), np.int64)
        cdef int64_t[::1] out = picks
        cdef Py_ssize_t count = 0, place
        with nogil:
            while count < out.shape[0] and self.nodes.top > floors[self.rows[self.nodes.farthest]]:
                place = self.nodes.farthest
                out[count], self.distances[place] = self.rows[place], -INFINITY
                self.add(&self.points[place, 0], count, place)
                count += 1
        return picks[:count]

    def serve(self, const double[:, ::1] picks):
        peaks = np.empty(picks.shape[0])
        cdef double[::1] out = peaks
        cdef Py_ssize_t pick
        with nogil:
            for pick in range(picks.shape[0]):
                self.add(&picks[pick, 0], pick, -1)
                out[pick] = self.nodes.top
        return peaks

    def tell(self, const double[:, ::1] picks, listener):
        if picks.shape[1] != self.width:
            raise ValueError("the picks must be as wide as the rows")
        cdef Py_ssize_t pick = 0, before, at, enough = self.rows.shape[0]
        cdef int32_t[::1] rows = np.empty(2 * enough + 1, np.int32), owners = rows.copy()
        cdef double[::1] gaps = np.empty(2 * enough + 1)
        while pick < picks.shape[0]:
            self.nearer, self.gaps, self.found = &rows[0], &gaps[0], 0
            with nogil:
                while pick < picks.shape[0] and self.found <= enough:
                    before = self.found
                    self.add(&picks[pick, 0], pick, -1)
                    for at in range(before, self.found):
                        owners[at] = pick
                    pick += 1
            self.nearer = NULL
            listener(rows[:self.found], owners[:self.found], np.asarray(gaps[:self.found]))

    def in_order(self):
        cdef const int64_t[::1] places = np.argsort(self.rows)
        gaps = np.empty(places.shape[0])
        cdef double[::1] out = gaps
        cdef Py_ssize_t row
        with nogil:
            for row in range(places.shape[0]):
                out[row] = self.distances[places[row]]
                self.add(&self.points[places[row], 0], row, -1)
        return gaps

    def sizes(self, Py_ssize_t count):
        return np.bincount(self.owners, minlength=count)

    def least(self):
        found = np.empty(self.rows.shape[0])
        found[np.asarray(self.rows)] = self.distances
        return found


cdef Py_ssize_t grow(Buckets tree, Shape shape, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
    """Halves the longest side of the rows' box, and returns the new node."""
    cdef Py_ssize_t width = width_of(shape, tree.width), at = tree.size, axis = 0, cut = start, row, i
    cdef double* x = &tree.points[0, 0]
    cdef int32_t* rows = &tree.rows[0]
    cdef Node node
    cdef void* more
    cdef double middle
    cdef bint below
    if at == tree.room:
        tree.room = 2 * tree.room + 64
        more = realloc(tree.nodes, tree.room * sizeof(Node))
        if more == NULL:
            with gil:
                raise MemoryError
        tree.nodes = <Node*>more
    tree.size += 1
    memset(&node, 0, sizeof(Node))
    node.start, node.stop = start, stop
    for i in range(width):
        node.low[i] = node.high[i] = x[start * width + i]
    for row in range(start, stop):
        for i in range(width):
            node.low[i], node.high[i] = min(node.low[i], x[row * width + i]), max(node.high[i], x[row * width + i])
    if stop - start > LEAF:
        for i in range(width):
            if node.high[i] - node.low[i] > node.high[axis] - node.low[axis]:
                axis = i
        middle = (node.low[axis] + node.high[axis]) / 2
        for row in range(start, stop):  # Without a branch, which would be guessed wrong half the time.
            below = x[row * width + axis] < middle
            for i in range(width):
                x[row * width + i], x[cut * width + i] = x[cut * width + i], x[row * width + i]
            rows[row], rows[cut] = rows[cut], rows[row]
            cut += below
        if cut == start:  # The rows are all but equal.
            cut = (start + stop) // 2
        grow(tree, shape, start, cut)
        node.right = grow(tree, shape, cut, stop)
    tree.nodes[at] = node
    return at


cdef void tell_nearer(Buckets tree, Shape shape, const Node* node, const double* pick) noexcept nogil:
    cdef Py_ssize_t width = width_of(shape, tree.width), found = tree.found, place
    cdef double gap
    for place in range(node.start, node.stop):
        gap = thin_gap(&tree.points[0, 0] + place * width, pick, width, tree.squared)
        tree.nearer[found], tree.gaps[found] = tree.rows[place], gap
        found += gap < tree.distances[place]
    tree.found = found


cdef void enter(Buckets tree, Shape shape, Py_ssize_t at, const double* pick, int32_t owner,
                Py_ssize_t taken) noexcept nogil:
    """The row at the place `taken` has been changed, so its boxes are entered in any case."""
    cdef Py_ssize_t width = width_of(shape, tree.width), place, i
    cdef Node* node = &tree.nodes[at]
    cdef double corner[MOST_COLUMNS]
    cdef double* distances = &tree.distances[0]
    cdef const double* x = &tree.points[0, 0]
    cdef int32_t* owners = &tree.owners[0]
    cdef bint squared = tree.squared
    cdef double gap
    for i in range(width):
        corner[i] = min(max(pick[i], node.low[i]), node.high[i])
    if thin_gap(corner, pick, width, squared) >= node.top and not node.start <= taken < node.stop:
        return
    if node.right:
        enter(tree, shape, at + 1, pick, owner, taken)
        enter(tree, shape, node.right, pick, owner, taken)
    else:
        if tree.nearer:
            tell_nearer(tree, shape, node, pick)
        for place in range(node.start, node.stop):
            gap = thin_gap(x + place * width, pick, width, squared)
            owners[place] = owner if gap < distances[place] else owners[place]
            distances[place] = min(gap, distances[place])
        if distances[node.farthest] == node.top:
            return
    tree.rank(at)
