from libc.stdint cimport int64_t, uint8_t


cdef class Loader:
    cdef const uint8_t[:, ::1] raw
    cdef const int64_t[::1] starts, places
    cdef const double[::1] entries
    cdef const int[::1] steps
    cdef const double[::1] columns
    cdef double[::1] scratch
    cdef Py_ssize_t rows, width
    cdef int itemsize

    # The preprocessed row, valid until the next call.
    cdef const double* load(self, Py_ssize_t row) noexcept nogil
