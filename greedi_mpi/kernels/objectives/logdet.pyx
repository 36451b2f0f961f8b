"""log det(K_SS + ridge I): by incremental Cholesky for greedy, and by the inverse for swaps."""

import numpy as np

from libc.math cimport INFINITY, exp, log, log1p, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from greedi_mpi.kernels.objectives.oracle cimport Oracle, credit

from greedi_mpi.kernels.rows.preprocess import aligned

cdef extern from *:
    """
    #define BODY "logdet.h"
    #include "each_width.h"
    """
    enum: LOGDET_PAD
    void add_kernel "BEST(add_kernel)"(const double*, Py_ssize_t, Py_ssize_t, const double*,
                                       Py_ssize_t, Py_ssize_t, int, double, double*) nogil
    void add_rows "BEST(add_rows)"(const double*, Py_ssize_t, Py_ssize_t, const double*, double,
                                   Py_ssize_t, double*) nogil
    void take_pivot "BEST(take_pivot)"(double*, double, double*, Py_ssize_t) nogil
    double dot "BEST(dot)"(const double*, const double*, Py_ssize_t) nogil

cdef enum:
    STRIP = 1024  # candidates whose column stays in the first cache
    ALWAYS_STORED = 32768
    STORED_VALUES = 1 << 24


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    return (n + LOGDET_PAD - 1) // LOGDET_PAD * LOGDET_PAD


cdef object grown(object old, Py_ssize_t rows, Py_ssize_t columns):
    # An odd multiple of the padding, so that rows do not compete for the same cache sets.
    new = aligned(rows * (padded(columns) | LOGDET_PAD), float).reshape(rows, -1)
    new[:] = 0
    if old is not None:
        new[:old.shape[0], :old.shape[1]] = old
    return new


cdef class LogDet(Oracle):
    cdef double[:, ::1] points
    cdef const double[::1] diagonal, bonus, values
    cdef const int64_t[::1] starts, places
    cdef bint given, rbf, sparse
    cdef double ridge, tolerance

    def __init__(self, kind, data, diagonal, bonus, double ridge, double tolerance):
        Oracle.__init__(self, data.shape[0])
        self.given, self.rbf = kind == "precomputed", kind == "rbf"
        self.sparse = hasattr(data, "indptr")
        if self.sparse:
            self.starts, self.places, self.values = data.indptr.astype(np.int64), data.indices.astype(np.int64), data.data
        self.points = np.empty((0, 1)) if self.sparse else grown(data.T, data.shape[1], len(data))
        self.diagonal, self.bonus, self.ridge, self.tolerance = diagonal, bonus, ridge, tolerance

    cdef inline double worth(self, Py_ssize_t i, double residual) noexcept nogil:
        if self.ridge:
            return 0.5 * log1p(max(residual, 0.0) / self.ridge)
        if residual > self.tolerance * self.diagonal[i]:
            return log(residual) + self.bonus[i]
        return -INFINITY

    cdef double entry(self, Py_ssize_t row, Py_ssize_t other) noexcept nogil:
        """Of sparse rows, whose columns ascend."""
        cdef Py_ssize_t i = self.starts[row], j = self.starts[other]
        cdef Py_ssize_t our_end = self.starts[row + 1], their_end = self.starts[other + 1]
        cdef bint ours, theirs
        cdef double x, y, total = 0
        while i < our_end or j < their_end:
            ours = j == their_end or (i < our_end and self.places[i] <= self.places[j])
            theirs = i == our_end or (j < their_end and self.places[j] <= self.places[i])
            x, y = self.values[i] if ours else 0, self.values[j] if theirs else 0
            total += (x - y) * (x - y) if self.rbf else x * y
            i, j = i + ours, j + theirs
        return total if not self.rbf else exp(-total) if total < 300 else 0

    cdef inline void add_column(self, Py_ssize_t i, double weight, Py_ssize_t start, Py_ssize_t n,
                                double* out) noexcept nogil:
        cdef Py_ssize_t stride = self.points.shape[1], j
        if self.sparse:
            for j in range(min(n, self.size - start)):
                out[j] += weight * self.entry(i, start + j)
        elif self.given:
            add_rows(&self.points[i, start], stride, 1, &weight, 1, n, out)
        else:
            add_kernel(&self.points[0, start], stride, n, &self.points[0, i], stride,
                       self.points.shape[0], self.rbf, weight, out)


