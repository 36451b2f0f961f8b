"""Folders and patterns of shards read as the one array that they were cut from."""

import csv
import errno
import json
import logging
import os
import sys
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support.launch import greedi_command, run, succeeded

import greedi_mpi
from greedi_mpi import InputError
from greedi_mpi.io.folders import joining
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.source import Request, reading
from greedi_mpi.io.writers.results import read_result
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Progress
from greedi_mpi.pipeline.convert import convert
from greedi_mpi.pipeline.stored_result import revisit

ROWS = np.random.default_rng(0).integers(-99, 99, (600, 5)).astype(np.float32)
EXACT = {"k": 4, "method": "centralized"}


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "greedi_mpi")


def save(name, rows, /, **columns):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".parquet":
        lists = pa.array(rows.tolist(), pa.list_(pa.float32()))
        pq.write_table(pa.table({"embedding": lists, **columns}), path)
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.update({"rows": rows, **columns})
    elif path.suffix == ".csv":
        np.savetxt(path, rows, "%d", ",")
    else:
        (np.save if path.suffix == ".npy" else np.savez_compressed)(path, rows)
    return str(path)


def cut(pattern, count):
    return [save(pattern.format(at), rows) for at, rows in enumerate(np.split(ROWS, count))]


def picks(data, **options):
    return greedi_mpi.select(data, **EXACT, **options).indices


def read(data, **options):
    comm = Comm()
    with comm.together():
        source = open_source(data, Request(comm, **options))
        comm.afterwards.callback(source.close)
        starts = range(0, source.rows, 37)
        return np.vstack([source.read(at, min(at + 37, source.rows)) for at in starts])


@pytest.mark.parametrize("form", ["npy", "npz", "parquet", "h5", "csv"])
@pytest.mark.parametrize(("count", "threads"), [(12, 1), (20, 1), (20, 2)])
def test_a_folder_is_read_in_natural_order(form, count, threads):
    cut(f"in/e_{{}}.{form}", count)
    assert np.array_equal(read("in", threads=threads), ROWS)


def test_patterns_and_names_that_look_like_them():
    names = cut("run[1]/day{}/e.npy", 12)
    save("run[1]/day0/labels.npy", np.arange(50))
    for pattern in ("run[1]/*/e.npy", "run[1]/**/e.np?"):
        assert np.array_equal(read(pattern), ROWS)
    assert np.array_equal(read(["run[1]/day1[01]", names[1]]), ROWS[np.r_[500:600, 50:100]])
    save("a1.npy", ROWS[:9])
    assert np.array_equal(read(save("a[1].npy", ROWS)), ROWS)
    with pytest.raises(InputError, match="matches no data file"):
        read("run[1]/*.parquet")
    with pytest.raises(InputError, match=r"labels\.npy has 1.*quoted pattern"):
        read("run[1]")


@pytest.mark.parametrize("count", [3, 20])
def test_what_is_no_data_is_passed_over_and_named(count, caplog):
    cut("in/data/_DSC{}.parquet", count)
    save("in/data/_DSC1b.parquet", ROWS[:0])
    save("in/_temporary/0.parquet", ROWS)
    save("in/.cache/0.parquet", ROWS)
    Path("in/again").symlink_to(".")
    others = {"_SUCCESS": "", "README.md": "1,2", "about.json": '{\n "rows": 600\n}', ".0.crc": "x"}
    for name, text in others.items():
        Path("in", name).write_text(text)
    assert picks("in") == picks(ROWS)
    assert all(name in caplog.text for name in ("_DSC1b", "README.md", "about.json", "2 more"))
    assert np.array_equal(read("in/**"), ROWS)


def test_an_unknown_file_is_never_dropped_and_a_folder_needs_data():
    Path("in").mkdir()
    Path("in/_SUCCESS").touch()
    with pytest.raises(InputError, match=r"no data files.*_SUCCESS"):
        read("in")
    cut("in/{}.npy", 2)
    Path("in/more.dat").write_text("1,2,3,4,5\n6,7,8,9,10\n")
    result = greedi_mpi.select("in", k=1)
    assert result.rows == 602
    assert any("several formats" in warning for warning in result.warnings)


