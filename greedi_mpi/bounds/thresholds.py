"""Proofs that no picks can meet one fixed distance. False only means that none was found."""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.optimizers.near_pairs import Graph

_VISITS, _MOST_STEPS = 4e7, 400
"""Pairs that the search for weights may visit, and its steps."""


def needs_more(graph: Graph, candidates: int, points: int, k: int) -> bool:
    """Whether k candidates cannot cover the points that the initial rows leave.

    The proof is a weight for each point, of which the k best candidates together cover less than
    all: the dual of the linear program for set cover. Multiplicative updates look for it.
    """
    from scipy.sparse import csr_array

    weights, new = np.ones(points), graph.first < candidates
    weights[graph.second[~new]] = 0
    left = np.flatnonzero(weights)
    if not len(left):
        return False
    entries = np.ones(new.sum()), (graph.second[new], graph.first[new])
    covers = csr_array(entries, shape=(points, candidates))[left]
    degrees = np.diff(covers.indptr)
    if not degrees.all():
        return True
    covered = covers.T.tocsr()
    weights, shares = 1 / degrees, np.full(candidates, k / candidates)
    for _ in range(int(min(_MOST_STEPS, _VISITS / covers.nnz))):
        weights /= weights.sum()
        loads = covered @ weights
        if np.sort(loads)[-k:].sum() < 1 - 1e-9:
            return True
        # Each side answers the other's next move, and not its last, which damps their circling.
        ahead = weights / np.sqrt(covers @ shares)
        shares = _scaled(shares * np.sqrt(covered @ ahead), k)
        served = covers @ _scaled(shares * np.sqrt(loads), k)
        if served.min() >= 1:  # Shares of rows cover all, so no weights can prove anything.
            return False
        weights = _scaled(weights / np.sqrt(served), 1)
    return False


def _scaled(values: Array, total: float) -> Array:
    """None is let fall to 0, from where no factor could raise it."""
    values = np.maximum(values, 1e-6 * values.max())
    scaled: Array = values * (total / values.sum())
    return scaled


def fits_in_cliques(near: Array, left: Array, most: int) -> bool:
    """Whether the rows `left` fall into `most` groups, in each of which all are `near` each other.

    Then two of any `most` + 1 are near. Rows with few neighbours start the groups.
    """
    order = np.flatnonzero(left)
    order = order[np.argsort(near.sum(axis=1)[order], kind="stable")]
    for _ in range(most):
        group, taken = order, np.zeros(len(near), bool)
        while len(group):
            taken[group[0]] = True
            group = group[1:][near[group[0]][group[1:]]]
        order = order[~taken[order]]
    return not len(order)
