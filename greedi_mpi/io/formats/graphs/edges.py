"""Edge lists: `source target [weight]` lines. Nodes are sorted by name, as numbers if all are."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.entries import Entries, from_entries
from greedi_mpi.io.formats.graphs.headings import edge_layout
from greedi_mpi.io.source import Column, Request, Source
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.text.content import lookalikes
from greedi_mpi.io.text.lines import Layout, Scanned, Scanner, names_in
from greedi_mpi.kernels.io.tokens import Vocabulary
from greedi_mpi.parallel.comm import Comm

_MOST_NODES_AN_EDGE = 1000
"""A header that claims more nodes than this for each edge is taken for an edge itself."""
_TIMES = [(19700101, 21001231), *((3e8 * unit, 4.2e9 * unit) for unit in (1, 1e3, 1e6, 1e9))]
"""Dates as YYYYMMDD, and Unix times from 1979 to 2103 in seconds down to nanoseconds."""


@dataclass(frozen=True)
class _Chunk:
    """Some lines of a file, kept outside memory. An absent weight is infinite here."""

    tokens: Column
    weights: Column
    numbers: Array
    """From these tokens to those that all files and ranks share."""
    first_cells: int
    two_celled: int
    """How many lines have just two cells."""
    skip: int = 0

    def __len__(self) -> int:
        return len(self.weights) - self.skip

    def ends(self) -> Array:
        ends: Array = self.numbers.take(self.tokens[self.skip :])
        return ends

    def edges(self, nodes: Array) -> Entries:
        ends, weights = nodes.take(self.ends().T), self.weights[self.skip :]
        return ends[0], ends[1], np.where(np.isinf(weights), 1, weights)


def open_source(paths: list[Path], request: Request) -> Source:
    comm, shared, spill, declared = request.comm, Vocabulary(), Spill(request.comm), 0
    layouts = [edge_layout(path, request.ignore_weights, request.header) for path in paths]
    files = [_scan(*file, request, shared, spill) for file in zip(paths, layouts, strict=True)]
    names = names_in(shared)
    del shared
    notes = [note for layout in layouts for note in layout.notes]
    if len(paths) == 1:
        files[0], declared = _without_header(paths[0], files[0], names, comm)
        if declared:
            notes.append("its first line counts the nodes and edges")
    chunks = [chunk for file in files for chunk in file]
    nodes, numbers = _numbered(names, chunks, declared, comm) if declared else sorted_nodes(names)
    batches = [partial(chunk.edges, numbers) for chunk in chunks]
    origins = [at for at, file in enumerate(files) for _ in file]
    source = from_entries(str(paths[0]), (len(nodes), len(nodes)), batches, comm, files=origins)
    source.row_names = nodes
    source.warnings = [warning for layout in layouts for warning in layout.warnings]
    source.warnings += _doubts(paths[0], chunks, comm) + lookalikes(paths[0], names)
    summary = f"read as a graph of {sum(comm.allgather(sum(map(len, chunks)))):,} edges"
    source.remark = f" ({'; '.join(dict.fromkeys([summary, *notes]))})"
    spill.close()
    return source


def _scan(
    path: Path, layout: Layout, request: Request, shared: Vocabulary, spill: Spill
) -> list[_Chunk]:
    """Collective. This rank's part of a file."""
    scanner, kept, fault = Scanner(path, layout, request), [], None
    for found in scanner:
        if fault := first_fault(found, layout.most_cells):
            break
        if len(found.counts):
            ends = found.tokens.reshape(-1, 2)[:, :: -1 if layout.backwards else 1]
            census = int(found.counts[0]), int(np.sum(found.counts == 2))
            kept.append((spill.keep(ends), spill.keep(found.weights), census))
    scanner.finish(fault)
    numbers = scanner.numbers_in(shared)
    return [_Chunk(ends, weights, numbers, *census) for ends, weights, census in kept]


def first_fault(found: Scanned, most_cells: float) -> tuple[int, str] | None:
    """The first line that is no edge, and what is wrong with it."""
    malformed = (found.counts > most_cells) | np.isnan(found.weights)
    for at in np.flatnonzero(malformed | (found.weights < 0))[:1]:
        fault = "has a negative weight"
        if malformed[at]:
            fault = "is not `source target [weight]`, with a plain number for a weight"
        cure = ", or use only the two nodes with --ignore-weights" * int(found.counts[at] > 2)
        return found.lines[at], f"{fault}: mend or remove the line{cure}"
    return None


