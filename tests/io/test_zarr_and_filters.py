"""Zarr stores, and HDF5 files whose filters need a plugin."""

import json
import sys

import h5py
import hdf5plugin
import numpy as np
import pytest
import zarr
from scipy import sparse
from support.datasets import blobs
from support.launch import mpirun, run, succeeded

import greedi_mpi
from greedi_mpi import InputError
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.source import Request, read_rows
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Progress
from greedi_mpi.pipeline.convert import convert

ROWS = np.maximum(np.round(blobs(40, 4) * 4), 0)
NAMES = [f"cell {row}" for row in range(40)]
CODES = np.arange(40, dtype=np.int8) % 2
LAYOUTS = {
    "v2": {"zarr_format": 2},
    "v2 blosc": {"zarr_format": 2, "compressors": {"id": "blosc"}, "order": "F"},
    "v2 zlib": {"zarr_format": 2, "compressors": {"id": "zlib"}},
    "v3": {},
    "v3 blosc": {"compressors": zarr.codecs.BloscCodec()},
    "v3 plain": {"compressors": None},
    "v3 sharded": {"shards": (32, 4)},
}


def opened(path, **request):
    return open_source(path, Request(Comm(), **request))


def rows_of(source):
    parts = [read_rows(source, at, min(at + 7, source.rows)) for at in range(0, source.rows, 7)]
    return np.vstack([part.toarray() if source.sparse else part for part in parts])


def array(path, **layout):
    zarr.create_array(path, data=ROWS + 1, chunks=(16, 2), **layout)
    return path


def chunk_files(path):
    return sorted(file for file in path.rglob("[0-9]*") if file.is_file())


def strings(group, name, values):
    group.create_array(name, shape=(len(values),), dtype=str)[:] = values


def anndata(path, version, form):
    root = zarr.open_group(path, mode="w", zarr_format=version)
    if form == "dense":
        root["X"] = ROWS
    else:
        matrix = sparse.csr_array(ROWS).asformat(form)
        root.create_group("X", attributes={"encoding-type": f"{form}_matrix", "shape": [40, 4]})
        for part in ("data", "indices", "indptr"):
            root[f"X/{part}"] = getattr(matrix, part)
    for name, index, order in (("obs", NAMES, ["y"]), ("var", list("wxyz"), [])):
        table = root.create_group(name, attributes={"_index": "_index", "column-order": order})
        strings(table, "_index", index)
    root["obs/y/codes"], root["obsm/other"] = CODES, ROWS[::-1]
    strings(root["obs/y"], "categories", ["a", "b"])
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_array_is_read_unless_a_chunk_is_truncated(tmp_path, layout):
    source = opened(path := array(tmp_path / "rows", **LAYOUTS[layout]))
    np.testing.assert_array_equal(rows_of(source), ROWS + 1)
    assert not source.warnings
    assert source.column_names() == []
    chunk = chunk_files(path)[0]
    chunk.write_bytes(chunk.read_bytes()[:-3])
    with pytest.raises(InputError, match="truncated"):
        rows_of(opened(path))


def test_an_absent_chunk_gets_a_warning(tmp_path):
    chunk_files(array(tmp_path))[0].unlink()
    assert "lacks 1 of its 6 chunks" in opened(tmp_path).warnings[0]


def test_a_shape_without_chunks_is_refused(tmp_path):
    zarr.create_array(tmp_path, shape=(10**12, 4), chunks=(100, 4), dtype="f4")
    with pytest.raises(InputError, match="unfinished"):
        opened(tmp_path)


@pytest.mark.parametrize(("version", "form"), [(2, "dense"), (2, "csc"), (3, "csr")])
def test_anndata_before_and_after_convert(tmp_path, version, form):
    store = anndata(tmp_path / "cells", version, form)
    convert([store], tmp_path / "out.h5", False, {}, Progress())
    for source in map(opened, (store, tmp_path / "out.h5")):
        np.testing.assert_array_equal(rows_of(source), ROWS)
        assert list(source.row_names[:].astype(str)) == NAMES
        assert list(source.column("y")[:].astype(str)) == ["a", "b"] * 20
    np.testing.assert_array_equal(rows_of(opened(store, dataset="obsm/other")), ROWS[::-1])


