"""No collective stops at MPI-3's limit of 2 GiB."""

import sys
from pathlib import Path

import pytest
from support.launch import mpirun, run, succeeded


@pytest.mark.large
@pytest.mark.parametrize("collective", ["gather", "bcast", "alltoall"])
def test_over_two_gibibytes_arrive_intact(collective):
    command = [*mpirun(), "-n", 2, sys.executable, "-m", "tests.support.large_messages", collective]
    size, intact = succeeded(run(command, cwd=Path(__file__).parents[2])).stdout.split()
    assert int(size) > 2**31
    assert intact == "True"
