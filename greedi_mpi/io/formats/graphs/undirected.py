"""A graph is a square sparse matrix. This makes its edges run both ways."""

from functools import partial

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.entries import Entries, from_entries, mirrored, spans_of
from greedi_mpi.io.source import Source, block_rows, read_rows
from greedi_mpi.parallel.comm import Comm


def both_ways(graph: Source, comm: Comm) -> Source:
    """Collective. The graph in which every edge also runs backwards."""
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
