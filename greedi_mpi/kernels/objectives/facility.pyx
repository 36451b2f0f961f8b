"""Facility location: marginal gains and swap prices from each row's two nearest picks.

The swap prices are those of FasterPAM (Schubert and Rousseeuw 2021).
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from greedi_mpi.kernels.objectives.oracle cimport Oracle, credit

cdef extern from *:
    """
    #define BODY "facility.h"
    #include "each_width.h"
    """
    double saving "BEST(saving)"(const float*, const float*, const float*, Py_ssize_t) nogil
    double careful_saving "BEST(careful_saving)"(const float*, const float*, const float*, Py_ssize_t) nogil
    Py_ssize_t find_below "BEST(find_below)"(const float*, const float*, Py_ssize_t, int32_t*) nogil


def savings(const float[:, ::1] table, const float[::1] best, const float[::1] weights, which=None,
            bint careful=True):
    cdef const int64_t[::1] rows = np.arange(table.shape[0]) if which is None else which
    result = np.empty(rows.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            out[i] = (careful_saving if careful else saving)(&table[rows[i], 0], &best[0], &weights[0], table.shape[1])
    return result


cdef class Facility(Oracle):
    """The rows served. A pick of -1 is the phantom."""

    cdef const float[::1] phantom, weights
    cdef float[::1] best, second
    cdef int32_t[::1] nearest, runner_up

    def __init__(self, Py_ssize_t size, phantom, weights):
        Oracle.__init__(self, size)
        self.phantom, self.weights = phantom, weights
        self.best, self.second = np.empty((2, len(phantom)), np.float32)
        self.nearest, self.runner_up = np.empty((2, len(phantom)), np.int32)
        self.reversible = True
        self.reset()

    cdef int reset(self) except -1:
        self.best[:] = self.phantom
        self.second[:] = self.phantom
        self.nearest[:] = -1
        self.runner_up[:] = -1
        return 0

    cdef void settle(self) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.count):
            self.removal[self.chosen[at]] = 0
        for at in range(self.best.shape[0]):
            book(self, at, 1)
        self.noise = 0
        for at in range(self.count):
            self.noise = max(self.noise, 1e-13 * self.removal[self.chosen[at]])


cdef inline void book(Facility f, Py_ssize_t row, double sign) noexcept nogil:
    if f.nearest[row] >= 0:
        f.removal[f.nearest[row]] += sign * f.weights[row] * (<double>f.second[row] - f.best[row])


cdef inline void rank(Facility f, Py_ssize_t row, Py_ssize_t pick, float loss) noexcept nogil:
    if loss < f.best[row]:
        f.second[row], f.runner_up[row] = f.best[row], f.nearest[row]
        f.best[row], f.nearest[row] = loss, pick
    elif loss < f.second[row]:
        f.second[row], f.runner_up[row] = loss, pick


cdef inline void serve(Facility f, Py_ssize_t row, Py_ssize_t pick, float loss) noexcept nogil:
    book(f, row, -1)
    rank(f, row, pick, loss)
    book(f, row, 1)


cdef inline bint release(Facility f, Py_ssize_t row, Py_ssize_t pick) noexcept nogil:
    """Hands a row back to the phantom if `pick` was one of its two nearest."""
    if f.nearest[row] != pick and f.runner_up[row] != pick:
        return False
    book(f, row, -1)
    f.best[row] = f.second[row] = f.phantom[row]
    f.nearest[row] = f.runner_up[row] = -1
    return True


cdef inline double offer(Facility f, Py_ssize_t row, float loss) noexcept nogil:
    """What a loss below the row's second best gains; the rest relieves its nearest pick."""
    cdef double kept = max(loss, f.best[row])
    if f.nearest[row] >= 0:
        credit(f, f.nearest[row], f.weights[row] * (f.second[row] - kept))
    return f.weights[row] * (kept - loss)


