"""What absent and slightly negative entries of a precomputed table mean."""

import numpy as np
import pytest
from scipy import io, sparse
from support.checks import assert_scored
from support.reference import Exemplar, pairwise

import greedi_mpi


def neighbour_graph(count=60):
    """Its first two points are equal, so it stores a zero."""
    points = np.random.default_rng(0).random((count, 2))
    points[1] = points[0]
    table = pairwise(points, points, "euclidean")
    table[table > 0.3] = np.inf
    where = np.nonzero(np.isfinite(table) & ~np.eye(count, dtype=bool))
    return sparse.coo_array((table[where], where), table.shape), table


def saved(graph, path):
    (sparse.save_npz if path.suffix == ".npz" else io.mmwrite)(path, graph)
    return path


@pytest.mark.parametrize("name", [None, "graph.npz", "graph.mtx"])
def test_an_absent_entry_cannot_serve_but_a_stored_zero_can(name, tmp_path):
    graph, table = neighbour_graph()
    given, reference = (
        saved(graph, tmp_path / name) if name else graph,
        Exemplar(table, "precomputed"),
    )
    result = greedi_mpi.select(given, 9, metric="precomputed", method="centralized")
    assert result.indices == reference.greedy(9)
    assert result.value == pytest.approx(reference.value(result.indices))
    alone = greedi_mpi.evaluate(given, [0], metric="precomputed")
    assert alone.value == pytest.approx(reference.value([0]))
    lost = np.flatnonzero(np.isinf(table[0]))
    assert f"{len(lost)} of 60 points, the first being column {lost[0]}" in alone.warnings[0]


def test_rounding_below_zero_is_zero_and_more_is_refused():
    table = np.minimum(neighbour_graph()[1], 1)
    result = greedi_mpi.select(table - 2e-7 * np.eye(60), 5, metric="precomputed")
    assert_scored(result, Exemplar(table, "precomputed"))
    table[7, 3] = -0.01
    with pytest.raises(greedi_mpi.InputError, match=r"row 7 has the negative entry -0\.01"):
        greedi_mpi.select(table, 5, metric="precomputed")
