"""Every form of a table of distances gives what the plain square gives."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, squareform
from support.datasets import write_lines
from support.launch import greedi_json

import greedi_mpi

N = 11
POINTS = np.random.default_rng(0).random((N, 2)) * 90
SQUARE = cdist(POINTS, POINTS).round(3)
NAMES = [f"site {letter}" for letter in "abcdefghijk"]
TAXA = [name.replace(" ", "_") for name in NAMES]
NUMBERS = [str(7 * n + 100) for n in range(N)]


def select(data, **options):
    return greedi_mpi.select(data, 3, metric="precomputed", method="centralized", **options)


def line(*cells, mark=" "):
    return mark.join(map(str, cells))


def long_form(names, pairs):
    rows = [(names[a], names[b], SQUARE[a, b]) for a, b in pairs]
    return pd.DataFrame(rows, columns=["from", "to", "km"]).sample(frac=1, random_state=0)


def labelled(names):
    return pd.DataFrame(SQUARE, names, names)


ALL, HALF = list(product(range(N), repeat=2)), list(combinations(range(N), 2))
IN_MEMORY = {
    "condensed": (squareform(SQUARE), None),
    "upper": (np.triu(SQUARE), None),
    "lower, with gaps": (np.where(np.tri(N), SQUARE, np.nan), None),
    "labelled frame": (labelled(NAMES), NAMES),
    "frame with a whole index": (labelled(list(map(int, NUMBERS))), NUMBERS),
    "pairs": (long_form(NAMES, ALL), NAMES),
    "each pair once": (long_form(NAMES, HALF), NAMES),
    "numbered pairs": (
        long_form(range(95, 95 + N), ALL).to_numpy(),
        [*map(str, range(95, 95 + N))],
    ),
}
WRAPPED = [[line(TAXA[n], *SQUARE[n, :6]), line(" ", *SQUARE[n, 6:])] for n in range(N)]
TEXTS = {
    "R": (labelled(NUMBERS).to_csv(quoting=1).splitlines(), NUMBERS),
    "R's write.table": (
        [line(*NUMBERS), *(line(NUMBERS[n], *SQUARE[n]) for n in range(N))],
        NUMBERS,
    ),
    "named corner": (labelled(NUMBERS).to_csv(index_label="plot", sep=";").splitlines(), NUMBERS),
    "names": (labelled(NAMES).to_csv(sep="\t").splitlines(), NAMES),
    "labels only above": (labelled(NUMBERS).to_csv(index=False).splitlines(), None),
    "empty upper half": (labelled(NAMES).where(np.tri(N) > 0).to_csv().splitlines(), NAMES),
    "PHYLIP": ([f"  {N}", *(line(TAXA[n], *SQUARE[n]) for n in range(N))], TAXA),
    "PHYLIP, wrapped": ([str(N), *(part for parts in WRAPPED for part in parts)], TAXA),
    "PHYLIP, lower": ([str(N), *(line(TAXA[n], *SQUARE[n, :n]) for n in range(N))], TAXA),
    "PHYLIP, numbered": ([str(N), *(line(NUMBERS[n], *SQUARE[n, :n]) for n in range(N))], NUMBERS),
    "short lines": ([line(*SQUARE[n, : n + 1], mark=",") for n in range(N)], None),
    "short lines, no diagonal": ([line(*SQUARE[n, :n]) for n in range(1, N)], None),
    "short upper lines": ([line(*SQUARE[n, n + 1 :]) for n in range(N - 1)], None),
    "one column": (list(map(str, squareform(SQUARE))), None),
    "pairs": (long_form(NAMES, ALL).to_csv().splitlines(), NAMES),
    "bare pairs": (long_form(NUMBERS, ALL).to_csv(index=False, header=False).splitlines(), NUMBERS),
}


def assert_as_square(result, names):
    wanted = select(SQUARE)
    assert (result.rows, result.indices) == (N, wanted.indices)
    assert result.loss == pytest.approx(SQUARE[wanted.indices].min(axis=0).mean())
    assert getattr(result, "ids", None) == (names and [names[at] for at in wanted.indices])


@pytest.mark.parametrize("form", IN_MEMORY)
def test_in_memory(form):
    data, names = IN_MEMORY[form]
    assert_as_square(select(data), names)


@pytest.mark.parametrize("form", TEXTS)
def test_as_text(form, tmp_path):
    lines, names = TEXTS[form]
    assert_as_square(select(write_lines(tmp_path / "table.txt", lines)), names)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["PHYLIP, lower", "pairs", "empty upper half", "one column"])
def test_on_three_ranks(form, tmp_path):
    path, names = write_lines(tmp_path / "table.txt", TEXTS[form][0]), TEXTS[form][1]
    words = "-k", 3, "--metric", "precomputed", "--method", "centralized"
    assert_as_square(greedi_json("select", path, *words, ranks=3), names)


def test_columns_name_the_pairs_in_any_order(tmp_path):
    long_form(NAMES, ALL).assign(minutes=1.5).iloc[:, ::-1].to_parquet(tmp_path / "a.parquet")
    assert_as_square(select(tmp_path / "a.parquet", columns="from,to,km"), NAMES)


def test_a_pair_that_is_not_listed_cannot_serve():
    pairs = pd.DataFrame({"depot": [*"abb"], "shop": [*"yxy"], "km": [1.0, 2, 3]})
    assert greedi_mpi.evaluate(pairs, [0, 1], metric="precomputed").loss == 1.5


def test_a_table_of_three_points_stays_one():
    table = np.random.default_rng(0).integers(9, size=(40, 3))
    assert select(table).rows == 40


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (1 / (1 + SQUARE), "similarities"),
        (np.ones(8), "no n points"),
        (
            pd.concat([long_form(NAMES, ALL), long_form(NAMES, ALL[:2]).assign(km=5.5)]),
            "each pair once",
        ),
    ],
)
def test_refusals(data, message):
    with pytest.raises(greedi_mpi.InputError, match=message):
        select(data)


def test_a_short_phylip_file_is_refused(tmp_path):
    with pytest.raises(greedi_mpi.InputError, match="declares 11 rows"):
        select(write_lines(tmp_path / "table.dist", TEXTS["PHYLIP, lower"][0][:-1]))


def test_labels_may_stand_on_the_right(tmp_path):
    (path := tmp_path / "table.csv").write_text("a,b,c,\n0,1,9,a\n1,0,7,b\n9,7,0,c\n")
    assert greedi_mpi.select(path, 1, metric="precomputed").ids == ["b"]
