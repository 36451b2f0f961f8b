"""Bad input ends every rank with one clear message."""

import numpy as np
import pytest
from support.checks import assert_refused
from support.datasets import blobs, write_damaged_h5, write_h5, write_npy
from support.launch import greedi

import greedi_mpi


def test_input_error_is_a_value_error():
    assert issubclass(greedi_mpi.InputError, ValueError)


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"k": 0}, r"\bk\b"),
        ({"k": -1}, r"\bk\b"),
        ({"k": "many"}, r"\bk\b"),
        ({"k": None}, r"\bk\b"),
        ({"method": "psychic"}, "psychic"),
        ({"metric": "psychic"}, "psychic"),
        ({"objective": "psychic"}, "psychic"),
        ({"preprocess": ["psychic"]}, "psychic"),
        ({"missing": "psychic"}, "psychic"),
        ({"metric": "cosine", "phantom": "origin"}, "origin"),
        ({"metric": "precomputed", "phantom": "origin"}, "origin"),
        ({"method": "greedi", "partitions": 0}, "partitions"),
        ({"method": "greedi", "alpha": 0}, "alpha"),
        ({"threads": 0}, "threads"),
        ({"weights": np.ones(599)}, "weights"),
        ({"weights": np.arange(600.0) - 1}, "weights"),
        ({"weights": np.zeros(600)}, "weights"),
        ({"initial": [600]}, "initial"),
        ({"exclude": [-1]}, "exclude"),
    ],
)
def test_a_bad_option_is_named(rows, options, word):
    with pytest.raises(greedi_mpi.InputError, match=word):
        greedi_mpi.select(np.abs(rows), **{"k": 3, **options})


@pytest.mark.parametrize(
    "data",
    [np.empty((0, 3)), np.empty((3, 0)), np.array([["a", "b"]]), np.full((4, 2), np.nan)],
    ids=["no-rows", "no-columns", "text", "all-missing"],
)
def test_unusable_arrays_are_refused(data):
    with pytest.raises(greedi_mpi.InputError):
        greedi_mpi.select(data, k=1)


@pytest.mark.parametrize("picks", [[600], [-1], [3, 3], [1.5]], ids=str)
def test_evaluate_refuses_what_is_not_a_set_of_rows(rows, picks):
    with pytest.raises(greedi_mpi.InputError):
        greedi_mpi.evaluate(rows, picks)


def test_two_likely_datasets_are_listed(rows, tmp_path):
    path = write_h5(tmp_path / "input.h5", apples=rows, pears=rows)
    with pytest.raises(greedi_mpi.InputError, match=r"(?s)apples.*pears"):
        greedi_mpi.select(path, k=3)


@pytest.fixture
def damaged(tmp_path):
    return write_damaged_h5(tmp_path / "damaged.h5", blobs(9000, 4))


@pytest.mark.parametrize("ranks", [None, pytest.param(4, marks=pytest.mark.slow)])
class TestCommandLine:
    def test_an_unknown_option(self, rows_file, ranks):
        assert_refused(greedi("select", rows_file, "-k", 3, "--psychic", ranks=ranks), "psychic")

    def test_a_missing_file(self, tmp_path, ranks):
        assert_refused(greedi("select", tmp_path / "absent.h5", "-k", 3, ranks=ranks), "absent.h5")

    def test_a_missing_dataset_lists_what_is_there(self, rows, tmp_path, ranks):
        path = write_h5(tmp_path / "input.h5", apples=rows)
        done = greedi("select", path, "-k", 3, "--dataset", "pears", ranks=ranks)
        assert_refused(done, "apples")

    @pytest.mark.parametrize("suffix", ["h5", "npy"])
    def test_a_truncated_file(self, rows, rows_file, tmp_path, suffix, ranks):
        path = rows_file if suffix == "h5" else write_npy(tmp_path / "input.npy", rows)
        path.write_bytes(path.read_bytes()[:-1000])
        assert_refused(greedi("select", path, "-k", 3, ranks=ranks), path.name)

    @pytest.mark.slow
    def test_a_damaged_chunk_that_only_one_rank_reads(self, damaged, tmp_path, ranks):
        out = tmp_path / "picks.json"
        out.write_text("an earlier result")
        assert_refused(greedi("select", damaged, "-k", 3, "--out", out, ranks=ranks), damaged.name)
        assert out.read_text() == "an earlier result"

    def test_an_unwritable_out_is_found_before_the_rows_are_read(self, damaged, tmp_path, ranks):
        # A file in the place of a folder stops root too, which permissions would not.
        (tmp_path / "blocked").touch()
        out = tmp_path / "blocked" / "picks.json"
        assert_refused(greedi("select", damaged, "-k", 3, "--out", out, ranks=ranks), "blocked")


def test_the_first_missing_row_is_named_whichever_rank_holds_it(rows, tmp_path):
    rows = rows.copy()
    rows[[437, 590], 1] = np.nan
    path = write_h5(tmp_path / "input.h5", rows=rows)
    assert_refused(greedi("select", path, "-k", 3, "--missing", "error", ranks=4), " 437")


def test_an_unknown_out_format(rows_file, tmp_path):
    assert_refused(greedi("select", rows_file, "-k", 3, "--out", tmp_path / "picks.xyz"), ".json")
