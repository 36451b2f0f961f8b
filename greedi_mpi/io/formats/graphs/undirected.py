"""A graph is a square sparse matrix. This makes its edges run both ways."""

from functools import partial

import numpy as np

from greedi_mpi.arrays import even_cuts
from greedi_mpi.errors import InputError
from greedi_mpi.io.entries import Batch, Entries, from_entries
from greedi_mpi.io.source import Source, block_rows, read_rows
from greedi_mpi.parallel.comm import Comm


def both_ways(graph: Source, comm: Comm) -> Source:
    """Collective. The graph in which every edge also runs backwards."""
    if graph.rows != graph.width:
        raise InputError(
            f"{graph.name} is not square, so --undirected has no meaning: give a graph"
        )
    slices = even_cuts(graph.rows, comm.size)
    first, last = map(int, slices[comm.rank : comm.rank + 2])
    graph.assign(comm, slices)
    height = block_rows(graph.rows, graph.row_bytes)
    batches = [
        Batch(partial(_doubled, graph, start, min(start + height, last)))
        for start in range(first, last, height)
    ]
    doubled = from_entries(graph.name, (graph.rows, graph.rows), batches, comm)
    graph.rest()
    doubled.describe_like(graph)
    return doubled


def _doubled(graph: Source, start: int, stop: int) -> Entries:
    from scipy.sparse import coo_array

    edges = coo_array(read_rows(graph, start, stop))
    if (edges.data < 0).any():  # It could cancel against its opposite and go unseen.
        raise InputError(f"{graph.name} has a negative weight: a cut needs weights of zero or more")
    sources, targets = edges.row + np.int64(start), edges.col
    weights = np.tile(edges.data.astype(float), 2)
    return np.append(sources, targets), np.append(targets, sources), weights
