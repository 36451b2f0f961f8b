"""The total weight of the edges from the picks to the rest. A row holds one node's out-edges."""

import numpy as np

from greedi_mpi.arrays import Array, among, as_csr
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.objectives.cut import Cut
from greedi_mpi.objectives.base import Objective, OracleKind, Purpose
from greedi_mpi.rows import Rows, Scan


class GraphCut(Objective):
    name = "cut"
    reads = "graph"
    oracle_kind = OracleKind.ENTRIES
    monotone = False
    stops_alone = True

    def __init__(self, undirected: bool = False) -> None:
        """Edges are doubled as they are read, so nothing is left to do for `undirected` here."""

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        if data.rows != data.width:
            raise InputError(
                f"the graph has {data.rows:,} rows and {data.width:,} columns: give a square "
                "matrix, or a file of `source target [weight]` lines"
            )
        data.reduce(_check_weights, max)

    def why_short(self) -> str:
        return "the optimizer found no larger cut with more"

    def oracle(self, candidates: Rows) -> Cut:
        return _oracle(candidates, links_outside=True)

    def local_oracle(self, candidates: Rows, own: Rows) -> Cut:
        return _oracle(candidates, links_outside=False)


def _edges(rows: Rows) -> tuple[Array, Array, Array]:
    """Each edge's source as a position, its target as a node, and its weight. No loops."""
    matrix = as_csr(rows.raw)
    sources = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr))
    proper = rows.ids[sources] != matrix.indices
    return sources[proper], matrix.indices[proper], matrix.data[proper].astype(float)


def _check_weights(rows: Rows) -> bool:
    sources, targets, weights = _edges(rows)
    for at in np.flatnonzero(weights < 0)[:1]:
        raise InputError(
            f"the edge from node {rows.ids[sources[at]]} to {targets[at]} has the negative weight "
            f"{weights[at]:g}: a cut needs weights of zero or more"
        )
    return True


def _oracle(rows: Rows, links_outside: bool) -> Cut:
    from scipy.sparse import csr_array

    sources, targets, weights = _edges(rows)
    order = np.argsort(rows.ids)
    inside = among(targets, rows.ids[order])
    places = order[np.searchsorted(rows.ids[order], targets[inside])]
    links = csr_array((weights[inside], (sources[inside], places)), shape=(len(rows),) * 2)
    ties = (links + links.T).tocsr()
    outward = np.bincount(sources, weights * (inside | links_outside), len(rows)).astype(float)
    return Cut(ties.indptr, ties.indices, ties.data, outward)
