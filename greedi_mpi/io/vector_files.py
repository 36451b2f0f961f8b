"""Several files that each hold one vector: a row each, or pieces of one column."""

import numpy as np

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.io.concatenation import Concatenation
from greedi_mpi.io.source import Source
from greedi_mpi.parallel.comm import Comm

_LONGEST_ROW = 16_384
"""Values. Embeddings are shorter; a longer vector is more likely a stretch of measurements."""


def join_vectors(parts: list[Source], as_column: bool) -> Concatenation:
    lengths = {part.rows for part in parts}
    reasons = {
        "as --width 1 asks": as_column,
        f"as their lengths differ, from {min(lengths):,} to {max(lengths):,}": len(lengths) > 1,
        f"as they have over {_LONGEST_ROW:,} values": max(lengths) > _LONGEST_ROW,
    }
    if why := next((reason for reason, holds in reasons.items() if holds), None):
        joined = Concatenation(parts)
        joined.remark += f"; the files' vectors are read as one column, {why}"
    else:
        joined = Concatenation([_Row(part) for part in parts])
        joined.remark += "; each file's vector is one row (--width 1 reads them as one column)"
    return joined


class _Row(Source):
    def __init__(self, vector: Source) -> None:
        self._vector, self.name, self.rows, self.width = vector, vector.name, 1, vector.rows
        self.row_bytes, self.buffer_bytes = vector.rows * vector.row_bytes, vector.buffer_bytes
        self.fill_values, self.warnings = vector.fill_values, vector.warnings

    def read(self, start: int, stop: int) -> Matrix:
        return np.reshape(self._vector.read(0, self.width), (1, -1))[start:stop]

    def assign(self, comm: Comm, slices: Array) -> None:
        self._vector.assign(comm, slices * self.width)

    def rest(self) -> None:
        self._vector.rest()

    def close(self) -> None:
        self._vector.close()
