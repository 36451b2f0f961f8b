"""Edge lists, transaction files, UCINET DL, Matrix Market and LIBSVM, as people save them."""

import gzip
import random
from contextlib import suppress

import numpy as np
import pytest
from scipy import io, sparse
from support.launch import greedi, greedi_json, succeeded

import greedi_mpi
from greedi_mpi import InputError
from greedi_mpi.io.formats import recognise
from greedi_mpi.io.formats.graphs import libsvm
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.source import Request
from greedi_mpi.io.text import content
from greedi_mpi.parallel.comm import Comm

GRAPH = [[0, 2.5, 0], [0, 0, 1], [4, 0, 0]]
MTX = "%%MatrixMarket matrix "
GRAPHS = {
    "snap": "# Nodes: 3\n1\t2\t2.5\n2\t3\t1\n3\t1\t4\n",
    "decimal comma": "1 2 2,5\n2 3 1,0\n3 1 4,000\n",
    "title": "My network\n\nfrom;to;weight\n1;2;2,5\n2;3;1\n3;1;4\n;;\n",
    "sep": "sep=|\nwho|whom|calls\na|b|2.5\nb|c|1\nc|a|4",
    "columns": ',Target,Source,Type,Weight\n0,"b, é",a,x,2.5\n1,c,"b, é",,1\n2,a,c,x,4\n',
    "units": "source,target,weight\n,,km\na,b,2.5\nb,c,1\nc,a,4\n",
    "notes": 'source,target,weight,note\na,b,2.5,"one\nb,a,9"\nb,c,1,\nc,a,4,x\n',
    "wrapped header": 'source,target,"length\n(km)"\na,b,2.5\nb,c,1\nc,a,4\n',
    "gset": "3 3\n1 2 2.5\n2 3 1\n3 1 4\n",
    "dl list": "dl n=3\nformat=edgelist1\ndata:\n1 2 2.5\n2,3\n3 1 4\n",
    "dl embedded": "DL n=3 format=el1\nlabels embedded:\ndata:\nc a 4\na b 2.5\nb c\n",
    "dl labels": "DL N = 3\nlabels:\nc,a,b\ndata:\n0 4 0\n0 0 2.5\n1 0 0\n",
    "dl matrix": "dl n=3 diagonal absent labels embedded\ndata:\na b c\na 2.5 0\nb 0 1\nc 4 0\n",
    "mtx": MTX + "coordinate real general\n% note\n3 3 3\n1 2 0.25D+1\n2 3 1\n3 1 4",
    "mtx array": MTX + "array real general\n3 3\n0\n0\n4\n2.5\n0\n0\n0\n1\n0\n",
}
SVM = "# note\n+1 qid:7 1:0.5 3:2 # one\n-1 qid:7\n2 qid:8 2:-1e1\n"
BASKETS = "whole milk,tea\ncafé\n\ntea,café,eggs\n"
SAVED = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "mac": lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
    "gzip": lambda text: gzip.compress(text.encode("utf-8-sig")),
    "wide gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, how="plain", name="input"):
        (tmp_path / name).write_bytes(SAVED[how](text))
        return tmp_path / name

    return save


def opened(path, reads="graph", **options):
    return open_source(path, Request(Comm(), reads, **options))


def dense(source):
    source.assign(Comm(), np.array([0, source.rows]))
    return sparse.csr_array(source.read(0, source.rows)).toarray().tolist()


