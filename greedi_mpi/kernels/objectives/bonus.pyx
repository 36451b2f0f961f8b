"""Any oracle plus a modular term: each candidate also brings a bonus of its own."""

import numpy as np

from libc.stdint cimport int64_t

from greedi_mpi.kernels.objectives.oracle cimport Oracle


cdef class BonusOracle(Oracle):
    cdef Oracle inner
    cdef const double[::1] bonuses
    cdef double unit, rounding
    # Copying all picks' removals costs O(k) a step, so it starts only when a local search does.
    cdef bint searching

    def __init__(self, Oracle inner, bonuses, double unit):
        Oracle.__init__(self, inner.size)
        self.inner, self.bonuses, self.unit = inner, bonuses, unit
        self.batch, self.work, self.reversible = inner.batch, inner.work, inner.reversible
        self.relief, self.touched = inner.relief, inner.touched
        self.rounding = 1e-15 * unit * np.abs(bonuses).max(initial=0)
        self.noise = inner.noise + self.rounding

    @property
    def gain_work(self):
        return self.inner.gain_work

    cdef inline double bonus(self, Py_ssize_t i) noexcept nogil:
        return self.unit * self.bonuses[i]

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        return self.inner.gain(i) + self.bonus(i)

    cdef int fill(self, const int64_t* wanted, Py_ssize_t n, double* out) except -1 nogil:
        cdef Py_ssize_t at
        self.inner.fill(wanted, n, out)
        for at in range(n):
            out[at] += self.bonus(wanted[at])
        return 0

    cdef int insert(self, Py_ssize_t i) except -1 nogil:
        self.inner.take(i, 0)
        self.copy_removals()
        return 0

    cdef int reset(self) except -1:
        self.inner.clear()
        self.searching = False
        return 0

    cdef double swap_delta(self, Py_ssize_t i) noexcept nogil:
        self.inner.touches = self.touches
        cdef double gain = self.inner.swap_delta(i)
        self.touches = self.inner.touches
        return gain + self.bonus(i)

    cdef void drop(self, Py_ssize_t i) noexcept nogil:
        self.removal[i] = self.inner.removal[i] + self.bonus(i)
        Oracle.drop(self, i)

    cdef void erase(self, Py_ssize_t i, Py_ssize_t slot) noexcept nogil:
        self.inner.drop(i)
        self.copy_removals()

    cdef void refresh(self) noexcept nogil:
        self.inner.refresh()
        self.noise, self.searching = self.inner.noise + self.rounding, True
        self.copy_removals()

    cdef void copy_removals(self) noexcept nogil:
        cdef Py_ssize_t at, pick
        for at in range(self.inner.count if self.searching else 0):
            pick = self.inner.chosen[at]
            self.removal[pick] = self.inner.removal[pick] + self.bonus(pick)
