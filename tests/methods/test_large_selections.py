"""Many picks, and more candidates than one round takes."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from support.checks import assert_distinct, assert_scored
from support.datasets import blobs, write_h5
from support.launch import greedi_json
from support.reference import Exemplar

import greedi_mpi

pytestmark = pytest.mark.slow

# Of float64 lazy greedy's 2,000 picks from the rows below, which is too slow to repeat here.
GREEDY_LOSS = 3.873919


def loss(rows, picks):
    return np.mean(KDTree(rows[picks]).query(rows)[0] ** 2)


def test_a_tenth_of_the_rows(tmp_path):
    rows = blobs(20_000, 8, seed=3)
    path = write_h5(tmp_path / "input.h5", rows=rows)
    alone, shared = (greedi_json("select", path, "-k", "10%", ranks=ranks) for ranks in (1, 3))
    assert alone.indices == shared.indices
    assert_distinct(alone.indices, 2000, len(rows))
    assert loss(rows, alone.indices) <= 1.03 * GREEDY_LOSS


@pytest.mark.parametrize(("rows", "partitions"), [(3000, None), (40_000, None), (40_000, 900)])
def test_a_dry_run_foretells_the_rounds(rows, partitions):
    options = {"k": 24, "partitions": partitions}
    points = blobs(rows, 6, seed=5)
    plan = greedi_mpi.select(points, dry_run=True, **options).plan
    assert plan["rounds"] == greedi_mpi.select(points, **options).settings["rounds"]


def test_many_partitions_are_merged_in_a_tree(tmp_path):
    rows = blobs(20_000, 8, seed=4)
    path = write_h5(tmp_path / "input.h5", rows=rows)
    arguments = ["select", path, "-k", 20, "--partitions", 500]
    assert greedi_json(*arguments, "--dry-run").plan["rounds"] > 2
    result = greedi_json(*arguments, ranks=3)
    assert "merge" in result.seconds
    assert result.indices == greedi_mpi.select(rows, k=20, partitions=500).indices
    assert_scored(result, Exemplar(rows))
    assert result.loss <= loss(rows, Exemplar(rows[:1500]).greedy(20))


def test_very_many_narrow_picks_score_alike_on_any_ranks(tmp_path):
    rows, picks = blobs(600_000, 3), np.arange(0, 600_000, 9)
    np.save(listed := tmp_path / "picks.npy", picks)
    arguments = "evaluate", write_h5(tmp_path / "input.h5", rows=rows), "--selection", listed
    alone, shared = (greedi_json(*arguments, ranks=ranks) for ranks in (1, 4))
    assert (alone.gains, alone.sizes) == (shared.gains, shared.sizes)
    assert alone.loss == pytest.approx(loss(rows, picks), rel=1e-9)
