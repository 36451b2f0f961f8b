"""A vector in one cell is the features, in any table. What is left out must not dwarf the rest."""

import base64
import csv
import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from greedi_mpi import InputError
from greedi_mpi.io.formats.tables import json_lines
from greedi_mpi.io.formats.tables.batched import BatchedTable
from greedi_mpi.io.formats.tables.delimited import pieces
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.source import Request
from greedi_mpi.parallel.comm import Comm

RANDOM = np.random.default_rng(0)
VALUES = RANDOM.integers(-40, 40, (30, 6)) / 8 * (RANDOM.random((30, 6)) < 0.8)
LABELS = [row % 3 for row in range(30)]
TYPED = ["parquet", "feather", "jsonl", "pandas", "arrow"]
ALL = [*TYPED, "csv", "tsv"]


def spark(row):
    if row.all():
        return {"type": 1, "size": None, "indices": None, "values": row.tolist()}
    places = np.flatnonzero(row)
    return {"type": 0, "size": 6, "indices": places.tolist(), "values": row[places].tolist()}


SPELLED = {
    "python": lambda row: str(row.tolist()),
    "tight": lambda row: str(row.tolist()).replace(" ", ""),
    "numpy": str,
    "wrapped": lambda row: np.array2string(row, max_line_width=20),
    "repr": repr,
    "scalars": lambda row: str(list(row)),
    "nested text": lambda row: str(row.reshape(2, 3)),
    "postgres": lambda row: "{" + ",".join(map(str, row)) + "}",
}
STORED = {
    "nested": lambda row: row.reshape(3, 1, 2).tolist(),
    "struct": lambda row: {"model": "m", "inner": {"vector": row.tolist()}},
    "spark": spark,
}


@pytest.fixture
def opened(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 300)
    monkeypatch.setattr(json_lines, "PIECE_BYTES", 300)
    monkeypatch.setattr(BatchedTable, "batch_bytes", 7 * 48)
    comm, path = Comm(), tmp_path / "table"

    def opened(form, given, **options):
        data = path
        if form == "text":
            path.write_text(given)
        elif form in ("csv", "tsv"):
            writer = csv.writer(text := io.StringIO(), "excel" if form == "csv" else "excel-tab")
            writer.writerows([given, *zip(*given.values(), strict=True)])
            path.write_text(text.getvalue())
        elif form == "jsonl":
            rows = pd.DataFrame(given, dtype=object).to_dict("records")
            path.write_text("\n".join(map(json.dumps, rows)))
        elif form == "parquet":
            pq.write_table(pa.table(given), path, row_group_size=11)
        elif form == "feather":
            with pa.ipc.new_file(str(path), pa.table(given).schema) as writer:
                writer.write_table(pa.table(given), 11)
        else:
            data = pd.DataFrame(given) if form == "pandas" else pa.table(given)
        return open_source(data, Request(comm, **options))

    with comm.together():
        yield opened


def rows_of(source):
    return np.concatenate([source.read(0, 1), source.read(1, source.rows)])


@pytest.mark.parametrize("form", ALL)
def test_every_spelling_is_the_features(opened, form):
    for name, write in (SPELLED | STORED if form in TYPED else SPELLED).items():
        cells, expected = list(map(write, VALUES)), VALUES.copy()
        cells[0] = cells[17] = None
        expected[[0, 17]] = np.nan
        source = opened(form, {"label": LABELS, "e": cells})
        np.testing.assert_array_equal(rows_of(source), expected, name)
        assert "label" in source.remark and not source.warnings
        assert list(map(int, source.column("label")[:])) == LABELS


def test_arrays_of_arrays_as_pandas_loads_them(opened):
    frame = pa.table({"label": LABELS, "e": VALUES.reshape(30, 2, 3).tolist()}).to_pandas()
    np.testing.assert_array_equal(rows_of(opened("pandas", frame)), VALUES)


@pytest.mark.parametrize("form", ALL)
@pytest.mark.parametrize(
    ("cell", "complaint"),
    [
        ("[1.5, 2.5]", "2 values, not 6"),
        ("[1. 2. 3. ... 4. 5.]", "shortened"),
        ("[1, 2, 3, 4, 5, 6", "part of"),
        ("[1, 2, 3, 4, 5, six]", "six"),
        ("[1,5, 2,5, 3,5]", "give a list"),
        ("[1,5 2,5 3,5]", "give a list"),
    ],
)
def test_a_bad_cell_is_named(opened, form, cell, complaint):
    cells = [cell if at == 23 else str(row.tolist()) for at, row in enumerate(VALUES)]
    with pytest.raises(InputError, match=f"(row 23|line 25).*'e'.*{complaint}"):
        rows_of(opened(form, {"label": LABELS, "e": cells}))


@pytest.mark.parametrize("form", TYPED)
@pytest.mark.parametrize(
    ("write", "cell"),
    [
        (STORED["nested"], [[[1.0]]]),
        *((spark, spark(np.eye(6)[1]) | fault) for fault in ({"indices": [6]}, {"size": 7})),
        (spark, spark(np.eye(6)[1]) | {"indices": [1, 1], "values": [1.0, 2.0]}),
        (spark, spark(np.eye(6)[1]) | {"indices": [1, 2]}),
    ],
)
def test_a_bad_stored_vector_is_named(opened, form, write, cell):
    cells = [cell if at == 23 else write(row) for at, row in enumerate(VALUES)]
    with pytest.raises(InputError, match="row 23, column 'e'"):
        rows_of(opened(form, {"label": LABELS, "e": cells}))


