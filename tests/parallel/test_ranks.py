"""Ranks and threads never change the answer, and MPI starts only when it should."""

import sys

import h5py
import pytest
from support.checks import assert_refused, assert_scored
from support.datasets import write_h5
from support.launch import greedi, greedi_json, run, succeeded
from support.reference import Exemplar

import greedi_mpi

pytestmark = pytest.mark.slow

SIZE_VARIABLES = ["PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"]


@pytest.mark.parametrize(
    ("method", "ranks", "threads"),
    [
        *[("auto", ranks, threads) for ranks in (1, 2, 3, 4) for threads in (1, 2)],
        *[("greedi", ranks, threads) for ranks, threads in [(2, 2), (3, 1), (4, 1)]],
        *[("centralized", ranks, threads) for ranks, threads in [(2, 2), (3, 1)]],
        ("random-greedy", 3, 1),
    ],
)
def test_same_indices_on_any_ranks_and_threads(large_file, method, ranks, threads):
    steps = ["standardize", "unit-rows"]
    alone = greedi_mpi.select(large_file, k=12, method=method, preprocess=steps, threads=1)
    flags = ["--method", method, "--preprocess", ",".join(steps), "--threads", threads]
    result = greedi_json("select", large_file, "-k", 12, *flags, ranks=ranks)
    assert result.indices == alone.indices
    with h5py.File(large_file) as file:
        assert_scored(result, Exemplar(file["rows"][:], preprocess=steps))


@pytest.mark.parametrize("method", ["auto", "greedi", "centralized"])
def test_more_ranks_than_rows(rows, tmp_path, method):
    path = write_h5(tmp_path / "input.h5", rows=rows[:3])
    result = greedi_json("select", path, "-k", 2, "--method", method, ranks=4)
    assert result.indices == greedi_mpi.select(path, k=2, method=method).indices
    assert_scored(result, Exemplar(rows[:3]))


def test_a_warning_says_when_ranks_would_sit_idle(rows_file):
    done = greedi("select", rows_file, "-k", 3, "--method", "greedi", "--partitions", 2, ranks=3)
    assert "idle" in succeeded(done).stderr


def test_importing_and_selecting_in_one_process_leave_mpi4py_alone(rows_file):
    script = (
        "import sys, greedi_mpi\n"
        "print('mpi4py' in sys.modules)\n"
        "greedi_mpi.select(sys.argv[1], k=3)\n"
        "print('mpi4py' in sys.modules)\n"
    )
    done = succeeded(run([sys.executable, "-c", script, rows_file]))
    assert done.stdout.split() == ["False", "False"]


def test_importing_under_a_launcher_starts_no_mpi():
    script = "import sys, greedi_mpi; print('mpi4py.MPI' in sys.modules)"
    done = succeeded(run([sys.executable, "-c", script], env={"PMI_SIZE": "4"}))
    assert done.stdout.split() == ["False"]


def test_a_lone_command_does_not_import_mpi4py(rows_file):
    done = succeeded(greedi("select", rows_file, "-k", 3, env={"PYTHONPROFILEIMPORTTIME": "1"}))
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert "mpi4py" not in imported


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"PMI_SIZE": "4", "MPI_LOCALNRANKS": "4"}, "no"),
        ({"PMI_SIZE": "4", "MPI_LOCALNRANKS": "2"}, "None"),
        ({"SLURM_STEP_NUM_TASKS": "4"}, "None"),
        ({"PMI_SIZE": "4", "MPI_LOCALNRANKS": "4", "UCX_MEM_EVENTS": "yes"}, "yes"),
    ],
)
def test_network_hooks_are_dropped_only_on_one_host(variables, expected):
    script = (
        "import os, greedi_mpi.cli as cli\n"
        "cli._set_up_libraries()\n"
        "print(os.environ.get('UCX_MEM_EVENTS'))\n"
    )
    assert succeeded(run([sys.executable, "-c", script], env=variables)).stdout.strip() == expected


@pytest.mark.parametrize("variable", SIZE_VARIABLES)
class TestWrongLauncher:
    def test_it_is_refused(self, rows_file, tmp_path, variable):
        out = tmp_path / "picks.json"
        done = greedi("select", rows_file, "-k", 3, "--out", out, env={variable: "4"})
        assert_refused(done, "launcher")
        assert not out.exists()

    def test_no_mpi_runs_alone(self, rows, rows_file, variable):
        result = greedi_json("select", rows_file, "-k", 3, "--no-mpi", env={variable: "4"})
        assert result.indices == greedi_mpi.select(rows, k=3).indices
