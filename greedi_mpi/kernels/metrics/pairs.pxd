from libc.math cimport fabs


cdef class Pairs:
    cdef readonly Py_ssize_t rows, picks

    cdef void load(self, Py_ssize_t row) noexcept nogil
    # From the loaded row to at most four picks.
    cdef void measure(self, const Py_ssize_t* picks, Py_ssize_t count, double* out) noexcept nogil


cdef inline double thin_gap(const double* a, const double* b, Py_ssize_t width, bint squared) noexcept nogil:
    """Column by column, as NumPy adds a few, so that the same rows tie."""
    cdef double gap, total = 0
    cdef Py_ssize_t i
    for i in range(width):
        gap = a[i] - b[i]
        total += gap * gap if squared else fabs(gap)
    return total