def _doubts(path: Path, chunks: list[_Chunk], comm: Comm) -> list[str]:
    """Collective."""
    mine = np.inf, 0, 0
    for weights in (chunk.weights[chunk.skip :] for chunk in chunks):
        given = weights[np.isfinite(weights)]
        absent = mine[2] + len(weights) - len(given)
        mine = given.min(initial=mine[0]), given.max(initial=mine[1]), absent
    lows, highs, absences = zip(*comm.allgather(mine), strict=True)
    if np.isinf(min(lows)):
        return []
    doubts = []
    if any(first <= min(lows) and max(highs) <= last for first, last in _TIMES):
        doubts.append(
            f"the weights of {path} look like timestamps: if they are, add --ignore-weights"
        )
    if sum(absences):
        doubts.append(
            f"{path} gives no weight for {sum(absences):,} of its edges, so they weigh 1: "
            "check that those lines are edges"
        )
    return doubts


def _without_header(
    path: Path, chunks: list[_Chunk], names: list[str], comm: Comm
) -> tuple[list[_Chunk], int]:
    """Drops a first line `nodes edges`, as in Gset, and returns the nodes that it declares."""
    counts = comm.allgather((sum(map(len, chunks)), sum(chunk.two_celled for chunk in chunks)))
    edges, weighted = sum(count[0] for count in counts) - 1, sum(count[1] for count in counts) == 1
    if edges < 1 or not _are_counts(names):
        return chunks, 0
    holder = next(rank for rank, count in enumerate(counts) if count[0])
    heads = comm.allgather([(chunk.ends()[0].copy(), chunk.first_cells) for chunk in chunks[:1]])
    first, cells = heads[holder][0]
    nodes, promised = (int(names[token]) for token in first)
    if promised < edges:
        return chunks, 0
    rest = [replace(chunks[0], skip=1), *chunks[1:]] if comm.rank == holder else chunks
    _, largest = _extent(np.array(names, np.int64), rest, comm)
    if not largest <= nodes <= _MOST_NODES_AN_EDGE * edges:
        return chunks, 0
    if cells != 2:  # OR-Library has `nodes edges medians`.
        return (rest, nodes) if promised == edges > nodes == largest > 9 else (chunks, 0)
    if promised == edges and (weighted or promised > nodes):
        return rest, nodes
    if weighted and promised > max(edges, nodes):
        raise InputError(
            f"{path} declares {promised:,} edges but has {edges:,}: it may be truncated, so copy "
            "it again, or remove its first line"
        )
    return chunks, 0


def _are_counts(names: list[str]) -> bool:
    joined = "".join(names)
    return joined.isascii() and joined.isdigit() and all(names) and max(map(len, names)) < 19


def _extent(values: Array, chunks: list[_Chunk], comm: Comm) -> tuple[int, int]:
    """Collective. Whether the nodes in use count from 0 or from 1, and the largest."""
    base, largest = 1, 0
    for used in (values[chunk.ends()] for chunk in chunks):
        base, largest = int(used.min(initial=base)), int(used.max(initial=largest))
    return min(comm.allgather(base)), max(comm.allgather(largest))


def _numbered(
    names: list[str], chunks: list[_Chunk], declared: int, comm: Comm
) -> tuple[Array, Array]:
    """Under a header, every number from 0 or 1 on is a node, with edges or not."""
    values = np.array(names, np.int64)
    base, largest = _extent(values, chunks, comm)
    return np.arange(base, max(base + declared, largest + 1)), values - base


def sorted_nodes(spellings: list[str]) -> tuple[Array, Array]:
    """The nodes' names in order, and each token's node."""
    names = np.array(spellings, object)
    values = _as_numbers(names)
    order = np.argsort(values)
    if np.any(np.diff(values[order]) == 0):  # Spelling decides, as between 1 and 01.
        order = np.argsort(names, kind="stable")
        order = order[np.argsort(values[order], kind="stable")]
    return names[order], np.argsort(order)


def _as_numbers(names: Array) -> Array:
    """All zero, unless every name is a number."""
    for kind in (np.int64, float):
        with suppress(ValueError, OverflowError):
            if np.isfinite(values := names.astype(kind)).all():
                return values
    return np.zeros(len(names))
