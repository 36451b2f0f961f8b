"""`auto` with thousands of picks, where the ranks share the second round."""

import json
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from support.checks import assert_distinct
from support.datasets import blobs, write_npy
from support.launch import greedi_json, mpirun, run, succeeded

import greedi_mpi
from greedi_mpi.distances.index import InvertedIndex
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.methods.exemplar.regional.borders import Borders
from greedi_mpi.metrics import METRICS
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import Rows


def select(rows, k, **options):
    result = greedi_mpi.select(rows, k, **options)
    assert "lloyd" not in result.seconds, "the sampled search ran"
    assert_distinct(result.indices, k, rows.shape[0])
    return result


@pytest.mark.parametrize(("count", "width"), [(500, 3), (5000, 2), (60_000, 3), (9000, 8)])
def test_the_index_nearly_always_finds_the_nearest(count, width):
    rng = np.random.default_rng(count)
    targets, points = (rng.random((n, width), np.float32) for n in (count, 1000))
    space = MetricSpace(METRICS["sqeuclidean"](), width, 1, approximate=True)
    listed = space.points(Rows(np.arange(count), targets))
    visitors = space.points(Rows(np.arange(1000), points), listed)
    found = InvertedIndex(listed, RandomStreams(0)).nearest(visitors)[0]
    assert np.mean(found == KDTree(targets).query(points)[1]) > (0.95 if width < 8 else 0.8)


@pytest.mark.parametrize(
    ("k", "options"),
    [
        (120, {}),
        (500, {}),
        (120, {"metric": "cosine"}),
        (120, {"metric": "manhattan"}),
        (500, {"phantom": "origin", "preprocess": "center-rows,unit-rows"}),
        (120, {"weights": np.random.default_rng(0).lognormal(0, 2, 5000)}),
        (120, {"initial": range(0, 5000, 20)}),
        (300, {"exclude": range(500, 5000)}),
    ],
)
def test_it_keeps_up_with_greedy(early, k, options):
    rows = blobs(5000, 6, seed=2)
    rows = rows[np.argsort(rows[:, 0])]
    result = select(rows, k, **options)
    assert not {*options.get("initial", ()), *options.get("exclude", ())} & set(result.indices)
    assert result.loss <= 1.005 * greedi_mpi.select(rows, k, method="centralized", **options).loss


def test_sparse_rows(early):
    rng = np.random.default_rng(0)
    topics = sparse.random_array((150, 3000), density=0.005, rng=rng, format="csr")
    noise = sparse.random_array((5000, 3000), density=0.001, rng=rng, format="csr")
    rows = topics[rng.integers(0, 150, 5000)] + 0.3 * noise
    greedy = greedi_mpi.select(rows, 200, method="centralized", metric="cosine")
    assert select(rows, 200, metric="cosine").loss <= 1.02 * greedy.loss


def test_clusters_that_cells_cut_through_get_one_pick_each(early):
    rng = np.random.default_rng(0)
    labels = rng.integers(0, 300, 60_000)
    rows = 5 * rng.normal(size=(300, 24))[labels] + rng.normal(size=(len(labels), 24))
    assert len(set(labels[select(rows, 300).indices])) == 300


def test_a_sample_keeps_far_rows_beside_a_crowd_of_equal_ones(early):
    rows, far = blobs(200_000, 4, seed=1), [5, 77_777, 199_999]
    rows[::2] = 0
    rows[far] += 1e4 * np.eye(3, 4)
    picks = select(rows, 150).indices
    assert set(far) <= set(picks)
    assert np.count_nonzero(~rows[picks].any(axis=1)) == 1


@pytest.mark.parametrize("k", [200, 4999, 5000])
def test_it_fills_k_when_rows_repeat(early, k):
    rows = np.random.default_rng(0).integers(0, 5, (5000, 3)).astype(float)
    assert select(rows, k).loss == 0


def test_few_copies_in_a_crowd_are_given_a_region(early, monkeypatch):
    rng, counts = np.random.default_rng(0), []
    rows = rng.normal(size=(40_000, 8)) * (rng.random((40_000, 1)) < 0.1)

    def counted(data, *others):
        counts.append(data.kept)
        return Borders(data, *others)

    monkeypatch.setattr("greedi_mpi.methods.exemplar.regional.search.Borders", counted)
    picks = select(rows, 600).indices
    assert np.count_nonzero(~rows[picks].any(axis=1)) == 1
    assert counts and max(counts) < 6000


def test_no_pick_is_a_copy_of_another(early):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(800, 8))[rng.integers(800, size=40_000)]
    assert len(np.unique(rows[select(rows, 600).indices], axis=0)) == 600


