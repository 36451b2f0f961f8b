"""Sparse vectors give what the same dense ones give, without ever being dense all at once."""

import numpy as np
import pytest
from scipy import sparse
from support.checks import assert_distinct, assert_scored
from support.reference import Exemplar

import greedi_mpi


def scattered(rows, width, entries, seed=0):
    rng = np.random.default_rng(seed)
    places = (
        np.repeat(np.arange(rows), entries),
        (width * rng.random(rows * entries) ** 4).astype(int),
    )
    return sparse.csr_array((rng.random(rows * entries), places), (rows, width))


@pytest.mark.parametrize("steps", [[], ["unit-rows"], ["center-rows"], ["standardize"]], ids=str)
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cosine", "manhattan"])
def test_greedy_picks_and_scores_as_on_dense_rows(metric, steps):
    matrix = scattered(300, 70, 9)
    result = greedi_mpi.select(matrix, 6, metric=metric, preprocess=steps, method="centralized")
    reference = Exemplar(matrix.toarray(), metric, preprocess=steps)
    assert result.indices == reference.greedy(6)
    assert_scored(result, reference)


@pytest.mark.slow
@pytest.mark.parametrize("k", [10, 150])
def test_rows_too_wide_to_be_dense(k):
    matrix = scattered(6000, 2_000_000, 20)
    result = greedi_mpi.select(matrix, k, phantom="origin", preprocess="unit-rows")
    assert_distinct(result.indices, k, 6000)
    unit = sparse.diags_array(matrix.power(2).sum(axis=1) ** -0.5) @ matrix
    nearest = (unit @ unit[result.indices].T).toarray().max(axis=1)
    assert result.value == pytest.approx(np.maximum(2 * nearest - 1, 0).mean(), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cosine"])
@pytest.mark.parametrize(("count", "method"), [(200, "centralized"), (6000, "auto")])
def test_columns_far_from_the_origin_cost_no_digits(metric, count, method):
    rows = 10 * scattered(count, 70, 9).toarray()
    rows[:, [3, 50]] += (1.7e9, -4e7) if metric != "cosine" else (2e4, 0)
    result = greedi_mpi.select(sparse.csr_array(rows), 6, metric=metric, method=method)
    reference = Exemplar(rows, metric)
    assert_scored(result, reference)
    assert result.loss <= reference.loss(Exemplar(rows[:200], metric).greedy(6)) * (1 + 1e-9)
