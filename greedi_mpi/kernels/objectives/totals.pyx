"""Objectives that see the picks only through their columns' totals, on dense or sparse rows."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t

from greedi_mpi.kernels.objectives.oracle cimport Oracle, credit

cdef extern from *:
    """
    #define BODY "totals.h"
    #include "each_width.h"
    """
    double root_growth "BEST(root_growth)"(const double*, const double*, const double*, Py_ssize_t) nogil
    double log_growth "BEST(log_growth)"(const double*, const double*, Py_ssize_t) nogil
    double dot "BEST(dot)"(const double*, const double*, Py_ssize_t) nogil


cdef class Totals(Oracle):
    cdef const double[::1] values
    cdef const int64_t[::1] starts, columns
    cdef double[::1] totals, saved
    cdef bint dense
    cdef readonly double gain_work

    def __init__(self, values, starts, columns, Py_ssize_t swapped):
        Oracle.__init__(self, len(starts) - 1)
        self.values, self.starts, self.dense = values, starts, columns is None
        longest = np.diff(starts).max(initial=0)
        self.columns = np.arange(longest) if self.dense else columns
        self.totals = np.zeros(np.max(self.columns, initial=0) + 1)
        self.saved, self.reversible = np.empty(longest), swapped > 0
        self.gain_work = 8 + len(values) / max(1, self.size)
        self.work = 4 * max(1, swapped * self.size) * self.gain_work

    cdef double worth(self, Py_ssize_t i, bint held) noexcept nogil:
        """What row i adds to the other picks. With `held`, the totals include it."""
        return 0

    cdef inline const int64_t* columns_of(self, Py_ssize_t i) noexcept nogil:
        return &self.columns[0 if self.dense else self.starts[i]]

    cdef void accumulate(self, Py_ssize_t i) noexcept nogil:
        cdef const int64_t* columns = self.columns_of(i)
        cdef Py_ssize_t at, start = self.starts[i]
        for at in range(self.starts[i + 1] - start):
            self.saved[at] = self.totals[columns[at]]
            self.totals[columns[at]] += self.values[start + at]

    cdef void changed(self, Py_ssize_t i) noexcept nogil:
        """Row i has joined or left the totals."""

    cdef void price_removals(self) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.count):
            self.removal[self.chosen[at]] = self.worth(self.chosen[at], True)

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        return self.worth(i, False)

    cdef double swap_delta(self, Py_ssize_t i) noexcept nogil:
        cdef const int64_t* columns = self.columns_of(i)
        cdef Py_ssize_t at, pick
        self.accumulate(i)
        self.count += 1
        for at in range(self.count - 1):
            pick = self.chosen[at]
            credit(self, pick, self.removal[pick] - self.worth(pick, True))
        self.count -= 1
        for at in range(self.starts[i + 1] - self.starts[i]):
            self.totals[columns[at]] = self.saved[at]
        return self.worth(i, False)

    cdef int insert(self, Py_ssize_t i) except -1 nogil:
        self.accumulate(i)
        self.changed(i)
        if self.reversible:
            self.chosen[self.count] = i
            self.count += 1
            self.price_removals()
            self.count -= 1
        return 0

    cdef void erase(self, Py_ssize_t i, Py_ssize_t slot) noexcept nogil:
        # Added up afresh, because a root would magnify what subtracting leaves of a total of 0.
        cdef Py_ssize_t at
        self.totals[:] = 0
        for at in range(self.count):
            self.accumulate(self.chosen[at])
            self.changed(self.chosen[at])
        self.changed(i)
        self.price_removals()


cdef class Concave(Totals):
    cdef bint logarithmic
    # For each total its root, or the logarithm's slope there. `near` has both for one row's columns.
    cdef double[::1] levels, near_totals, near_levels

    def __init__(self, values, starts, columns, Py_ssize_t swapped, bint logarithmic):
        Totals.__init__(self, values, starts, columns, swapped)
        self.logarithmic, self.levels = logarithmic, np.empty(len(self.totals))
        self.near_totals, self.near_levels = np.empty((2, len(self.saved)))
        largest = values.max(initial=0)
        self.noise = 1e-7 * (np.log1p(largest) if logarithmic else np.sqrt(largest))
        self.reset()

    cdef inline double level(self, double total) noexcept nogil:
        return 1 / (1 + total) if self.logarithmic else sqrt(total)

    cdef int reset(self) except -1:
        self.totals[:] = 0
        self.levels[:] = self.level(0)
        return 0

    cdef void changed(self, Py_ssize_t i) noexcept nogil:
        cdef const int64_t* columns = self.columns_of(i)
        cdef Py_ssize_t at
        for at in range(self.starts[i + 1] - self.starts[i]):
            self.levels[columns[at]] = self.level(self.totals[columns[at]])

    cdef double worth(self, Py_ssize_t i, bint held) noexcept nogil:
        cdef Py_ssize_t at, n = self.starts[i + 1] - self.starts[i]
        cdef const int64_t* columns = self.columns_of(i)
        cdef const double* row = &self.values[self.starts[i]]
        cdef double* totals = &self.near_totals[0]
        cdef double* levels = &self.near_levels[0]
        if held:
            for at in range(n):
                totals[at] = self.totals[columns[at]] - row[at]
            for at in range(n):
                levels[at] = self.level(totals[at])
        elif self.dense:
            totals, levels = &self.totals[0], &self.levels[0]
        else:
            for at in range(n):
                totals[at], levels[at] = self.totals[columns[at]], self.levels[columns[at]]
        return log_growth(row, levels, n) if self.logarithmic else root_growth(row, totals, levels, n)


cdef class Quadratic(Totals):
    cdef const double[::1] alone
    cdef double redundancy
    cdef double[::1] squares, margins
    cdef bint stale

    def __init__(self, values, starts, columns, Py_ssize_t swapped, alone, double redundancy):
        Totals.__init__(self, values, starts, columns, swapped)
        self.alone, self.redundancy, self.noise = alone, redundancy, 1e-11 * abs(alone).max(initial=0)
        self.squares, self.margins = np.zeros((2, self.size))
        cdef Py_ssize_t i
        cdef const double* row
        for i in range(self.size):
            row = &self.values[self.starts[i]]
            self.squares[i] = dot(row, row, self.starts[i + 1] - self.starts[i])
        # Each pick lowers every gain, so lazy greedy's heap would save nothing.
        self.standing, self.stale = &self.margins[0], True

    cdef int reset(self) except -1:
        self.totals[:] = 0
        self.stale = True
        return 0

    cdef void changed(self, Py_ssize_t i) noexcept nogil:
        self.stale = True

    cdef double worth(self, Py_ssize_t i, bint held) noexcept nogil:
        cdef Py_ssize_t at
        cdef double product = 0
        if self.dense:
            product = dot(&self.values[self.starts[i]], &self.totals[0], self.totals.shape[0])
        else:
            for at in range(self.starts[i], self.starts[i + 1]):
                product += self.values[at] * self.totals[self.columns[at]]
        return self.alone[i] - self.redundancy * (self.count + product + (0.5 - held) * (1 + self.squares[i]))

    cdef int fill(self, const int64_t* wanted, Py_ssize_t n, double* out) except -1 nogil:
        cdef Py_ssize_t at
        for at in range(n):
            out[at] = self.worth(wanted[at], False)
        return 0

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        # A scan starts by asking for a gain. Waiting for that spares given picks a pass each.
        cdef Py_ssize_t other
        for other in range(self.size if self.stale else 0):
            self.margins[other] = self.worth(other, False)
        self.stale = False
        return self.margins[i]
