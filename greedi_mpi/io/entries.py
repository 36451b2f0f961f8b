"""A matrix from entries in any order, sorted into bands of rows outside memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise

import numpy as np

from greedi_mpi.arrays import Array, Matrix, distinct, even_cuts
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Column, Source, block_rows, read_rows, share, strips
from greedi_mpi.io.spill import Piece, Spill, SpilledSource, in_step
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.fold import fold

BAND_ENTRIES = 1 << 19
_BINS = 1 << 14

Entries = tuple[Array, Array, Array]
"""Rows, columns and values."""
Batch = Callable[[], Entries]
"""Loads some of them."""


@dataclass(frozen=True)
class _Parcel:
    """The part of a batch that falls to one rank, sorted by band."""

    place: tuple[int, int, int]
    """File, rank and batch: repeated entries add up in this order on any number of ranks."""
    starts: Array
    parts: list[Column]


def from_entries(
    name: str,
    shape: tuple[int, int],
    batches: Sequence[Batch],
    comm: Comm,
    sparse: bool = True,
    adds: bool = True,
    files: Sequence[int] = (),
) -> Source:
    """Collective. Each rank brings any of the entries, with float values. Repeats add up if it
    `adds`, and else must agree, or be infinite. With several `files`, they say each batch's."""
    slices = even_cuts(shape[0], comm.size)
    bounds = distinct(slices, _even_bands(shape[0], batches, comm))
    owners = np.searchsorted(bounds, slices)
    unsorted, spill, parcels = Spill(comm), Spill(comm), []
    for step, batch in enumerate(in_step(batches, comm)):
        outgoing: list[list[_Parcel]] = [[] for _ in range(comm.size)]
        if batch:
            place = files[step] if files else 0, comm.rank, step
            outgoing = _split(batch(), place, bounds, owners)
        for parcel in chain.from_iterable(comm.alltoall(outgoing)):
            parts = [unsorted.keep(part[:]) for part in parcel.parts]
            parcels.append(_Parcel(parcel.place, parcel.starts, parts))
    parcels.sort(key=lambda parcel: parcel.place)
    pieces = []
    for band, rows in enumerate(pairwise(bounds[owners[comm.rank] : owners[comm.rank + 1] + 1])):
        matrix = _band(parcels, band, range(*rows), shape[1], None if adds else name)
        pieces.append(Piece.of(matrix if sparse else matrix.toarray(), spill))
        comm.poll()
    unsorted.close()
    return SpilledSource(name, shape[1], pieces, comm, sparse)


def mirrored(
    rows: Array, columns: Array, values: Array, which: Array | slice = slice(None), sign: int = 1
) -> Entries:
    """These entries, and then `which` of them across the diagonal."""
    ends = np.append(rows, columns[which]), np.append(columns, rows[which])
    return *ends, np.append(values, sign * values[which])


def spans_of(source: Source, comm: Comm, height: int = 0) -> list[slice]:
    """Collective. This rank's rows, some at a time: by default, a band's worth."""
    source.assign(comm, even_cuts(source.rows, comm.size))
    mine = share(source.rows, comm)
    return list(strips(mine.start, mine.stop, height or BAND_ENTRIES // source.width))


def _even_bands(rows: int, batches: Sequence[Batch], comm: Comm) -> Array:
    """Collective. The rows at which to cut, so that bands hold about equally many entries."""
    height = rows // _BINS + 1
    counts = np.zeros(rows // height + 1, np.int64)
    for batch in batches:
        counts += np.bincount(batch()[0] // height, minlength=len(counts))
    before = np.cumsum(fold(comm, [(comm.rank, counts)], np.add) + height)
    cuts: Array = (np.flatnonzero(np.diff(before // BAND_ENTRIES)) + 1) * height
    return cuts


def _split(
    entries: Entries, place: tuple[int, int, int], bounds: Array, owners: Array
) -> list[list[_Parcel]]:
    bands = np.searchsorted(bounds, entries[0], "right") - 1
    order = np.argsort(bands.astype(np.min_scalar_type(len(bounds))), kind="stable")
    starts = np.append(0, np.cumsum(np.bincount(bands, minlength=len(bounds) - 1)))
    parcels = []
    for first, last in pairwise(owners):
        theirs, offsets = order[starts[first] : starts[last]], starts[first : last + 1]
        parcel = _Parcel(place, offsets - offsets[0], [part[theirs] for part in entries])
        parcels.append([parcel] if len(theirs) else [])
    return parcels


def _band(
    parcels: list[_Parcel], band: int, rows: range, width: int, once_in: str | None
) -> Matrix:
    from scipy.sparse import csr_array

    if not parcels:
        return csr_array((len(rows), width))
    found = ([part[slice(*p.starts[band : band + 2])] for part in p.parts] for p in parcels)
    places, columns, values = map(np.concatenate, zip(*found, strict=True))
    if once_in:
        order = np.lexsort((values, columns, places))
        places, columns, values = places[order], columns[order], values[order]
        again = np.append(False, (np.diff(places) == 0) & (np.diff(columns) == 0))[: len(order)]
        for at in np.flatnonzero(again & np.isfinite(values) & (values != np.roll(values, 1)))[:1]:
            raise InputError(
                f"{once_in} gives both {values[at - 1]:g} and {values[at]:g} for one pair, in row "
                f"{places[at]} of the sorted names: list each pair once"
            )
        places, columns, values = places[~again], columns[~again], values[~again]
    return csr_array((values, (places - rows.start, columns)), (len(rows), width))


def both_ways(graph: Source, comm: Comm) -> Source:
    """Collective. The graph, a square sparse matrix, in which every edge also runs backwards."""
    if graph.rows != graph.width:
        raise InputError(
            f"{graph.name} is not square, so --undirected has no meaning: give a graph"
        )
    spans = spans_of(graph, comm, block_rows(graph.rows, graph.row_bytes))
    batches = [partial(_doubled, graph, span) for span in spans]
    doubled = from_entries(graph.name, (graph.rows, graph.rows), batches, comm)
    graph.rest()
    doubled.describe_like(graph)
    return doubled


def _doubled(graph: Source, span: slice) -> Entries:
    from scipy.sparse import coo_array

    edges = coo_array(read_rows(graph, span.start, span.stop))
    if (edges.data < 0).any():  # It could cancel against its opposite and go unseen.
        raise InputError(f"{graph.name} has a negative weight: a cut needs weights of zero or more")
    return mirrored(edges.row + np.int64(span.start), edges.col, edges.data.astype(float))