cdef class Cholesky(LogDet):
    """A gain costs O(1), and a pick O(n k). Over many candidates the n × k factor is not kept,
    and its columns are rebuilt from the kernel instead."""

    cdef double[:, ::1] factor, lower
    cdef double[::1] residuals, column, weights
    cdef bint stored

    def __init__(self, *arguments):
        LogDet.__init__(self, *arguments)
        self.residuals, self.column = grown(None, 2, self.size)
        self.factor, self.lower = grown(None, 32, self.size), grown(None, 32, 32)
        self.weights = np.empty(self.size)
        self.stored = True
        self.standing = NULL if np.any(self.bonus) else &self.residuals[0]
        self.reset()

    cdef int reset(self) except -1:
        self.residuals[:self.size] = self.diagonal
        return 0

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        return self.worth(i, self.residuals[i])

    cdef int grow(self) except -1:
        cdef Py_ssize_t rows = 2 * self.count
        self.lower = grown(np.asarray(self.lower), rows, rows)
        self.stored = self.sparse or self.size <= ALWAYS_STORED or rows * self.size <= STORED_VALUES
        self.factor = grown(np.asarray(self.factor), rows, self.size) if self.stored else None
        return 0

    cdef int insert(self, Py_ssize_t i) except -1 nogil:
        cdef Py_ssize_t k = self.count, j, strip, start, n
        if k == self.lower.shape[0]:
            with gil:
                self.grow()
        cdef double* row = &self.lower[k, 0]
        cdef double* column = &self.factor[k, 0] if self.stored else &self.column[0]
        cdef bint singular = self.gain(i) == -INFINITY
        row[k] = INFINITY if singular else sqrt(max(self.residuals[i], 0.0) + self.ridge)
        if self.stored:
            for j in range(k):
                row[j] = self.factor[j, i]
        else:
            self.solve(i, row)
        for strip in range((self.size + STRIP - 1) // STRIP):
            start = strip * STRIP
            n = min(<Py_ssize_t>STRIP, padded(self.size) - start)
            memset(column + start, 0, n * sizeof(double))
            self.add_column(i, 1, start, n, column + start)
            if self.stored:
                add_rows(&self.factor[0, start], self.factor.shape[1], k, row, -1, n, column + start)
            else:
                for j in range(k):
                    self.add_column(self.chosen[j], -self.weights[j], start, n, column + start)
            take_pivot(column + start, 1 / row[k], &self.residuals[start], n)
        return 0

    cdef void solve(self, Py_ssize_t i, double* row) noexcept nogil:
        """The factor's row for i, and the weights with which the picks' columns predict i's."""
        cdef Py_ssize_t j, m
        memset(&self.column[0], 0, padded(self.size) * sizeof(double))
        self.add_column(i, 1, 0, padded(self.size), &self.column[0])
        for j in range(self.count):
            row[j] = (self.column[self.chosen[j]] - dot(&self.lower[j, 0], row, j)) / self.lower[j, j]
            self.weights[j] = row[j]
        for j in range(self.count - 1, -1, -1):
            self.weights[j] /= self.lower[j, j]
            for m in range(j):
                self.weights[m] -= self.lower[j, m] * self.weights[j]


cdef class Inverse(LogDet):
    """Keeps (K_SS + ridge I)^-1, so that every operation costs O(k^2), whatever n is."""

    cdef double[:, ::1] inverse, picked
    cdef double[::1] column, solved
    cdef Py_ssize_t held

    def __init__(self, Py_ssize_t most, *arguments):
        LogDet.__init__(self, *arguments)
        self.inverse = grown(None, most + 1, most + 1)
        self.picked = grown(None, 1 if self.given or self.sparse else self.points.shape[0], most + 1)
        self.column, self.solved = grown(None, 2, most + 1)
        self.reversible, self.noise = True, 1e-7
        self.work = self.size * (most + 64) * (most + (32 * len(self.values) / self.size if self.sparse else self.picked.shape[0]))

    cdef int reset(self) except -1:
        self.held = 0
        return 0

    cdef double residual(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k = self.held, n = padded(k), j
        memset(&self.column[0], 0, n * sizeof(double))
        memset(&self.solved[0], 0, self.solved.shape[0] * sizeof(double))
        if self.given or self.sparse:
            for j in range(k):
                self.column[j] = self.entry(i, self.chosen[j]) if self.sparse else self.points[i, self.chosen[j]]
        else:
            add_kernel(&self.picked[0, 0], self.picked.shape[1], n, &self.points[0, i],
                       self.points.shape[1], self.points.shape[0], self.rbf, 1, &self.column[0])
        add_rows(&self.inverse[0, 0], self.inverse.shape[1], k, &self.column[0], 1, n, &self.solved[0])
        return self.diagonal[i] - dot(&self.column[0], &self.solved[0], k)

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        return self.worth(i, self.residual(i))

    cdef double swap_delta(self, Py_ssize_t i) noexcept nogil:
        cdef double residual = self.residual(i), gain = self.worth(i, residual), share
        cdef double pivot = max(residual, 0.0) + self.ridge
        cdef Py_ssize_t j
        for j in range(self.held if gain > -INFINITY else 0):
            share = self.solved[j] * self.solved[j] / (pivot * self.inverse[j, j])
            if share > 1e-9:
                credit(self, self.chosen[j], (0.5 if self.ridge else 1) * log1p(share))
        return gain

    cdef int insert(self, Py_ssize_t i) except -1 nogil:
        self.chosen[self.held] = i
        self.extend(i)
        self.price_removals()
        return 0

    cdef void extend(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t k = self.held, j
        cdef double pivot = max(self.residual(i), self.tolerance * self.diagonal[i]) + self.ridge
        for j in range(k + 1):
            self.inverse[j, k] = self.inverse[k, j] = 0
        self.solved[k] = -1
        self.held += 1
        self.add_outer(1 / pivot)
        for j in range(0 if self.given else self.points.shape[0]):
            self.picked[j, k] = self.points[j, i]

    cdef void erase(self, Py_ssize_t i, Py_ssize_t slot) noexcept nogil:
        cdef Py_ssize_t last = self.held - 1, j
        self.solved[:] = 0
        for j in range(self.held):
            self.solved[j] = self.inverse[slot, j]
        self.add_outer(-1 / self.inverse[slot, slot])
        for j in range(self.held):
            self.inverse[slot, j] = self.inverse[last, j]
        for j in range(self.held):
            self.inverse[j, slot] = self.inverse[j, last]
        for j in range(self.picked.shape[0]):
            self.picked[j, slot] = self.picked[j, last]
        self.held = last
        self.price_removals()

    cdef void refresh(self) noexcept nogil:
        self.held = 0
        while self.held < self.count:
            self.extend(self.chosen[self.held])
        self.price_removals()

    cdef void add_outer(self, double scale) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.held):
            add_rows(&self.solved[0], 0, 1, &self.solved[j], scale, padded(self.held), &self.inverse[j, 0])

    cdef void price_removals(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double residual
        for j in range(self.held):
            residual = max(1 / self.inverse[j, j] - self.ridge, 1e-300)
            self.removal[self.chosen[j]] = (
                self.worth(0, residual) if self.ridge else log(residual) + self.bonus[self.chosen[j]])