@pytest.mark.parametrize("count", [3, 20])
def test_hive_keys_and_stored_columns_name_and_group_rows(count):
    height = 600 // count
    for at, rows in enumerate(np.split(ROWS, count)):
        names = [f"n{row}" for row in range(at * height, (at + 1) * height)]
        save(f"in/part={at}/lang=a%2F{at % 3}/0.parquet", rows, name=names)
    labels = np.arange(600) // height % 3
    result = greedi_mpi.select("in", **EXACT, groups="lang", per_group=1, ids="name", threads=2)
    assert result.indices == picks(ROWS, groups=labels, per_group=1)
    assert result.ids == [f"n{row}" for row in result.indices]
    by_key = greedi_mpi.select("in", **EXACT, ids="lang")
    assert by_key.ids == [f"a/{labels[row]}" for row in by_key.indices]
    convert([Path("in")], Path("all.h5"), False, {"ids": "name"}, Progress())
    again = greedi_mpi.select("all.h5", **EXACT, groups="lang", per_group=1)
    assert (again.indices, again.ids) == (result.indices, result.ids)


def test_a_key_that_the_files_store_too_is_no_feature():
    for at, rows in enumerate(np.split(ROWS, 2)):
        Path(f"in/year={at}").mkdir(parents=True)
        columns = dict(zip("abcde", rows.T, strict=True)) | {"year": [at] * 300}
        pq.write_table(pa.table(columns), f"in/year={at}/0.parquet")
    assert np.array_equal(read("in"), ROWS)


