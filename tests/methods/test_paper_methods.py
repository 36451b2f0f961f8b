"""Each method does what the paper defines, and `auto` keeps up with greedy."""

import numpy as np
import pytest
from support.checks import assert_distinct, assert_scored
from support.datasets import blobs
from support.launch import greedi_json
from support.objectives import BASELINES, METHODS
from support.reference import Exemplar

import greedi_mpi


def contiguous(rows, **options):
    return greedi_mpi.select(rows, partitioner="contiguous", **options)


@pytest.mark.parametrize("k", [1, 7])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_picks_k_rows_and_scores_them_on_all(rows, method, k):
    result = greedi_mpi.select(rows, k=k, method=method)
    assert result.method == method
    assert_distinct(result.indices, k, len(rows))
    assert_scored(result, Exemplar(rows))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("distinct", [1, 3])
def test_fewer_distinct_rows_than_k_still_give_k_picks(rows, method, distinct):
    repeated = np.tile(rows[:distinct], (60 // distinct, 1))
    result = greedi_mpi.select(repeated, k=6, method=method)
    assert_distinct(result.indices, 6, 60)
    assert_scored(result, Exemplar(repeated))
    if method in ("auto", "centralized"):
        assert len({index % distinct for index in result.indices}) == distinct


@pytest.mark.parametrize("method", METHODS)
def test_k_above_the_row_count_gives_all_rows_and_a_warning(rows, method, caplog):
    result = greedi_mpi.select(rows[:9], k=20, method=method)
    assert sorted(result.indices) == list(range(9))
    warnings = [warning for warning in result.warnings if "20" in warning]
    logged = [record.getMessage() for record in caplog.records if "greedi_mpi" in record.name]
    assert warnings
    assert set(warnings) <= set(logged)


@pytest.mark.parametrize("method", ["greedi", *BASELINES])
def test_the_seed_alone_decides_the_random_choices(rows, method):
    def picks(**seed):
        return greedi_mpi.select(rows, k=8, method=method, **seed).indices

    assert picks() == picks(seed=0) != picks(seed=1)


def test_ties_go_to_the_lowest_row():
    corners = np.tile([[1.0, 0], [0, 1], [-1, 0], [0, -1]], (4, 1))
    result = greedi_mpi.select(corners, k=6, method="centralized", phantom="origin")
    assert result.indices == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("phantom", ["far", "origin"])
@pytest.mark.parametrize(("partitions", "alpha"), [(1, 1), (3, 1), (4, 0.5), (5, 0.3), (2, 2)])
class TestTwoRounds:
    @pytest.fixture
    def options(self, phantom, partitions, alpha):
        return {"method": "greedi", "phantom": phantom, "partitions": partitions, "alpha": alpha}

    def test_global_evaluation_is_algorithm_2(self, rows, options, phantom, partitions, alpha):
        result = contiguous(rows, k=6, evaluation="global", **options)
        expected = Exemplar(rows, phantom=phantom).two_rounds(6, partitions, alpha)
        assert sorted(result.indices) == sorted(expected)

    def test_local_evaluation_is_the_default(self, rows, options, phantom, partitions, alpha):
        result = contiguous(rows, k=6, **options)
        kappa = int(np.ceil(alpha * 6))
        firsts = Exemplar(rows, phantom=phantom).first_round(kappa, partitions, "local")
        assert_distinct(result.indices, 6, len(rows))
        assert set(result.indices) <= set(np.concatenate(firsts))
        assert result.indices == contiguous(rows, k=6, evaluation="local", **options).indices


def test_the_best_partition_wins_when_the_merged_set_is_worse():
    # Merging starts from the middle row, which the first partition lacks and is better without.
    line = np.array([[-1.0], [-1], [1], [1], [0], [-1], [1], [0.01]])
    result = contiguous(line, k=2, method="greedi", partitions=2, evaluation="global")
    assert sorted(line[result.indices, 0]) == [-1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 4])
def test_each_ranks_slice_is_its_partition_in_the_plain_form(rows, rows_file, ranks):
    plain = ["--method", "greedi", "--partitions", "ranks", "--partitioner", "contiguous"]
    result = greedi_json(
        "select", rows_file, "-k", 6, *plain, "--evaluation", "global", ranks=ranks
    )
    assert sorted(result.indices) == sorted(Exemplar(rows).two_rounds(6, ranks))


@pytest.mark.parametrize("evaluation", ["local", "global"])
def test_greedy_merge_joins_k_over_m_picks_of_each_partition(rows, evaluation):
    result = contiguous(rows, k=6, method="greedy-merge", partitions=3, evaluation=evaluation)
    firsts = Exemplar(rows).first_round(2, 3, evaluation)
    assert sorted(result.indices) == sorted(np.concatenate(firsts))


def test_greedy_max_keeps_the_best_partitions_picks(rows):
    reference = Exemplar(rows)
    result = contiguous(rows, k=6, method="greedy-max", partitions=3, evaluation="global")
    assert result.indices == max(reference.first_round(6, 3, "global"), key=reference.value)


def test_a_greedy_second_round_beats_a_random_one(rows):
    def mean_loss(method):
        return np.mean([greedi_mpi.select(rows, k=8, method=method, seed=s).loss for s in range(4)])

    assert mean_loss("random-greedy") < 0.9 * mean_loss("random-random")


@pytest.mark.parametrize("partitioner", ["random", "contiguous", "locality"])
@pytest.mark.parametrize("partitions", [7, 100])
def test_partitions_may_be_uneven_or_smaller_than_k(rows, partitioner, partitions):
    options = {"partitioner": partitioner, "partitions": partitions, "evaluation": "global"}
    result = greedi_mpi.select(rows, k=8, method="greedi", **options)
    reference = Exemplar(rows)
    assert_distinct(result.indices, 8, len(rows))
    assert result.loss <= 1.2 * reference.loss(reference.greedy(8))


@pytest.mark.parametrize("by_class", [False, True], ids=["shuffled", "sorted-by-class"])
def test_auto_keeps_up_with_greedy_over_several_partitions(by_class):
    rows = blobs(6000, 16, by_class=by_class)
    result = greedi_mpi.select(rows, k=20)
    assert_distinct(result.indices, 20, len(rows))
    assert_scored(result, Exemplar(rows))
    assert result.loss <= 1.01 * greedi_mpi.select(rows, k=20, method="centralized").loss
