"""What a result reports is what the definitions give in float64."""

import numpy as np
import pytest
from scipy import sparse
from support.checks import assert_distinct, assert_scored
from support.datasets import blobs
from support.reference import Exemplar

import greedi_mpi
from greedi_mpi.objectives.exemplar import scorer

LOSSES = [
    ("sqeuclidean", "far"),
    ("sqeuclidean", "origin"),
    ("euclidean", "far"),
    ("euclidean", "origin"),
    ("manhattan", "far"),
    ("manhattan", "origin"),
    ("cosine", "far"),
]
STEPS = [
    "center-rows",
    "center-columns",
    "standardize",
    "unit-rows",
    "center-rows,unit-rows",
    "unit-rows,center-rows",
    "unit-rows,standardize",
    "standardize,unit-rows,center-columns",
]


def uneven_weights(count):
    weights = np.random.default_rng(1).exponential(size=count)
    weights[::7] = 0
    return weights


@pytest.mark.parametrize("columns", [3, 200])
@pytest.mark.parametrize("weighted", [False, True], ids=["plain", "weighted"])
@pytest.mark.parametrize(("metric", "phantom"), LOSSES)
class TestEveryLoss:
    @pytest.fixture
    def problem(self, metric, phantom, weighted, columns):
        options = {"metric": metric, "phantom": phantom}
        if weighted:
            options["weights"] = uneven_weights(300)
        rows = blobs(300, columns)
        return rows, options, Exemplar(rows, **options)

    @pytest.mark.slow
    def test_select_scores_its_picks_and_keeps_up_with_greedy(self, problem):
        rows, options, reference = problem
        result = greedi_mpi.select(rows, k=8, **options)
        assert_distinct(result.indices, 8, 300)
        assert_scored(result, reference)
        assert list(result.sizes) == reference.sizes(result.indices).tolist()
        assert result.loss <= 1.02 * reference.loss(reference.greedy(8))

    def test_evaluate_scores_any_picks_in_their_order(self, problem):
        rows, options, reference = problem
        picks = [299, 0, 150, 7, 42]
        result = greedi_mpi.evaluate(rows, picks, **options)
        assert result.indices == picks
        assert_scored(result, reference)
        assert list(result.sizes) == reference.sizes(picks).tolist()

    def test_centralized_takes_a_greatest_gain_at_each_step(self, problem):
        rows, options, reference = problem
        picks = greedi_mpi.select(rows, k=6, method="centralized", **options).indices
        assert_distinct(picks, 6, 300)
        for step in range(6):
            before = picks[:step]
            best = reference.loss(before + reference.greedy(1, initial=before))
            assert reference.loss(picks[: step + 1]) == pytest.approx(best, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("columns", [3, 200])
@pytest.mark.parametrize("phantom", ["far", "origin"])
@pytest.mark.parametrize("steps", STEPS)
def test_preprocessing_runs_in_order_on_a_copy(steps, phantom, columns):
    rows = blobs(300, columns)
    options = {"preprocess": steps.split(","), "phantom": phantom}
    result = greedi_mpi.select(rows, k=6, **options)
    np.testing.assert_array_equal(rows, blobs(300, columns))
    assert_scored(result, Exemplar(rows, **options))


class TestPrecomputed:
    @pytest.mark.parametrize("shape", [(60, 60), (40, 90), (90, 40)], ids=str)
    @pytest.mark.parametrize("weighted", [False, True], ids=["plain", "weighted"])
    @pytest.mark.parametrize("method", ["auto", "greedi", "centralized"])
    def test_rows_are_candidates_and_columns_are_served(self, shape, weighted, method):
        matrix = np.random.default_rng(2).uniform(1, 9, shape)
        options = {"metric": "precomputed"}
        if weighted:
            options["weights"] = uneven_weights(shape[1])
        reference = Exemplar(matrix, **options)
        result = greedi_mpi.select(matrix, k=5, method=method, **options)
        assert_distinct(result.indices, 5, shape[0])
        assert_scored(result, reference)
        assert list(result.sizes) == reference.sizes(result.indices).tolist()
        if method == "centralized":
            assert result.indices == reference.greedy(5)

    @pytest.fixture
    def islands(self):
        """Three groups of ten candidates, each able to serve only its own fifteen columns."""
        same = np.arange(30)[:, None] // 10 == np.arange(45) // 15
        return np.where(same, np.random.default_rng(3).uniform(1, 2, same.shape), np.inf)

    def test_infinity_means_cannot_serve_and_is_not_missing(self, islands):
        result = greedi_mpi.select(islands, k=3, metric="precomputed")
        assert sorted(index // 10 for index in result.indices) == [0, 1, 2]
        assert result.skipped == 0
        assert_scored(result, Exemplar(islands, "precomputed"))

    def test_unserved_columns_add_no_value(self, islands):
        result = greedi_mpi.evaluate(islands, [4], metric="precomputed")
        assert result.value == pytest.approx(Exemplar(islands, "precomputed").value([4]))


class TestInitialAndExclude:
    @pytest.mark.parametrize("method", ["auto", "greedi", "centralized", "random-random"])
    def test_initial_rows_count_in_the_value_but_not_in_k(self, rows, method):
        reference = Exemplar(rows)
        initial = reference.greedy(3)
        result = greedi_mpi.select(rows, k=4, initial=initial, method=method)
        assert_distinct(result.indices, 4, len(rows))
        assert not set(result.indices) & set(initial)
        assert_scored(result, reference, initial)
        if method == "centralized":
            assert result.indices == reference.greedy(4, initial=initial)

    @pytest.mark.parametrize("method", ["auto", "greedi", "centralized", "random-random"])
    def test_excluded_rows_are_served_but_never_picked(self, rows, method):
        reference = Exemplar(rows)
        result = greedi_mpi.select(rows, k=5, exclude=list(range(500)), method=method)
        assert_distinct(result.indices, 5, len(rows))
        assert min(result.indices) >= 500
        assert_scored(result, reference)
        if method == "centralized":
            assert result.indices == reference.greedy(5, range(500, 600))

    def test_k_beyond_the_allowed_rows_takes_them_all(self, rows):
        result = greedi_mpi.select(rows[:10], k=8, initial=[0, 1], exclude=[2, 3, 4])
        assert sorted(result.indices) == [5, 6, 7, 8, 9]


@pytest.mark.slow
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize(("metric", "phantom"), LOSSES)
def test_a_partition_too_large_for_its_table_still_gets_greedys_picks(
    monkeypatch, metric, phantom, form
):
    monkeypatch.setattr(scorer, "STORED_PAIRS", 0)
    rows = blobs(1500, 20)
    rows[:40:8] *= 1000  # Their gains dwarf the others, and must leave no rounding behind.
    options = {"metric": metric, "phantom": phantom, "weights": uneven_weights(1500)}
    picks = greedi_mpi.select(form(rows), k=25, method="greedi", partitions=1, **options).indices
    reference = Exemplar(rows, **options)
    assert reference.loss(picks) == pytest.approx(reference.loss(reference.greedy(25)), rel=1e-5)
