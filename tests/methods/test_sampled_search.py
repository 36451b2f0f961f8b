"""`auto` searches for exemplars on a sample, which must not lose the rows that matter."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from support.checks import assert_distinct, assert_scored
from support.datasets import blobs, write_npy
from support.launch import greedi_json
from support.reference import Exemplar
from support.released_calls import DATA

import greedi_mpi
from bench import awkward

ROWS = 200_000
FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"


def loss(rows, picks, weights=None):
    return np.average(cdist(rows, rows[picks], "sqeuclidean").min(axis=1), weights=weights)


def flat(count, width, seed=0):
    """Wide rows that lie near a few directions."""
    rng = np.random.default_rng(seed)
    rows = blobs(count, 10, seed) @ rng.normal(size=(10, width))
    return (rows + rng.normal(size=rows.shape)).astype(np.float32)


@pytest.mark.parametrize("kind", awkward.KINDS)
def test_it_keeps_up_with_k_means_on_all_rows(kind):
    rows, weights = awkward.KINDS[kind](np.random.default_rng(1), ROWS)
    result = greedi_mpi.select(rows, 20, weights=weights)
    centres = KMeans(20, max_iter=15, random_state=0).fit(rows, sample_weight=weights)
    nearest = cdist(centres.cluster_centers_, rows).argmin(axis=1)
    assert result.loss == pytest.approx(loss(rows, result.indices, weights), rel=1e-9)
    assert result.loss <= 1.005 * loss(rows, nearest, weights)


@pytest.mark.parametrize("width", [3, 120])
def test_far_rows_are_picked(width):
    rows, far = flat(ROWS, width), [17, 99_999, 150_001]
    rows[far] += 1e4 * np.random.default_rng(1).normal(size=(3, width)).astype(np.float32)
    assert set(far) <= set(greedi_mpi.select(rows, 12).indices)


def test_rows_between_two_far_groups_are_picked():
    rows, _ = awkward.rows_between(np.random.default_rng(0), ROWS)
    assert (rows[greedi_mpi.select(rows, 8).indices, 0] == 0).any()


def test_a_sample_counts_rows_by_what_they_stand_for():
    """Far rows are drawn far more often. Counted as often, they would take many more picks."""
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(ROWS, 2))
    rows[:2000] += 300
    picks = np.array(greedi_mpi.select(rows, 44).indices)
    assert 3 <= np.sum(picks < 2000) <= 6  # √0.01 as many as the rest take


@pytest.mark.slow
def test_the_few_rows_that_may_be_picked_are_all_considered():
    rows, allowed = blobs(ROWS, 4), np.arange(0, ROWS, 997)
    excluded, initial = np.setdiff1d(np.arange(ROWS), allowed), [5, 6]
    result = greedi_mpi.select(rows, 6, exclude=excluded, initial=initial)
    reference = Exemplar(rows)
    assert set(result.indices) <= set(allowed)
    assert_scored(result, reference, initial)
    assert result.loss <= reference.loss([*initial, *reference.greedy(6, allowed, initial=initial)])


def test_a_budget_finds_the_few_cheap_rows():
    rows, costs = blobs(ROWS, 4), np.ones(ROWS)
    costs[::10_000] = 0.05
    result = greedi_mpi.select(rows, costs=costs, budget=1)
    assert sorted(result.indices) == list(range(0, ROWS, 10_000))


def test_sparse_rows_do_as_well_as_dense_ones():
    rows = np.maximum(blobs(90_000, 30) - 4, 0)
    dense, thin = (greedi_mpi.select(each, 15) for each in (rows, sparse.csr_array(rows)))
    assert thin.loss == pytest.approx(loss(rows, thin.indices))
    assert thin.loss <= 1.01 * dense.loss


@pytest.mark.slow
@pytest.mark.parametrize(
    ("width", "k", "metric"),
    [
        *((3, 16, "sqeuclidean"), (100, 30, "sqeuclidean"), (100, 400, "sqeuclidean")),
        *((100, 16, "cosine"), (20, 30, "manhattan"), (20, 30, "euclidean")),
    ],
)
def test_ranks_threads_and_memory_change_nothing(tmp_path, width, k, metric):
    arguments = [
        "select",
        write_npy(tmp_path / "rows.npy", flat(ROWS, width)),
        "-k",
        k,
        "--metric",
        metric,
    ]
    alone = greedi_json(*arguments)
    least = greedi_json(*arguments, "--dry-run", ranks=3).plan["least_memory"]
    tight = greedi_json(*arguments, "--memory", least + 2**23, ranks=3)
    assert "lloyd" in alone.seconds
    assert (tight.indices, tight.gains) == (alone.indices, alone.gains)


def test_the_rows_of_a_released_checkpoint_join_the_candidates(tmp_path):
    folder = shutil.copytree(FIXTURES / "auto-checkpoint", tmp_path / "saved")
    result = greedi_mpi.select(DATA["long"], 7, checkpoint=folder)
    assert_distinct(result.indices, 7, 7000)
    assert result.settings["resumed"] > 7
    assert any("may differ" in warning for warning in result.warnings)
    assert greedi_mpi.select(DATA["long"], 7, checkpoint=folder).indices == result.indices


def test_whole_blocks_may_be_skipped():
    rows = flat(70_000, 100)
    rows[:30_000, 3] = np.nan
    result = greedi_mpi.select(rows, 10)
    assert result.loss == pytest.approx(loss(rows[30_000:], np.array(result.indices) - 30_000))


def test_a_few_weighted_rows_among_many_without_weight():
    weights = np.arange(70_000) % 20_000 == 7
    result = greedi_mpi.select(flat(70_000, 100), 10, weights=weights)
    assert_distinct(result.indices, 10, 70_000)
    assert result.loss == 0


def test_its_settings_repeat_the_run():
    rows = blobs(20_000, 12)
    result = greedi_mpi.select(rows, 30)
    named = {name: result.settings[name] for name in ("partitions", "partitioner", "optimizer")}
    assert greedi_mpi.select(rows, 30, **named).indices == result.indices


@pytest.mark.parametrize(
    "option",
    [{"partitions": 6}, {"partitioner": "random"}, {"alpha": 0.5}, {"optimizer": "greedy"}],
)
def test_the_papers_options_bring_local_greedy(option):
    rows = blobs(20_000, 12)
    result = greedi_mpi.select(rows, 30, **option)
    assert result.settings["partitions"] > 1
    assert result.loss <= 1.01 * greedi_mpi.select(rows, 30).loss


def test_constraints_that_cannot_bind_change_nothing():
    rows, costs = blobs(20_000, 12), np.linspace(1, 3, 20_000)
    loose = {"costs": costs, "budget": 90, "groups": costs > 2, "per_group": 30}
    assert greedi_mpi.select(rows, 30, **loose).indices == greedi_mpi.select(rows, 30).indices
    assert sum(costs[greedi_mpi.select(rows, 30, costs=costs, budget=45).indices]) <= 45


def test_copies_of_one_row_take_one_pick():
    rows = blobs(40_000, 8) * (np.arange(40_000) % 10 == 0)[:, None]
    assert len(np.unique(rows[greedi_mpi.select(rows, 600).indices], axis=0)) == 600


@pytest.mark.parametrize("seed", range(3))
def test_lumps_that_must_share_a_pick_are_the_nearest_two(seed):
    rng = np.random.default_rng(0)
    centres = 10 * rng.normal(size=(50, 16))
    labels = np.arange(100_000) % 50
    rows = centres[labels] + rng.normal(size=(100_000, 16))
    gaps = cdist(centres, centres) + np.diag(np.full(50, np.inf))
    (bare,) = {*range(50)} - {*labels[greedi_mpi.select(rows, 49, seed=seed).indices]}
    assert gaps[bare].min() <= 1.02 * gaps.min()


def test_among_very_far_rows_each_further_pick_gains_less():
    """With lists, the first round once gave all picks to far rows, and none to the bulk."""
    rows = np.random.default_rng(0).standard_t(1.5, (180_000, 8))
    losses = [greedi_mpi.select(rows, k).loss for k in range(23, 27)]
    assert np.all(np.diff(losses, 2) > -0.005 * losses[0])
    assert losses[1] < (2 * losses[0] + losses[3]) / 3 * 1.003
