"""`--subset-out` and `--rest-out` give the input's own rows, as its own library would take them."""

import datetime
import json
import sys

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather
from scipy import sparse
from support.checks import assert_refused
from support.launch import greedi, greedi_json, run

from greedi_mpi import InputError, Shard, select

RANDOM = np.random.default_rng(0)
ROWS = RANDOM.normal(size=(1200, 6)).astype("f4")
TABLE = pa.table(
    {
        "text": [f'=doc, "{at}"\né' for at in range(1200)],
        "when": pa.array(
            [datetime.datetime(2020, 1, 1 + at % 28) for at in range(1200)],
            pa.timestamp("ms", "UTC"),
        ),
        "id": pa.array([2**62 + at if at % 7 else None for at in range(1200)]),
        "kind": pa.array([f"k{at // 100}" for at in range(1200)]).dictionary_encode(),
        "embedding": pa.FixedSizeListArray.from_arrays(ROWS.ravel(), 6),
    }
)
READERS = {"parquet": pq.read_table, "arrow": feather.read_table}


def split(data, folder, suffix, **options):
    """The two files, each with the numbers of the rows that it should hold."""
    paths = folder / f"subset.{suffix}", folder / f"rest.{suffix}"
    result = select(data, 9, subset_out=paths[0], rest_out=paths[1], **options)
    rows = sorted(result.indices), np.setdiff1d(np.arange(result.rows), result.indices)
    return zip(paths, rows, strict=True)


def in_shards(folder, count, name="part-{:02}.parquet"):
    for at in range(count):
        (path := folder / "shards" / name.format(at)).parent.mkdir(parents=True, exist_ok=True)
        part = TABLE.slice(at * 1200 // count, 1200 // count)
        part = part.set_column(3, "kind", part["kind"].cast(pa.string()).dictionary_encode())
        pq.write_table(part, path, row_group_size=70)
    return folder / "shards"


def assert_same(found, wanted):
    assert found.schema == wanted.schema
    assert found.to_pylist() == wanted.to_pylist()


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("count", [1, 3, 20])
def test_parquet_shards(count, suffix, tmp_path, monkeypatch):
    monkeypatch.setattr("greedi_mpi.outputs.batches._MOST_GROUP_ROWS", 256)
    whole = pq.read_table(folder := in_shards(tmp_path, count))
    for path, rows in split(folder, tmp_path, suffix, threads=2, initial=[5]):
        assert_same(READERS[suffix](path), whole.take(rows))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["parquet", "arrow", "jsonl", "h5", "npy", "csv"])
def test_three_ranks_write_the_same_file(suffix, tmp_path):
    np.save(array := tmp_path / "rows.npy", ROWS)
    given = array if suffix in ("h5", "npy", "csv") else in_shards(tmp_path, 4)
    alone = split(given, tmp_path, suffix)
    subset, rest = tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}"
    greedi_json("select", given, "-k", 9, "--subset-out", subset, "--rest-out", rest, ranks=3)
    assert [path.read_bytes() for path, _ in alone] == [subset.read_bytes(), rest.read_bytes()]


def test_the_keys_in_folder_names_are_columns(tmp_path):
    whole = pq.read_table(folder := in_shards(tmp_path, 3, "lang=l{0}/part.parquet"))
    for path, rows in split(folder, tmp_path, "parquet"):
        assert_same(pq.read_table(path), whole.take(rows))
    assert select(folder, 2, initial_rows=tmp_path / "subset.parquet").initial_sizes


@pytest.mark.parametrize("form", ["arrow", "table", "pandas"])
def test_other_typed_tables(form, tmp_path):
    feather.write_feather(TABLE, file := tmp_path / "rows.arrow", chunksize=500)
    frame = TABLE.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    for path, rows in split(
        {"arrow": file, "table": TABLE, "pandas": frame}[form], tmp_path, "arrow"
    ):
        assert feather.read_table(path).to_pylist() == TABLE.take(rows).to_pylist()


