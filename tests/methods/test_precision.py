"""No wild value, far cluster or row number may cost the search its answer."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import greedi_mpi
from greedi_mpi.methods.exemplar.parameters import Parameters

FLOAT32_MAX, NETCDF_FILL = 3.4e38, 9.97e36
ALL_ROWS_LOSS = 119.45
"""Under the three constraints below, of greedy and swaps on all rows, as in commit 39e8e0f."""


def clusters(count, width, groups, apart=10.0, noise=1.0, seed=0):
    rng = np.random.default_rng(seed)
    centres = apart * rng.normal(size=(groups, width))
    return centres[rng.integers(groups, size=count)] + noise * rng.normal(size=(count, width))


def loss(rows, picks):
    return cdist(rows, rows[picks], "sqeuclidean").min(axis=1).mean()


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "manhattan"])
@pytest.mark.parametrize("width", [3, 12, 32])
@pytest.mark.parametrize(
    ("wild", "dtype"), [(FLOAT32_MAX, "f4"), (NETCDF_FILL, "f4"), (-1e20, "f4"), (1e99, "f8")]
)
def test_scores_beside_a_wild_value(wild, dtype, width, metric):
    x = np.random.default_rng(0).normal(size=(2000, width)).astype(dtype)
    x[5, 0] = wild
    truth = cdist(x, x[:20], metric.replace("manhattan", "cityblock"))
    result = greedi_mpi.evaluate(x, range(20), metric=metric)
    assert result.loss == pytest.approx(truth.min(axis=1).mean(), rel=1e-9)
    assert result.sizes == np.bincount(truth.argmin(axis=1)).tolist()
    covered = greedi_mpi.evaluate(x, range(20), objective="k-center", metric=metric)
    assert covered.radius == pytest.approx(truth.min(axis=1).max(), rel=1e-9)
    unpicked = greedi_mpi.evaluate(x, range(6, 20), metric=metric)
    assert unpicked.loss == pytest.approx(truth[:, 6:].min(axis=1).mean(), rel=1e-9)


@pytest.fixture(scope="module")
def clean():
    rows = clusters(100_000, 16, 50).astype(np.float32)
    return rows, greedi_mpi.select(rows, 49).indices


@pytest.mark.parametrize("wild", [1e9, 1e15, -NETCDF_FILL, FLOAT32_MAX])
def test_a_wild_row_takes_one_pick_and_is_warned_of(clean, wild):
    rows = clean[0].copy()
    rows[77_777, 3] = wild
    result = greedi_mpi.select(rows, 50)
    assert result.loss <= 1.02 * loss(rows, [77_777, *clean[1]])
    (warning,) = result.warnings
    assert "row 77777 has" in warning
    assert "column 3" in warning
    declared = greedi_mpi.evaluate(rows, [0], missing_value=float(warning.rpartition("=")[2]))
    assert declared.warnings == ["skipped 1 of 100,000 rows that have missing values"]


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("method", ["auto", "centralized"])
@pytest.mark.parametrize("width", [4, 40])
def test_a_wild_value_in_a_small_input(width, method, kind):
    rows = clusters(1500, width, 10)
    picks = greedi_mpi.select(rows, 10, method=method).indices
    rows[700, 1] = 1e60
    result = greedi_mpi.select(kind(rows), 11, method=method)
    assert result.loss <= 1.1 * loss(rows, [700, *picks])


def test_ordinary_values_bring_no_warning(clean):
    assert not greedi_mpi.evaluate(clean[0] * np.geomspace(1e-6, 1e6, 16), [0]).warnings


@pytest.mark.parametrize(("count", "width"), [(3000, 32), (6000, 5), (6000, 32)])
def test_tight_clusters_far_apart(count, width):
    rows = clusters(count, width, 8, apart=1e6, noise=1e-3)
    table, least = cdist(rows, rows, "sqeuclidean"), np.inf
    for _ in range(20):
        least = np.minimum(least, table[np.minimum(table, least).sum(axis=1).argmin()])
    assert greedi_mpi.select(rows, 20).loss <= least.mean()


@pytest.mark.parametrize("apart", [20_000, 20_001, 2**15])
def test_lone_rows_are_found_whatever_their_numbers(apart):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(450_000, 16)).astype(np.float32)
    rows[:, 0] += np.where(rng.random(len(rows)) < 0.5, 1e4, -1e4)
    lone = 7 + apart * np.arange(10)
    rows[lone, 0] = np.linspace(-5e3, 5e3, 10)
    assert {*lone} <= {*greedi_mpi.select(rows, 60).indices}


def test_a_small_input_gets_the_same_loss_from_any_seed():
    rows = clusters(6000, 12, 40, apart=4)
    losses = [greedi_mpi.select(rows, 12, seed=seed).loss for seed in range(4)]
    assert max(losses) <= 1.005 * min(losses)
    assert max(losses) < greedi_mpi.select(rows, 12, method="centralized").loss


def test_breathing_mends_poor_seeds_among_unequal_lumps(monkeypatch):
    rng = np.random.default_rng(1)
    centres, shares = 3 * rng.normal(size=(100, 16)), rng.dirichlet(np.full(100, 0.3))
    rows = centres[rng.choice(100, 100_000, p=shares)] + rng.normal(size=(100_000, 16))

    def mean_loss():
        return np.mean([greedi_mpi.select(rows, 60, seed=seed).loss for seed in range(3)])

    breathing = mean_loss()
    monkeypatch.setattr(Parameters, "breaths", 0)
    assert breathing < 0.992 * mean_loss()


def test_a_small_input_under_three_constraints():
    rows, rng = clusters(6000, 12, 40, apart=4), np.random.default_rng(1)
    rules = {"groups": rng.integers(4, size=6000), "per_group": 3, "min_distance": 16}
    rules |= {"costs": rng.uniform(1, 3, 6000), "budget": 16}
    assert greedi_mpi.select(rows, 12, **rules).loss <= ALL_ROWS_LOSS


def test_a_few_copies_stand_for_a_crowd_of_equal_rows():
    rows = clusters(60_000, 8, 30)
    others = rows[::10].copy()
    rows[np.arange(len(rows)) % 10 > 0] = 0
    rows[np.arange(len(rows)) % 10 > 6] = 3
    result = greedi_mpi.select(rows, 32)
    crowds = np.array([[0.0] * 8, [3.0] * 8])
    assert sorted(np.count_nonzero(cdist(crowds, rows[result.indices]) == 0, axis=1)) == [1, 1]
    assert result.loss <= 1.02 * greedi_mpi.select(others, 30).loss / 10
