"""Choosing columns, naming rows, and writing the picks and their rows."""

import csv

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support.launch import greedi, succeeded

import greedi_mpi
from greedi_mpi import InputError

VALUES = np.random.default_rng(2).normal(3, 2, (80, 5))
NAMES = [f"={at}+1" for at in range(80)]


def select(data, **options):
    return greedi_mpi.select(data, k=6, **options)


def cells(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.fixture
def table(tmp_path):
    pd.DataFrame(VALUES, columns=list("abcde")).assign(name=NAMES).to_parquet(tmp_path / "in.pq")
    return tmp_path / "in.pq"


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"columns": ["3", "0-1"]}, [3, 0, 1]),
        ({"drop_columns": ["1-2"]}, [0, 3, 4]),
        ({"columns": ["0-3"], "drop_columns": ["2"]}, [0, 1, 3]),
        ({"ids": "4"}, [0, 1, 2, 3]),
    ],
)
def test_columns_by_number(table, options, kept):
    expected = select(VALUES[:, kept])
    for data in (VALUES, sparse.csr_array(VALUES), table):
        result = select(data, **options)
        assert (result.indices, result.value) == (expected.indices, pytest.approx(expected.value))


def test_columns_by_name(table):
    result = select(table, columns=["e", "a", "b"], drop_columns=["b"], ids="name")
    assert result.indices == select(VALUES[:, [4, 0]]).indices
    assert result.ids == [NAMES[at] for at in result.indices]


@pytest.mark.parametrize("option", ["columns", "drop_columns", "ids"])
def test_an_unknown_column_lists_the_known(table, option):
    with pytest.raises(InputError, match=r"nope.*name"):
        select(table, **{option: "nope"})


def test_dropping_every_column_is_refused(table):
    for data in (VALUES, table):
        with pytest.raises(InputError, match=r"no columns?"):
            select(data, drop_columns=["0-4"])


def test_choosing_among_no_columns_is_refused():
    with pytest.raises(InputError, match="no columns"):
        select(np.empty((9, 0)), columns=["0"])


@pytest.mark.parametrize("suffix", ["npy", "csv", "h5"])
def test_rows_out_is_before_preprocessing_and_in_pick_order(table, tmp_path, suffix):
    path = tmp_path / f"rows.{suffix}"
    picks = select(table, preprocess=["standardize"], ids="name", rows_out=path).indices
    assert picks != sorted(picks)
    if suffix == "npy":
        rows = np.load(path)
    elif suffix == "csv":
        titles, *lines = cells(path)
        assert titles == ["id", *"abcde"]
        assert [line[0] for line in lines] == [f"'{NAMES[at]}" for at in picks]
        rows = np.array([line[1:] for line in lines], float)
    else:
        with h5py.File(path) as file:
            rows = file["rows"][:]
            assert file["columns/index"][:].tolist() == picks
            assert file["ids"].asstr()[:].tolist() == [NAMES[at] for at in picks]
    np.testing.assert_array_equal(rows, VALUES[picks])


def test_rows_out_of_sparse_and_missing_values(tmp_path):
    holed, path = np.where(VALUES > 5, np.nan, VALUES), tmp_path / "rows.npy"
    picks = select(holed, missing="mean", rows_out=path).indices
    np.testing.assert_array_equal(np.load(path), holed[picks])
    picks = select(sparse.csr_array(VALUES), columns=["4", "1"], rows_out=path).indices
    np.testing.assert_array_equal(np.load(path), VALUES[picks][:, [4, 1]])


def test_picks_as_csv_carry_ids_that_no_spreadsheet_runs(table, tmp_path):
    succeeded(greedi("select", table, "-k", 6, "--ids", "name", "--out", tmp_path / "picks.csv"))
    titles, *lines = cells(tmp_path / "picks.csv")
    assert titles[:2] == ["index", "id"]
    assert [line[:2] for line in lines] == [[str(i), f"'={i}+1"] for i in select(VALUES).indices]