HEADER = "plz;name;preis;menge"
NAMES = ["=a", '"b;\nü"']
LINES = [
    f"{at:05};{NAMES[at % 2]};{x:.2f};{at % 9}".replace(".", ",")
    for at, x in enumerate(abs(ROWS[:300, 0]))
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_text_keeps_its_spelling(encoding, tmp_path):
    text = "\r\n".join(["Prices", "", HEADER, *LINES[:50], "# a remark", *LINES[50:]])
    (file := tmp_path / "rows.csv").write_bytes(text.encode(encoding))
    for path, rows in split(file, tmp_path, "csv"):
        assert path.read_text("utf-8-sig") == "\n".join([HEADER, *(LINES[at] for at in rows), ""])
    cells = pd.read_csv(file, sep=";", dtype=str, skiprows=2, comment="#", encoding=encoding)
    for path, rows in split(file, tmp_path, "tsv"):
        assert pd.read_csv(path, sep="\t", dtype=str).equals(
            cells.iloc[rows].reset_index(drop=True)
        )
    typed = cells.assign(
        preis=cells.preis.str.replace(",", ".").astype(float), menge=cells.menge.astype(int)
    )
    for path, rows in split(file, tmp_path, "parquet"):
        assert pq.read_table(path).to_pylist() == typed.iloc[rows].to_dict("records")


def test_json_lines_keep_even_what_was_dropped(tmp_path):
    records = [{"id": f"r{at}", "n": at, "v": row} for at, row in enumerate(ROWS.tolist())]
    (file := tmp_path / "rows.jsonl").write_text("\n\n".join(map(json.dumps, records)))
    for path, rows in split(file, tmp_path, "jsonl", drop_columns="n"):
        assert path.read_text().splitlines() == [json.dumps(records[at]) for at in rows]
    for path, rows in split(file, tmp_path, "parquet", drop_columns="n"):
        assert pq.read_table(path).to_pylist() == [records[at] for at in rows]


@pytest.mark.parametrize(
    "array",
    [
        RANDOM.integers(-99, 99, (50, 2, 3), np.int16),
        np.where(ROWS > 2, np.nan, ROWS).astype(">f2"),
        ROWS[:, 0],
        np.rec.fromarrays([ROWS[:, 0], ROWS[:, 1].astype("S4")], names="x,name"),
    ],
)
def test_an_array_keeps_its_type_and_shape(array, tmp_path):
    np.save(file := tmp_path / "rows.npy", array)
    for path, rows in split(file, tmp_path, "npy"):
        assert np.load(path).dtype.newbyteorder("=") == array.dtype.newbyteorder("=")
        assert np.load(path).tolist() == array[rows].tolist() or np.array_equal(
            np.load(path), array[rows], True
        )


def test_hdf5_keeps_its_datasets(tmp_path):
    stored = {
        "images": RANDOM.integers(999, size=(80, 3, 2), dtype="u2"),
        "labels": np.arange(80) % 3,
    }
    with h5py.File(file := tmp_path / "rows.h5", "w") as opened:
        opened.update(stored)
    for path, rows in split(file, tmp_path, "h5"):
        with h5py.File(path) as found:
            assert set(found) == set(stored)
            assert all(
                found[n].dtype == v.dtype and (found[n][:] == v[rows]).all()
                for n, v in stored.items()
            )


@pytest.mark.parametrize("suffix", ["h5", "parquet", "csv", "jsonl", "npy"])
@pytest.mark.parametrize("form", ["array", "frame", "sparse", "bits"])
def test_a_subset_reads_back_as_the_picks(form, suffix, tmp_path):
    data, options = {
        "array": (ROWS, {}),
        "frame": (pd.DataFrame(ROWS, columns=[*"abcdef"]), {}),
        "sparse": (sparse.random_array((200, 30), density=0.3, rng=0), {}),
        "bits": (
            RANDOM.integers(256, size=(200, 8), dtype="u1"),
            {"packed_bits": True, "metric": "hamming"},
        ),
    }[form]
    if form == "sparse" and suffix != "h5":
        with pytest.raises(InputError, match="cannot hold sparse"):
            select(data, 9, subset_out=tmp_path / f"s.{suffix}")
        return
    first = select(data, 9, subset_out=(path := tmp_path / f"s.{suffix}"), **options)
    again, wanted = (
        select(data, 3, method="centralized", **options, **given)
        for given in ({"initial_rows": path}, {"initial": first})
    )
    assert again.loss == pytest.approx(wanted.loss)


@pytest.mark.parametrize(
    ("suffix", "word"),
    [
        ("npy", "text"),
        ("csv", "embedding"),
        ("h5", "when"),
        ("h5ad", "AnnData|anndata"),
        ("xls", "no known format"),
    ],
)
def test_a_format_that_cannot_hold_the_columns_is_refused_at_once(suffix, word, tmp_path):
    with pytest.raises(InputError, match=word):
        select(TABLE, 3, rest_out=tmp_path / f"rest.{suffix}", out=tmp_path / "out.json")
    with pytest.raises(InputError, match=f"Shard|{word}"):
        select(Shard(ROWS), 3, rest_out=tmp_path / f"rest.{suffix}")
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize("form", ["h5ad", "zarr", "memory"])
def test_anndata(form, tmp_path, monkeypatch):
    anndata = pytest.importorskip("anndata")
    monkeypatch.setattr("greedi_mpi.outputs.as_anndata._STRIP_VALUES", 500)
    counts = sparse.random_array((300, 20), density=0.3, format="csr", rng=0)
    cells = anndata.AnnData(
        counts,
        pd.DataFrame(
            {"type": pd.Categorical([*"ABC"] * 100), "depth": np.arange(300)},
            [f"c{at}" for at in range(300)],
        ),
        uns={"note": "kept"},
        obsm={"X_pca": ROWS[:300]},
        layers={"by_gene": counts.tocsc(), "dense": counts.toarray()},
        obsp={"graph": sparse.random_array((300, 300), density=0.05, format="csr", rng=1)},
    )
    cells.raw, file = cells.copy(), tmp_path / f"cells.{form}"
    getattr(cells, "write_zarr" if form == "zarr" else "write_h5ad")(file)
    given = cells if form == "memory" else file
    for path, rows in split(given, tmp_path, "h5ad", dataset="obsm/X_pca", stratify="type"):
        found, wanted = anndata.read_h5ad(path), cells[rows]
        assert (
            found.obs.equals(wanted.obs) and found.var.equals(wanted.var) and found.uns == cells.uns
        )
        for take in (
            lambda a: a.X,
            lambda a: a.raw.X,
            lambda a: a.obsp["graph"],
            lambda a: a.layers["by_gene"],
        ):
            assert np.array_equal(take(found).toarray(), take(wanted).toarray())
        assert np.array_equal(found.obsm["X_pca"], wanted.obsm["X_pca"])
        assert np.array_equal(found.layers["dense"], wanted.layers["dense"])


KILLED = """
import os, sys, greedi_mpi
from greedi_mpi.outputs.as_tables import CsvWriter
CsvWriter.encoded = lambda *_: os.kill(os.getpid(), 9)
greedi_mpi.select([[1], [2], [9]], 1, out="out.json", rest_out="rest.csv")
"""


def test_a_kill_while_writing_leaves_the_picks_and_no_part_of_a_file(tmp_path):
    assert run([sys.executable, "-c", KILLED], cwd=tmp_path).returncode == -9
    assert [path.name for path in tmp_path.glob("[!.]*")] == ["out.json"]
    assert json.loads((tmp_path / "out.json").read_text())["indices"] == [1]


def test_a_header_from_r_is_copied_as_it_is(tmp_path):
    (file := tmp_path / "rows.csv").write_text('"","x"\n"a",1\n"b",2\n"c",9\n')
    select(file, 1, subset_out=tmp_path / "subset.csv")
    assert (tmp_path / "subset.csv").read_text() == '"","x"\n"b",2\n'


@pytest.mark.parametrize("suffix", ["parquet", "arrow", "csv", "jsonl", "npy", "h5"])
def test_an_empty_rest_still_appears(suffix, tmp_path):
    select(ROWS[:4], 4, rest_out=(path := tmp_path / f"rest.{suffix}"))
    assert path.stat().st_size == 0 if suffix in ("csv", "jsonl") else path.stat().st_size > 0


@pytest.mark.slow
def test_a_gap_on_the_last_of_three_ranks_stops_all_and_spares_the_result(tmp_path):
    counts = pa.array([*range(1199), None])
    pq.write_table(pa.table({"n": counts, "x": ROWS[:, 0]}), file := tmp_path / "rows.parquet")
    words = "-k", 3, "--out", tmp_path / "out.json", "--rest-out", tmp_path / "rest.npy"
    assert_refused(greedi("select", file, *words, "--quiet", "--columns", "x", ranks=3), "gaps")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.json", "rows.parquet"]


def test_a_long_whole_number_of_json_is_never_rounded(tmp_path):
    file, subset = tmp_path / "rows.jsonl", tmp_path / "subset.parquet"
    file.write_text(json.dumps({"id": 2**63 + 5, "x": 0.5}))
    with pytest.raises(InputError, match="would round"):
        select(file, 1, ids="id", subset_out=subset)
    assert not subset.exists()
    file.write_text(json.dumps(row := {"id": 1e30, "x": 0.5}))
    select(file, 1, ids="id", subset_out=subset)
    assert pq.read_table(subset).to_pylist() == [row]
