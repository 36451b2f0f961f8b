"""Arrow IPC, JSON Lines and Parquet give the rows that were saved, and hold no file open."""

import gzip
import json
import os

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.launch import greedi_json

import greedi_mpi
from greedi_mpi import InputError
from greedi_mpi.io.formats.tables import arrow, json_lines, parquet
from greedi_mpi.io.formats.tables.batched import BatchedTable
from greedi_mpi.io.source import Request
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Progress
from greedi_mpi.pipeline.convert import convert

VALUES = np.random.default_rng(0).normal(size=(60, 6))
NAMES = [f"né {at}" for at in range(60)]
LINES = "".join(
    json.dumps({"name": name, "e": row, "label": 1}, ensure_ascii=False) + "\n"
    for name, row in zip(NAMES, VALUES.tolist(), strict=True)
)


def ipc(new, compression=None):
    """In a stream, each batch brings a dictionary of its own."""
    names = pa.array(NAMES).dictionary_encode()
    table = pa.table({"name": names, "e": VALUES.tolist(), "label": [1] * 60})
    options, sink = pa.ipc.IpcWriteOptions(compression=compression), pa.BufferOutputStream()
    with new(sink, table.schema, options=options) as writer:
        for a, b in [(0, 20), (20, 20), (20, 45), (45, 60)]:
            part = table[a:b]
            if new is pa.ipc.new_stream:
                part = part.set_column(0, "name", pa.array(NAMES[a:b], "str").dictionary_encode())
            writer.write_table(part)
    return sink.getvalue().to_pybytes()


def as_parquet(table, **options):
    pq.write_table(table, sink := pa.BufferOutputStream(), **options)
    return sink.getvalue().to_pybytes()


TABLE = pa.table({"name": NAMES, "e": VALUES.tolist()})
FILES = {
    "file": (arrow, ipc(pa.ipc.new_file)),
    "lz4": (arrow, ipc(pa.ipc.new_file, "lz4")),
    "stream": (arrow, ipc(pa.ipc.new_stream)),
    "zstd stream": (arrow, ipc(pa.ipc.new_stream, "zstd")),
    "lines": (json_lines, LINES.encode()),
    "gzip": (json_lines, gzip.compress(LINES.encode())),
    "windows": (json_lines, LINES.replace("\n", "\r\n\r\n").encode("cp1252")),
    "utf-16": (json_lines, LINES.encode("utf-16")),
    "parquet": (parquet, as_parquet(TABLE, row_group_size=25)),
    "no statistics": (parquet, as_parquet(TABLE, write_statistics=False)),
}


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.setattr(json_lines, "PIECE_BYTES", 1500)
    monkeypatch.setattr(BatchedTable, "batch_bytes", 7 * 48)
    comm = Comm()

    def opened(reader, content, **options):
        (tmp_path / "rows").unlink(missing_ok=True)
        (tmp_path / "rows").write_bytes(content.encode() if isinstance(content, str) else content)
        return reader.open_source(tmp_path / "rows", Request(comm, **options))

    with comm.together():
        yield opened


