"""LIBSVM and SVMlight text: `label [qid:n] index:value ... [# comment]` lines."""

from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array, Matrix, even_cuts
from greedi_mpi.io.folders.concatenation import Concatenation
from greedi_mpi.io.source import Column, JoinedColumn, Request, Source, converted
from greedi_mpi.io.spill import Piece, Spill, SpilledSource, everywhere
from greedi_mpi.io.text.lines import Layout, Scanner, names_in
from greedi_mpi.kernels.io.tokens import Vocabulary
from greedi_mpi.parallel.comm import Comm

MOST_COLUMNS = 2**26
_LABEL, _QID, _COUNT, _LINE = range(4)


def open_source(paths: list[Path], request: Request) -> Source:
    """Files that are opened together share their first index and their width."""
    comm, spill = request.comm, Spill(request.comm)
    files = [_PairFile(path, request, spill) for path in paths]
    base = min(comm.allgather(min(file.least for file in files)))
    width = max(0, max(comm.allgather(max(file.greatest for file in files))) + 1 - base)
    parts = [file.source(base, width, comm) for file in files]
    source = parts[0] if len(parts) == 1 else Concatenation(parts)
    source.slices = even_cuts(source.rows, comm.size)
    source.remark = f" (read as LIBSVM, with indices from {base})"
    return source


class _PairFile:
    """This rank's part of a file. Collective to make."""

    def __init__(self, path: Path, request: Request, spill: Spill) -> None:
        self._path, self._pieces, self.least, self.greatest = path, [], 1, -1
        scanner, labels, qids, fault = Scanner(path, Layout(), request), [], [], None
        for heads, indices, values in scanner.pairs():
            if fault := _first_malformed(heads, indices):
                break
            matrix = _matrix(heads, indices, values)
            if fault := _first_repeat(heads, matrix):
                break
            self._pieces.append(Piece.of(matrix, spill))
            labels.append(spill.keep(heads[:, _LABEL]))
            qids.append(spill.keep(heads[:, _QID]))
            self.least = min(self.least, int(indices.min(initial=1)))
            self.greatest = max(self.greatest, int(indices.max(initial=-1)))
        scanner.finish(fault)
        self._columns = _columns(labels, qids, scanner, spill, request.comm)

    def source(self, base: int, width: int, comm: Comm) -> Source:
        """Collective."""
        pieces = [Piece(p.rows, p.nbytes, partial(_shifted, p, base, width)) for p in self._pieces]
        source = SpilledSource(str(self._path), width, pieces, comm)
        source.per_row = self._columns
        return source


def _first_malformed(heads: Array, indices: Array) -> tuple[int, str] | None:
    for at in np.flatnonzero((indices < 0) | (indices > MOST_COLUMNS))[:1]:
        line = heads[np.searchsorted(np.cumsum(heads[:, _COUNT]), at, "right"), _LINE]
        fault = f"has an index above the limit of {MOST_COLUMNS:,}"
        fault = "is not `label index:value ...`" if indices[at] < 0 else fault
        return line, f"{fault}: mend or remove the line"
    return None


def _first_repeat(heads: Array, matrix: Matrix) -> tuple[int, str] | None:
    """Leaves the matrix canonical."""
    matrix.sum_duplicates()
    for row in np.flatnonzero(np.diff(matrix.indptr) != heads[:, _COUNT])[:1]:
        return heads[row, _LINE], "has an index twice: mend the line"
    matrix.eliminate_zeros()
    return None


def _matrix(heads: Array, indices: Array, values: Array) -> Matrix:
    from scipy.sparse import csr_array

    starts = np.append(0, np.cumsum(heads[:, _COUNT]))
    return csr_array((values, indices.copy(), starts), (len(heads), MOST_COLUMNS + 1))


def _shifted(piece: Piece, base: int, width: int) -> Matrix:
    rows = piece.load()
    return type(rows)((rows.data, rows.indices - base, rows.indptr), (piece.rows, width))


def _columns(
    labels: list[Column], qids: list[Column], scanner: Scanner, spill: Spill, comm: Comm
) -> dict[str, Column]:
    """Collective. Every rank keeps the labels and query numbers of all rows."""
    shared = Vocabulary()
    numbers = np.append(scanner.numbers_in(shared), -1).astype(np.int32)
    unlabelled = any(comm.allgather(any((kept[:] < 0).any() for kept in labels)))
    names = np.array(names_in(shared) + [""] * unlabelled, object)
    with suppress(ValueError):  # Several labels a row, as in `1,3`, stay text.
        names = names.astype(float)
    labels = everywhere([converted(kept, numbers.take) for kept in labels], spill, comm)
    columns = {"label": converted(JoinedColumn(labels), names.take)} if shared.size else {}
    if any(comm.allgather(any((kept[:] >= 0).any() for kept in qids))):
        columns["qid"] = JoinedColumn(everywhere(qids, spill, comm))
    return columns
