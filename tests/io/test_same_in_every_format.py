"""One random table gives the same rows, ids and labels, however it was saved or cut."""

import json
from decimal import Decimal

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv, feather

import greedi_mpi

ROWS = 60


def as_records(table):
    columns = [np.array(list(column.to_numpy())) for column in table.columns]
    return np.rec.fromarrays(
        [c.astype("S") if c.dtype.kind == "U" else c for c in columns], names=table.column_names
    )


def write_hdf5(table, path):
    with h5py.File(path, "w") as file:
        file["table"] = as_records(table)


WRITERS = {
    "parquet": pq.write_table,
    "arrow": feather.write_feather,
    "csv": csv.write_csv,
    "tsv": lambda table, path: table.to_pandas().to_csv(path, sep="\t", index=False),
    "jsonl": lambda table, path: path.write_text("\n".join(map(json.dumps, table.to_pylist()))),
    "npy": lambda table, path: np.save(path, as_records(table)),
    "h5": write_hdf5,
}


def random_table(seed):
    rng = np.random.default_rng(seed)
    ids = [
        rng.integers(2**62, 2**63, ROWS),
        rng.integers(2**62, 2**64, ROWS, np.uint64),
        [f"doc-{n:x}z" for n in rng.integers(2**40, size=ROWS)],
    ][seed % 3]
    labels = [rng.random(ROWS) < 0.5, rng.integers(2, size=ROWS), rng.choice(["red", "teal"], ROWS)]
    features = {f"x{at}": rng.normal(size=ROWS) for at in range(3)}
    return pa.table({"id": ids, "kind": labels[seed // 2 % 3], **features})


def saved(table, folder, kind, shards):
    folder.mkdir()
    for number, first in enumerate(range(0, ROWS, ROWS // shards)):
        WRITERS[kind](table.slice(first, ROWS // shards), folder / f"part-{number}.{kind}")
    return folder if shards > 1 else folder / f"part-0.{kind}"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize("kind", WRITERS)
def test_as_input_and_as_side_file(kind, shards, seed, tmp_path):
    table = random_table(seed)
    rows = np.column_stack(table.columns[2:])
    ids, labels = (table[name].to_pylist() for name in ("id", "kind"))
    rules = {"k": 5, "method": "centralized", "per_group": {str(labels[0]).lower(): 1}}
    wanted = greedi_mpi.select(rows, groups=[str(label).lower() for label in labels], **rules)
    path = saved(table, tmp_path / "rows", kind, shards)
    shuffled = table.select(["id", "kind"]).take(np.random.default_rng(0).permutation(ROWS))
    side = saved(shuffled.append_column("x", table["x0"]), tmp_path / "side", kind, shards)
    for found in (
        greedi_mpi.select(path, ids="id", groups="kind", **rules),
        greedi_mpi.select(path, ids="id", groups=f"{side}:kind", drop_columns="kind", **rules),
    ):
        assert found.indices == wanted.indices
        assert found.loss == pytest.approx(wanted.loss, rel=1e-12)
        assert found.ids == [str(ids[at]) for at in wanted.indices]


LONG = [2**62 + 3 * n + 1 for n in range(6)]


def all_ids(data, **options):
    result = greedi_mpi.evaluate(data, range(6), **{"ids": "id"} | options)
    return result.ids


@pytest.mark.parametrize(
    ("column", "spelled"),
    [
        (pa.array(map(Decimal, LONG), pa.decimal128(25, 2)), list(map(str, LONG))),
        (pa.array([*LONG[:5], None]), [*map(str, LONG[:5]), ""]),
        (pa.array([0.1] * 5 + [None], pa.float32()), ["0.1"] * 5 + [""]),
        (pa.array([True] * 5 + [None]), ["True"] * 5 + [""]),
        (pa.array([86_400_500] * 6, pa.timestamp("ms")), ["1970-01-02 00:00:00.5"] * 6),
        (pa.array(["a"] * 6).dictionary_encode(), ["a"] * 6),
    ],
)
def test_a_stored_type_has_one_spelling(column, spelled):
    table = pa.table({"id": column, "x": np.arange(6.0)})
    frame = table.to_pandas(integer_object_nulls=True)
    assert all_ids(table) == all_ids(frame) == spelled


def test_shards_of_different_types_keep_long_ids(tmp_path):
    for name, ids in ("a", LONG[:3]), ("b", [1.0, 2.0, 3.0]):
        pd.DataFrame({"id": ids, "x": [0.5, 1, 4]}).to_parquet(tmp_path / f"{name}.parquet")
    assert all_ids(tmp_path) == [*map(str, LONG[:3]), "1", "2", "3"]


def test_json_keeps_long_ids_beside_a_nan(tmp_path):
    lines = (json.dumps({"id": name, "x": 0.5}) for name in [*LONG[:5], np.nan])
    (tmp_path / "rows.jsonl").write_text("\n".join(lines))
    assert all_ids(tmp_path / "rows.jsonl") == [*map(str, LONG[:5]), ""]


def test_a_nullable_column_of_anndata_keeps_long_ids(tmp_path):
    with h5py.File(tmp_path / "cells.h5ad", "w") as file:
        file["X"], file["obs/_index"], file["var/_index"] = np.eye(6, 2), [*"abcdef"], ["g", "h"]
        file["obs/id/values"], file["obs/id/mask"] = LONG, np.arange(6) == 5
        file["obs"].attrs["_index"] = file["var"].attrs["_index"] = "_index"
    assert all_ids(tmp_path / "cells.h5ad") == [*map(str, LONG[:5]), ""]
