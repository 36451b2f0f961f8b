"""Word vectors, meshes, TSPLIB and raw arrays give their points, and nothing else."""

import gzip
import json
import struct
import sys
import zipfile

import numpy as np
import pytest
from support.datasets import blobs
from support.launch import mpirun, run, succeeded

import greedi_mpi
from greedi_mpi import InputError
from greedi_mpi.io.formats import recognise
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.source import Request
from greedi_mpi.io.text import content
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Progress
from greedi_mpi.pipeline.convert import convert

ROWS = np.round(blobs(40, 3) * 64) / 8
SPELLED = [" ".join(map(str, row)) for row in ROWS]
WORDS = ["the", '"', "#", "1990", ". . .", "a\xa0b", "%", "café", '"', "at name@example.org"]
WORDS += [f"word{row}" for row in range(30)]
GLOVE = "".join(f"{word} {row}\n" for word, row in zip(WORDS, SPELLED, strict=True))


def ply_header(form):
    return (
        f"ply\nformat {form} 1.0\ncomment made up\nelement camera 1\nproperty float zoom\n"
        "element vertex 40\nproperty uchar red\nproperty float x\nproperty float32 y\n"
        "property double z\nelement face 2\nproperty list uchar int vertex_indices\nend_header\n"
    )


def binary_ply(form, order):
    vertices = b"".join(struct.pack(f"{order}Bffd", 10, *row) for row in ROWS)
    faces = struct.pack(f"{order}Biii", 3, 0, 1, 2) * 2
    return ply_header(form).encode() + bytes(4) + vertices + faces


TEXTS = {
    "glove": GLOVE,
    "word2vec": "40 3\n" + GLOVE.replace("\n", " \n"),
    "node2vec": "40 3\n" + "".join(f"{7 * at} {row}\n" for at, row in enumerate(SPELLED)),
    "obj": "# A mesh\nmtllib a.mtl\n"
    + "".join(f"v {row} 0.5 0.5 1\nvn 0 0 1\nvt 0 1\n" for row in SPELLED)
    + "f 1/1 2/2 3/3\nf 1 2 \\\n 4\n",
    "ply": ply_header("ascii")
    + "2.5\n"
    + "".join(f"255 {row}\n" for row in SPELLED)
    + "3 0 1 2\n" * 2,
    "tsplib": "NAME: made\nDIMENSION: 40\nEDGE_WEIGHT_TYPE : EUC_3D\nNODE_COORD_SECTION\n"
    + "".join(f" {at} {row}\n" for at, row in enumerate(SPELLED, 1))
    + "DEMAND_SECTION\n1 0\n2 7\nEOF\n",
}
FILES = {name: text.encode() for name, text in TEXTS.items()} | {
    "little": binary_ply("binary_little_endian", "<"),
    "big": binary_ply("binary_big_endian", ">"),
}
SAVED = {
    "windows": lambda text: (text + "\n").replace("\n", "\r\n").encode("utf-8-sig"),
    "wide": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.rstrip("\n").encode()),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="input"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def opened(path, **request):
    return open_source(path, Request(Comm(), **request))


def rows_of(path, **request):
    source = opened(path, **request)
    return source.read(0, source.rows)


@pytest.mark.parametrize("name", FILES)
def test_only_the_points_are_read_and_converted(saved, tmp_path, name):
    np.testing.assert_array_equal(rows_of(saved(FILES[name])), ROWS)
    convert([tmp_path / "input"], tmp_path / "out.h5", False, {}, Progress())
    np.testing.assert_array_equal(rows_of(tmp_path / "out.h5"), ROWS)


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("name", TEXTS)
def test_any_encoding_in_small_chunks(saved, monkeypatch, name, how):
    monkeypatch.setattr(content, "CHUNK_BYTES", 200)
    np.testing.assert_array_equal(rows_of(saved(SAVED[how](TEXTS[name]))), ROWS)


@pytest.mark.parametrize("name", ["glove", "word2vec"])
def test_the_words_are_the_ids(saved, name):
    assert list(opened(saved(TEXTS[name])).row_names[:]) == WORDS


