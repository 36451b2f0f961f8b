"""Weighted coverage, from how many picks hold each item."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from greedi_mpi.kernels.objectives.oracle cimport Oracle, credit


cdef class Cover(Oracle):
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] items
    cdef const double[::1] weights
    cdef double[::1] open_weights
    # `holders` is the XOR of the picks that hold an item, so it names the pick when there is one.
    cdef int32_t[::1] counts, holders

    def __init__(self, starts, items, weights):
        Oracle.__init__(self, len(starts) - 1)
        self.starts, self.items = starts.astype(np.int64), items.astype(np.int32, copy=False)
        self.weights, self.open_weights = weights, np.empty(len(weights))
        self.counts, self.holders = np.empty((2, len(weights)), np.int32)
        self.reversible, self.work = True, 8 * (len(items) + self.size)
        self.noise = 1e-11 * weights.max(initial=0)
        self.reset()

    cdef int reset(self) except -1:
        self.open_weights[:] = self.weights
        self.counts[:] = 0
        self.holders[:] = 0
        return 0

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t at
        for at in range(self.starts[i], self.starts[i + 1]):
            total += self.open_weights[self.items[at]]
        return total

    cdef double swap_delta(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.starts[i], self.starts[i + 1]):
            if self.counts[self.items[at]] == 1:
                credit(self, self.holders[self.items[at]], self.weights[self.items[at]])
        return self.gain(i)

    cdef void change(self, Py_ssize_t i, int step) noexcept nogil:
        cdef Py_ssize_t at, item
        for at in range(self.starts[i], self.starts[i + 1]):
            item = self.items[at]
            if self.counts[item] == 1:
                self.removal[self.holders[item]] -= self.weights[item]
            self.counts[item] += step
            self.holders[item] ^= i
            if self.counts[item] == 1:
                self.removal[self.holders[item]] += self.weights[item]
            self.open_weights[item] = 0 if self.counts[item] else self.weights[item]

    cdef int insert(self, Py_ssize_t i) except -1 nogil:
        self.change(i, 1)
        return 0

    cdef void erase(self, Py_ssize_t i, Py_ssize_t slot) noexcept nogil:
        self.change(i, -1)
