"""Files that are easy to misread: headers, folders, masks, bits, and rows that have moved."""

import json
import logging

import numpy as np
import pandas as pd
import pytest
from support.datasets import blobs, write_lines

import greedi_mpi
from greedi_mpi import InputError
from greedi_mpi.io.side_files import keys, per_row

ROWS = blobs(40, 14).round(3)
FRAME = pd.DataFrame(ROWS).add_prefix("x")


def select(data, **options):
    return greedi_mpi.select(data, 4, method="centralized", **options)


def assert_as(rows, found, **options):
    wanted = select(rows, **options)
    assert (found.rows, found.indices) == (wanted.rows, wanted.indices)
    assert found.value == pytest.approx(wanted.value)


def shards(folder, names):
    for name, part in zip(names, np.array_split(np.arange(40), len(names)), strict=True):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        FRAME.iloc[part].to_parquet(folder / name, index=False)
    return folder


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize(
    "header",
    [
        np.arange(14) * 2 + 1100,
        np.linspace(4000, 400, 14).round(2),
        np.geomspace(350, 900, 14).round(1),
        ["Brix", *range(1100, 1113)],
    ],
)
def test_wavelengths_are_a_header(header, index, tmp_path):
    pd.DataFrame(ROWS, np.arange(40)[::-1] * 3, header).to_csv(tmp_path / "a.csv", index=index)
    assert_as(ROWS, found := select(tmp_path / "a.csv"))
    assert not found.warnings


def test_rows_that_all_rise_have_no_header(tmp_path):
    np.savetxt(tmp_path / "a.csv", rising := np.sort(ROWS, axis=1), delimiter=",")
    assert_as(rising, select(tmp_path / "a.csv"))


def test_the_user_settles_a_doubtful_line(tmp_path):
    np.savetxt(tmp_path / "a.csv", rows := np.vstack([[-1, 0, 1], ROWS[:, :3]]), delimiter=",")
    assert "header" in select(tmp_path / "a.csv").warnings[0]
    assert_as(rows[1:], with_header := select(tmp_path / "a.csv", header=True))
    assert_as(rows, without := select(tmp_path / "a.csv", no_header=True))
    assert not with_header.warnings + without.warnings


def test_a_side_file_is_joined_by_the_frames_index(tmp_path):
    frame, weights = FRAME.set_index(np.arange(40)[::-1]), np.arange(1.0, 41) ** 3
    frame.to_csv(tmp_path / "rows.csv")
    pd.Series(weights, frame.index, name="w").sort_index().to_csv(tmp_path / "w.csv")
    for data in frame, tmp_path / "rows.csv":
        assert_as(ROWS, select(data, weights=tmp_path / "w.csv"), weights=weights)


@pytest.mark.parametrize("inside", ["", "data", "data/*.parquet"])
@pytest.mark.parametrize(
    ("log", "kind"),
    [
        ("metadata/00001-a.metadata.json", "Iceberg"),
        (".hoodie/x", "Hudi"),
        ("_spark_metadata/0", "Spark"),
        ("data/_started_7", "Databricks"),
        ("data/_committed_8", "Databricks"),
    ],
)
def test_a_folder_under_a_log_is_refused(log, kind, inside, tmp_path):
    shards(tmp_path, ["data/part-tid-7-a.parquet", "data/part-tid-8-b.parquet"])
    (tmp_path / log).parent.mkdir(exist_ok=True)
    (tmp_path / log).write_text(json.dumps({"removed": ["part-tid-7-a.parquet"]}))
    with pytest.raises(InputError, match=kind):
        select(tmp_path / inside)


def test_leftovers_are_passed_over(tmp_path):
    shards(tmp_path, ["_tmp/a.parquet", "cache-0123456789abcdef.arrow"])
    shards(tmp_path, ["part-tid-7-a.parquet"])
    for marker in "_started_7", "_committed_7":
        (tmp_path / marker).write_text('{"added": [], "removed": ["gone.parquet"]}')
    assert_as(ROWS, select(tmp_path))


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["a-00001-of-00003", "a-00003-of-00003"], "missing: 2"),
        (["e_0", "e_1", "e_2", "e_4"], "missing: 3"),
        (["_old", "new"], "_old.parquet count as data"),
        (["train/a", "test/a"], "test and train"),
        (["e_1", "e_2", "contest"], None),
    ],
)
def test_doubts_about_a_folder(names, words, tmp_path):
    warnings = select(shards(tmp_path, [f"{name}.parquet" for name in names])).warnings
    assert words in warnings[0] if words else not warnings


def test_the_note_says_when_the_order_is_not_that_of_pandas(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "greedi_mpi"):
        assert_as(ROWS, select(shards(tmp_path, ["month=2/a.parquet", "month=10/a.parquet"])))
    assert "file_row" in caplog.text


def test_shards_are_joined_by_name(tmp_path):
    FRAME[:20].to_csv(tmp_path / "0.csv", index=False)
    FRAME[20:35].iloc[:, ::-1].to_csv(tmp_path / "1.csv", index=False)
    FRAME[35:].assign(x3=np.nan).to_csv(tmp_path / "2.csv", index=False)
    assert_as(np.where(np.arange(40)[:, None] < 35, ROWS, np.nan), select(tmp_path))