@pytest.mark.slow
def test_three_ranks(saved):
    paths = [saved(content, name) for name, content in FILES.items()]
    paths.append(saved(SAVED["gzip"](GLOVE), "packed"))
    code = (
        "import json, sys, greedi_mpi\nfrom mpi4py import MPI\n"
        "found = [greedi_mpi.select(path, k=4, method='centralized') for path in sys.argv[1:]]\n"
        "if MPI.COMM_WORLD.rank == 0: print(json.dumps([(list(map(int, r.indices)), r.ids) "
        "for r in found]))"
    )
    done = succeeded(run([*mpirun(), "-n", 3, sys.executable, "-c", code, *paths]))
    picks = list(greedi_mpi.select(ROWS, k=4, method="centralized").indices)
    indices, ids = zip(*json.loads(done.stdout), strict=True)
    assert indices == (picks,) * len(paths)
    assert ids[0] == ids[-1] == [WORDS[pick] for pick in picks]


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_is_refused(saved, name):
    cut = FILES[name].index(SPELLED[30].encode()) + 3 if name in TEXTS else -5
    with pytest.raises(InputError, match="truncated"):
        opened(saved(FILES[name][:cut]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("41 3\n" + GLOVE, "declares 41 words but has 40"),
        ("40 4\n" + GLOVE, "declares 4 numbers a word"),
        (GLOVE + "long 1.0 2.0 3.0 4.0\n", "line 41 is not a word and 3 numbers"),
        (TEXTS["obj"].replace(f"v {SPELLED[1]}", SPELLED[1]), "line 6 is no OBJ statement"),
        (TEXTS["obj"] + "f 1 2", "part of a face"),
        (TEXTS["ply"].replace("vertex 40", "vertex 39"), "declares 42 lines"),
        ("NAME: x\nDIMENSION: 2\nEDGE_WEIGHT_SECTION\n0 1 1 0\n", "precomputed"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_does_not_fit_is_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        opened(saved(text))


@pytest.mark.parametrize(
    "line", ["same {row}", '"name {at}" {row}', "n{at} {at} {row}", "n{at}, {row}", "n{at}   {row}"]
)
def test_tables_stay_tables(saved, line):
    text = "".join(line.format(at=at, row=row) + "\n" for at, row in enumerate(SPELLED))
    assert recognise(saved(text), "vectors") == "table"


def test_a_table_that_looks_like_word_vectors_keeps_its_meaning(saved):
    text = "".join(f"n{at} {row}\n" for at, row in enumerate([*SPELLED * 6, "1.0 NA 2.0"]))
    path = saved(text + "# The end\n")
    assert recognise(path, "vectors") == "words"
    assert recognise(saved("name a b c\n" + text, "headed"), "vectors") == "table"
    for request in ({}, {"columns": ("3", "1")}, {"taken": ("0", "1")}):
        expected = rows_of(path, format="table", **request)
        np.testing.assert_array_equal(rows_of(path, **request), expected)
    np.testing.assert_array_equal(opened(path, taken=("2",)).column("2")[:40], ROWS[:, 1])


@pytest.mark.parametrize("dtype", ["float16", "float32", ">f8"])
def test_raw(saved, dtype):
    content, request = ROWS.astype(dtype).tobytes(), {"format": "raw", "dtype": dtype, "width": 3}
    np.testing.assert_array_equal(rows_of(saved(content), **request), ROWS)
    with pytest.raises(InputError, match="truncated"):
        opened(saved(content[:-2], "short"), **request)
    with pytest.raises(InputError, match="--dtype and --width"):
        opened(saved(content, "untyped"), format="raw", width=3)


def test_a_header_is_never_raw_rows(tmp_path):
    np.save(tmp_path / "rows.npy", np.ones((5, 4), np.float32))
    with pytest.raises(InputError, match="has a header"):
        opened(tmp_path / "rows.npy", format="raw", dtype="float32", width=4)


TENSORS = b'{"rows":{"dtype":"F32","shape":[1,1],"data_offsets":[0,4]}}'


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (struct.pack("<Q", len(TENSORS)) + TENSORS + bytes(4), "safetensors"),
        (b"\x80\x02\x8a\x0a" + (0x1950A86A20F9469CFC6C).to_bytes(10, "little") + b".", "PyTorch"),
        (b"CDF\x05" + bytes(40), "nccopy"),
        (b"2 3\n" + (b"the " + ROWS[0].astype("<f4").tobytes() + b"\n") * 2, "binary word2vec"),
    ],
    ids=range(4),
)
def test_a_foreign_file_is_named(saved, content, name):
    with pytest.raises(InputError, match=name):
        opened(saved(content))


def test_a_pytorch_zip_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "input", "w") as file:
        file.writestr("archive/data.pkl", b"")
    with pytest.raises(InputError, match="PyTorch"):
        opened(tmp_path / "input")


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("[1, 2.5]\n[3, 4]\n", "table"),
        ('\ufeff{"x": [1]}\n', "jsonl"),
        ("[kg],[m]\n1,2\n", "table"),
        ("[1 2],a\n[3 4],b\n", "table"),
    ],
    ids=range(4),
)
def test_json_lines_are_recognised(saved, text, kind):
    assert recognise(saved(text), "vectors") == kind
