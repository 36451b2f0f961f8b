"""Text tables, however they were saved."""

import gzip
import random

import numpy as np
import pandas as pd
import pytest
from support.launch import greedi_json

import greedi_mpi
from greedi_mpi.io import spill
from greedi_mpi.io.formats.tables.delimited import pieces
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.source import Request
from greedi_mpi.io.text import content
from greedi_mpi.parallel.comm import Comm

PLAIN = "name,x,y\nZoë,1.5,20\nb,-2.25,7\nc,1234.5,9\n"
VALUES = [[1.5, 20], [-2.25, 7], [1234.5, 9]]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
QUIRKS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "aligned": PLAIN.replace(",", "   ").replace("\n", " \n  "),
    "padded": PLAIN.replace(",", ", "),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1234", "1.234"),
    "currency": PLAIN.replace("1234.5", '"$1,234.50"').replace("-2.25", "(2.25)"),
    "declared": "sep=;\n" + GERMAN,
    "CR": PLAIN.replace("\n", "\r"),
    "DOS": PLAIN.replace("\n", "\r\n") + "\x1a",
    "title": "Survey, 2024\n\n" + PLAIN,
    "padded title": "Survey,,\n,,\n" + PLAIN,
    "comments": "# made by hand\n" + PLAIN.replace("\nb", "\n# checked\nb"),
    "empty rows": PLAIN.replace("\nb", "\n,,\n\nb") + ",,\n",
    "empty columns": PLAIN.replace("\n", ",,\n"),
    "quotes": PLAIN.replace("\nb,-2.25", '\n"b,""\nb","-2.25"').replace("\nc", '\n5" c'),
    "R": PLAIN.replace("name,", ""),
    "gzip": gzip.compress(PLAIN.encode()),
    **{code: PLAIN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
}


@pytest.fixture
def table(tmp_path):
    comm = Comm()

    def opened(text, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return open_source(path, Request(comm, **options))

    with comm.together():
        yield opened


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "dialect"),
    [
        ("csv/winequality-red.csv", {"sep": ";"}),
        ("csv/AirQualityUCI.csv", {"sep": ";", "decimal": ","}),
        ("csv/penguins.csv", {}),
        ("csv/sonar.csv", {"header": None}),
        ("parkinsons/parkinsons_updrs.data", {}),
    ],
)
def test_public_tables(public_data, name, dialect):
    frame = pd.read_csv(public_data(name), **dialect)
    clean = frame.dropna(how="all").dropna(how="all", axis=1).select_dtypes("number").to_numpy()
    options = {"k": 4, **({"missing": "mean", "missing_value": [-200]} if "Air" in name else {})}
    ours, theirs = (greedi_mpi.select(data, **options) for data in (public_data(name), clean))
    assert (ours.indices, ours.rows) == (theirs.indices, len(clean))
    assert ours.value == pytest.approx(theirs.value)