def assert_same_picks(path, matrix, **options):
    ours, clean = (greedi_mpi.select(data, k=3, **options) for data in (path, matrix))
    assert (ours.rows, ours.indices) == (clean.rows, clean.indices)
    assert ours.value == pytest.approx(clean.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "skip"),
    [
        *((f"{name}.txt", 0) for name in ("OClinks_w", "CollegeMsg", "CA-GrQc")),
        *((f"G{number}.txt", 1) for number in (1, 14, 22)),
        ("facebook_combined.txt", 0),
        ("OClinks_w.dl", 3),
    ],
)
def test_public_graphs(public_data, name, skip):
    path = public_data(f"graphs/{name}")
    table = np.loadtxt(path.read_text().splitlines(), skiprows=skip)
    nodes, ends = np.unique(table[:, :2], return_inverse=True)
    weights = table[:, 2] if table.shape[1] > 2 else np.ones(len(table))
    matrix = sparse.csr_array((weights, tuple(ends.reshape(-1, 2).T)), (len(nodes),) * 2)
    assert_same_picks(path, matrix, objective="cut")
    assert len(opened(path).warnings) == (name == "CollegeMsg.txt")


@pytest.mark.parametrize("objective", ["cut", "coverage", "exemplar"])
def test_public_matrix_market(public_data, objective):
    path = public_data("graphs/chesapeake.mtx")
    pairs = np.loadtxt(path, int, comments="%", usecols=(0, 1))[1:] - 1
    half = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), (39, 39))
    assert_same_picks(path, half + half.T, objective=objective)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["retail", "T10I4D100K", "mushroom", "chess", "accidents_part"])
def test_public_sets(public_data, name):
    path = public_data(f"fimi/{name}.dat")
    rows = [line.split() for line in path.read_text().splitlines()]
    items = [int(item) for row in rows for item in row]
    matrix = sparse.csr_array((np.ones(len(items)), items, np.cumsum([0, *map(len, rows)])))
    assert recognise(path, None) == "sets"
    assert_same_picks(path, matrix, objective="coverage")


def test_public_libsvm(public_data):
    path, matrix = public_data("formats/heart_scale"), np.zeros((270, 13))
    for row, line in enumerate(path.read_text().splitlines()):
        for index, value in (pair.split(":") for pair in line.split()[1:]):
            matrix[row, int(index) - 1] = float(value)
    assert_same_picks(path, sparse.csr_array(matrix))


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("name", GRAPHS)
def test_one_graph_in_every_form(saved, name, how):
    source = opened(saved(GRAPHS[name], how))
    assert (dense(source), list(source.warnings)) == (GRAPH, [])


@pytest.mark.parametrize("how", SAVED)
def test_sets_and_their_blank_lines(saved, how):
    source = opened(saved(BASKETS, how), "sets")
    assert list(source.item_names) == ["whole milk", "tea", "café", "eggs"]
    assert source.rows == 3
    assert "line 3" in source.warnings[0]


@pytest.mark.parametrize("how", SAVED)
def test_libsvm_with_labels_and_queries(saved, how):
    source = opened(saved(SVM, how), "vectors")
    assert dense(source) == [[0.5, 0, 2], [0, 0, 0], [0, -10, 0]]
    assert [list(source.column(name)[:]) for name in ("label", "qid")] == [[1, -1, 2], [7, 7, 8]]


def test_libsvm_files_share_their_columns(saved):
    paths = [saved("1 0:5\n", name="a"), saved("1 2:7\n", name="b")]
    assert dense(libsvm.open_source(paths, Request(Comm()))) == [[5, 0, 0], [0, 0, 7]]


def test_timestamps_draw_a_warning_and_can_be_ignored(saved):
    assert "--ignore-weights" in opened(saved("1 2 1082040961\n2 1 1082155839\n")).warnings[0]
    path = saved("1 2 2004-04-15 14:56\n1 2 2004-04-16 22:50\n")
    assert dense(opened(path, ignore_weights=True)) == [[0, 2], [0, 0]]


def test_a_quote_must_close(saved):
    with pytest.raises(InputError, match="closing quote"):
        opened(saved('a,b\n"c\nd,e\n'), "sets")


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("chunk", [16, 23, 1000])
def test_a_cell_may_span_lines(saved, monkeypatch, how, chunk):
    monkeypatch.setattr(content, "CHUNK_BYTES", chunk)
    source = opened(saved('a,5" nail\n"c\n""d""",a\n' + 'a,"e\n\nf"\n' * 9, how), "sets")
    assert list(source.item_names) == ["a", '5" nail', 'c "d"', "e  f"]
    assert (source.rows, source.warnings) == (11, [])
    with pytest.raises(InputError, match="line 4 "):
        opened(saved('source,target,weight,note\na,b,1,"x\ny"\nb,c,-1,z\n', how))


