from libc.stdint cimport int64_t, uint8_t

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void*) nogil

cdef extern from "gap.h":
    ctypedef enum Gap:
        MANHATTAN, SQUARED, CHEBYSHEV, BRAY_CURTIS, GOWER, DIFFERING, TANIMOTO


cdef class Borrowed:
    cdef const Py_ssize_t[::1] addresses
    cdef tuple lenders
    cdef readonly object dtype
    cdef readonly tuple shape


cdef class Loader:
    cdef object raw
    cdef const char* base
    cdef const Py_ssize_t* addresses
    cdef const int64_t[::1] starts, places
    cdef const double[::1] entries
    cdef const int[::1] steps
    cdef const double[::1] columns
    cdef double[::1] scratch
    cdef Py_ssize_t rows, width
    cdef int itemsize
    # The itemsize of dense rows that need no preprocessing, and else 0.
    cdef int plain

    # The preprocessed row, valid until the next call.
    cdef const double* load(self, Py_ssize_t row) noexcept nogil
    # Threads may call this one at once.
    cdef const double* load_into(self, Py_ssize_t row, double* x) noexcept nogil


cdef inline const char* address(Loader rows, Py_ssize_t row) noexcept nogil:
    """Of a dense raw row."""
    return <const char*>rows.addresses[row] if rows.addresses else rows.base + row * rows.width * rows.itemsize


cdef inline Py_ssize_t rows_ahead(Py_ssize_t row_bytes) noexcept nogil:
    """How far ahead scattered rows are fetched: about a hundred cache lines can be on their way."""
    return max(4, min(16, 6144 // max(1, row_bytes)))


cdef inline void fetch(const char* row, Py_ssize_t size) noexcept nogil:
    """The CPU finds the rest of a long row by itself."""
    cdef Py_ssize_t line
    for line in range(min(16, (<Py_ssize_t>row % 64 + size + 63) // 64)):
        prefetch(row + 64 * line)


cdef inline void fetch_ahead(Loader rows, Py_ssize_t row) noexcept nogil:
    if row < rows.rows and rows.itemsize:
        fetch(address(rows, row), rows.width * rows.itemsize)
