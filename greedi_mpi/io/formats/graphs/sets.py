"""Transaction files: one set a line, of items that are any tokens."""

from functools import partial
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array, Matrix, even_cuts
from greedi_mpi.errors import InputError
from greedi_mpi.io.folders.concatenation import Concatenation
from greedi_mpi.io.formats.graphs.headings import set_layout
from greedi_mpi.io.source import Column, Request, Source
from greedi_mpi.io.spill import Piece, Spill, SpilledSource
from greedi_mpi.io.text.content import lookalikes
from greedi_mpi.io.text.lines import Layout, Scanner, names_in
from greedi_mpi.kernels.io.tokens import Vocabulary
from greedi_mpi.parallel.comm import Comm


def open_source(paths: list[Path], request: Request) -> Source:
    comm, shared, spill = request.comm, Vocabulary(), Spill(request.comm)
    layouts = [set_layout(path, request.header) for path in paths]
    files = [_SetFile(*file, request, shared, spill) for file in zip(paths, layouts, strict=True)]
    names = names_in(shared)
    if any(layout.separator for layout in layouts):
        for name in (name for name in names if name[0] == '"' and name.count('"') == 1):
            raise InputError(
                f"the item {name[:60]!r} in {paths[0]} lacks its closing quote: add it"
            )
    parts = [file.source(len(names), comm) for file in files]
    source = parts[0] if len(parts) == 1 else Concatenation(parts)
    source.slices = even_cuts(source.rows, comm.size)
    source.item_names = np.array(names, object)
    notes = dict.fromkeys(note for layout in layouts for note in layout.notes)
    source.remark = f" ({'; '.join(['read as sets of items', *notes])})"
    source.warnings = [warning for layout in layouts for warning in layout.warnings]
    source.warnings += [warning for file in files for warning in file.blank_lines(comm)]
    source.warnings += lookalikes(paths[0], names)
    return source


class _SetFile:
    """This rank's part of a file. Collective to make."""

    def __init__(
        self, path: Path, layout: Layout, request: Request, shared: Vocabulary, spill: Spill
    ) -> None:
        self._path, scanner = path, Scanner(path, layout, request)
        self._chunks: list[tuple[Column, Column]] = []
        self._blanks: list[Column] = []
        self._edge_lines: list[int] = []
        for found in scanner:
            starts = np.append(0, np.cumsum(found.counts)).astype(np.int32)
            self._chunks.append((spill.keep(starts), spill.keep(found.tokens)))
            self._blanks.append(spill.keep(found.blanks))
            self._edge_lines += [*found.lines[:1], *found.lines[-1:]]
        self._first_line, self._items = scanner.finish(), scanner.numbers_in(shared)

    def source(self, width: int, comm: Comm) -> Source:
        """Collective."""
        pieces = [
            Piece(
                len(starts) - 1,
                4 * (len(starts) - 1) + 8 * len(tokens),
                partial(_matrix, starts, tokens, self._items, width),
            )
            for starts, tokens in self._chunks
        ]
        return SpilledSource(str(self._path), width, pieces, comm)

    def blank_lines(self, comm: Comm) -> list[str]:
        """Collective. Blank lines between sets shift the row numbers away from the line numbers."""
        mine = np.array(self._edge_lines[:1] + self._edge_lines[-1:], int) + self._first_line
        bounds = np.concatenate(comm.allgather(mine))
        if not len(bounds):
            return []
        count, firsts = 0, []
        for blanks in (kept[:] + self._first_line for kept in self._blanks):
            inside = blanks[(bounds[0] < blanks) & (blanks < bounds[-1])]
            count += len(inside)
            firsts += inside[:1].tolist()
        counts, lines = zip(*comm.allgather((count, min(firsts, default=np.inf))), strict=True)
        warning = (
            f"{self._path} has blank lines between its sets ({sum(counts):,}, from line "
            f"{min(lines)}): they are not rows, so indices do not count them"
        )
        return [warning] if sum(counts) else []


def _matrix(starts: Column, tokens: Column, items: Array, width: int) -> Matrix:
    from scipy.sparse import csr_array

    entries = np.ones(len(tokens), np.float32), items.take(tokens[:]), np.array(starts[:])
    matrix = csr_array(entries, (len(starts) - 1, width))
    matrix.sort_indices()
    return matrix
