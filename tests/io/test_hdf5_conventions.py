"""HDF5 as other tools write it gives the same picks as the plain array."""

import random

import h5py
import numpy as np
import pytest
from scipy import sparse
from support.datasets import blobs, write_h5
from support.launch import greedi_json

import greedi_mpi
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.source import Request, read_rows
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Progress
from greedi_mpi.pipeline.convert import convert

ROWS = np.maximum(np.round(blobs(40, 4) * 4), 0)
NAMES = [f"cell {row}" for row in range(40)]
CODES = np.arange(40, dtype=np.int8) % 2
LABELS = np.array(["a", "b"])[CODES]


def put(group, name, values, **attributes):
    group[name] = values
    group[name].attrs.update(attributes)


def put_sparse(group, name, matrix, parts=("data", "indices", "indptr"), **attributes):
    for part, values in zip(parts, (matrix.data, matrix.indices, matrix.indptr), strict=True):
        group[f"{name}/{part}"] = values
    group[name].attrs.update(attributes)


def anndata(file, form="csr"):
    matrix = sparse.csr_array(ROWS).asformat(form)
    put_sparse(file, "X", matrix, shape=ROWS.shape, **{"encoding-type": f"{form}_matrix"})
    file["obsm/other"] = ROWS[::-1]
    file["obs/_index"], file["var/_index"] = NAMES, list("wxyz")
    file["obs/y/codes"], file["obs/y/categories"] = CODES, ["a", "b"]
    for name, order in (("obs", ["y"]), ("var", [])):
        file[name].attrs.update({"_index": "_index", "column-order": order})


def anndata_csc(file):
    anndata(file, "csc")


def old_anndata(file):
    file["X"], file["uns/y_categories"] = ROWS, ["a", "b"]
    file["obs"] = np.rec.fromarrays([np.array(NAMES, "S"), CODES], names="index,y")
    file["var"] = np.rec.fromarrays([np.array(list("wxyz"), "S")], names="index")


def ten_x(file):
    put_sparse(file, "matrix", sparse.csc_array(ROWS.T.astype(np.int32)))
    file["matrix/shape"], file["matrix/barcodes"] = ROWS.T.shape, np.array(NAMES, "S")


def loom(file):
    file["matrix"], file["row_attrs/Gene"], file["col_attrs/CellID"] = ROWS.T, list("wxyz"), NAMES


def matlab(file):
    put(file, "X", ROWS.T, MATLAB_class="double")
    put(file, "y", CODES[None] * 1.0, MATLAB_class="double")
    put(file, "title", np.full((7, 3), 65, np.uint16), MATLAB_class="char")


def matlab_sparse(file):
    put_sparse(file, "A", sparse.csc_array(ROWS), ("data", "ir", "jc"), MATLAB_sparse=40)
    for letter in "ab":
        put(file, f"#refs#/{letter}", np.uint16([[ord(letter)]]), MATLAB_class="char")
    cells = np.array([[file[f"#refs#/{label}"].ref for label in LABELS]], h5py.ref_dtype)
    put(file, "y", cells, MATLAB_class="cell")


def netcdf(file):
    file.attrs["_NCProperties"] = "version=2"
    put(file, "heat", ((ROWS - 3) * 2).astype(np.int16), scale_factor=0.5, add_offset=3.0)
    put(file, "time", np.arange(40.0), CLASS=np.bytes_("DIMENSION_SCALE"), bounds="spans")
    file["spans"] = np.ones((40, 2))


def ann_benchmarks(file):
    file["train"], file["test"], file["neighbors"] = ROWS, ROWS[:5], np.ones((5, 9), int)


def pandas_fixed(file):
    file["df/axis0"], file["df/axis1"] = np.array(list("wtxyz"), "S"), np.array(NAMES, "S")
    file["df"].attrs.update(pandas_type="frame", nblocks=3)
    blocks = [("wy", ROWS[:, ::2]), ("xz", ROWS[:, 1::2].astype(int)), ("t", 10**9 * ROWS[:, :1])]
    for block, (names, values) in enumerate(blocks):
        file[f"df/block{block}_items"] = np.array(list(names), "S")
        put(file, f"df/block{block}_values", values, transposed=1)
    file["df/block2_values"].attrs["value_type"] = "datetime64[ns]"