@pytest.mark.parametrize("name", FILES)
def test_any_run_of_rows_and_no_file_left_open(opened, name):
    before = len(os.listdir("/dev/fd"))
    source = opened(*FILES[name])
    names = source.column("name")
    for start, stop in [(50, 55), (0, 9), (9, 31), (46, 60), (0, 60), (3, 4)]:
        np.testing.assert_array_equal(source.read(start, stop), VALUES[start:stop])
        assert names[start:stop].tolist() == NAMES[start:stop]
    source.close()
    assert len(os.listdir("/dev/fd")) <= before


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_is_refused(opened, name):
    reader, content = FILES[name]
    for length in (20, len(content) // 2 + 1, len(content) - 8):
        with pytest.raises(InputError, match=r"truncated|cut short"):
            opened(reader, content[:length])


@pytest.mark.parametrize("name", ["file", "lz4", "stream", "zstd stream", "lines"])
def test_damage_gives_rows_or_a_clear_error(opened, name):
    rng, (reader, content) = np.random.default_rng(1), FILES[name]
    for _ in range(60):
        damaged = bytearray(content)
        damaged[rng.integers(rng.choice([700, len(content)]))] ^= int(rng.integers(1, 256))
        try:
            source = opened(reader, bytes(damaged))
            assert source.read(0, source.rows).shape == (source.rows, source.width)
            for title in source.column_names():
                assert len(source.column(title)[:]) == source.rows
        except InputError as error:
            assert "\n" not in str(error)


@pytest.mark.slow
def test_three_ranks_and_convert(tmp_path):
    values = np.random.default_rng(2).normal(size=(2400, 6))
    table = pa.table({"id": [f"{at:05}" for at in range(2400)], "e": values.tolist()})
    paths = [tmp_path / name for name in ("a.arrow", "b.feather", "c.jsonl", "d.tsv")]
    for path, new, part in zip(paths, (pa.ipc.new_stream, pa.ipc.new_file), (0, 600), strict=False):
        with new(str(path), table.schema) as writer:
            writer.write_table(table[part : part + 600], 70)
    rows = table.to_pylist()
    paths[2].write_text("\n".join(json.dumps(r | {"text": "a " * 5000}) for r in rows[1200:1800]))
    paths[3].write_text("id\te\n" + "".join(f"{r['id']}\t{r['e']}\n" for r in rows[1800:]))
    expected = greedi_mpi.select(values, k=8).indices
    result = greedi_json("select", *paths, "-k", 8, "--ids", "id", ranks=3)
    assert (result.indices, result.ids) == (expected, [f"{at:05}" for at in expected])
    convert(paths, tmp_path / "all.h5", False, {}, Progress())
    assert greedi_mpi.select(tmp_path / "all.h5", k=8, ids="id").ids == result.ids


def test_an_empty_parquet_shard_has_no_rows(opened):
    pq.ParquetWriter(sink := pa.BufferOutputStream(), TABLE.schema).close()
    untyped = pa.table({"name": [], "e": []})
    for content in (sink.getvalue().to_pybytes(), *map(as_parquet, (TABLE[:0], untyped))):
        assert opened(parquet, content).rows == opened(parquet, content, columns=("e",)).rows == 0


def test_a_missing_codec_is_no_damage(opened):
    content = as_parquet(pa.table({"a": VALUES[:, 0]}), compression="snappy")
    # In the footer, the codec follows the column's name. The second number is LZO's.
    with pytest.raises(InputError, match="codec") as caught:
        opened(parquet, content.replace(b"\x01a\x15\x02", b"\x01a\x15\x06")).read(0, 60)
    assert "damaged" not in str(caught.value)


def test_json_fields_may_change_far_into_the_file(opened):
    early = '{"day": "2020-01-02", "e": [1, 2], "note": null, "void": [null]}\n' * 50
    late = '{"e": [null, 0.5], "note": "n", "day": "soon", "new": "x"}\n' * 50
    source = opened(json_lines, early + late + '{"e": [null, null]}\n{}\n')
    expected = [[1, 2]] * 50 + [[np.nan, 0.5]] * 50 + [[np.nan] * 2] * 2
    np.testing.assert_array_equal(source.read(0, 102), expected)
    assert source.column("day")[49:51].tolist() == ["2020-01-02", "soon"]
    assert source.column("new")[:51].tolist() == [""] * 50 + ["x"]


@pytest.mark.parametrize("before", [3, 69])
def test_a_json_field_of_two_types_can_be_dropped(opened, before):
    text = '{"x": 0.5, "note": 1}\n' * before + '{"x": 1.5, "note": "a"}\n'
    with pytest.raises(InputError, match=f"line {before + 1}.*note.*--drop-columns"):
        opened(json_lines, text)
    source = opened(json_lines, text, drop_columns=("note",))
    assert source.read(0, source.rows).ravel().tolist() == [0.5] * before + [1.5]


def test_json_lines_below_a_comment_are_no_text_table(tmp_path):
    (tmp_path / "rows").write_text("# made by hand\n" + '{"a": 1 , "b": 2}\n' * 9)
    with pytest.raises(InputError, match="looks like JSON Lines"):
        greedi_mpi.select(tmp_path / "rows", k=1)


def test_one_long_batch_is_read_in_place(opened):
    table = pa.table({"a": np.zeros(10**6), "b": np.ones(10**6)})
    with pa.ipc.new_file(sink := pa.BufferOutputStream(), table.schema) as writer:
        writer.write_table(table)
    source, before = opened(arrow, sink.getvalue().to_pybytes()), pa.total_allocated_bytes()
    assert source.read(5, 6).tolist() == [[0, 1]]
    assert pa.total_allocated_bytes() - before < 10**6 > source.buffer_bytes


def test_json_ids_are_never_rounded(opened):
    source = opened(json_lines, f'{{"id": {2**63 + 1}, "x": 0.5}}', taken=("id",))
    assert source.column("id")[:].tolist() == [str(2**63 + 1)]


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("rows", [VALUES.tolist(), TABLE.to_pylist()], ids=["lists", "objects"])
def test_one_json_array_is_refused(tmp_path, rows, indent):
    (tmp_path / "rows.json").write_text(json.dumps(rows, indent=indent) + "\n")
    with pytest.raises(InputError, match="one JSON array"):
        greedi_mpi.select(tmp_path / "rows.json", k=1)