def test_results_say_where_picks_lie_and_never_become_data():
    names = cut("in/e_{}.npy", 20)
    for out in ("in/r.json", "in/r.csv", "in/r.h5") * 2:
        result = greedi_mpi.select("in", **EXACT, out=out, checkpoint="in/saved")
        assert result.indices == picks(ROWS)
    assert result.files == [names[row // 30] for row in result.indices]
    assert result.file_rows == [row % 30 for row in result.indices]
    scored = greedi_mpi.evaluate("in", "in/r.csv")
    for other in (read_result(Path("in/r.json")), read_result(Path("in/r.h5")), scored):
        assert (other.files, other.file_rows) == (result.files, result.file_rows)
    header, *lines = csv.reader(Path("in/r.csv").read_text().splitlines())
    assert header == ["index", "gain", "size", "format", "file", "file_row"]
    assert all((np.load(file)[int(at)] == ROWS[int(row)]).all() for row, *_, file, at in lines)
    assert revisit(result, [*map(Path, result.settings["input"])], None, Progress())
    assert greedi_mpi.select(names[0], k=1).files is None


def test_files_of_sets_have_places_too():
    Path("in").mkdir()
    Path("in/1.txt").write_text("a b\nb c\n")
    Path("in/2.txt").write_text("a c\nd e f g\n")
    result = greedi_mpi.select("in", k=1, objective="coverage")
    assert (result.indices, result.files, result.file_rows) == ([3], ["in/2.txt"], [1])


def test_no_output_replaces_a_shard_or_joins_them():
    cut("in/{}.h5", 2)
    Path("in/2.h5").symlink_to(Path(save("far.h5", ROWS)).resolve())
    for data in ("in", "in/*.h5"):
        for option, path in (("out", "in/0.h5"), ("out", "far.h5"), ("assignments", "in/a.h5")):
            with pytest.raises(InputError, match=r"also an input|would count as data"):
                picks(data, **{option: path})
        with pytest.raises(InputError, match="would count as data"):
            convert([Path(data)], Path("in/all.h5"), True, {}, Progress())
    picks("in/*.h5", rows_out="in/picked.npy")


@pytest.mark.parametrize(("count", "form"), [(6, "npy"), (30, "npy"), (30, "h5"), (6, "csv")])
def test_a_vector_a_file_is_a_row_a_file(count, form):
    names = [save(f"in/{at}.{form}", row) for at, row in enumerate(ROWS[:count])]
    result = greedi_mpi.select("in", **EXACT)
    assert result.indices == picks(ROWS[:count])
    assert result.ids == result.files == [names[row] for row in result.indices]
    assert result.file_rows == [0] * 4
    assert np.array_equal(read(names, width=1), ROWS[:count].reshape(-1, 1))
    if form != "csv":
        assert np.array_equal(read(names, columns=("1-2",)), ROWS[:count, 1:3])


@pytest.mark.parametrize("shapes", [(5, 6), (16_385, 16_385), ((5, 1), (5, 1))])
def test_other_vectors_are_one_column(shapes):
    parts = [np.random.default_rng(at).random(shape) for at, shape in enumerate(shapes)]
    names = [save(f"{at}.npy", part) for at, part in enumerate(parts)]
    assert np.array_equal(read(names), np.concatenate(parts).reshape(-1, 1))


@pytest.mark.parametrize("option", [{"dtype": "float32"}, {"width": 5}, {"width": 1}])
def test_raw_options_are_refused_elsewhere(option):
    for data in (ROWS, cut("{}.npy", 2)):
        with pytest.raises(InputError, match='only applies to format="raw"'):
            picks(data, **option)


@pytest.mark.parametrize("form", ["npy", "parquet", "h5"])
def test_a_truncated_shard_is_named(form):
    os.truncate(cut(f"in/{{}}.{form}", 20)[13], 200)
    with pytest.raises(InputError, match=rf"13\.{form}.*truncated"):
        picks("in")


def test_a_rank_opens_only_its_own_shards_beyond_their_headers(monkeypatch):
    names, opened, real = cut("in/{}.parquet", 20), [], joining._open
    monkeypatch.setattr(joining, "_open", lambda *given: opened.extend(given[0]) or real(*given))
    source = open_source("in", Request(Comm(), threads=2))
    opened.clear()
    source.assign(Comm(), np.array([100, 200]))
    assert np.array_equal(source.read(100, 200), ROWS[100:200])
    source.close()
    assert sorted(map(str, opened)) == names[3:7]


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [None, 3])
def test_more_shards_than_may_be_open(ranks):
    for at, rows in enumerate(np.split(ROWS, 200)):
        save(f"in/{at}.{'parquet' if at % 2 else 'h5'}", rows, n=3 * at + np.arange(3))
    flags = "-k", 4, "--method", "centralized", "--memory", "512M", "--ids", "n", "--json"
    command = greedi_command("select", "in", *flags, ranks=ranks)
    done = run(["sh", "-c", 'ulimit -n 96 && exec "$@"', "sh", *command])
    result = json.loads(succeeded(done).stdout)
    assert result["indices"] == picks(ROWS) == list(map(int, result["ids"]))


@pytest.mark.parametrize(
    ("error", "cure"),
    [
        (OSError(errno.EMFILE, "no"), "ulimit -n"),
        (OSError(f"unable to open file, {os.strerror(errno.EMFILE)}"), "ulimit -n"),
        (OSError(errno.EIO, "no"), "file server"),
        (pa.ArrowMemoryError("malloc failed"), "--memory"),
    ],
)
def test_the_systems_failure_is_no_damage(error, cure):
    with pytest.raises(InputError, match=cure) as caught, reading("x", pa.ArrowException):
        raise error
    assert "damaged" not in str(caught.value)


def test_a_missing_library_names_the_extra(monkeypatch):
    name = save("a.parquet", ROWS)
    monkeypatch.delitem(sys.modules, "greedi_mpi.io.formats.tables.parquet", raising=False)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"needs pyarrow.*pip install 'greedi-mpi\[all\]'"):
        read(name)


def test_an_npy_shape_spelled_with_numpy_integers():
    content = Path(save("a.npy", ROWS)).read_bytes()
    spelled = b"(np.int64(600), np.uint8(5)), }"
    Path("a.npy").write_bytes(content.replace(b"(600, 5), }".ljust(len(spelled)), spelled))
    assert spelled in Path("a.npy").read_bytes()
    assert np.array_equal(read("a.npy"), ROWS)