cdef class DenseFacility(Facility):
    cdef object pieces
    cdef Py_ssize_t[::1] addresses, starts
    cdef int32_t[::1] found
    cdef bint weighted

    def __init__(self, pieces, phantom, weights):
        Facility.__init__(self, len(pieces[0]), phantom, weights)
        self.pieces = [np.ascontiguousarray(piece, np.float32) for piece in pieces]
        self.addresses = np.array([piece.ctypes.data for piece in self.pieces], np.intp)
        self.starts = np.cumsum([0] + [piece.shape[1] for piece in pieces], dtype=np.intp)
        self.found = np.empty(max(piece.shape[1] for piece in pieces) + 16, np.int32)
        self.weighted = (weights != 1).any()
        self.work = self.size * len(phantom)

    cdef inline Py_ssize_t width(self, Py_ssize_t piece) noexcept nogil:
        return self.starts[piece + 1] - self.starts[piece]

    cdef inline const float* losses(self, Py_ssize_t piece, Py_ssize_t i) noexcept nogil:
        return <const float*>self.addresses[piece] + i * self.width(piece)

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t piece, start
        cdef const float* weights
        for piece in range(self.addresses.shape[0]):
            start = self.starts[piece]
            weights = &self.weights[start] if self.weighted else NULL
            total += (saving if self.count else careful_saving)(
                self.losses(piece, i), &self.best[start], weights, self.width(piece))
        return total

    cdef int insert(self, Py_ssize_t i) except -1 nogil:
        cdef Py_ssize_t piece, start, at
        cdef const float* losses
        for piece in range(self.addresses.shape[0]):
            start, losses = self.starts[piece], self.losses(piece, i)
            for at in range(find_below(losses, &self.second[start], self.width(piece), &self.found[0])):
                serve(self, start + self.found[at], i, losses[self.found[at]])
        return 0

    cdef double probe(self, Py_ssize_t i) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t piece, start, at
        cdef const float* losses
        for piece in range(self.addresses.shape[0]):
            start, losses = self.starts[piece], self.losses(piece, i)
            for at in range(find_below(losses, &self.second[start], self.width(piece), &self.found[0])):
                total += offer(self, start + self.found[at], losses[self.found[at]])
        return total

    cdef void erase(self, Py_ssize_t i, Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t piece, start, at, pick, count
        cdef const float* losses
        for piece in range(self.addresses.shape[0]):
            start, count = self.starts[piece], 0
            for at in range(self.width(piece)):
                if release(self, start + at, i):
                    self.found[count] = at
                    count += 1
            for pick in range(self.count if count else 0):
                losses = self.losses(piece, self.chosen[pick])
                for at in range(count):
                    rank(self, start + self.found[at], self.chosen[pick], losses[self.found[at]])
            for at in range(count):
                book(self, start + self.found[at], 1)


cdef class SparseFacility(Facility):
    cdef const int32_t[:, ::1] neighbours
    cdef const float[:, ::1] neighbour_losses
    cdef int64_t[::1] starts
    cdef int32_t[::1] rows
    cdef float[::1] losses

    def __init__(self, Py_ssize_t size, neighbours, losses, phantom, weights):
        Facility.__init__(self, size, phantom, weights)
        self.neighbours, self.neighbour_losses = neighbours, losses
        self.rows = np.empty(neighbours.size, np.int32)
        self.losses = np.empty(neighbours.size, np.float32)
        self.starts = np.zeros(size + 2, np.int64)
        self.work = 16 * neighbours.size
        with nogil:
            self.transpose()

    cdef void transpose(self) noexcept nogil:
        cdef Py_ssize_t row, at, i
        for row in range(self.neighbours.shape[0]):
            for at in range(self.neighbours.shape[1]):
                self.starts[self.neighbours[row, at] + 2] += 1
        for i in range(self.size):
            self.starts[i + 2] += self.starts[i + 1]
        for row in range(self.neighbours.shape[0]):
            for at in range(self.neighbours.shape[1]):
                i = self.neighbours[row, at] + 1
                self.rows[self.starts[i]] = row
                self.losses[self.starts[i]] = self.neighbour_losses[row, at]
                self.starts[i] += 1

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t at, row
        for at in range(self.starts[i], self.starts[i + 1]):
            row = self.rows[at]
            total += self.weights[row] * (<double>max(self.best[row], self.losses[at]) - self.losses[at])
        return total

    cdef int insert(self, Py_ssize_t i) except -1 nogil:
        cdef Py_ssize_t at
        for at in range(self.starts[i], self.starts[i + 1]):
            if self.losses[at] < self.second[self.rows[at]]:
                serve(self, self.rows[at], i, self.losses[at])
        return 0

    cdef double probe(self, Py_ssize_t i) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t at
        for at in range(self.starts[i], self.starts[i + 1]):
            if self.losses[at] < self.second[self.rows[at]]:
                total += offer(self, self.rows[at], self.losses[at])
        return total

    cdef void erase(self, Py_ssize_t i, Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t at, row, place, pick
        for at in range(self.starts[i], self.starts[i + 1]):
            row = self.rows[at]
            if release(self, row, i):
                for place in range(self.neighbours.shape[1]):
                    pick = self.neighbours[row, place]
                    if self.slot[pick] >= 0:
                        rank(self, row, pick, self.neighbour_losses[row, place])
                        if self.runner_up[row] >= 0:
                            break
                book(self, row, 1)