def test_a_group_with_several_matrices_needs_a_choice(tmp_path):
    root = zarr.open_group(tmp_path, mode="w")
    root["a"], root["deep/b"], root["deep/label"] = ROWS, -ROWS, CODES
    with pytest.raises(InputError, match=r"--dataset among /a \(40, 4\), /deep/b"):
        opened(tmp_path)
    source = opened(tmp_path, dataset="deep")
    np.testing.assert_array_equal(rows_of(source), -ROWS)
    np.testing.assert_array_equal(source.column("label")[:], CODES)


@pytest.mark.parametrize(("codec", "cause"), [("pickle", "pickled"), ("unheard", "codec")])
def test_a_codec_that_is_not_run_is_named(tmp_path, codec, cause):
    metadata = array(tmp_path, zarr_format=2) / ".zarray"
    metadata.write_text(json.dumps(json.loads(metadata.read_text()) | {"filters": [{"id": codec}]}))
    with pytest.raises(InputError, match=cause) as refusal:
        opened(tmp_path)
    assert "damaged" not in str(refusal.value)


def test_the_fill_value_of_xarray_is_missing(tmp_path):
    array(tmp_path, zarr_format=2, fill_value=1, attributes={"_ARRAY_DIMENSIONS": ["y", "x"]})
    np.testing.assert_array_equal(np.isnan(rows_of(opened(tmp_path))), ROWS == 0)


def compressed(path, **how):
    with h5py.File(path, "w") as file:
        file.create_dataset("rows", data=ROWS, chunks=(16, 4), **how)
    return path


@pytest.mark.slow
def test_three_ranks(tmp_path):
    """Each rank is a new process, which has yet to load the filters."""
    filters = hdf5plugin.Blosc(), hdf5plugin.LZ4(), hdf5plugin.Zstd(), hdf5plugin.Bitshuffle()
    paths = [compressed(tmp_path / f"{at}.h5", **how) for at, how in enumerate(filters)]
    paths += [anndata(tmp_path / form, 3, form) for form in ("dense", "csr")]
    picks = list(map(int, greedi_mpi.select(ROWS, k=4, method="centralized").indices))
    code = (
        "import sys, greedi_mpi\nfor path in sys.argv[1:]:\n"
        f"    assert list(greedi_mpi.select(path, k=4, method='centralized').indices) == {picks}"
    )
    succeeded(run([*mpirun(), "-n", 3, sys.executable, "-c", code, *paths]))


@pytest.mark.parametrize("installed", [False, True])
def test_a_missing_filter_is_no_damage(tmp_path, monkeypatch, installed):
    path = compressed(tmp_path / "rows.h5", compression=32999, allow_unknown_filter=True)
    if not installed:
        monkeypatch.setitem(sys.modules, "hdf5plugin", None)
    cure = "HDF5_PLUGIN_PATH" if installed else "pip install hdf5plugin"
    with pytest.raises(InputError, match=f"filter 32999.*{cure}"):
        opened(path)


def test_an_old_hdf5_has_no_locking(tmp_path, monkeypatch):
    path, real = compressed(tmp_path / "rows.h5"), h5py.File.__init__

    def old(file, *arguments, **options):
        if "locking" in options:
            raise ValueError("HDF5 is too old for file locking options")
        real(file, *arguments, **options)

    monkeypatch.setattr(h5py.File, "__init__", old)
    np.testing.assert_array_equal(rows_of(opened(path)), ROWS)


@pytest.mark.parametrize("compound", [False, True])
def test_the_labels_beside_ragged_lists_are_not_the_data(tmp_path, compound):
    ragged = h5py.vlen_dtype(float)
    with h5py.File(tmp_path / "rows.h5", "w") as file:
        if compound:
            file.create_dataset("table", (40,), [("embedding", ragged), ("label", "i1")])
        else:
            file["label"] = CODES
            file.create_dataset("embedding", (40,), ragged)
    with pytest.raises(InputError, match="varying length"):
        opened(tmp_path / "rows.h5")
