"""An oracle whose gain is a row's distance from the picks. Greedy on it is farthest-first."""

import numpy as np

from libc.math cimport INFINITY

from greedi_mpi.kernels.metrics.pairs cimport Pairs
from greedi_mpi.kernels.objectives.oracle cimport Oracle


cdef class Remoteness(Oracle):
    cdef Pairs pairs
    cdef object known
    cdef double[::1] distances
    cdef Py_ssize_t[::1] seen
    cdef Py_ssize_t included

    def __init__(self, Pairs pairs, known=np.inf, Py_ssize_t included=0):
        Oracle.__init__(self, pairs.rows)
        self.pairs, self.known, self.included = pairs, known, included
        self.reset()

    cdef int reset(self) except -1:
        self.distances, self.seen = np.full(self.size, self.known), np.full(self.size, self.included, np.intp)
        # A sum of these gains says nothing of a set. So all sets tie, and the first on offer stands.
        self.value = INFINITY
        return 0

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t at, count
        cdef double found[4]
        if self.seen[i] < self.count:
            self.pairs.load(i)
        while self.seen[i] < self.count:
            count = min(4, self.count - self.seen[i])
            self.pairs.measure(<const Py_ssize_t*>&self.chosen[self.seen[i]], count, found)
            for at in range(count):
                self.distances[i] = min(self.distances[i], found[at])
            self.seen[i] += count
        return self.distances[i]


cdef class CalledRemoteness(Remoteness):
    cdef object from_pick

    def __init__(self, Py_ssize_t rows, from_pick, known=np.inf):
        Oracle.__init__(self, rows)
        self.from_pick, self.known = from_pick, known
        self.reset()

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        return self.distances[i]

    cdef int insert(self, Py_ssize_t i) except -1 nogil:
        with gil:
            self.distances = np.minimum(self.distances, self.from_pick(i))
        return 0
