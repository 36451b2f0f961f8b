"""Side files, lists of rows and item weights, against values that each test writes itself."""

import gzip
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
from support.checks import assert_refused
from support.datasets import write_lines
from support.launch import greedi, greedi_json

import greedi_mpi
from greedi_mpi.io import spill
from greedi_mpi.io.memory import ArraySource
from greedi_mpi.io.side_files.lists import find_rows
from greedi_mpi.io.side_files.per_row import SideFiles
from greedi_mpi.parallel.comm import Comm

IDS = ["007", "7", "a, b", "x-1", "Zoë", "x-3"]
NUMBERS = [15, 3, 0, 4, 12, 1]
COSTS = [1.5, 20.0, 3.25, 4.0, 5.5, 60.0]
LABELS = ["red", "NA", "dark blue", "red", "NA", "dark blue"]
ORDER = [3, 0, 5, 1, 4, 2]
TABLE = pd.DataFrame({"id": IDS, "cost": COSTS, "group": LABELS}).iloc[ORDER]


@pytest.fixture
def read(tmp_path):
    """Reads a side file, given as its text or its path, beside rows with these ids."""

    def read(file, kind, ids=None, column="", rows=6):
        if isinstance(file, str | bytes):
            (path := tmp_path / "side.csv").write_bytes(
                file.encode() if isinstance(file, str) else file
            )
            file = path
        job = SimpleNamespace(
            comm=Comm(), warn=read.warnings.append, note=print, memory=2**30, checks=[]
        )
        with job.comm.together():
            side = SideFiles(job, ArraySource(np.ones((rows, 2)), "the data"), ids)
            if kind == "rows":
                return find_rows(side, "--exclude", f"{file}{column}").tolist()
            if kind == "ids":
                return SideFiles(job, side.source, f"{file}{column}").ids.column[:].tolist()
            return side.find_column("--side", f"{file}{column}", kind == "numbers")[:].tolist()

    read.warnings = []
    return read


def lines(*values):
    return "".join(f"{value}\n" for value in values)


@pytest.mark.parametrize(
    "above", ["", "cost\n", "sep=;\ncost\n", "Prices\n\ncost\n", "# a\nin $\n"]
)
@pytest.mark.parametrize("mark", ".,")
def test_one_number_a_line(read, above, mark):
    assert read(above + lines(*COSTS).replace(".", mark) + "\n\n", "numbers") == COSTS
    assert bool(read.warnings) == (mark == "," and not above)


@pytest.mark.parametrize("above", ["", "colour\n", "Colours of 2024\n\ncolour\n"])
@pytest.mark.parametrize(
    "labels", [LABELS, ["type 1", "type 2"] * 3, ["Paris, TX", "Rome, GA"] * 3, ["#f00", "01"] * 3]
)
def test_one_label_a_line(read, above, labels):
    assert read(above + lines(*labels), "labels") == labels


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "gzip"])
@pytest.mark.parametrize(("separator", "decimal"), [",.", ";,", "\t.", "|.", " .", ",,"])
def test_a_join_in_any_dialect(read, encoding, separator, decimal):
    def saved(columns, **how):
        text = TABLE[columns].to_csv(sep=separator, decimal=decimal, lineterminator="\r\n", **how)
        return gzip.compress(text.encode()) if encoding == "gzip" else text.encode(encoding)

    for name, kind, truth in (("cost", "numbers", COSTS), ("group", "labels", LABELS)):
        assert read(saved(["id", name], index=False), kind, IDS) == truth
        assert read(saved([name, "id"], index=False), kind, IDS) == truth
        assert read(saved(["id", name], index=False, header=False), kind, IDS) == truth
        assert read(saved(["cost", "group", "id"], index=False), kind, IDS, f":{name}") == truth
        if separator != " ":
            assert read(saved(["id", name]), kind, IDS) == truth
    assert not read.warnings


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        for name in TABLE:
            file[name] = TABLE[name].tolist()


