"""--assignments: every row's nearest pick and its loss."""

import h5py
import numpy as np
import pytest
from support.checks import assert_refused
from support.datasets import blobs, write_h5, write_lines
from support.launch import greedi, greedi_json
from support.reference import Exemplar, pairwise

import greedi_mpi


def assert_assigned(path, picks, losses):
    """`losses` has a row for each pick and a column for each point, NaN where it is skipped."""
    with h5py.File(path) as file:
        nearest, distance = file["nearest"][:], file["distance"][:]
    least = losses.min(axis=0)
    expected = np.where(np.isnan(least), -1, np.array(picks)[losses.argmin(axis=0)])
    np.testing.assert_array_equal(nearest, expected)
    np.testing.assert_allclose(distance, least, rtol=1e-6, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 3])
def test_initial_picks_count_and_skipped_rows_are_marked(tmp_path, ranks):
    rows, initial, out = blobs(9001, 7), [8000, 5], tmp_path / "nearest.h5"
    rows[[0, 4500, 9000], 2] = np.nan
    path = write_h5(tmp_path / "input.h5", rows=rows)
    flags = ["--initial", write_lines(tmp_path / "initial.txt", initial), "--assignments", out]
    picks = initial + greedi_json("select", path, "-k", 6, *flags, ranks=ranks).indices
    assert_assigned(out, picks, pairwise(rows[picks], rows, "sqeuclidean"))


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cosine", "manhattan"])
def test_evaluate_assigns_in_the_metric_after_preprocessing(rows, tmp_path, metric):
    picks, out = [599, 3, 250], tmp_path / "nearest.h5"
    options = {"metric": metric, "preprocess": ["standardize"]}
    greedi_mpi.evaluate(rows, picks, assignments=out, **options)
    assert_assigned(out, picks, Exemplar(rows, **options).losses(picks))


@pytest.mark.parametrize("ranks", [1, 3])
def test_precomputed_losses_are_assigned_by_column(tmp_path, ranks):
    losses, out = np.random.default_rng(0).random((40, 91)), tmp_path / "nearest.h5"
    path = write_h5(tmp_path / "input.h5", losses=losses)
    flags = ["--metric", "precomputed", "--assignments", out]
    picks = greedi_json("select", path, "-k", 4, *flags, ranks=ranks).indices
    assert_assigned(out, picks, losses[picks])


def test_other_objectives_are_refused(rows_file, tmp_path):
    flags = ["--objective", "active-set", "--assignments", tmp_path / "nearest.h5"]
    assert_refused(greedi("select", rows_file, "-k", 3, *flags), "active-set")


def test_the_input_is_never_overwritten(rows_file):
    before = rows_file.read_bytes()
    assert_refused(greedi("select", rows_file, "-k", 3, "--assignments", rows_file), "input")
    assert rows_file.read_bytes() == before
