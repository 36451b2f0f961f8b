"""The collectives themselves, on every number of ranks up to the job's."""

import numpy as np
import pytest

from greedi_mpi.errors import InputError
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.fold import fold

pytestmark = pytest.mark.mpi(min_size=4)


def connected(native):
    from greedi_mpi.parallel.mpi import MpiComm

    return MpiComm(native)


@pytest.fixture
def comm(world):
    return connected(world)


@pytest.fixture(params=[0, 1, 2], ids="{} ranks apart".format)
def group(world, request):
    native = world.Split(world.rank < request.param)
    comm = connected(native)
    with comm.together():
        yield comm
    native.Free()


def bracket(left, right):
    return f"({left} {right})"


def test_fold_brackets_as_one_process_does(group):
    rng = np.random.default_rng(0)
    assert fold(Comm(), enumerate("abcdefg"), bracket) == "((((a b) (c d)) (e f)) g)"
    for count in (1, 2, 7, 16, 29):
        parts = [(n, str(n) if n % 5 != 3 else None) for n in range(count)]
        cuts = [0, *np.sort(rng.integers(0, count + 1, group.size - 1)), count]
        mine = parts[cuts[group.rank] : cuts[group.rank + 1]]
        assert fold(group, mine, bracket) == fold(Comm(), parts, bracket)


def test_values_arrive_in_rank_order_and_in_pieces(group, monkeypatch):
    monkeypatch.setattr("greedi_mpi.parallel.mpi._PIECE_BYTES", 10_001)
    values = [np.arange(6000.0 * rank).reshape(-1, 3).T for rank in range(group.size)]
    mine = values[group.rank]
    np.testing.assert_equal(group.allgather(mine), values)
    np.testing.assert_equal(group.gather(mine), values if group.is_root else [])
    np.testing.assert_equal(group.bcast(values if group.is_root else None), values)
    parcels = group.alltoall([[mine] for _ in values])
    np.testing.assert_equal(parcels, [[value] for value in values])
    assert parcels[group.rank][0] is mine


def test_no_rank_folds_more_than_a_part_a_level(comm):
    part, levels = np.ones(10_000), (comm.size - 1).bit_length()
    with comm.together():
        assert fold(comm, [(comm.rank, part)], np.add)[0] == comm.size
        assert part.nbytes < comm.bytes_received < (levels + 0.5) * part.nbytes
        assert comm.collectives == 2


@pytest.mark.parametrize("culprit", [0, 2])
@pytest.mark.parametrize("kind", [InputError, KeyboardInterrupt])
def test_an_error_in_combine_is_raised_everywhere(comm, culprit, kind):
    def combine(left, right):
        if comm.rank == culprit:
            raise kind("no")
        return left + right

    with pytest.raises(kind), comm.together():
        fold(comm, [(comm.rank, 1)], combine)
    with comm.together():
        assert comm.allgather(comm.rank) == list(range(comm.size))
