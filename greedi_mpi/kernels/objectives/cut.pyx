"""The weight of edges that leave a set. A node's gain is its out-weight less its ties to picks."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t

from greedi_mpi.kernels.objectives.oracle cimport Oracle, credit


cdef class Cut(Oracle):
    cdef const int64_t[::1] starts, neighbours
    cdef const double[::1] ties, outward
    cdef double[::1] margins

    def __init__(self, starts, neighbours, ties, outward):
        Oracle.__init__(self, len(outward))
        self.starts, self.neighbours = starts.astype(np.int64), neighbours.astype(np.int64)
        self.ties, self.outward, self.margins = ties, outward, outward.copy()
        self.reversible, self.work = True, 8 * (len(ties) + self.size)
        self.noise = 1e-12 * outward.max(initial=0)

    cdef int reset(self) except -1:
        self.margins[:] = self.outward
        return 0

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        # Weights that cancel must not leave a gain made of rounding.
        return self.margins[i] if fabs(self.margins[i]) > 1e-13 * self.outward[i] else 0

    cdef double swap_delta(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.starts[i], self.starts[i + 1]):
            if self.slot[self.neighbours[at]] >= 0:
                credit(self, self.neighbours[at], self.ties[at])
        return self.gain(i)

    cdef void change(self, Py_ssize_t i, double sign) noexcept nogil:
        cdef Py_ssize_t at, other
        for at in range(self.starts[i], self.starts[i + 1]):
            other = self.neighbours[at]
            self.margins[other] += sign * self.ties[at]
            self.removal[other] = self.margins[other]
        self.removal[i] = self.margins[i]

    cdef int insert(self, Py_ssize_t i) except -1 nogil:
        self.change(i, -1)
        return 0

    cdef void erase(self, Py_ssize_t i, Py_ssize_t slot) noexcept nogil:
        self.change(i, 1)