POINTS = blobs(12_000, 6, seed=3)
COSTS = np.random.default_rng(0).uniform(1, 3, len(POINTS))
SCATTERED, SIDES = np.arange(len(POINTS)) % 100, (POINTS[:, 0] > np.quantile(POINTS[:, 0], 0.8)) * 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "holds"),
    [
        ({"costs": COSTS, "budget": 400}, lambda picks: COSTS[picks].sum() <= 400),
        ({"groups": SCATTERED, "per_group": 3}, lambda p: np.bincount(SCATTERED[p]).max() <= 3),
        ({"groups": SIDES, "per_group": 150}, lambda p: np.bincount(SIDES[p]).max() <= 150),
        ({"min_distance": 1.5}, lambda picks: pdist(POINTS[picks]).min() >= 1.5),
        ({"alpha": 2}, lambda picks: True),
    ],
)
@pytest.mark.parametrize("initial", [[], [5, 6000]])
def test_regions_keep_to_constraints_and_keep_up_with_greedy(early, options, holds, initial):
    result = greedi_mpi.select(POINTS, 298, initial=initial, **options)
    assert "lloyd" not in result.seconds
    assert holds([*initial, *result.indices])
    options = {name: value for name, value in options.items() if name != "alpha"}
    greedy = greedi_mpi.select(
        POINTS, 298, initial=initial, method="centralized", optimizer="lazy", **options
    )
    # Where many quotas are all full, a region has few of the labels to choose among.
    slack = 1.04 if options.get("groups") is SCATTERED else 1.005
    assert result.loss <= slack * greedy.loss


@pytest.mark.parametrize("metric", ["tanimoto", "hamming"])
def test_bits_get_a_pick_for_nearly_each_family(early, metric):
    rng = np.random.default_rng(0)
    labels = rng.integers(300, size=9000)
    rows = (rng.random((300, 256)) < 0.2)[labels] ^ (rng.random((9000, 256)) < 0.03)
    assert len(set(labels[select(rows, 300, metric=metric).indices])) >= 297


@pytest.mark.slow
def test_constraints_give_the_same_picks_on_any_ranks(tmp_path):
    path = write_npy(tmp_path / "rows.npy", blobs(30_000, 4, seed=1))
    costs = write_npy(tmp_path / "costs.npy", np.random.default_rng(0).uniform(1, 3, 30_000))
    arguments = "select", path, "-k", 18_000, "--costs", costs, "--budget", 30_000
    alone, shared = (greedi_json(*arguments, ranks=ranks) for ranks in (1, 3))
    assert "lloyd" not in alone.seconds
    assert alone.indices == shared.indices


ONE_RANK_UNCACHED = """
import sys
import greedi_mpi
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.parallel.launcher import launched_rank
from greedi_mpi.rounds.partitions import shuffle

if launched_rank():
    Dataset.is_cached = False
usual = shuffle.Shuffle.__init__

def in_small_waves(self, data, *arguments, **options):
    shuffle.LEAST_SHUFFLE_BYTES, data.shuffle_bytes = 2**18, 0
    usual(self, data, *arguments, **options | {"more_bytes": 0})

shuffle.Shuffle.__init__ = in_small_waves
greedi_mpi.select(sys.argv[1], 18_000, out=sys.argv[2])
"""


@pytest.mark.slow
def test_ranks_agree_on_batches_when_only_some_hold_their_rows(tmp_path):
    path, out = write_npy(tmp_path / "rows.npy", blobs(30_000, 24, seed=1)), tmp_path / "out.json"
    succeeded(run([*mpirun(), "-n", 2, sys.executable, "-c", ONE_RANK_UNCACHED, path, out]))
    assert json.loads(out.read_text())["indices"] == greedi_mpi.select(path, 18_000).indices


@pytest.mark.slow
def test_ranks_memory_and_a_resumed_run_give_the_same_picks(tmp_path):
    path, folder = write_npy(tmp_path / "rows.npy", blobs(60_000, 5, seed=1)), tmp_path / "saved"
    whole = greedi_json("select", path, "-k", 9000, "--checkpoint", folder, ranks=3)
    assert "seeds" not in whole.seconds
    # As after a kill, in which one rank's work and the sweeps' results were never saved.
    for piece in folder.glob("piece-*-0-*.json"):
        piece.unlink()
    assert any(json.loads(piece.read_text())["units"] for piece in folder.glob("piece-*"))
    again = greedi_json("select", path, "-k", 9000, "--checkpoint", folder, "--memory", "450M")
    assert again.settings["resumed"] > 0
    assert again.indices == whole.indices