@pytest.mark.parametrize(
    ("first", "spelled", "weight"),
    [
        ("2.5", "1,200", 1200),
        ("2.5", "1.200", 1.2),
        ("2,5", "1.200", 1200),
        ("2,5", "1,200", 1.2),
        ("2,5", "1.234.567,25", 1234567.25),
        ("2,5", "12 345,5", 12345.5),
        ("2,5", "12\u00a0345", 12345),
        ("2,5", "12\u202f345", 12345),
        ("0,125", "0.125", 0.125),
        ("2", "1,234,567", 1234567),
        ("2", "1,234.5", 1234.5),
        ("2", "1'234", 1234),
        ("2", "1234,567", 1234.567),
        ("2", "1.125e3", 1125),
    ],
)
def test_grouped_thousands(saved, first, spelled, weight):
    assert dense(opened(saved(f"1;2;{first}\n2;1;{spelled}\n")))[1][0] == weight


def test_a_title_above_named_sets_is_no_row(saved):
    source = opened(saved("Till 4,\n,\nmilk,tea\njam,\ntea,jam\n"), "sets")
    assert (source.rows, source.warnings) == (3, [])
    assert "Till 4" in source.remark


@pytest.mark.parametrize("twin", ["Jose\u0301 L", "José\u00a0L", "JOSÉ L"])
@pytest.mark.parametrize("reads", ["sets", "graph"])
def test_names_that_only_look_alike_draw_a_warning(saved, reads, twin):
    (warning,) = opened(saved(f"José L,b\nb,{twin}\n"), reads).warnings
    assert "two names" in warning


def test_a_guessed_code_page_is_named(saved):
    for text, reads in [(BASKETS, "sets"), ("name,x\ncafé,1\ntea,2\n", "vectors")]:
        assert "1252" in opened(saved(text, "windows"), reads).remark
        assert "1252" not in opened(saved(text), reads).remark


def test_ids_are_printed_in_an_ascii_locale(saved):
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = greedi("select", saved("José,b,3\nb,c,1\n"), "--objective", "cut", "-k", 1, env=plain)
    assert "Jos\\xe9" in succeeded(done).stdout


def test_the_remark_names_the_header(saved):
    assert "from to weight" in opened(saved(GRAPHS["title"])).remark


@pytest.mark.parametrize(
    "text",
    [MTX + "coordinate pattern symmetric\n3 3 1\n2 1\n", "dl n=3 format=lh\ndata:\n0 1 0 0 0 0"],
)
def test_half_a_matrix_runs_both_ways(saved, text):
    source = opened(saved(text))
    assert dense(source) == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    assert list(source.row_names) == [1, 2, 3]
    assert greedi_mpi.evaluate(saved(text), [0], objective="cut", undirected=True).value == 1


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("1,2,3\n1,,3\n", "line 2"),
        ("1\t2\t3\n1\t\t3\n", "line 2"),
        ("1,2,3\n2,3,#N/A\n", "line 2"),
        ("1;2;3\n2;3;1,234\n", "line 2"),
        ("a,b\n" * 3 + 'a,"b\nc,d\n', "line 4"),
        ("dl n=99999999999 format=edgelist1\ndata:\n1 2\n", "far more"),
        ("target,weight\na,1\nb,2\n", "only the columns"),
        ("dl n=99999\ndata:\n1 2\n", "truncated"),
        ("dl n=2 format=edgelist1\ndata:\n1 3\n", "beyond"),
        (MTX + "coordinate real general\n3 3 99999999999\n1 1 1\n", "truncated"),
        (MTX + "coordinate real general\n99999999999 3 1\n1 1 1\n", "only 1"),
        (MTX + "coordinate real general\n3 3 1\n1 1 1,5\n", "plain numbers"),
        ("1 1:2 99999999999:1\n", "limit"),
        ("1 1:2\n1 2:1 2:3\n", "line 2 has an index twice"),
    ],
)
def test_faults_are_refused(saved, text, word):
    with pytest.raises(InputError, match=word):
        opened(saved(text))


