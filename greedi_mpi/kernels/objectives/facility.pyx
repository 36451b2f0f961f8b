"""Facility location: marginal gains and swap prices from each row's two nearest picks.

The swap prices are those of FasterPAM (Schubert and Rousseeuw 2021).
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from greedi_mpi.kernels.objectives.oracle cimport Oracle, credit

cdef extern from *:
    """
    #define BODY "facility.h"
    #include "each_width.h"
    """
    void prefetch "__builtin_prefetch"(const void*) nogil
    double saving "BEST(saving)"(const float*, const float*, const float*, Py_ssize_t) nogil
    double careful_saving "BEST(careful_saving)"(const float*, const float*, const float*, Py_ssize_t) nogil
    Py_ssize_t find_below "BEST(find_below)"(const float*, const float*, Py_ssize_t, int32_t*) nogil


def savings(const float[:, ::1] table, const float[::1] best, const float[::1] weights, which=None,
            bint careful=True):
    cdef const int64_t[::1] rows = np.arange(table.shape[0]) if which is None else which
    if not (best.shape[0] == weights.shape[0] == table.shape[1]
            and 0 <= np.min(rows, initial=0) <= np.max(rows, initial=0) < max(1, table.shape[0])):
        raise ValueError("each column must have a best loss and a weight, and `which` must name lines")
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
        if len(phantom) != len(weights):
            raise ValueError("each row must have a phantom and a weight")
        self.phantom, self.weights = phantom, weights
        self.best, self.second = np.empty((2, len(phantom)), np.float32)
        self.nearest, self.runner_up = np.empty((2, len(phantom)), np.int32)
        self.reversible = True
        self.reset()

    @property
    def loss(self):
        return float(np.einsum("i,i", self.best, self.weights, dtype=float))

    @property
    def worth(self):
        return float(np.einsum("i,i", self.second, self.weights, dtype=float)) - self.loss

    def limit_losses(self, double most):
        if np.max(self.phantom, initial=0) * float(np.max(self.weights, initial=0)) <= most:
            return False
        with np.errstate(all="ignore"):
            limits = np.asarray(self.best) + most / np.asarray(self.weights, float)
        self.phantom = np.fmin(self.phantom, limits).astype(np.float32)
        return True

    def thin_out(self, Py_ssize_t count):
        for i in range(self.size):
            self.add(i)
        while self.count > count:
            self.refresh()
            picks = self.picks
            self.drop(picks[np.asarray(self.removal)[picks].argmin()])

    cdef int reset(self) except -1:
        self.best[:] = self.phantom
        self.second[:] = self.phantom
        self.nearest[:] = -1
        self.runner_up[:] = -1
        return 0

    cdef void refresh(self) noexcept nogil:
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
        if {len(piece) for piece in pieces} != {self.size} or sum([piece.shape[1] for piece in pieces]) != len(phantom):
            raise ValueError("the tables must have a line for each candidate, and a column for each row")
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

    cdef double swap_delta(self, Py_ssize_t i) noexcept nogil:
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


cdef struct Entry:
    int32_t row
    float loss


@cython.final
cdef class SparseFacility(Facility):
    cdef const int32_t[::1] listed
    cdef const float[::1] listed_losses
    cdef int64_t[::1] firsts, starts
    cdef int32_t[:, ::1] transposed
    cdef Entry[::1] near
    cdef Entry* entries

    def __init__(self, Py_ssize_t size, sizes, listed, losses, phantom, weights):
        Facility.__init__(self, size, phantom, weights)
        self.firsts, self.listed, self.listed_losses = np.append(0, np.cumsum(sizes)), listed, losses
        if not (len(sizes) == len(phantom) and self.firsts[len(sizes)] == len(listed) == len(losses)
                and min(sizes.min(initial=0), listed.min(initial=0)) >= 0 and listed.max(initial=0) < size):
            raise ValueError("each row must have a list of candidates, and a loss for each")
        self.transposed, self.starts = np.empty((len(listed) + 1, 2), np.int32), np.zeros(size + 2, np.int64)
        self.entries, self.work = <Entry*>&self.transposed[0, 0], 16 * len(listed)
        self.near = np.empty(len(sizes) + 1, [("row", np.int32), ("loss", np.float32)])
        with nogil:
            self.transpose()

    cdef void transpose(self) noexcept nogil:
        cdef const int32_t* listed = &self.listed[0]
        cdef const float* losses = &self.listed_losses[0]
        cdef int64_t* starts = &self.starts[0]
        cdef Entry* entries = self.entries
        cdef Py_ssize_t row, at, i
        for at in range(self.listed.shape[0]):
            starts[listed[at] + 2] += 1
        for i in range(self.size):
            starts[i + 2] += starts[i + 1]
        for row in range(self.best.shape[0]):
            for at in range(self.firsts[row], self.firsts[row + 1]):
                i = listed[at] + 1
                prefetch(entries + starts[i] + 8)
                entries[starts[i]] = Entry(row, losses[at])
                starts[i] += 1

    cdef Py_ssize_t find_near(self, Py_ssize_t i) noexcept nogil:
        """Lists the rows for which i beats the second nearest pick, without a branch for each."""
        cdef Entry* near = &self.near[0]
        cdef const float* second = &self.second[0]
        cdef Py_ssize_t at, count = 0
        cdef Entry entry
        for at in range(self.starts[i], self.starts[i + 1]):
            near[count] = entry = self.entries[at]
            count += entry.loss < second[entry.row]
        return count

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t at
        cdef Entry entry
        for at in range(self.starts[i], self.starts[i + 1]):
            entry = self.entries[at]
            total += self.weights[entry.row] * (<double>max(self.best[entry.row], entry.loss) - entry.loss)
        return total

    cdef int insert(self, Py_ssize_t i) except -1 nogil:
        cdef Py_ssize_t at
        for at in range(self.find_near(i)):
            serve(self, self.near[at].row, i, self.near[at].loss)
        return 0

    cdef double swap_delta(self, Py_ssize_t i) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t at, count = self.find_near(i)
        if count < self.count:
            for at in range(count):
                total += offer(self, self.near[at].row, self.near[at].loss)
            return total
        # With more rows than picks, it is quicker to look afterwards for those that were relieved.
        cdef const Entry* near = &self.near[0]
        cdef const float* best = &self.best[0]
        cdef const float* second = &self.second[0]
        cdef const float* weights = &self.weights[0]
        cdef const int32_t* nearest = &self.nearest[0]
        cdef double* relief = &self.relief[0]
        cdef double kept
        for at in range(count):
            kept = max(near[at].loss, best[near[at].row])
            relief[max(0, nearest[near[at].row])] += weights[near[at].row] * (second[near[at].row] - kept)
            total += weights[near[at].row] * (kept - near[at].loss)
        for at in range(self.count):
            self.touched[self.touches] = self.chosen[at]
            self.touches += relief[self.chosen[at]] > 0
        return total

    cdef void erase(self, Py_ssize_t i, Py_ssize_t slot) noexcept nogil:
        cdef Entry* near = &self.near[0]
        cdef Py_ssize_t at, row, count = 0
        for at in range(self.starts[i], self.starts[i + 1]):
            near[count].row = row = self.entries[at].row
            count += (self.nearest[row] == i) | (self.runner_up[row] == i)
        for at in range(count):
            prefetch(&self.listed[self.firsts[near[at].row]])
            prefetch(&self.listed_losses[self.firsts[near[at].row]])
        for at in range(count):
            release(self, near[at].row, i)
            self.serve_anew(near[at].row)

    cdef void serve_anew(self, Py_ssize_t row) noexcept nogil:
        """A loss's bits followed by its place make a key, whose two least are found without a branch."""
        cdef const uint32_t* bits = <const uint32_t*>&self.listed_losses[0]
        cdef uint64_t first = -1, second = -1, key
        cdef Py_ssize_t at
        for at in range(self.firsts[row], self.firsts[row + 1]):
            key = <uint64_t>bits[at] << 32 | <uint64_t>at - self.firsts[row] | <uint64_t>(self.slot[self.listed[at]] >> 63)
            first, second = min(first, key), min(second, max(first, key))
        while first != <uint64_t>-1:
            at = self.firsts[row] + <uint32_t>first
            rank(self, row, self.listed[at], self.listed_losses[at])
            first, second = second, -1
        book(self, row, 1)
