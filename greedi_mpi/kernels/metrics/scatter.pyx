"""Squared distances between sparse rows, from the columns that they share."""

import numpy as np

cimport cython
from cython cimport floating
from libc.stdint cimport int64_t

# Under this share of two rows' squared lengths, a difference of products has lost too many digits.
cdef double CANCELLED = 1e-7


@cython.final
cdef class Entries:
    cdef const int64_t[::1] starts, places
    cdef const double[::1] values

    def __init__(self, matrix):
        self.starts, self.places = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        self.values = matrix.data


cdef double by_differences(Entries a, Py_ssize_t row, Entries b, Py_ssize_t other) noexcept nogil:
    cdef Py_ssize_t i = a.starts[row], j = b.starts[other]
    cdef Py_ssize_t our_end = a.starts[row + 1], their_end = b.starts[other + 1]
    cdef bint ours, theirs
    cdef double gap, square = 0
    while i < our_end or j < their_end:
        ours = j == their_end or (i < our_end and a.places[i] <= b.places[j])
        theirs = i == our_end or (j < their_end and b.places[j] <= a.places[i])
        gap = (a.values[i] if ours else 0) - (b.values[j] if theirs else 0)
        square += gap * gap
        i += ours
        j += theirs
    return square


def sparse_squares(Entries rows, const double[::1] squares, Entries others, Entries by_column,
                   const double[::1] other_squares, floating[:, ::1] out):
    cdef double[::1] products = np.zeros(out.shape[1])
    cdef Py_ssize_t row, at, other, column
    cdef double square, total
    with nogil:
        for row in range(out.shape[0]):
            for at in range(rows.starts[row], rows.starts[row + 1]):
                column = rows.places[at]
                for other in range(by_column.starts[column], by_column.starts[column + 1]):
                    products[by_column.places[other]] += rows.values[at] * by_column.values[other]
            for other in range(out.shape[1]):
                total = squares[row] + other_squares[other]
                square = total - 2 * products[other]
                if square < CANCELLED * total:
                    square = by_differences(rows, row, others, other)
                out[row, other] = square
                products[other] = 0