def test_the_unpacked_size_is_limited(saved, monkeypatch):
    monkeypatch.setattr(content, "FREELY_UNPACKED", 1000)
    with pytest.raises(InputError, match="limit"):
        opened(saved("1 2\n" * 100_000, "gzip"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["csv", "sets", "dl", "mtx", "libsvm"])
def test_four_ranks_and_convert_keep_the_answer(saved, tmp_path, kind):
    table = np.random.default_rng(0).integers(1, 40, (200, 3))
    head, line, objective = {
        "csv": ("Title\nsource,target,weight\n", "n{},n{},{}\n", "cut"),
        "sets": ("", "{} {} {}\n", "coverage"),
        "dl": ("dl n=45 format=edgelist1\ndata:\n", "{} {} {}\n", "cut"),
        "mtx": (MTX + "coordinate real general\n40 40 200\n", "{} {} {}\n", "cut"),
        "libsvm": ("", "{} {}:{}\n", "exemplar"),
    }[kind]
    text = head + "".join(line.format(*row) for row in table)
    path, converted = saved(text, "gzip" if kind == "sets" else "windows"), tmp_path / "out.h5"
    succeeded(greedi("convert", path, converted, "--objective", objective))
    spread = greedi_json("select", path, "-k", 4, "--objective", objective, ranks=4)
    for data in (path, converted):
        alone = greedi_mpi.select(data, k=4, objective=objective)
        assert (alone.indices, alone.ids) == (spread.indices, getattr(spread, "ids", None))


def test_what_scipy_writes_is_read(tmp_path):
    io.mmwrite(tmp_path / "a.mtx", np.add(GRAPH, np.transpose(GRAPH)))
    assert dense(opened(tmp_path / "a.mtx")) == np.add(GRAPH, np.transpose(GRAPH)).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("text", [*GRAPHS.values(), SVM, BASKETS], ids=[*GRAPHS, "svm", "sets"])
def test_damage_brings_only_clear_errors(saved, text):
    rng, path = random.Random(0), saved(text)
    reads = "sets" if text == BASKETS else "graph"
    kind = recognise(path, reads)
    pieces = [*(bytes([byte]) for byte in b'\0\xff\n\r\t ",;:#%=-.e019'), b"9" * 30, b"nan", b""]
    for _ in range(150):
        content = bytearray(rng.choice([str.encode] * 5 + list(SAVED.values()))(text))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(content) + 1)
            content[at : at + rng.choice([0, 1, 1, 3, 99])] = rng.choice(pieces)
        path.write_bytes(content)
        with suppress(InputError):
            recognise(path, None)
        with suppress(InputError):
            opened(path, reads, format=kind)


@pytest.mark.parametrize("entry", ["1 2 1.0-100", "1 2 1.5.2", "1 2 1e", "1 2.5 3"])
def test_matrix_market_never_reads_part_of_a_number(saved, entry):
    with pytest.raises(InputError, match="write plain numbers"):
        opened(saved(f"{MTX}coordinate real general\n2 2 1\n{entry}\n"))


def test_matrix_market_of_unsigned_integers(saved):
    source = opened(saved(f"{MTX}coordinate unsigned-integer general\n2 2 1\n1 2 7\n"))
    assert source.read(0, 2).toarray().tolist() == [[0, 7], [0, 0]]


def test_a_symmetric_matrix_with_both_triangles_gets_a_warning(saved):
    head = f"{MTX}coordinate real symmetric\n2 2 2\n2 1 7\n"
    assert "both sides" in opened(saved(head + "1 2 7\n")).warnings[0]
    assert not opened(saved(head + "2 2 7\n")).warnings
