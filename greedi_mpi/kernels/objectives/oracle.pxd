from libc.stdint cimport int64_t


cdef class Oracle:
    cdef readonly Py_ssize_t size, count, batch
    cdef readonly double value, noise, work
    cdef readonly bint reversible
    cdef int64_t[::1] chosen, slot, touched
    cdef double[::1] removal, relief
    cdef Py_ssize_t touches
    # Optional: numbers, always up to date, that rank the candidates as their gains do.
    cdef const double* standing

    # What an objective supplies.
    cdef double gain(self, Py_ssize_t i) noexcept nogil
    cdef int fill(self, const int64_t* wanted, Py_ssize_t n, double* out) except -1 nogil
    cdef int insert(self, Py_ssize_t i) except -1 nogil
    cdef int reset(self) except -1
    # What a reversible one adds.
    cdef double swap_delta(self, Py_ssize_t i) noexcept nogil
    cdef void erase(self, Py_ssize_t i, Py_ssize_t slot) noexcept nogil
    cdef void refresh(self) noexcept nogil

    cdef int take(self, Py_ssize_t i, double gain) except -1 nogil
    cdef void drop(self, Py_ssize_t i) noexcept nogil


cdef inline void credit(Oracle oracle, Py_ssize_t pick, double amount) noexcept nogil:
    """The scanned candidate would make up for this much of what `pick` alone provides."""
    if amount > 0:
        if oracle.relief[pick] == 0:
            oracle.touched[oracle.touches] = pick
            oracle.touches += 1
        oracle.relief[pick] += amount
