"""GreedyScaling against plain greedy, whose value its bars may miss by a known factor."""

import numpy as np
import pytest
from scipy import sparse
from support.checks import assert_refused
from support.datasets import write_lines
from support.launch import greedi, greedi_json

import greedi_mpi

OPTIONS = {"objective": "coverage", "k": 12}


@pytest.fixture(scope="module")
def sets():
    rng = np.random.default_rng(0)
    return [np.unique(rng.zipf(1.2, rng.integers(1, 30)) % 500) for _ in range(4000)]


def test_each_pick_is_within_the_bars_step_of_the_best(sets):
    matrix = sparse.lil_array((len(sets), 500))
    for row, items in enumerate(sets):
        matrix[row, items] = 1
    result, covered = greedi_mpi.select(matrix, method="greedy-scaling", **OPTIONS), set()
    for pick, gain in zip(result.indices, result.gains, strict=True):
        assert gain == len(set(sets[pick]) - covered)
        assert 1.5 * gain >= max(len(set(items) - covered) for items in sets)
        covered |= set(sets[pick])
    assert len(result.indices) == 12
    assert result.settings["rounds"] >= 2


@pytest.mark.slow
def test_the_same_on_three_ranks(sets, tmp_path):
    path = write_lines(tmp_path / "sets.dat", [" ".join(map(str, items)) for items in sets])
    flags = "-k", 12, "--objective", "coverage", "--method", "greedy-scaling"
    alone = greedi_mpi.select(path, method="greedy-scaling", **OPTIONS)
    assert greedi_json("select", path, *flags, ranks=3).indices == alone.indices


def test_exemplar_is_refused(rows_file):
    assert_refused(greedi("select", rows_file, "-k", 3, "--method", "greedy-scaling"), "threshold")
