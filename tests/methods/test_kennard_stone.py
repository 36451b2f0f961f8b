"""`--start farthest-pair` against Kennard and Stone's rule on the whole table."""

import numpy as np
import pytest
from support.launch import greedi_json
from support.reference import pairwise

from greedi_mpi import InputError, select

OPTIONS = {"objective": "max-min", "method": "centralized", "start": "farthest-pair"}


def kennard_stone(table, k):
    picks = [*map(int, np.unravel_index(table.argmax(), table.shape))]
    while len(picks) < k:
        picks.append(int(table[picks].min(axis=0).argmax()))
    return picks[:k]


@pytest.mark.slow
@pytest.mark.parametrize(
    "metric", ["euclidean", "manhattan", "correlation", "hamming", "precomputed"]
)
@pytest.mark.parametrize(("count", "width"), [(30, 9), (2500, 4), (400, 90)])
def test_the_order_is_kennard_and_stones(count, width, metric):
    rows = np.random.default_rng(width).normal(size=(count, width))
    rows = 1.0 * (np.tile(rows, 3) > np.repeat([-1, 0, 1], width)) if metric == "hamming" else rows
    table = pairwise(rows, rows, "euclidean" if metric == "precomputed" else metric)
    data = table if metric == "precomputed" else rows
    for k in (1, 2, 7):
        assert select(data, k, metric=metric, **OPTIONS).indices == kennard_stone(table, k)


@pytest.mark.slow
def test_excluded_rows_are_no_ends_on_three_ranks(tmp_path):
    np.save(file := tmp_path / "rows.npy", rows := np.random.default_rng(0).random((2000, 5)))
    table = pairwise(rows, rows, "euclidean")
    (tmp_path / "barred.txt").write_text(str(barred := kennard_stone(table, 1)[0]))
    table[barred] = table[:, barred] = 0
    flags = [f"--{name}={value}" for name, value in OPTIONS.items()]
    result = greedi_json(
        "select", file, "-k", 6, *flags, "--exclude", tmp_path / "barred.txt", ranks=3
    )
    assert result.indices == kennard_stone(table, 6)


def test_equal_rows_and_one_row():
    assert select(np.ones((5, 2)), 3, **OPTIONS).indices == [0, 1, 2]
    assert select(np.ones((1, 2)), 3, **OPTIONS).indices == [0]


@pytest.mark.parametrize(
    "other", [{"objective": "exemplar"}, {"initial": [1]}, {"min_distance": 1}]
)
def test_what_it_does_not_go_with(other):
    with pytest.raises(InputError, match="start"):
        select(np.eye(5), 2, **OPTIONS | other)
