"""The one view of a constraint that optimizers have: may this row join, or replace that one."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t


cdef class Feasibility:
    cdef int admits(self, Py_ssize_t i, Py_ssize_t leaving) except -1 nogil:
        """Whether the set stays feasible with i, and without `leaving` unless that is -1."""
        return True

    cdef int enter(self, Py_ssize_t i) except -1 nogil:
        return 0

    cdef int leave(self, Py_ssize_t i) except -1 nogil:
        return 0

    def allows(self, candidates, Py_ssize_t leaving=-1):
        cdef const int64_t[::1] wanted = np.ascontiguousarray(candidates, np.int64)
        allowed = np.empty(wanted.shape[0], bool)
        cdef uint8_t[::1] out = allowed.view(np.uint8)
        cdef Py_ssize_t at
        with nogil:
            for at in range(wanted.shape[0]):
                out[at] = self.admits(wanted[at], leaving)
        return allowed

    def add(self, Py_ssize_t i):
        self.enter(i)

    def remove(self, Py_ssize_t i):
        self.leave(i)
