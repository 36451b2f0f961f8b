"""--memory holds on data larger than it, and --dry-run says what a run needs."""

import json
import re

import numpy as np
import pytest
from support.checks import assert_refused
from support.datasets import blobs, write_h5
from support.launch import finished, greedi, greedi_command, greedi_json, started, succeeded

from bench.harness.memory import watch_peaks

pytestmark = pytest.mark.slow

LIMIT_MIB = 300
RANDOM_PARTITIONS = ["--method", "greedi", "--partitioner", "random", "--partitions", 2000]


@pytest.fixture(scope="module")
def twice_the_limit(tmp_path_factory):
    rows = np.tile(blobs(2 * (LIMIT_MIB << 20) // (256 * 8), 32), 8)
    path = write_h5(tmp_path_factory.mktemp("memory") / "input.h5", rows=rows)
    del rows
    yield path
    path.unlink()


def indices_within(mebibytes, *arguments):
    """Run on two ranks, whose peaks as the kernel counts them must fit and match the result's."""
    command = greedi_command(*arguments, "--memory", f"{mebibytes}M", "--json", ranks=2)
    with started(command) as process:
        peaks = sorted(watch_peaks(process))[-2:]
        result = json.loads(succeeded(finished(process)).stdout)
    assert max(peaks) <= mebibytes << 20
    assert sorted(rank["peak_memory"] for rank in result["ranks"]) == pytest.approx(peaks, rel=0.1)
    return result["indices"]


@pytest.mark.parametrize("flags", [[], RANDOM_PARTITIONS], ids=["auto", "greedi"])
def test_a_file_beyond_the_limit_gives_the_unlimited_indices(twice_the_limit, flags):
    arguments = ["select", twice_the_limit, "-k", 3, *flags]
    unlimited = greedi_json(*arguments, "--memory", "8G", ranks=2)
    assert indices_within(LIMIT_MIB, *arguments) == unlimited.indices


def test_too_little_is_refused_with_a_limit_that_works(twice_the_limit):
    arguments = ["select", twice_the_limit, "-k", 5]
    done = greedi(*arguments, "--memory", "20M", "--verbose", ranks=2)
    assert_refused(done, "at least")
    assert "read: done" not in done.stderr
    least = int(re.search(r"at least (\d+)M", done.stderr)[1])
    plan = greedi_json(*arguments, "--dry-run", ranks=2).plan
    assert plan["least_memory"] == least << 20
    assert plan["seconds"] > 0
    assert len(indices_within(least, *arguments)) == 5


def test_a_dry_run_plans_the_real_one_and_writes_nothing(large_file, tmp_path):
    arguments = ["select", large_file, "-k", 10, "--method", "greedi", "--memory", "1G"]
    outputs = ["--out", "picks.json", "--assignments", "nearest.h5", "--checkpoint", "saved"]
    plan = greedi_json(*arguments, *outputs, "--dry-run", ranks=2, cwd=tmp_path).plan
    text = succeeded(greedi(*arguments, *outputs, "--dry-run", cwd=tmp_path)).stdout
    assert not list(tmp_path.iterdir())
    assert all(word in text.lower() for word in ("partitions", "rounds", "memory"))
    assert plan["partitions"] == greedi_json(*arguments).settings["partitions"] == 31
    assert plan["rounds"] == 2
    assert all(2**25 < plan[name] <= 2**30 for name in ("least_memory", "memory_per_rank"))
    assert plan["bytes_moved"] > 0
