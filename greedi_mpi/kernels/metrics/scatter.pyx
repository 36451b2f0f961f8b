"""Squared distances between sparse rows, from the columns that they share."""

import numpy as np

from libc.stdint cimport int64_t


def sparse_squares(rows, const double[::1] squares, others, const double[::1] other_squares):
    table = np.empty((squares.shape[0], other_squares.shape[0]), np.float32)
    cdef float[:, ::1] out = table
    cdef const int64_t[::1] starts = rows.indptr.astype(np.int64), columns = rows.indices.astype(np.int64)
    cdef const int64_t[::1] column_starts = others[0], members = others[1]
    cdef const double[::1] values = rows.data, member_values = others[2]
    cdef double[::1] products = np.zeros(out.shape[1])
    cdef Py_ssize_t row, at, other
    cdef double square, total
    with nogil:
        for row in range(out.shape[0]):
            for at in range(starts[row], starts[row + 1]):
                for other in range(column_starts[columns[at]], column_starts[columns[at] + 1]):
                    products[members[other]] += values[at] * member_values[other]
            for other in range(out.shape[1]):
                total = squares[row] + other_squares[other]
                square = total - 2 * products[other]
                # What is left of equal rows is only rounding.
                out[row, other] = square if square > 1e-14 * total else 0
                products[other] = 0
    return table
