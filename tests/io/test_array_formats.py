"""Binary array formats, Parquet and data frames give the rows that were saved, or a clear error."""

import gzip
import io
import struct
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse
from support.launch import greedi_json

import greedi_mpi
from greedi_mpi import InputError
from greedi_mpi.io.formats.arrays import npz
from greedi_mpi.io.formats.tables import parquet
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.source import Request
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Progress
from greedi_mpi.pipeline.convert import convert

VALUES = np.random.default_rng(0).integers(-60, 100, (60, 6)).clip(0)
NAMES = [f"row {at}" for at in range(60)]


def saved(save, *arguments, **options):
    save(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def vecs(dtype):
    return b"".join(struct.pack("<i", 6) + row.astype(dtype).tobytes() for row in VALUES)


def as_parquet(columns, **options):
    return saved(lambda file: pq.write_table(pa.table(columns), file, **options))


COLUMNS = dict(zip("abcdef", VALUES.T, strict=True))
IDX = b"\0\0\x08\x03" + struct.pack(">3I", 60, 2, 3) + VALUES.astype("u1").tobytes()
RECORDS = np.rec.fromarrays([NAMES, *VALUES.T], names=["name", *COLUMNS])
FILES = {
    "c.npy": saved(np.save, VALUES.astype(">f2")),
    "fortran.npy": saved(np.save, np.asfortranarray(VALUES)),
    "records.npy": saved(np.save, RECORDS),
    "plain.npz": saved(np.savez, VALUES, name=NAMES),
    "packed.npz": saved(np.savez_compressed, X=VALUES, other=VALUES[:9], name=NAMES),
    "fortran.npz": saved(np.savez_compressed, np.asfortranarray(VALUES.reshape(60, 2, 3))),
    "records.npz": saved(np.savez_compressed, RECORDS),
    **{
        f"{layout}.npz": saved(sparse.save_npz, sparse.coo_array(VALUES).asformat(layout))
        for layout in ("csr", "csc", "coo", "bsr", "dia")
    },
    "a.fvecs": vecs("<f4"),
    "a.bvecs": vecs("u1"),
    "a.ivecs": vecs("<i4"),
    **{
        f"a.{kind}": struct.pack("<II", 60, 6) + VALUES.astype(dtype).tobytes()
        for kind, dtype in {"fbin": "<f4", "u8bin": "u1", "i8bin": "i1"}.items()
    },
    "bytes.idx": IDX,
    "doubles.idx": b"\0\0\x0e\x02" + struct.pack(">2I", 60, 6) + VALUES.astype(">f8").tobytes(),
    "gzipped.idx": gzip.compress(IDX, mtime=0),
    "members.idx": gzip.compress(IDX[:99], mtime=0) + gzip.compress(IDX[99:], mtime=0),
    "columns.parquet": as_parquet({"name": NAMES, **COLUMNS}, row_group_size=25),
    "lists.parquet": as_parquet({"name": NAMES, "year": [1] * 60, "e": VALUES.tolist()}),
    "v2.parquet": as_parquet(COLUMNS, data_page_version="2.0", write_page_checksum=True),
    "fixed.parquet": as_parquet({"e": pa.array(VALUES.tolist(), pa.list_(pa.float32(), 6))}),
}


@pytest.fixture
def write(tmp_path):
    def write(name, content=None):
        (tmp_path / name).write_bytes(FILES[name] if content is None else content)
        return tmp_path / name

    return write


def opened(data, **options):
    return open_source(data, Request(Comm(), **options))


def dense(source, start=0, stop=None):
    rows = source.read(start, source.rows if stop is None else stop)
    return rows.toarray() if source.sparse else rows


def picks(data, **options):
    return greedi_mpi.select(data, k=5, **options).indices


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("siftsmall_query.fvecs", lambda path: np.fromfile(path, "<f4").reshape(100, 129)[:, 1:]),
        ("siftsmall_learn_256pts.fbin", lambda path: np.fromfile(path, "<f4")[2:].reshape(256, -1)),
        ("regress_test_small.npy", np.load),
        ("text_unit_embeddings.parquet", lambda path: np.stack(pd.read_parquet(path).embedding)),
    ],
)
def test_public_files_give_the_picks_of_their_arrays(public_data, name, load):
    path = public_data(f"formats/{name}")
    assert picks(path) == picks(load(path))