@pytest.mark.parametrize("piece_bytes", [1, 1000])
@pytest.mark.parametrize("quirk", QUIRKS)
def test_quirks(table, monkeypatch, quirk, piece_bytes):
    monkeypatch.setattr(pieces, "PIECE_BYTES", piece_bytes)
    monkeypatch.setattr(spill, "HELD_BYTES", 20)
    source = table(QUIRKS[quirk])
    assert source.read(0, source.rows).tolist() == VALUES
    assert source.feature_names() == ["x", "y"]
    assert source.column("0")[:1].tolist() == ["Zoë"]
    assert "left out as text" in source.remark
    assert not source.warnings


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,5;2,5\n3,5;4\n", [[1.5, 2.5], [3.5, 4]]),
        ("1,5 2,5\n3,5 4,5\n", [[1.5, 2.5], [3.5, 4.5]]),
        ("# x y\n1 2\n5 4\n", [[1, 2], [5, 4]]),
        ("x\n1\n\n5\n", [[1], [5]]),
        ("NA,NA\n1,\n?,4\n", [[np.nan, np.nan], [1, np.nan], [np.nan, 4]]),
        ("a,NA\nb,1\nc,2\n", [[np.nan], [1], [2]]),
        ("0,1\n0.5,2\n", [[0.5, 2]]),
        ("n,x\n#1,5\n#2,3\n", [[5], [3]]),
    ],
)
def test_shapes(table, text, values):
    source = table(text)
    np.testing.assert_array_equal(source.read(0, source.rows), values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace(",7", ",seven"), "line 3: column 'y'.*'seven'.*--drop-columns"),
        (PLAIN.replace(",20", ",x"), "line 2: column 'y'"),
        (PLAIN + "d,1,2\r\n" * 20000 + "e,1,x\n", "line 20005: column 'y'"),
        (PLAIN + "d,1\n", "line 5.*2 cells"),
        ('x,n\n1,a\n2,"b\n3,c\n', "line 3: a quote"),
        ("x\ty\n1,234\t5\n2,345\t9\n", "decimals or thousands"),
        ("a,b\nc,d\n", "no column of numbers"),
    ],
    ids=range(7),
)
def test_refusals(table, text, message):
    with pytest.raises(greedi_mpi.InputError, match=message):
        table(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (PLAIN + "Total,1233.75,36\n", "Total"),
        (PLAIN.replace("y\n", "y\n,kg,m\n"), "kg"),
        ("date,x\n45306,1\n45325,2\n", "may hold dates"),
        ("x;y\n1,234;5\n2,345;9\n", "decimal fraction"),
    ],
)
def test_doubts_are_voiced(table, text, warning):
    assert warning in table(text).warnings[0]


def test_limits(table, monkeypatch):
    monkeypatch.setattr(content, "FREELY_UNPACKED", 1000)
    with pytest.raises(greedi_mpi.InputError, match="unpacks to"):
        table(gzip.compress(b"1,2\n" * 10**6))
    monkeypatch.setattr(content, "LONGEST_LINE", 1000)
    with pytest.raises(greedi_mpi.InputError, match="MB long"):
        table("1," * 10**6)


def test_ids_keep_their_spelling_and_counters_warn(table):
    text = "id,x\n007,1.5\n008,0.5\n009,4\n"
    assert "merely numbers the rows" in table(text.replace("00", "")).warnings[0]
    source = table(text, taken=("id",))
    assert (source.width, source.warnings) == (1, [])
    assert source.column("id")[:].tolist() == ["007", "008", "009"]


@pytest.mark.slow
def test_indices_count_data_rows_on_any_ranks(tmp_path):
    values = np.random.default_rng(0).normal(size=(3000, 2))
    values[::7, 1] = np.nan
    lines = [
        f'r{i},{x},{y},"{"a" * 1500}\n"\n' + ",,,\n" * (i % 50 == 0)
        for i, (x, y) in enumerate(values)
    ]
    path = tmp_path / "long.csv"
    path.write_text("Title\n\nid,x,y,note\n" + "".join(lines))
    expected = greedi_mpi.select(values, k=5).indices
    for ranks in (None, 4):
        result = greedi_json("select", path, "-k", 5, "--ids", "id", ranks=ranks)
        assert result.indices == expected
        assert result.ids == [f"r{i}" for i in expected]


def test_damaged_tables_give_only_input_errors(table):
    rng = random.Random(0)
    samples = [text if isinstance(text, bytes) else text.encode() for text in QUIRKS.values()]
    for _ in range(400):
        data = bytearray(rng.choice(samples))
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(data) + 1)
            noise = rng.choices(b',;\t "\r\n#.-e019\0\xff', k=rng.randrange(4))
            data[at : at + rng.choice((0, 1, 9))] = bytes(noise)
        try:
            source = table(bytes(data), format="table")
        except greedi_mpi.InputError:
            continue
        assert source.read(0, source.rows).shape == (source.rows, source.width)
        assert len(source.column("0")[:]) == source.rows
        source.close()