@pytest.mark.parametrize("line", ["{}", "a\t{}", "a;{};3", "3|{}", '1,"{}"', '"{}"'])
@pytest.mark.parametrize("spelling", ["python", "tight", "numpy"])
def test_lists_without_a_header(opened, line, spelling):
    text = "".join(line.format(SPELLED[spelling](row)) + "\n" for row in VALUES)
    np.testing.assert_array_equal(rows_of(opened("text", text)), VALUES)


def test_long_wrapped_lists_beside_text(opened):
    values = np.random.default_rng(1).normal(size=(8, 900))
    source = opened("csv", {"a": ['hi, "x"'] * 8, "b": ["y"] * 8, "e": list(map(str, values))})
    np.testing.assert_allclose(rows_of(source), values, atol=1e-8)


def test_a_line_of_units_above_lists(opened):
    source = opened("text", "mass,e\nkg,\n" + "".join(f"1,{row}\n" for row in VALUES))
    np.testing.assert_array_equal(rows_of(source), VALUES)
    assert "units" in source.warnings[0]


@pytest.mark.parametrize("header", ["", "label,e\n"])
@pytest.mark.parametrize("line", ["1,{}", "{},1", "1 {}", "a,{},b"])
def test_a_list_that_the_separator_splits_is_refused(opened, header, line):
    text = header + "".join(line.format(row.tolist()) + "\n" for row in VALUES)
    with pytest.raises(InputError, match=r"line [12]: .*only part"):
        opened("text", text)
    with pytest.raises(InputError, match=r"only (part|text)"):
        opened("text", text.replace("[", "(").replace("]", ")"))


@pytest.mark.parametrize(("outer", "inner"), [", ", "\t,", "; ", "\t "])
@pytest.mark.parametrize("first", ["name", "1"])
def test_numbers_packed_into_a_cell_never_lose_their_first(opened, outer, inner, first):
    text = "".join(f"{first}{outer}{inner.join(map(str, row))}\n" for row in np.tile(VALUES, 30))
    with pytest.raises(InputError, match=r"only text|left out"):
        opened("text", text)


@pytest.mark.parametrize("form", ALL)
def test_choosing_among_lists(opened, form):
    cells = [str(row.tolist()) for row in VALUES]
    table = {"e": cells, "label": LABELS, "f": cells}
    with pytest.raises(InputError, match="several list columns"):
        opened(form, table)
    source = opened(form, table, columns=("label", "f"))
    np.testing.assert_array_equal(rows_of(source), np.column_stack([LABELS, VALUES]))
    assert source.feature_names()[:2] == ["label", "f[0]"]


@pytest.mark.parametrize("form", ALL)
def test_much_left_out_stops_the_run(opened, form):
    unread = [
        [" ".join(map(str, row)) for row in VALUES],
        [str(tuple(row.tolist())) for row in VALUES],
        [base64.b64encode(row.tobytes()).decode() for row in VALUES],
    ]
    if form in TYPED:
        unread.append([{"a": row.tolist(), "b": row.tolist()} for row in VALUES])
    if form in TYPED and form != "jsonl":
        unread += [[row.astype("f").tobytes() for row in VALUES], [RANDOM.bytes(999)] * 30]
    for cells in unread:
        with pytest.raises(InputError, match=r"left out \(e\).*\(label\).*--columns"):
            opened(form, {"label": LABELS, "e": cells})
        assert opened(form, {"label": LABELS, "e": cells}, columns=("label",)).width == 1
    many = {f"x{at}": VALUES[:, at % 6].tolist() for at in range(9)}
    with pytest.raises(InputError, match=r"left out \(x0, x1.*\(place\)"):
        opened(form, many | {"place": ["[1.5, 2.5]"] * 30})


@pytest.mark.parametrize("form", ALL)
def test_ordinary_text_stops_nothing(opened, form):
    texts = [
        *("It cost 3.50 in 2019, and 4.25 by 2021. " * 20, "2020-01-02 03:04:05.6", "[1][2]"),
        *("+33 1 23 45 67 89", "10.0.0.1", "[10 - 20]", "[0, 10)", "['a', 'b']", "[7]"),
        *(RANDOM.bytes(32).hex(), "[2020-01-01, 2020-02-01]", "[12, 13] show this"),
    ]
    table = {f"t{at}": [text] * 30 for at, text in enumerate(texts)}
    table["genres"] = [str([28, 12, 5, 9][: 2 + row % 3]) for row in range(30)]
    source = opened(form, table | {"x": VALUES[:, 0].tolist()})
    np.testing.assert_array_equal(rows_of(source), VALUES[:, :1])


@pytest.mark.parametrize("form", ALL)
@pytest.mark.parametrize("first_padded", [0, 1200])
def test_padded_codes_are_text(opened, monkeypatch, form, first_padded):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 5000)
    monkeypatch.setattr(json_lines, "PIECE_BYTES", 20000)
    codes = [f"{90000 - 7 * row}" for row in range(1300)]
    codes[first_padded] = "00501"
    table = {"zip": codes, "x": [row % 7 / 2 for row in range(1300)], "n": [100, 999] * 650}
    source = opened(form, table)
    assert source.feature_names() == ["x", "n"] and "zip" in source.remark
    assert source.read(1, 2).tolist() == [[0.5, 999]]
    assert source.column("zip")[:].tolist() == codes
    if form not in TYPED:
        assert rows_of(opened(form, table, columns=("zip",)))[first_padded] == 501
