"""Log-determinants in batches, and partitions whose table memory may not hold."""

import numpy as np
import pytest
from scipy import sparse
from support import objectives
from support.checks import assert_valued
from support.datasets import blobs, write_npy
from support.launch import greedi_json
from support.reference import Exemplar

import greedi_mpi
from greedi_mpi.methods.auto import tuning

ROWS = blobs(9000, 64, by_class=True) / 4
CASES = {
    "active-set": objectives.active_set(ROWS, bandwidth=6.0),
    "little noise": objectives.active_set(ROWS, bandwidth=60.0, noise=0.01),
    "dpp": objectives.dpp(ROWS, "rbf", np.random.default_rng(0).uniform(0, 2, len(ROWS))),
    "linear": objectives.dpp(ROWS, "linear"),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("k", [1, 60])
def test_batches_keep_up_with_greedy(name, k):
    result, greedy = CASES[name].select(k), CASES[name].select(k, method="centralized")
    assert "partitions" not in result.settings
    assert len(result.indices) == k
    assert_valued(result, CASES[name])
    assert result.value >= greedy.value - 1e-3 * abs(greedy.value)


def test_batches_end_with_the_rank_and_find_the_one_row_that_adds_to_it():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(9000, 20)) @ rng.normal(size=(20, 64))
    rows[4321] += 1e-3 * rng.normal(size=64)
    result = greedi_mpi.select(rows, 40, objective="dpp", kernel="linear")
    assert len(result.indices) == 21
    assert 4321 in result.indices


def test_batches_keep_to_initial_and_excluded_rows():
    case = CASES["active-set"]
    result = case.select(30, initial=[3, 4000], exclude=range(4500))
    assert len(result.indices) == 30
    assert min(result.indices) >= 4500
    assert result.value == pytest.approx(case.value([3, 4000, *result.indices]))


@pytest.mark.slow
def test_batches_are_the_same_on_any_ranks_and_resume(tmp_path):
    path, saved = write_npy(tmp_path / "rows.npy", ROWS), tmp_path / "saved"
    shared = greedi_json(
        "select", path, "-k", 90, "--objective", "dpp", "--checkpoint", saved, ranks=3
    )
    again = greedi_mpi.select(path, 90, objective="dpp", checkpoint=saved)
    assert again.settings["resumed"]
    assert shared.indices == again.indices == greedi_mpi.select(path, 90, objective="dpp").indices


@pytest.mark.parametrize("batches", [1, 3, 4])
def test_a_run_that_ended_between_batches_goes_on_to_the_same_picks(tmp_path, monkeypatch, batches):
    monkeypatch.setattr(tuning, "CHEAP_PRICE", 0)  # So that passes skip rows, by earlier prices.
    options = {"objective": "active-set", "initial": [7, 8], "checkpoint": tmp_path / "saved"}
    whole = greedi_mpi.select(ROWS, 400, **options)
    for piece in sorted(options["checkpoint"].iterdir())[1 + batches :]:
        piece.unlink()
    again = greedi_mpi.select(ROWS, 400, **options)
    assert again.settings["resumed"] == batches
    assert again.indices == whole.indices


@pytest.mark.parametrize("method", ["auto", "greedi", "centralized"])
@pytest.mark.parametrize(
    "options",
    [{"objective": "active-set"}, {"objective": "dpp"}, {"objective": "dpp", "kernel": "linear"}],
)
def test_sparse_rows_need_no_dense_copy(method, options):
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(400, 40)) * (rng.random((400, 40)) < 0.2)
    empty = sparse.csr_array((400, 50_000_000))
    wide = sparse.hstack([sparse.csr_array(dense), empty], format="csr")
    options |= {"bandwidth": 3.0} if "kernel" not in options else {}
    ours, theirs = (greedi_mpi.select(each, 12, method=method, **options) for each in (wide, dense))
    assert ours.value == pytest.approx(greedi_mpi.evaluate(dense, ours.indices, **options).value)
    assert ours.value >= theirs.value - 0.02 * abs(theirs.value)


def test_a_large_partition_gives_greedys_picks_with_its_table_or_without(tmp_path):
    rows = np.tile(blobs(3500, 24), (2, 1))  # Every gain is tied with another.
    arguments = ["select", write_npy(tmp_path / "rows.npy", rows), "-k", 6]
    arguments += ["--method", "greedi", "--partitions", 1, "--threads", 1]
    least = greedi_json(*arguments, "--dry-run").plan["least_memory"]
    kept, recomputed = greedi_json(*arguments), greedi_json(*arguments, "--memory", least + 2**23)
    assert kept.ranks[0]["peak_memory"] > 4 * len(rows) ** 2 > recomputed.ranks[0]["peak_memory"]
    assert kept.indices == recomputed.indices == Exemplar(rows[:3500]).greedy(6)


def test_initial_rows_that_repeat_are_refused_by_name():
    with pytest.raises(greedi_mpi.InputError, match="row 900 makes the determinant zero"):
        greedi_mpi.select(np.tile(ROWS[:900], (10, 1)), 5, objective="dpp", initial=[0, 900])
