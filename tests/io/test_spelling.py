"""Labels are spelt alike, whatever their stored type."""

import numpy as np
import pytest

from greedi_mpi.io.spelling import spelled


@pytest.mark.parametrize("kind", ["i1", ">i4", "i8", "u8", "?"])
def test_whole_numbers_keep_their_order_and_all_their_digits(kind):
    values = np.random.default_rng(0).integers(2**63, size=20).astype(kind).repeat(2)[::-1]
    assert spelled(values).tolist() == [str(value) for value in values.tolist()]
    assert spelled(values[:0]).tolist() == []


def test_a_gap_is_empty():
    assert spelled(np.ma.array([7, 8], mask=[False, True])).tolist() == ["7", ""]
    assert spelled([7.0, np.nan, np.inf]).tolist() == ["7", "", "inf"]
    assert spelled(np.array(["2024-03-01", "NaT"], "M8[D]")).tolist() == ["2024-03-01", ""]