def test_a_pointer_is_no_table(tmp_path):
    lines = ["version https://git-lfs.github.com/spec/v1", "oid sha256:4d7a", "size 12345"]
    with pytest.raises(InputError, match="git lfs pull"):
        select(write_lines(tmp_path / "rows.csv", lines))


def test_masks(tmp_path):
    mask = np.isin(np.arange(40), [5, 17])
    pd.DataFrame({"keep": mask}).to_csv(tmp_path / "a.csv")
    pd.DataFrame({"keep": mask}).to_parquet(tmp_path / "a.parquet")
    np.savetxt(tmp_path / "a.txt", mask)
    for given in mask, mask * 1, pd.Series(mask), *tmp_path.iterdir():
        assert greedi_mpi.evaluate(ROWS, given).indices == [5, 17]
    with pytest.raises(InputError, match="a mask of 39 rows"):
        select(ROWS, initial=mask[1:] * 1)


def test_bits_in_other_forms(tmp_path):
    bits = np.random.default_rng(0).integers(2, size=(40, 128), dtype=np.uint8)
    packed, texts = np.packbits(bits, axis=1), ["".join(map(str, row)) for row in bits]
    np.savetxt(tmp_path / "signed.txt", packed - np.float32(128), "%d")
    assert_as(bits, select(pd.DataFrame({"fp": texts})))
    assert_as(bits, select(write_lines(tmp_path / "bits.txt", texts)))
    assert_as(bits, select(tmp_path / "signed.txt", packed_bits=True))
    assert "packed bits" in select(packed.astype(np.int64)).warnings[0]


def test_absent_chunks_inside_a_zarr_shard(tmp_path):
    zarr = pytest.importorskip("zarr")
    array = zarr.create_array(
        tmp_path / "a", shape=(40, 14), chunks=(5, 14), shards=(30, 14), dtype=float
    )
    array[:35] = ROWS[:35]
    assert "lacks 1 of its 8 chunks" in select(tmp_path / "a").warnings[0]
    array[:] = ROWS
    assert not select(tmp_path / "a").warnings


def test_off_gives_its_points(tmp_path):
    lines = [
        "COFF40 1 0",
        "# a comment",
        *(f"{x} {y} {z} 1 0 0 1" for x, y, z in ROWS[:, :3]),
        "3 0 1 2",
    ]
    assert_as(ROWS[:, :3], select(write_lines(tmp_path / "a.off", lines)))
    with pytest.raises(InputError, match="fewer vertices"):
        select(write_lines(tmp_path / "a.off", lines[:20]))


def test_haversine_goes_by_the_columns_names():
    towns = pd.DataFrame({"people": ROWS[:, 2], "pickup_lon": ROWS[:, 1], "Latitude": ROWS[:, 0]})
    assert_as(ROWS[:, :2], select(towns, metric="haversine"), metric="haversine")


def test_rows_of_zeros_are_not_the_farthest_by_cosine():
    rows = ROWS * (np.arange(40) % 10 != 3)[:, None]
    found = select(rows, objective="max-min", metric="cosine")
    assert found.skipped == 4 and rows[found.indices].any(axis=1).all()


@pytest.mark.parametrize("ending", ["csv", "json", "h5"])
@pytest.mark.parametrize("ids", ["name", None])
def test_a_result_follows_its_rows_when_a_shard_sorts_first(ids, ending, tmp_path):
    (folder := tmp_path / "shards").mkdir()
    named = FRAME.assign(name=[f"doc-{n}" for n in range(40)])
    for number in 1, 2, 3:
        named[10 * number :][:10].to_parquet(folder / f"{number}.parquet", index=False)
    before = select(folder, ids=ids, out=(out := tmp_path / f"kept.{ending}"))
    named[:10].to_parquet(folder / "0.parquet", index=False)
    folder = folder.rename(tmp_path / "moved")
    for given in out, before:
        assert greedi_mpi.evaluate(folder, given, ids=ids).indices == [
            at + 10 for at in before.indices
        ]
    (folder / f"{before.indices[0] // 10 + 1}.parquet").unlink()
    with pytest.raises(InputError, match=before.ids[0] if ids else "no longer in the input"):
        select(folder, ids=ids, initial=out)


def test_a_join_in_many_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(per_row, "window_for", lambda memory: 7)
    names, weights = [f"doc-{n}" for n in range(40)], np.arange(1.0, 41) ** 3
    side = pd.DataFrame({"id": names, "w": weights}).sample(frac=1, random_state=0)
    side.to_csv(tmp_path / "w.csv", index=False)
    assert_as(ROWS, select(ROWS, ids=names, weights=tmp_path / "w.csv"), weights=weights)
    first, last = np.concatenate(
        [*keys.matches(np.array([*"cxab"]), np.array([*"abca"]), 3)], axis=1
    )
    assert (first.tolist(), last.tolist()) == ([2, -1, 0, 1], [2, -1, 3, 1])
