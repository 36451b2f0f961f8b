"""Degenerate rows, lost digits and missing values."""

import h5py
import numpy as np
import pytest
from support.checks import assert_distinct, assert_scored
from support.datasets import blobs
from support.launch import greedi_json
from support.reference import Exemplar

import greedi_mpi


def test_one_row(rows):
    result = greedi_mpi.select(rows[:1], k=1, phantom="origin")
    assert result.indices == [0]
    assert_scored(result, Exemplar(rows[:1], phantom="origin"))


def test_k_of_one_is_the_medoid(rows):
    assert greedi_mpi.select(rows, k=1).indices == Exemplar(rows).greedy(1)


@pytest.mark.parametrize("phantom", ["far", "origin"])
def test_zero_rows_stay_zero_and_count_under_unit_rows(rows, phantom):
    rows = rows.copy()
    rows[::10] = 0
    options = {"preprocess": ["unit-rows"], "phantom": phantom}
    result = greedi_mpi.select(rows, k=5, **options)
    assert (result.rows, result.skipped) == (600, 0)
    assert_scored(result, Exemplar(rows, **options))


@pytest.mark.parametrize("constant", [0, 0.1, 1e9 + 0.1])
def test_a_constant_column_adds_nothing_under_standardize(rows, constant):
    padded = np.column_stack([rows, np.full(len(rows), constant)])
    options = {"preprocess": ["standardize"], "phantom": "origin"}
    assert_scored(greedi_mpi.select(padded, k=5, **options), Exemplar(rows, **options))


@pytest.mark.parametrize("columns", [3, 200])
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "manhattan"])
@pytest.mark.parametrize("method", ["auto", "greedi", "centralized"])
def test_an_offset_of_1e9_costs_no_quality(method, metric, columns):
    far = blobs(400, columns) + 1e9
    near = far - 1e9
    options = {"k": 10, "method": method, "metric": metric}
    result = greedi_mpi.select(far, **options)
    assert_scored(result, Exemplar(near, metric))
    assert result.loss <= 1.01 * greedi_mpi.select(near, **options).loss


def test_an_outlier_does_not_swallow_the_digits_of_the_loss(rows):
    rows = rows.copy()
    rows[77] = 1e6
    result = greedi_mpi.select(rows, k=9)
    assert 77 in result.indices
    assert_scored(result, Exemplar(rows))


class TestMissing:
    CELLS = ([137, 138, 599], [2, 0, 4])

    @pytest.fixture(params=[np.nan, np.inf, -np.inf, -200.0])
    def holed(self, request, rows):
        """The rows with three cells missing, and the options that declare them so."""
        rows = rows.copy()
        rows[self.CELLS] = request.param
        return rows, {"missing_value": request.param} if np.isfinite(request.param) else {}

    @pytest.mark.parametrize("steps", [[], ["standardize"]], ids=["raw", "standardized"])
    def test_skip_is_the_default_and_keeps_the_row_numbers(self, holed, steps):
        rows, declared = holed
        kept = np.delete(np.arange(len(rows)), self.CELLS[0]).tolist()
        result = greedi_mpi.select(rows, k=6, preprocess=steps, **declared)
        picks = [kept.index(index) for index in result.indices]
        reference = Exemplar(rows[kept], preprocess=steps)
        assert result.skipped == 3
        assert any("3" in warning for warning in result.warnings)
        assert result.value == pytest.approx(reference.value(picks))
        assert result.loss == pytest.approx(reference.loss(picks))

    def test_skipped_rows_take_their_weights_with_them(self, holed):
        rows, declared = holed
        weights = np.arange(1.0, 601)
        kept = np.delete(np.arange(len(rows)), self.CELLS[0])
        result = greedi_mpi.evaluate(rows, [5, 300], weights=weights, **declared)
        assert result.loss == pytest.approx(
            Exemplar(rows[kept], weights=weights[kept]).loss([5, 298])
        )

    def test_skipped_rows_are_never_picked(self, holed):
        rows, declared = holed
        result = greedi_mpi.select(rows[135:141], k=6, **declared)
        assert sorted(result.indices) == [0, 1, 4, 5]

    def test_mean_fills_in_the_mean_of_the_columns_other_cells(self, holed):
        rows, declared = holed
        filled = rows.copy()
        filled[self.CELLS] = np.nan
        filled[self.CELLS] = np.nanmean(filled, axis=0)[self.CELLS[1]]
        result = greedi_mpi.select(rows, k=6, missing="mean", **declared)
        assert result.skipped == 0
        assert_distinct(result.indices, 6, len(rows))
        assert_scored(result, Exemplar(filled))

    def test_error_names_the_first_row(self, holed):
        rows, declared = holed
        with pytest.raises(greedi_mpi.InputError, match=r"\b137\b"):
            greedi_mpi.select(rows, k=6, missing="error", **declared)

    def test_skipping_most_rows_stops_and_names_the_column(self):
        rows = blobs(100, 20)
        rows[:60, 17] = np.nan
        with pytest.raises(greedi_mpi.InputError, match=r"\b17\b"):
            greedi_mpi.select(rows, k=2)

    def test_the_file_and_the_command_line_each_declare_a_value(self, rows_file):
        with h5py.File(rows_file, "r+") as file:
            file["rows"].attrs["_FillValue"] = -999.0
            file["rows"][3, 1] = -999
            file["rows"][590, 0] = -200
        result = greedi_json("select", rows_file, "-k", 3, "--missing-value", -200, ranks=2)
        assert result.skipped == 2


def test_one_exemplar_for_sorted_classes_lies_between_them():
    rng = np.random.default_rng(0)
    rows = np.repeat(3 * rng.normal(size=(6, 10)), 1500, axis=0) + rng.normal(size=(9000, 10))
    best = np.square(rows - rows.mean(axis=0)).sum(axis=1).argmin()
    assert greedi_mpi.select(rows, k=1).indices == [best]


def test_values_whose_squares_would_vanish_are_refused(rows):
    with pytest.raises(greedi_mpi.InputError, match="rescale the data"):
        greedi_mpi.select(rows * 1e-150, 3)