PLAIN = {name: np.array(TABLE[name].tolist()) for name in TABLE}
WRITERS = {
    "parquet": TABLE.to_parquet,
    "arrow": TABLE.to_feather,
    "jsonl": lambda path: TABLE.to_json(path, orient="records", lines=True),
    "npz": lambda path: np.savez(path, **PLAIN),
    "npy": lambda path: np.save(path, np.rec.fromarrays(PLAIN.values(), names=list(PLAIN))),
    "h5": write_hdf5,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_join_in_any_format(read, tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"side.{suffix}")
    assert read(path, "numbers", IDS, ":cost") == COSTS
    assert read(path, "labels", IDS, ":group") == LABELS
    assert read(path, "rows", IDS, ":id") == ORDER
    with pytest.raises(greedi_mpi.InputError, match=r"FILE:COLUMN.*cost"):
        read(path, "numbers", IDS)


def test_typed_tables_of_text_alone_and_with_nulls(read, tmp_path):
    TABLE.set_index("id")[["group"]].to_parquet(path := tmp_path / "side.parquet")
    assert read(path, "labels", IDS) == LABELS
    pd.DataFrame({"group": [1, 2, None, 1, 2, 1]}).to_parquet(path)
    with pytest.raises(greedi_mpi.InputError, match="row 2 has an empty cell"):
        read(path, "labels")


@pytest.mark.parametrize("header", ["", "row,cost\n", ",cost\n", ",0\n"])
@pytest.mark.parametrize("first", [0, 1])
def test_keys_may_be_row_numbers(read, header, first):
    text = header + lines(*(f"{at + first},{NUMBERS[at]}" for at in ORDER))
    assert read(text, "numbers") == NUMBERS
    assert not read.warnings


def test_a_comma_parts_key_and_value_only_if_all_keys_match(read):
    text = lines(*(f"{NUMBERS[at]},{at + 1}" for at in ORDER))
    assert read(text, "numbers", np.array(NUMBERS, float)) == [1, 2, 3, 4, 5, 6]
    assert not read.warnings
    decimals = [float(line.replace(",", ".")) for line in text.split()]
    assert read("cost\n" + text, "numbers", NUMBERS) == decimals
    assert read(text, "numbers", [99, *NUMBERS[1:]]) == decimals
    assert "decimal comma" in read.warnings[0]


def test_ids_from_a_file(read):
    assert read(lines("name", *IDS), "ids") == IDS
    assert read(TABLE.sort_index().to_csv(index=False), "ids", column=":id") == IDS
    assert read(TABLE[["id"]].to_csv(), "ids") == IDS
    names = [f"Doe{at}, J" for at in range(6)]
    assert read(lines(*names), "ids") == names


def test_a_first_label_that_may_be_a_header_is_named(read):
    labels = ["region", "west", *["north", "south"] * 5]
    assert read(lines(*labels), "labels", rows=12) == labels
    assert "'region'" in read.warnings[0]


def test_keys_of_no_row_are_counted(read):
    assert read(TABLE[["id", "cost"]].to_csv(index=False) + "y,1\nz,\n", "numbers", IDS) == COSTS
    assert "2 of its keys" in read.warnings[0]


KEYED = lines("id,v", *(f"k{at},{at}" for at in range(6)))
KEYS = [f"k{at}" for at in range(6)]


@pytest.mark.parametrize(
    ("text", "kind", "ids", "words"),
    [
        ("cost\n1\n2\n\n4\n5\n6\n", "numbers", None, "line 4 is empty"),
        ("cost\r\n\r\n2\r\n3\r\n4\r\n5\r\n6\r\n", "numbers", None, "line 2 is empty"),
        ('cost\n1\n2\n3\n4\n5\n""\n', "numbers", None, "line 7 is empty"),
        ("\n2\n3\n4\n5\n6\n", "numbers", None, "line 1 is empty"),
        ("hue\na\nb\n\nb\na\nc\n", "labels", None, "line 4 is empty"),
        ("# note\ngroup\na\nb\n#N/A\nb\na\nb\n", "labels", None, "line 5 has #N/A"),
        ("cost\n1\n2\nNA\n4\n5\n6\n", "numbers", None, "line 4 has 'NA'"),
        ("cost\n1.5\n2,5\n3.5\n4\n5\n6\n", "numbers", None, "line 3.*decimal mark"),
        ("cost\n1,234\n2\n3\n4\n5\n6\n", "numbers", None, "thousands"),
        ("cost\n1\n2\n3\n4\n5\n", "numbers", None, "5 values below the header"),
        ("group\na\nb\nc\nd\ne\n", "labels", None, "5 values below the header"),
        ("hue\na\na\na\na\na\n", "labels", None, "5 values below the header"),
        (lines("sku", *KEYS[1:]), "ids", None, "5 values below the header"),
        (lines(*range(7)), "numbers", None, "7 values"),
        (lines(*KEYS, "k6"), "ids", None, "7 values"),
        (lines(*"abababa"), "labels", None, "7 values"),
        (lines("group", *"abababa"), "labels", None, "7 values"),
        (KEYED, "numbers", None, "line 2 has the key 'k0'.*--ids"),
        (lines(*(f"{key} red" for key in KEYS)), "labels", None, "--ids"),
        (lines(*(f"{100 + at},1" for at in range(6))), "labels", None, "--ids"),
        (KEYED.replace("k3,3\n", ""), "numbers", KEYS, "no value for the id 'k3'"),
        (KEYED.replace("k3,3", ",3"), "numbers", KEYS, "line 5 has a value without a key"),
        (KEYED + "k1,9\n", "numbers", KEYS, "line 8 repeats 'k1' of line 3"),
        (KEYED.replace("k3,3", "k3,"), "labels", KEYS, "line 5 has an empty cell"),
        (KEYED.replace("k3,3", "k3,3,5"), "numbers", KEYS, "line 5 has 3 cells"),
        ("1,5\n2,\n3,5\n4,5\n5,5\n6,5\n", "numbers", None, "line 2 has an empty cell"),
        ("id\nk1\nk9\n", "rows", KEYS, "line 3 names the id 'k9'"),
        ("k9\nk1\n", "rows", KEYS, "line 1 names the id 'k9'"),
        ("nobody\nk1\n", "rows", KEYS, "line 1 names the id 'nobody'"),
        ("id\n1\n", "rows", None, "no ids"),
        ("id\nk1\n#N/A\n", "rows", KEYS, "line 3 names no row"),
        ("k1\n", "rows", ["k1"] * 6, "several rows"),
        ("1\n2.5\n", "rows", None, "line 2.*not one row number"),
        ("1,2\n3,4\n", "rows", None, "line 1.*not one row number"),
        ("1\n6\n", "rows", None, "from 0 to 5"),
    ],
)
def test_refusals(read, text, kind, ids, words):
    with pytest.raises(greedi_mpi.InputError, match=words):
        read(text, kind, ids)


@pytest.mark.parametrize(
    ("text", "ids", "rows"),
    [
        ("3\n\n4\n", NUMBERS, [3, 4]),
        ("row\n3.0\n4e0\n", NUMBERS, [3, 4]),
        ("ID\n3\n4\n", NUMBERS, [1, 3]),
        ("Kept\n\nid\n3\n4\n", NUMBERS, [1, 3]),
        (",id\n0,3\n1,4\n", NUMBERS, [1, 3]),
        ("why;id\nold;3\nbad;4\n", NUMBERS, [1, 3]),
        ("index,id,gain,format\n5,3,0.5,1\n", NUMBERS, [1]),  # Its row has moved.
        ('Zoë\n"a, b"\n7\n', IDS, [4, 2, 1]),
        ("a, b\n", IDS, [2]),
        ("007\n", IDS, [0]),
        ('["x-3", "7"]', IDS, [5, 1]),
        ("index,id\n5,x\n", None, [5]),
        ("id\n", IDS, []),
        ("", None, []),
    ],
)
def test_lists(read, text, ids, rows):
    assert read(text, "rows", ids) == rows


def test_a_long_file_is_kept_on_disk(read, monkeypatch):
    monkeypatch.setattr(spill, "HELD_BYTES", 0)
    order = np.random.default_rng(0).permutation(20_000)
    text = "id,group\r\n" + "".join(f'k{at},"g\r\n{at % 7}"\r\n' for at in order)
    ids = [f"k{at}" for at in range(len(order))]
    assert read(text, "labels", ids, rows=len(ids)) == [f"g\n{at % 7}" for at in range(len(ids))]
    with pytest.raises(greedi_mpi.InputError, match="line 40002 repeats"):
        read(text + "k0,g\r\n", "labels", ids, rows=len(ids))


BASKETS = ["tea", "milk jam", "rye"]


@pytest.mark.parametrize(
    "text",
    [
        "tea 9,5\nrye 0\ngreen fig 2\nnut 1\n",
        "tea;9,5\nrye;0\nfig;2\nnut;1\n",
        'weight,item\n9.5,"tea"\n0,rye\n2,fig\n1,nut\n',
        ",item,w\n0,tea,9.5\n1,rye,0\n2,fig,2\n3,nut,1\n",
        "# prices\nitem\tprice\ntea\t9.5\nrye\t0\nfig\t2\nnut\t1\n",
    ],
)
def test_item_weights(tmp_path, text):
    sets, weights = write_lines(tmp_path / "sets.dat", BASKETS), tmp_path / "weights.csv"
    weights.write_text(text, encoding="utf-16")
    result = greedi_mpi.evaluate(sets, [0, 1, 2], objective="coverage", weights=weights)
    assert result.gains == [9.5, 2, 0]
    assert any("2 of the items" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("text", "words"),
    [("fig 1\n", "no item"), ("tea 1\ntea 2\n", "line 2 repeats"), ("tea 1\nrye -2\n", "line 2")],
)
def test_bad_item_weights(tmp_path, text, words):
    (weights := tmp_path / "weights.txt").write_text(text)
    with pytest.raises(greedi_mpi.InputError, match=words):
        greedi_mpi.select(
            write_lines(tmp_path / "sets.dat", BASKETS), objective="coverage", weights=weights
        )


@pytest.mark.slow
def test_every_option_on_several_ranks(tmp_path):
    rng = np.random.default_rng(0)
    points, names = rng.normal(size=(900, 3)), [f"{at:05}" for at in rng.permutation(900)]
    costs, groups, weights = rng.integers(1, 9, (3, 900))
    pd.DataFrame(points, columns=[*"xyz"]).assign(sku=names).to_csv(
        data := tmp_path / "rows.csv", index=False
    )
    table = pd.DataFrame({"cost": costs, "group": groups, "weight": weights, "sku": names})
    table.sample(frac=1, random_state=0).to_csv(side := tmp_path / "side.csv", index=False)
    rules = {"costs": costs, "budget": 20, "groups": groups, "per_group": 1, "weights": weights}
    barred = greedi_mpi.select(points, k=3, **rules).indices
    truth = greedi_mpi.select(points, k=3, exclude=barred, **rules)
    by_name = [names[at] for at in barred]
    assert greedi_mpi.select(points, k=3, ids=names, exclude=by_name, **rules).ids == [
        names[at] for at in truth.indices
    ]

    words = ["select", data, "-k", 3, "--ids", "sku", "--budget", 20, "--per-group", 1]
    words += ["--exclude", write_lines(tmp_path / "list.txt", ["sku", *by_name])]
    for name in ("cost", "group", "weight"):
        words += [f"--{name}s", f"{side}:{name}"]
    result = greedi_json(*words, ranks=3)
    assert (result.indices, result.value) == (truth.indices, pytest.approx(truth.value))

    table[1:].to_csv(side, index=False)
    assert_refused(greedi(*words, ranks=3), f"'{names[0]}'")