@pytest.mark.parametrize("name", FILES)
def test_any_run_of_rows_in_any_order(write, name, monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_BYTES", 7 * 48)
    source = opened(write(name))
    for start, stop in [(0, 9), (9, 31), (40, 60), (3, 4), (0, 60), (59, 60)]:
        np.testing.assert_array_equal(dense(source, start, stop), VALUES[start:stop])
        if "name" in source.column_names():
            assert source.column("name")[start:stop].tolist() == NAMES[start:stop]
    source.close()


@pytest.mark.parametrize("name", FILES)
def test_a_misleading_name(write, name):
    path, kind = write("data.csv", FILES[name]), name.split(".")[1]
    assert picks(path, format=kind) == picks(VALUES)
    if kind not in ("ivecs", "u8bin", "i8bin"):  # Their sizes do not tell their types.
        np.testing.assert_array_equal(dense(opened(path)), VALUES)


@pytest.mark.parametrize("name", FILES)
def test_convert_keeps_rows_and_columns(write, name, tmp_path):
    convert([write(name)], tmp_path / "out.h5", False, {}, Progress())
    source, original = opened(tmp_path / "out.h5"), opened(tmp_path / name)
    np.testing.assert_array_equal(dense(source), VALUES)
    assert sorted(source.column_names()) == sorted(original.column_names())
    if "name" in original.column_names():
        result = greedi_mpi.select(tmp_path / "out.h5", k=3, ids="name")
        assert result.ids == [NAMES[at] for at in result.indices]
    source.close()


@pytest.mark.slow
def test_four_ranks(write):
    values = np.random.default_rng(1).normal(size=(9000, 6))
    names = np.array([f"n{at}" for at in range(9000)])
    table = as_parquet({"name": names[:5000], "e": values[:5000].tolist()})
    archive = saved(np.savez_compressed, values[5000:], name=names[5000:])
    paths = write("a.parquet", table), write("b.npz", archive)
    result = greedi_json("select", *paths, "-k", 5, "--ids", "name", ranks=4)
    assert result.indices == picks(values)
    assert result.ids == names[result.indices].tolist()


def test_a_large_uncompressed_member_is_read_in_place(write, monkeypatch):
    monkeypatch.setattr(npz, "_CHECKED_BYTES", 0)
    source = opened(write("plain.npz"))
    np.testing.assert_array_equal(dense(source, 7), VALUES[7:])
    assert source.column("name")[5:7].tolist() == NAMES[5:7]


def test_choosing_an_array(write):
    path = write("a.npz", saved(np.savez, train=VALUES, test=VALUES[:9], notes=np.array([{}])))
    with pytest.raises(InputError, match=r"--dataset among train \(60, 6\), test \(9, 6\)"):
        opened(path)
    with pytest.raises(InputError, match="pickled"):
        opened(path, dataset="notes")
    assert opened(path, dataset="test").rows == 9


@pytest.fixture(params=["pandas", "arrow", "parquet"])
def table(request, write):
    return {
        "pandas": lambda frame: frame,
        "arrow": pa.Table.from_pandas,
        "parquet": lambda frame: write("a.parquet", frame.to_parquet()),
    }[request.param]


def test_text_dates_nulls_and_the_index(table):
    frame = pd.DataFrame(COLUMNS, index=NAMES).astype({"a": "Int64"})
    frame.iloc[50, 0] = None
    frame["day"], frame["kind"] = pd.date_range("2020-01-01", periods=60), pd.Categorical(NAMES)
    source, expected = opened(table(frame)), VALUES.astype(float)
    expected[50, 0] = np.nan
    np.testing.assert_array_equal(dense(source), expected)
    assert "left out: day, kind" in source.remark
    assert not source.warnings
    assert source.row_names[:].tolist() == source.column("kind")[:].tolist() == NAMES
    assert source.column("day")[2:3][0].startswith("2020-01-03")
    assert source.column("a")[:1].dtype == source.column("a")[50:].dtype
    with pytest.raises(InputError, match="holds no numbers"):
        opened(table(frame), columns=("a", "day"))


def test_a_number_index_is_no_feature(table):
    source = opened(table(pd.DataFrame(COLUMNS, index=VALUES[:, 0] * 7)))
    assert (source.feature_names(), source.row_names) == (list(COLUMNS), None)


def test_suspect_columns_draw_warnings(table):
    frame = pd.DataFrame({"n": range(1, 61), **COLUMNS, "size": ["?"] + ["1.5"] * 59})
    counter, text = opened(table(frame)).warnings
    assert "'n'" in counter and "number the rows" in counter and "'size'" in text
    assert not opened(table(frame), taken=("n", "size")).warnings


def test_list_columns(table):
    frame = pd.DataFrame({"e": [None, [1.0, None], [3.0, 4.0], []], "f": [[1], [2], [3, 4], [5]]})
    with pytest.raises(InputError, match="several list columns"):
        opened(table(frame))
    with pytest.raises(InputError, match="row 2"):
        dense(opened(table(frame), columns=("f",)))
    expected = [[np.nan] * 2, [1, np.nan], [3, 4], [np.nan] * 2]
    np.testing.assert_array_equal(dense(opened(table(frame), drop_columns=("f",))), expected)


def test_a_shard_of_a_frame():
    frame = pd.DataFrame({"name": NAMES, **COLUMNS})
    result = greedi_mpi.select(greedi_mpi.Shard(frame), k=5, ids="name")
    assert result.indices == picks(VALUES)
    assert result.ids == [NAMES[at] for at in result.indices]


def huge_headers():
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 6)}
    npy = saved(np.lib.format.write_array_header_1_0, claim) + bytes(99)
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("a.npy", npy)
    idx = IDX[:4] + struct.pack(">I", 2**32 - 1) + IDX[8:]
    return {
        "a.npy": npy,
        "a.npz": archive.getvalue(),
        "coo.npz": saved(sparse.save_npz, sparse.coo_array(([1], ([0], [0])), (10**12, 5))),
        "a.idx": idx,
        "far.gz": gzip.compress(idx),
        "near.gz": gzip.compress(IDX[:-1]),
        "a.fvecs": b"\xff\xff\xff\x7f" + bytes(99),
        "a.fbin": b"\xff" * 8 + bytes(99),
    }


