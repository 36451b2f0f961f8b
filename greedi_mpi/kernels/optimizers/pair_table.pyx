"""Every distance of some pairs, for searches and proofs that cannot bear rounding."""

import numpy as np

from greedi_mpi.kernels.metrics.pairs cimport Pairs


def pair_table(Pairs pairs):
    table = np.empty((pairs.rows, pairs.picks))
    cdef double[:, ::1] out = table
    cdef const Py_ssize_t[::1] picks = np.arange(pairs.picks, dtype=np.intp)
    cdef Py_ssize_t row, at
    with nogil:
        for row in range(pairs.rows):
            pairs.load(row)
            for at in range(0, pairs.picks, 4):
                pairs.measure(&picks[at], min(4, pairs.picks - at), &out[row, at])
    return table