def pandas_table(file):
    table = np.zeros(40, [("index", "S8"), ("values_block_0", "f8", 4), ("y", "i1")])
    table["index"], table["values_block_0"], table["y"] = NAMES, ROWS, CODES
    put(file, "df/table", table, y_meta="category", values_block_0_kind=np.bytes_("no pickle"))
    file["df/meta/y/meta/table"] = np.array([(b"a",), (b"b",)], [("values", "S1")])
    file["df"].attrs["pandas_type"] = "frame_table"


def compound(file):
    file["table"] = np.rec.fromarrays([LABELS.astype("S"), *ROWS.T], names="y,p,q,r,s")


def half_big_endian(file):
    file["rows"], file["y"] = ROWS.astype(">f2"), CODES


def sparse_half_big_endian(file):
    anndata(file)
    replace(file, "X/data", file["X/data"][:].astype(">f2"))


def links(file):
    write_h5(f"{file.filename}.other", far=ROWS)
    file["outer"] = h5py.ExternalLink(f"{file.filename}.other", "far")
    file["soft"], file["loop"] = h5py.SoftLink("/outer"), h5py.SoftLink("/")


NAMED = [anndata, anndata_csc, old_anndata, ten_x, loom, pandas_fixed, pandas_table]
GROUPED = [anndata, old_anndata, matlab, matlab_sparse, pandas_table, compound, half_big_endian]
KINDS = list(
    dict.fromkeys([*NAMED, *GROUPED, netcdf, ann_benchmarks, sparse_half_big_endian, links])
)


def made(folder, *steps):
    with h5py.File(folder / "input.h5", "w") as file:
        for step in steps:
            step(file)
    return folder / "input.h5"


def replace(file, name, values):
    del file[name]
    file[name] = values


def everything(path, **request):
    """Reads all that a file offers, and returns its rows."""
    source = open_source(path, Request(Comm(), **request))
    try:
        source.feature_names()
        for column in filter(None, [source.row_names, *map(source.column, source.column_names())]):
            assert len(column[:]) == source.rows
        rows = read_rows(source, 0, source.rows)
        return rows.toarray() if source.sparse else rows
    finally:
        source.close()


def csr(group, shape):
    return sparse.csr_array(tuple(group[p][:] for p in ("data", "indices", "indptr")), shape)


@pytest.mark.parametrize(
    ("name", "options", "load"),
    [
        ("pbmc68k_reduced.h5ad", {}, lambda f: f["X"][:]),
        ("pbmc68k_reduced.h5ad", {"dataset": "obsm/X_pca"}, lambda f: f["obsm"]["X_pca"]),
        ("anndata_v0.7.8.h5ad", {}, lambda f: csr(f["X"], (30, 20))),
        ("filtered_feature_bc_matrix.h5", {}, lambda f: csr(f["matrix"], (1107, 507))),
        ("smtp.mat", {"objective": "active-set"}, lambda f: f["X"][:].T),
        ("ann_benchmarks_style.hdf5", {}, lambda f: f["train"][:]),
        ("basin_mask.nc", {"missing": "mean"}, lambda f: np.ma.masked_equal(f["basin"][:], -100)),
    ],
)
def test_public_files(public_data, name, options, load):
    path = public_data(f"hdf5/{name}")
    with h5py.File(path) as file:
        expected = greedi_mpi.select(load(file), k=3, **options | {"dataset": None})
    assert greedi_mpi.select(path, k=3, **options).indices == expected.indices
    everything(path, dataset=options.get("dataset"))


@pytest.mark.parametrize("kind", KINDS)
def test_made_files(tmp_path, kind):
    path = made(tmp_path, kind)
    np.testing.assert_array_equal(everything(path), ROWS)
    result = greedi_mpi.select(path, k=4)
    assert result.indices == greedi_mpi.select(ROWS, k=4).indices
    assert kind not in NAMED or result.ids == [NAMES[row] for row in result.indices]


