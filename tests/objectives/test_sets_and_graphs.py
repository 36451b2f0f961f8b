"""Coverage and cuts: their files, their matrices, and their quality on public data."""

import h5py
import numpy as np
import pytest
from scipy import sparse
from support.checks import assert_refused, assert_valued
from support.datasets import write_lines
from support.launch import greedi, greedi_json, succeeded
from support.objectives import cut, random_case

import greedi_mpi
from bench.datasets import COVERAGE_GREEDY, CUT_GREEDY, GSET_BEST

BASKETS = ["milk bread milk", "", "tea", "bread eggs café 7 ", "07 7"]
FRIENDS = ["# who writes to whom", "bob ann 2", "", "bob cy 3", "cy ann 1", "bob ann 4", "cy cy 9"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_items_are_any_tokens_and_blank_lines_are_not_rows(tmp_path, end):
    path = tmp_path / "sets.dat"
    path.write_bytes(end.join(BASKETS).encode())
    result = greedi_mpi.evaluate(path, [0, 1, 2, 3], objective="coverage")
    assert (result.rows, result.gains) == (4, [2, 1, 3, 1])


@pytest.mark.parametrize("k", [None, 4])
def test_coverage_stops_when_all_is_covered(tmp_path, k):
    path = write_lines(tmp_path / "sets.dat", ["a b", "a b c", "d", "c"])
    result = greedi_mpi.select(path, k=k, objective="coverage")
    assert (result.indices, result.value) == ([1, 2], 4)
    assert k is None or result.warnings


def test_item_weights_change_the_picks(tmp_path):
    path = write_lines(tmp_path / "sets.dat", BASKETS)
    weights = write_lines(tmp_path / "weights.txt", ["tea 10.5", "bread 0", "unsold 99"])
    result = greedi_mpi.select(path, k=2, objective="coverage", weights=weights)
    assert (result.indices, result.gains) == ([1, 2], [10.5, 3])


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
@pytest.mark.parametrize("name", ["coverage", "cut"])
def test_any_sparse_form_is_read(name, form):
    case = random_case(name, 50)
    assert greedi_mpi.select(form(case.data), k=5, **case.options).indices == case.select(5).indices


def test_a_stored_zero_is_not_an_item():
    matrix = sparse.csr_array(([0.0, 0.0, 5.0], [0, 1, 2], [0, 2, 3]))
    assert greedi_mpi.evaluate(matrix, [0, 1], objective="coverage").gains == [0, 1]


@pytest.mark.parametrize(
    ("lines", "ids", "edges"),
    [
        (FRIENDS, ["ann", "bob", "cy"], {(1, 0): 6, (1, 2): 3, (2, 0): 1}),
        (["100\t9", "9\t20", "100\t20"], ["9", "20", "100"], {(2, 0): 1, (0, 1): 1, (2, 1): 1}),
        (["10 9 0.5", "9 x 2"], ["10", "9", "x"], {(0, 1): 0.5, (1, 2): 2}),
        (["4 2 ", "1 2 5", "4 2 1"], ["1", "2", "3", "4"], {(0, 1): 5, (3, 1): 1}),
        (["3 2", "1 2", "1 3"], ["1", "2", "3"], {(2, 1): 1, (0, 1): 1, (0, 2): 1}),
    ],
    ids=["names", "gaps", "mixed names", "Gset header", "an edge like a header"],
)
@pytest.mark.parametrize("undirected", [False, True])
def test_an_edge_list_is_the_graph_it_spells(tmp_path, lines, ids, edges, undirected):
    weights = np.zeros((len(ids), len(ids)))
    for pair, weight in edges.items():
        weights[pair] = weight
    path = write_lines(tmp_path / "graph.txt", lines)
    result = greedi_mpi.evaluate(
        path, list(range(len(ids))), objective="cut", undirected=undirected
    )
    assert (result.rows, result.ids) == (len(ids), ids)
    assert_valued(result, cut(weights + undirected * weights.T))


def test_an_undirected_matrix_without_k_is_cut_to_a_local_optimum():
    directed = random_case("cut", 40)
    case = cut((directed.data + directed.data.T).toarray())
    result = directed.select(undirected=True)
    assert_valued(result, case)
    assert max(case.value(list({*result.indices} ^ {node})) for node in range(40)) <= result.value


@pytest.mark.parametrize("flagged", [False, True])
@pytest.mark.parametrize(
    ("name", "lines", "objective"), [("in.dat", BASKETS, "coverage"), ("in.txt", FRIENDS, "cut")]
)
def test_convert_keeps_the_answer(tmp_path, name, lines, objective, flagged):
    text, converted = write_lines(tmp_path / name, lines), tmp_path / "out.h5"
    succeeded(greedi("convert", text, converted, *["--objective", objective] * flagged))
    with h5py.File(converted) as file:
        assert {"data", "indices", "indptr"} <= set(file["rows"])
    options = {"k": 2, "objective": objective}
    if objective == "coverage":
        options["weights"] = write_lines(tmp_path / "weights.txt", ["tea 10", "café 3"])
    before, after = (greedi_mpi.select(path, **options) for path in (text, converted))
    assert (after.indices, after.ids, after.gains) == (before.indices, before.ids, before.gains)


@pytest.mark.parametrize("line", ["7", "1 2 heavy", "1 2 3 4", "1 2 nan", "1 2 -3"])
def test_a_bad_edge_is_refused_with_its_line_number(tmp_path, line):
    path = write_lines(tmp_path / "graph.txt", ["# comment", "1 2 1", "", "2 3 1", line, "3 1 1"])
    with pytest.raises(greedi_mpi.InputError, match=r"line 5\b"):
        greedi_mpi.select(path, k=1, objective="cut")


@pytest.mark.slow
def test_line_numbers_count_the_lines_of_earlier_ranks(tmp_path):
    lines = [f"{i} {i + 1} 1" for i in range(900)]
    lines[850] = "1 2 -1"
    path = write_lines(tmp_path / "graph.txt", lines)
    done = greedi("select", path, "-k", 2, "--objective", "cut", ranks=3)
    assert_refused(done, "line 851 has a negative weight")


def test_a_bad_item_weight_is_refused_with_its_line_number(tmp_path):
    path = write_lines(tmp_path / "sets.dat", BASKETS)
    weights = write_lines(tmp_path / "weights.txt", ["tea 1", "milk 2", "eggs many"])
    with pytest.raises(greedi_mpi.InputError, match=r"line 3\b"):
        greedi_mpi.select(path, k=1, objective="coverage", weights=weights)


@pytest.mark.parametrize("undirected", [False, True])
@pytest.mark.parametrize(
    ("weights", "word"), [([[0, -1], [1, 0]], "negative"), ([[0, 1, 1], [1, 0, 1]], "square")]
)
def test_a_matrix_that_is_no_graph_is_refused(weights, word, undirected):
    with pytest.raises(greedi_mpi.InputError, match=word):
        cut(np.array(weights, float)).select(1, undirected=undirected)


@pytest.mark.parametrize(("name", "k"), COVERAGE_GREEDY)
def test_coverage_keeps_up_with_greedy(public_data, name, k):
    path = public_data(f"fimi/{name}")
    result, lines = (
        greedi_mpi.select(path, k=k, objective="coverage"),
        path.read_text().splitlines(),
    )
    assert len(result.indices) <= k
    assert result.value == len({item for i in result.indices for item in lines[i].split()})
    assert result.value >= 0.998 * COVERAGE_GREEDY[name, k]


@pytest.mark.parametrize(("name", "undirected", "k"), CUT_GREEDY)
def test_a_cut_is_at_least_greedys(public_data, name, undirected, k):
    path = public_data(f"graphs/{name}")
    result = greedi_mpi.select(path, k=k, objective="cut", undirected=undirected)
    assert len(result.indices) <= k
    assert result.value >= CUT_GREEDY[name, undirected, k]


@pytest.mark.parametrize("name", GSET_BEST)
def test_a_cut_without_k_nears_the_best_known(public_data, name):
    path = public_data(f"graphs/{name}")
    result = greedi_json("select", path, "--objective", "cut", "--undirected")
    inside = np.isin(np.loadtxt(path, str, skiprows=1)[:, :2], result.ids)
    assert result.value == (inside[:, 0] != inside[:, 1]).sum() >= 0.98 * GSET_BEST[name]
