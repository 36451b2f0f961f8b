"""k-center and max-min: the exact order and the scores, against plain float64."""

import h5py
import numpy as np
import pytest
from scipy import sparse
from support.datasets import blobs, fingerprints, places
from support.launch import greedi_json
from support.reference import farthest_first, pairwise

import greedi_mpi
from greedi_mpi.methods.centers import farthest_first as step
from greedi_mpi.methods.centers import frontier

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(0.3, (700, 40)) * RNG.integers(1, 64, (700, 40)) / 16
GRID = RNG.integers(7, size=(700, 3)).astype(float)  # Full of ties, and of equal rows.
CASES = {
    "narrow": (blobs(700, 3), "euclidean"),
    "plane": (blobs(700, 2).astype(np.float32), "sqeuclidean"),
    "grid": (GRID, "euclidean"),
    "city": (GRID[:, [0, 1, 2, 0, 1]], "manhattan"),
    "wide": (blobs(700, 45) + 1e6, "euclidean"),
    "wide city": (blobs(700, 45), "manhattan"),
    "angles": (blobs(700, 4), "cosine"),
    "globe": (places(700), "haversine"),
    "bits": (fingerprints(700, 200), "tanimoto"),
    "codes": (fingerprints(700, 200), "hamming"),
    "counts": (COUNTS, "tanimoto"),
    "sparse": (sparse.csr_array(COUNTS), "euclidean"),
    "sparse counts": (sparse.csr_array(COUNTS), "tanimoto"),
    "given": (RNG.random((700, 700)) * (1 - np.eye(700)), "precomputed"),
}


def table_of(name):
    data, metric = CASES[name]
    dense = np.asarray(data.toarray() if sparse.issparse(data) else data, float)
    return dense if metric == "precomputed" else pairwise(dense, dense, metric)


def select(name, k, **options):
    data, metric = CASES[name]
    options = {"objective": "k-center", "method": "centralized"} | options
    return greedi_mpi.select(data, k, metric=metric, **options)


@pytest.fixture
def small_batches(monkeypatch):
    """Many rounds and pages, with what is known of the rows kept in a file."""
    for name in ("_LISTED", "_LEAST_BOXED", "_MOST_BOXED"):
        monkeypatch.setattr(step, name, 24)
    monkeypatch.setattr(step, "_PAGE_BYTES", 1)
    monkeypatch.setattr(frontier, "HELD_BYTES", 0)


@pytest.mark.parametrize("name", CASES)
def test_the_order_and_its_scores(name, small_batches):
    table, result = table_of(name), select(name, 60)
    assert result.indices == farthest_first(table, 60)
    assert 1 < result.settings["rounds"] < 60 or name in ("grid", "city", "codes")
    radii = np.minimum.accumulate(table[result.indices]).max(axis=1)
    assert result.radius == -result.value == pytest.approx(radii[-1], rel=1e-8)
    assert np.cumsum(result.gains) == pytest.approx(-radii, rel=1e-8)
    assert result.sizes == np.bincount(table[result.indices].argmin(axis=0)).tolist()


@pytest.mark.parametrize("name", CASES)
def test_initial_and_excluded_rows(name):
    table, initial, excluded = table_of(name), [3, 4, 500], list(range(5, 700, 3))
    excluded.remove(500)
    result = select(name, 20, objective="max-min", initial=initial, exclude=excluded)
    picks = result.indices
    assert picks == farthest_first(table, 20, initial, excluded)
    gaps = np.minimum(table, table.T) + np.diag(np.full(700, np.inf))
    assert result.separation == result.value == pytest.approx(gaps[picks][:, picks + initial].min())


def test_every_row_can_be_picked_once_and_skipped_rows_never(small_batches):
    data = GRID[:90].copy()
    data[[0, 50]] = np.nan
    result = greedi_mpi.select(data, 90, objective="k-center", method="centralized")
    table = np.nan_to_num(pairwise(data, data, "euclidean"))
    assert result.indices == farthest_first(table, 88, excluded=[0, 50])
    assert result.radius == 0


@pytest.mark.parametrize("name", ["narrow", "wide"])
def test_the_farthest_row_that_fits_is_taken(name, small_batches):
    table, groups = table_of(name), np.minimum(np.arange(700) % 40, 3)
    result, picks = select(name, 30, groups=groups, per_group=5), []
    for _ in range(20):
        full = np.flatnonzero(np.bincount(groups[picks], minlength=4)[groups] == 5)
        picks += farthest_first(table, 1, picks, full)
    assert result.indices == picks


@pytest.mark.parametrize("name", ["narrow", "bits", "given"])
def test_greedi_is_farthest_first_in_both_rounds(name):
    table, parts = table_of(name), np.split(np.arange(700), 4)
    pool = np.sort([part[i] for part in parts for i in farthest_first(table[part][:, part], 9)])
    result = select(name, 9, method="greedi", partitions=4, partitioner="contiguous")
    assert result.indices == pool[farthest_first(table[pool][:, pool], 9)].tolist()


def test_in_an_oblong_table_the_worst_served_point_gets_its_nearest_row(small_batches, tmp_path):
    table, out = CASES["given"][0][100:, :100], tmp_path / "nearest.h5"
    options = {"objective": "k-center", "metric": "precomputed", "method": "centralized"}
    result, picks = greedi_mpi.select(table, 25, assignments=out, **options), []
    for _ in range(25):
        worst = table[picks].min(axis=0, initial=np.inf).argmax()
        picks.append(int(table[:, worst].argmin()))
    assert result.indices == picks
    assert result.radius == table[picks].min(axis=0).max()
    with h5py.File(out) as file:
        assert file["nearest"][:].tolist() == np.take(picks, table[picks].argmin(axis=0)).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("width", [3, 24])
def test_three_ranks_agree_and_a_checkpoint_resumes(width, tmp_path):
    np.save(path := tmp_path / "rows.npy", rows := blobs(9000, width))
    options = {"objective": "k-center", "method": "centralized", "checkpoint": tmp_path / "saved"}
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    shared = greedi_json("select", path, "-k", 80, *flags, ranks=3)
    resumed = greedi_mpi.select(path, 80, **options)
    alone = greedi_mpi.select(rows, 80, objective="k-center", method="centralized")
    assert shared.indices == resumed.indices == alone.indices
    assert (shared.gains, shared.sizes) == (alone.gains, alone.sizes)
    assert resumed.settings["resumed"] and "rounds" not in resumed.settings


@pytest.mark.parametrize(
    "options", [{"method": "greedy-max"}, {"optimizer": "stochastic"}, {"weights": GRID[:, 0]}]
)
def test_what_cannot_apply_is_refused(options):
    with pytest.raises(greedi_mpi.InputError, match=r"not submodular|does not apply"):
        select("grid", 3, **options)
