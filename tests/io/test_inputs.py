"""Every way to hand over rows, weights and row lists means the same."""

import h5py
import numpy as np
import pytest
from support.checks import assert_distinct, assert_scored
from support.datasets import write_h5, write_lines, write_npy
from support.launch import greedi_json
from support.reference import Exemplar

import greedi_mpi

DTYPES = ["?", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8", ">i2", ">f8"]


@pytest.fixture(params=["array", "npy", "h5"])
def store(request, tmp_path):
    """A function that turns an array into one kind of input."""
    return {
        "array": lambda values: values,
        "npy": lambda values: write_npy(tmp_path / "input.npy", values),
        "h5": lambda values: str(write_h5(tmp_path / "input.h5", rows=values)),
    }[request.param]


@pytest.mark.slow
@pytest.mark.parametrize("dtype", DTYPES)
def test_every_numeric_type_over_its_whole_range(store, dtype):
    shares = np.random.default_rng(0).uniform(0, 0.99, (120, 12))
    kind = np.dtype(dtype).kind
    if kind in "iu":
        low, high = float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)
        # The squares of 64-bit extremes are beyond float32, in which products run.
        low, high = max(low, -1e12), min(high, 1e12)
        values = (low + shares * (high - low)).astype(dtype)
    else:
        values = shares > 0.5 if kind == "b" else (1000 * shares).astype(dtype)
    result = greedi_mpi.select(store(values), k=4)
    reference = Exemplar(values)
    assert_scored(result, reference)
    assert result.loss <= 1.05 * reference.loss(reference.greedy(4))


@pytest.mark.slow
@pytest.mark.parametrize(
    "arrange",
    [
        pytest.param(lambda rows: rows.reshape(100, 6, 5), id="3-D"),
        pytest.param(lambda rows: rows.reshape(100, 2, 3, 5), id="4-D"),
        pytest.param(np.asfortranarray, id="fortran"),
        pytest.param(lambda rows: np.asfortranarray(rows.reshape(100, 6, 5)), id="fortran-3-D"),
        pytest.param(lambda rows: rows[::-2, ::2], id="strided"),
        pytest.param(lambda rows: rows[:, :1], id="one-column"),
    ],
)
def test_a_row_is_a_first_index_in_any_layout(store, rows, arrange):
    values = arrange(rows)
    result = greedi_mpi.select(store(values), k=4)
    assert result.rows == len(values)
    assert_scored(result, Exemplar(values))


def test_a_named_compressed_dataset_inside_a_group(rows, rows_file):
    with h5py.File(rows_file, "r+") as file:
        file.create_dataset("scan/half", data=rows[:300], chunks=(37, 2), compression="gzip")
    assert_scored(greedi_mpi.select(rows_file, k=4, dataset="scan/half"), Exemplar(rows[:300]))


def test_a_matrix_beside_its_labels_is_the_obvious_choice(rows, tmp_path):
    path = write_h5(tmp_path / "input.h5", labels=np.arange(600), rows=rows)
    assert_scored(greedi_mpi.select(path, k=4), Exemplar(rows))


def test_several_inputs_count_as_one_in_the_order_given(rows, tmp_path):
    first = write_npy(tmp_path / "b.npy", rows[:250])
    second = write_h5(tmp_path / "a.h5", rows=rows[250:])
    result = greedi_json("select", first, second, "-k", 5, ranks=2)
    assert result.indices == greedi_mpi.select(rows, k=5).indices


def test_a_shard_in_one_process_is_all_the_rows(rows):
    result = greedi_mpi.select(greedi_mpi.Shard(rows), k=5)
    assert result.indices == greedi_mpi.select(rows, k=5).indices


@pytest.mark.parametrize("source", ["dataset", "npy", "txt", "csv"])
def test_weights_from_a_dataset_or_a_file(rows, tmp_path, source):
    weights = np.arange(600) % 5 + 0.5
    path = write_h5(tmp_path / "input.h5", rows=rows, mass=weights)
    if source == "dataset":
        name = "mass"
    else:
        write = write_npy if source == "npy" else write_lines
        name = str(write(tmp_path / f"weights.{source}", weights))
    assert_scored(greedi_mpi.select(path, k=4, weights=name), Exemplar(rows, weights=weights))


@pytest.mark.parametrize("option", ["initial", "exclude"])
def test_a_file_of_rows_equals_a_list(rows, tmp_path, option):
    listed = greedi_mpi.select(rows, k=4).indices
    path = write_lines(tmp_path / "rows.txt", listed)
    from_file = greedi_mpi.select(rows, k=4, **{option: path}).indices
    assert from_file == greedi_mpi.select(rows, k=4, **{option: listed}).indices
    assert not set(from_file) & set(listed)


@pytest.mark.parametrize(("share", "count"), [("1%", 6), ("2.5%", 15), ("7%", 42)])
def test_k_as_a_share_of_the_rows(rows, share, count):
    assert_distinct(greedi_mpi.select(rows, k=share).indices, count, len(rows))
