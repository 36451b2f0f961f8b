"""The built-in constraints, and what joins them. Only `IndependenceState` calls Python."""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memmove

from greedi_mpi.kernels.constraints.feasibility cimport Feasibility

cdef enum:
    LEAST_SCREENED = 256  # New picks.
    SCREEN_TESTS = 16  # A screen costs each candidate so many single tests,
    SCREEN_PAIRS = 128  # and one more for so many picks.


cdef class Intersection(Feasibility):
    cdef Feasibility first, second

    def __init__(self, Feasibility first, Feasibility second):
        self.first, self.second = first, second

    cdef int admits(self, Py_ssize_t i, Py_ssize_t leaving) except -1 nogil:
        return self.first.admits(i, leaving) and self.second.admits(i, leaving)

    cdef int enter(self, Py_ssize_t i) except -1 nogil:
        return self.first.enter(i) + self.second.enter(i)

    cdef int leave(self, Py_ssize_t i) except -1 nogil:
        return self.first.leave(i) + self.second.leave(i)


cdef class KnapsackState(Feasibility):
    cdef const double[::1] costs
    cdef double budget, spent, lost

    def __init__(self, costs, double budget):
        self.costs, self.budget = costs, budget

    cdef int admits(self, Py_ssize_t i, Py_ssize_t leaving) except -1 nogil:
        cdef double refund = self.costs[leaving] if leaving >= 0 else 0
        return self.spent - refund + self.lost + self.costs[i] <= self.budget

    cdef void pay(self, double amount) noexcept nogil:
        """Knuth's two-sum keeps what rounding loses, so that a million swaps do not drift."""
        cdef double total = self.spent + amount, part = total - self.spent
        self.lost += (self.spent - (total - part)) + (amount - part)
        self.spent = total

    cdef int enter(self, Py_ssize_t i) except -1 nogil:
        self.pay(self.costs[i])
        return 0

    cdef int leave(self, Py_ssize_t i) except -1 nogil:
        self.pay(-self.costs[i])
        return 0


cdef class QuotaState(Feasibility):
    cdef const int64_t[::1] groups
    cdef int64_t[::1] free

    def __init__(self, groups, quotas):
        self.groups, self.free = groups, np.array(quotas, np.int64)

    cdef int admits(self, Py_ssize_t i, Py_ssize_t leaving) except -1 nogil:
        return self.free[self.groups[i]] + (leaving >= 0 and self.groups[leaving] == self.groups[i]) > 0

    cdef int enter(self, Py_ssize_t i) except -1 nogil:
        self.free[self.groups[i]] -= 1
        return 0

    cdef int leave(self, Py_ssize_t i) except -1 nogil:
        self.free[self.groups[i]] += 1
        return 0


cdef class SpacingState(Feasibility):
    """Each candidate remembers how far it was cleared, and by whom it was last blocked.

    Once single tests have cost as much as that would, `screen` clears all candidates at once.
    """

    cdef const double[:, ::1] points
    cdef double least
    cdef int64_t[::1] picks, entered, cleared, blocker
    cdef Py_ssize_t count, clock, screened, tests
    cdef object screen

    def __init__(self, points, double distance, screen):
        self.points, self.least, self.screen = points, distance * distance, screen
        self.picks, self.entered, self.cleared, self.blocker = np.zeros((4, len(points)), np.int64)
        self.blocker[:] = -1

    cdef bint too_near(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef const double* x = &self.points[i, 0]
        cdef const double* y = &self.points[j, 0]
        cdef double total = 0
        cdef Py_ssize_t axis = 0, width = self.points.shape[1]
        while axis + 4 <= width and total < self.least:  # A test after each would cost more than it saves.
            total += (((x[axis] - y[axis]) ** 2 + (x[axis + 1] - y[axis + 1]) ** 2)
                      + ((x[axis + 2] - y[axis + 2]) ** 2 + (x[axis + 3] - y[axis + 3]) ** 2))
            axis += 4
        while axis < width and total < self.least:
            total += (x[axis] - y[axis]) ** 2
            axis += 1
        return total < self.least

    cdef int admits(self, Py_ssize_t i, Py_ssize_t leaving) except -1 nogil:
        cdef Py_ssize_t fresh = min(self.count, self.clock - self.screened)
        if fresh >= LEAST_SCREENED and self.tests > self.points.shape[0] * (SCREEN_TESTS + fresh // SCREEN_PAIRS):
            with gil:
                self.clear_all()
        return self.is_clear(i, leaving)

    cdef bint is_clear(self, Py_ssize_t i, Py_ssize_t leaving) noexcept nogil:
        cdef Py_ssize_t at = self.count - 1, known = self.blocker[i]
        if known >= 0 and known != leaving and self.entered[known]:
            return False
        while at >= 0 and self.entered[self.picks[at]] > self.cleared[i]:
            self.tests += 1
            if self.picks[at] != leaving and self.too_near(i, self.picks[at]):
                self.blocker[i] = self.picks[at]
                return False
            at -= 1
        if leaving < 0:
            self.cleared[i] = self.clock
        return True

    cdef clear_all(self):
        cdef Py_ssize_t i, pick
        entered, cleared, blocker = map(np.asarray, (self.entered, self.cleared, self.blocker))
        due = np.flatnonzero((entered == 0) & ((blocker < 0) | (entered[blocker] == 0)))
        picks = np.asarray(self.picks[:self.count])
        picks = picks[entered[picks] > cleared[due].min(initial=self.clock)]
        if len(picks):
            suspects = self.screen(due, picks)
            cleared[due[suspects < 0]] = self.clock
            for i, pick in zip(due[suspects >= 0], picks[suspects[suspects >= 0]]):
                if self.too_near(i, pick):
                    self.blocker[i] = pick
        self.screened, self.tests = self.clock, 0

    cdef int enter(self, Py_ssize_t i) except -1 nogil:
        self.clock += 1
        self.picks[self.count], self.entered[i] = i, self.clock
        self.count += 1
        return 0

    cdef int leave(self, Py_ssize_t i) except -1 nogil:
        cdef Py_ssize_t at = 0
        while at < self.count and self.picks[at] != i:
            at += 1
        if at < self.count:
            self.count, self.entered[i] = self.count - 1, 0
            memmove(&self.picks[at], &self.picks[at] + 1, (self.count - at) * sizeof(int64_t))
        return 0


cdef class IndependenceState(Feasibility):
    cdef object test
    cdef list ids, picks

    def __init__(self, test, ids):
        self.test, self.ids, self.picks = test, ids.tolist(), []

    cdef int admits(self, Py_ssize_t i, Py_ssize_t leaving) except -1 nogil:
        with gil:
            return self.passes(i, leaving)

    cdef int passes(self, Py_ssize_t i, Py_ssize_t leaving) except -1:
        return bool(self.test([self.ids[j] for j in self.picks if j != leaving] + [self.ids[i]]))

    cdef int enter(self, Py_ssize_t i) except -1 nogil:
        with gil:
            self.picks.append(i)
        return 0

    cdef int leave(self, Py_ssize_t i) except -1 nogil:
        with gil:
            self.picks.remove(i)
        return 0
