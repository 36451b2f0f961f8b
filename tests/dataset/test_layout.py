"""Blocks depend on the data alone, and runs on the ranks too."""

import numpy as np
import pytest

from greedi_mpi.dataset.layout import Layout
from greedi_mpi.io.source import block_rows


def refined(rows, width, ranks=1, seams=()):
    return Layout.even(rows, block_rows(rows, width), ranks).refined(width, seams)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [3, 1000])
def test_two_million_rows_keep_a_thousand_ranks_busy(ranks):
    layout = refined(2_000_000, 128, ranks)
    assert np.array_equal(layout.bounds, refined(2_000_000, 128).bounds)
    assert np.diff(layout.owners).min() > 0
    for rank in range(ranks):
        assert [n for run in layout.runs_of(rank) for n in run] == list(layout.blocks_of(rank))


@pytest.mark.parametrize(("rows", "width"), [(600, 8), (20_000, 128), (10_000, 3072)])
def test_small_inputs_keep_their_blocks(rows, width):
    coarse = Layout.even(rows, block_rows(rows, width), 1)
    assert np.array_equal(refined(rows, width).bounds, coarse.bounds)


def test_a_block_that_spans_two_files_is_read_alone():
    layout = refined(2_000_000, 128, seams=[20_000, 2_000_000])
    assert [len(run) for run in layout.runs_of(0)[:5]] == [8, 2, 1, 5, 8]
