"""The one view of an objective that optimizers have: a growing set, and gains over it.

A reversible oracle also keeps `removal[j]`, what dropping pick j would lose, and its `swap_delta(i)`
credits each pick with the part of that loss which i would make up for. Swapping j for i then
gains `swap_delta(i) - removal[j] + relief[j]`, so one call prices every place at once.
"""

import numpy as np


cdef class Oracle:
    gain_work = 1

    def __init__(self, Py_ssize_t size):
        self.size, self.batch, self.work = size, 1, size
        self.chosen, self.touched = np.empty((2, size), np.int64)
        self.slot = np.full(size, -1)
        self.removal, self.relief = np.zeros((2, size))

    cdef double gain(self, Py_ssize_t i) noexcept nogil:
        return 0

    cdef int fill(self, const int64_t* wanted, Py_ssize_t n, double* out) except -1 nogil:
        cdef Py_ssize_t at
        for at in range(n):
            out[at] = self.gain(wanted[at])
        return 0

    cdef int insert(self, Py_ssize_t i) except -1 nogil:
        return 0

    cdef int reset(self) except -1:
        return 0

    cdef double swap_delta(self, Py_ssize_t i) noexcept nogil:
        return 0

    cdef void erase(self, Py_ssize_t i, Py_ssize_t slot) noexcept nogil:
        pass

    cdef void refresh(self) noexcept nogil:
        pass

    cdef int take(self, Py_ssize_t i, double gain) except -1 nogil:
        self.removal[i] = 0
        self.insert(i)
        self.chosen[self.count] = i
        self.slot[i] = self.count
        self.count += 1
        self.value += gain
        return 0

    cdef void drop(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t freed = self.slot[i]
        self.value -= self.removal[i]
        self.count -= 1
        self.chosen[freed] = self.chosen[self.count]
        self.slot[self.chosen[freed]] = freed
        self.slot[i] = -1
        self.erase(i, freed)

    @property
    def picks(self):
        return np.array(self.chosen[:self.count])

    def gains(self, candidates):
        cdef const int64_t[::1] wanted = np.ascontiguousarray(candidates, np.int64)
        gains = np.empty(wanted.shape[0])
        cdef double[::1] out = gains
        if wanted.shape[0]:
            with nogil:
                self.fill(&wanted[0], wanted.shape[0], &out[0])
        return gains

    def add(self, int64_t i):
        cdef double gain
        with nogil:
            self.fill(&i, 1, &gain)
            self.take(i, gain)
        return gain

    def remove(self, Py_ssize_t i):
        with nogil:
            self.drop(i)

    def clear(self):
        np.asarray(self.slot)[self.picks] = -1
        self.count, self.value = 0, 0
        self.reset()


cdef class PythonOracle(Oracle):
    def __init__(self, Py_ssize_t size, Py_ssize_t batch):
        Oracle.__init__(self, size)
        self.batch = batch

    cdef int fill(self, const int64_t* wanted, Py_ssize_t n, double* out) except -1 nogil:
        with gil:
            np.asarray(<double[:n]>out)[:] = self.compute(np.array(<int64_t[:n]><int64_t*>wanted))
        return 0

    cdef int insert(self, Py_ssize_t i) except -1 nogil:
        with gil:
            self.accept(i)
        return 0

    cdef int reset(self) except -1:
        self.forget()
        return 0