@pytest.mark.parametrize("kind", GROUPED)
def test_groups_before_and_after_convert(tmp_path, kind):
    path, out = made(tmp_path, kind), tmp_path / "out.h5"
    convert([path], out, False, {}, Progress())
    before, after = (greedi_mpi.select(p, k=4, groups="y", per_group=1) for p in (path, out))
    plain = sparse.csr_array(ROWS) if kind in (anndata, matlab_sparse) else ROWS
    expected = greedi_mpi.select(plain, k=4, groups=LABELS, per_group=1)
    assert before.indices == after.indices == expected.indices
    assert before.ids == after.ids


def test_a_converted_column_that_an_option_takes_is_no_feature(tmp_path):
    path = write_h5(tmp_path / "in.h5", rows=ROWS, features=["p", "a/b", "r", "s"])
    with h5py.File(path, "r+") as file:
        file.attrs["greedi_format"] = 1
        file["columns/a%2Fb"], file["columns/p"] = ROWS[:, 1], CODES
    np.testing.assert_array_equal(everything(path, taken=("a/b", "p")), ROWS[:, [0, 2, 3]])


def test_csc_in_several_bands(tmp_path, monkeypatch):
    monkeypatch.setattr("greedi_mpi.io.entries.BAND_ENTRIES", 20)
    np.testing.assert_array_equal(everything(made(tmp_path, anndata_csc)), ROWS)


@pytest.mark.slow
def test_four_ranks(tmp_path):
    result = greedi_json("select", made(tmp_path, anndata_csc), "-k", 4, ranks=4)
    assert result.ids == [NAMES[row] for row in greedi_mpi.select(ROWS, k=4).indices]


def test_the_default_fill_value_is_missing(tmp_path):
    path = made(tmp_path, netcdf, lambda file: file["heat"].__setitem__((3, 1), -32767))
    assert np.argwhere(np.isnan(everything(path))).tolist() == [[3, 1]]


def test_several_matrices_are_listed(tmp_path):
    with pytest.raises(greedi_mpi.InputError, match=r"--dataset.*a \(40, 4\).*b \(5, 4\)"):
        everything(write_h5(tmp_path / "in.h5", a=ROWS, b=ROWS[:5]))


@pytest.mark.parametrize(
    ("steps", "word"),
    [
        ([lambda f: f.create_dataset("x", (10**12, 9), "f4", chunks=(9, 9))], "claims"),
        ([anndata_csc, lambda f: f["X"].attrs.create("shape", (10**12, 4))], "claims"),
        ([anndata, lambda f: f["X/indices"].__setitem__(3, 4)], "outside"),
        ([anndata, lambda f: f["X/indptr"].__setitem__(3, 0)], "order"),
        ([anndata, lambda f: f["obs/y/codes"].__setitem__(3, 2)], "category"),
        ([ten_x, lambda f: replace(f, "matrix/barcodes", NAMES[1:])], "names"),
        ([lambda f: f.__setitem__("x", h5py.ExternalLink("gone.h5", "x"))], "gone.h5"),
    ],
)
def test_damage_is_named(tmp_path, steps, word):
    with pytest.raises(greedi_mpi.InputError, match=word):
        everything(made(tmp_path, *steps))


@pytest.mark.parametrize("kind", KINDS)
def test_any_damaged_part_gives_rows_or_a_clear_error(tmp_path, kind):
    names = []
    with h5py.File(made(tmp_path, kind)) as file:
        file.visit(names.append)
    path = tmp_path / "input.h5"
    whole, rng = path.read_bytes(), random.Random(0)
    for name in names:
        for wrong in rng.sample([h5py.SoftLink("/nowhere"), 3, ["text"], -np.ones((2, 3), int)], 2):
            path.write_bytes(whole)
            with h5py.File(path, "r+") as file:
                replace(file, name, wrong)
            try:
                everything(path)
            except greedi_mpi.InputError as error:
                assert "\n" not in str(error)