@pytest.mark.parametrize("name", huge_headers())
def test_false_claims_are_refused_on_opening(write, name):
    with pytest.raises(InputError, match=r"promises|claims|no whole number"):
        opened(write(name, huge_headers()[name]))


def damaged(content, rng):
    content = bytearray(content)
    # Headers and footers matter most.
    at = int(rng.integers(rng.choice([16, 128, len(content)]))) % len(content)
    at = len(content) - 1 - at if rng.random() < 0.4 else at
    match rng.integers(3):
        case 0:
            del content[at:]
        case 1:
            content[at] ^= int(rng.integers(1, 256))
        case 2:
            content[at : at + 4] = b"\xff\xff\xff\x7f"
    return bytes(content)


def with_damaged_member(content, rng):
    """The checksums are right, so the damage gets past the zip reader."""
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        victim = rng.choice(old.namelist())
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), rng) if name == victim else old.read(name))
    return out.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_damage_gives_rows_or_a_clear_error(write, name):
    rng, kind = np.random.default_rng(list(name.encode())), name.split(".")[1]
    for trial in range(60):
        damage = with_damaged_member if kind == "npz" and trial % 2 else damaged
        try:
            source = opened(write(name, damage(FILES[name], rng)), format=kind)
            assert source.read(0, source.rows).shape == (source.rows, source.width)
            for title in source.column_names():
                assert len(source.column(title)[:]) == source.rows
            source.close()
        except InputError as error:
            assert "\n" not in str(error)


@pytest.mark.parametrize("compression", ["none", "gzip", "zstd"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_parquet_of_many_pages_and_odd_columns(tmp_path, compression, version):
    odd = {"a.b": NAMES, "point": [{"x": 1}] * 60, "hash": [b"\xff"] * 60, "void": [None] * 60}
    table, path = pa.table(COLUMNS | odd), tmp_path / "a.parquet"
    options = {"data_page_version": version, "data_page_size": 1, "write_batch_size": 4}
    with pq.ParquetWriter(path, table.schema, compression=compression, **options) as writer:
        for part in (table[:20], table[:0], table[20:]):
            writer.write_table(part)
    source = opened(path)
    np.testing.assert_array_equal(dense(source), VALUES)
    assert [source.column(name)[59:][0] for name in source.column_names()] == ["row 59", "ff", ""]


def test_whole_number_vectors_under_another_name_are_not_read_as_floats(tmp_path):
    rows = np.random.default_rng(0).integers(1000, size=(40, 6))
    np.column_stack([np.full(40, 6), rows]).astype("<i4").tofile(tmp_path / "vectors.dat")
    assert greedi_mpi.select(tmp_path / "vectors.dat", 3).loss == greedi_mpi.select(rows, 3).loss
