"""Rows that are already in memory: whole on every rank, or a part on each."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, Matrix, is_sparse, size_in_bytes, stack
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Column, Source, dense_shape, overlaps
from greedi_mpi.io.spelling import joined_cells
from greedi_mpi.parallel.comm import Comm


@dataclass(frozen=True)
class Shard:
    """This rank's part of the data. Rows are numbered in rank order, and a part may be empty."""

    rows: Any


class ArraySource(Source):
    def __init__(self, data: Any, name: str = "the data") -> None:
        self.name, self.sparse = name, is_sparse(data)
        if self.sparse:
            self._data = canonical_csr(data, name)
            self.rows, self.width = self._data.shape
            self.row_bytes = size_in_bytes(self._data) / max(1, self.rows)
            return
        try:
            self._data = data if isinstance(data, np.ndarray) else np.asarray(data)
        except ValueError:
            raise InputError(f"{name} has rows of different lengths: give a matrix") from None
        self.rows, self.width, self.row_bytes = dense_shape(
            name, self._data.shape, self._data.dtype
        )
        self.is_vector, self.row_shape = self._data.ndim == 1, self._data.shape[1:]

    def read(self, start: int, stop: int) -> Matrix:
        rows = self._data[start:stop]
        if hasattr(rows, "mask"):
            rows = rows.astype(float).filled(np.nan)
        return rows if self.sparse else np.asarray(rows).reshape(stop - start, self.width)


def canonical_csr(matrix: Any, name: str) -> Matrix:
    """Sorted, with no entry twice. The caller's matrix is left alone."""
    from scipy import sparse

    if matrix.dtype.kind not in "biuf" or matrix.ndim != 2:
        raise InputError(f"{name} is not a matrix of real numbers: give one")
    matrix = sparse.csr_array(matrix)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


class HeldSource(Source):
    """Each rank holds a run of rows. Collective to make."""

    def __init__(self, mine: Source, comm: Comm) -> None:
        shapes = comm.allgather((mine.rows, mine.width, mine.row_bytes, mine.sparse))
        filled = [shape for shape in shapes if shape[0]] or shapes
        if len(widths := {shape[1] for shape in filled}) > 1:
            raise InputError(
                f"the ranks' shards have {sorted(widths)} columns: give them all the same width"
            )
        self.name, self.width = mine.name, widths.pop()
        self._slices = self.slices = np.cumsum([0] + [shape[0] for shape in shapes])
        self.rows = int(self._slices[-1])
        self.row_bytes = sum(shape[0] * shape[2] for shape in filled) / max(1, self.rows)
        self.sparse = any(shape[3] for shape in filled)
        self._mine, self._comm = mine, comm
        self.remark, self.warnings, self.left_out = mine.remark, mine.warnings, mine.left_out
        self.grades = mine.grades
        names = self._joined(mine.row_names)
        self.row_names = names if names is not None and len(names) == self.rows else None

    def column(self, name: str) -> Column | None:
        """Collective. Every rank gets all of it."""
        return self._joined(self._mine.column(name))

    def _joined(self, mine: Column | None) -> Column | None:
        parts = self._comm.allgather(None if mine is None or not len(mine) else mine[:])
        found = [part for part in parts if part is not None]
        return joined_cells(found) if found else None

    def readers(self, start: int, stop: int) -> Generator[tuple[Source, int, int], None, None]:
        raise InputError(
            "the rows of a Shard cannot be written whole: take them by the result's indices"
        )

    def feature_names(self) -> list[str]:
        return self._mine.feature_names()

    def assign(self, comm: Comm, slices: Array) -> None:
        first, last = self._slices[comm.rank : comm.rank + 2]
        outgoing: list[list[Matrix]] = [[] for _ in range(comm.size)]
        for rank, a, b in overlaps(slices, first, last) if last > first else ():
            start = int(slices[rank] - first)
            outgoing[rank].append(self._mine.read(start + a, start + b))
        self._pieces = [piece for pieces in comm.alltoall(outgoing) for piece in pieces]
        self._starts = np.cumsum([slices[comm.rank]] + [piece.shape[0] for piece in self._pieces])

    def read(self, start: int, stop: int) -> Matrix:
        return stack([self._pieces[i][a:b] for i, a, b in overlaps(self._starts, start, stop)])
