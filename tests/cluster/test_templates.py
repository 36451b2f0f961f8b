"""Every template, as the installed `greedi job` prints it, submitted unchanged to two nodes."""

import json
import re
import time

import numpy as np
import pytest
from support.datasets import blobs, write_h5
from support.launch import HANG_SECONDS, run, succeeded

import greedi_mpi

FOUR_RANKS = ("--ntasks-per-node=2",)
ENDS = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL")
# Long enough that a signal sent after the first saved work finds more left to do.
LONG = {"k": 100, "partitions": 400}


def slurm(*command, **options):
    return succeeded(run(command, **options)).stdout.strip()


class Job:
    def __init__(self, folder, template, *arguments, flags=FOUR_RANKS, env=None):
        script = folder / f"{template}.sbatch"
        script.write_text(succeeded(run(["greedi", "job", template])).stdout)
        self.id = slurm("sbatch", "--parsable", *flags, script, *arguments, cwd=folder, env=env)
        self._log = folder / f"slurm-{self.id}.out"

    def __getitem__(self, field):
        return re.search(rf"\b{field}=(\S+)", slurm("scontrol", "show", "job", self.id))[1]

    @property
    def log(self):
        return self._log.read_text() if self._log.exists() else ""

    def wait_for(self, condition):
        deadline = time.monotonic() + HANG_SECONDS
        while True:
            state = self["JobState"]
            if condition():
                return
            assert state not in ENDS, f"the job is {state} too soon:\n{self.log}"
            assert time.monotonic() < deadline, f"the job is still {state}:\n{self.log}"
            time.sleep(0.05)

    def assert_ends(self, status=0):
        self.wait_for(lambda: self["JobState"] in ENDS)
        assert self["ExitCode"] == f"{status}:0", self.log
        assert self["NumNodes"] == "2"


@pytest.fixture(autouse=True)
def leave_the_queue_empty():
    yield
    slurm("scancel", "--user=root")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "my run").mkdir()
    return tmp_path / "my run"


@pytest.fixture
def data(folder):
    return write_h5(folder / "my rows.h5", rows=blobs(9001, 12))


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """The arguments of a long run, and the indices that one process finds for them."""
    rows = blobs(800_000, 32).astype(np.float32)
    path = write_h5(tmp_path_factory.mktemp("long") / "many rows.h5", rows=rows)
    arguments = [path, "-k", LONG["k"], "--partitions", LONG["partitions"]]
    return arguments, greedi_mpi.select(path, **LONG).indices


def assert_result(path, indices, ranks, threads=1):
    result = json.loads(path.read_text())
    assert result["indices"] == indices
    assert (len(result["ranks"]), result["settings"]["threads"]) == (ranks, threads)
    return result


@pytest.mark.parametrize(("template", "ranks", "threads"), [("multi-node", 8, 1), ("hybrid", 4, 2)])
def test_a_plain_run_matches_one_process(folder, data, template, ranks, threads):
    Job(folder, template, data.name, "-k", 8, "--out", "my picks.json", flags=()).assert_ends()
    indices = greedi_mpi.select(data, k=8).indices
    result = assert_result(folder / "my picks.json", indices, ranks, threads)
    assert result["settings"]["read"] == "mpio collective"


def test_a_site_with_mpich_changes_only_the_mpi_type(folder, data, with_mpich):
    env = with_mpich | {"SLURM_MPI_TYPE": "pmi2"}
    Job(folder, "multi-node", data, "-k", 8, "--out", "my picks.json", env=env).assert_ends()
    result = assert_result(folder / "my picks.json", greedi_mpi.select(data, k=8).indices, 4)
    assert result["settings"]["read"] == "independent"


def test_strong_scaling_ends_on_the_whole_job(folder, data):
    flags = ["--ntasks-per-node=3"]
    Job(folder, "strong-scaling", "my results", data, "-k", 8, flags=flags).assert_ends()
    indices = greedi_mpi.select(data, k=8).indices
    assert len(list((folder / "my results").iterdir())) == 5
    assert "Strong scaling" in (folder / "my results" / "report.html").read_text()
    for ranks in (1, 2, 4, 6):
        result = assert_result(folder / "my results" / f"ranks-{ranks}.json", indices, ranks)
    assert result["settings"]["read"] == "mpio collective"


def test_scale_finds_the_wiring_and_overcommits_an_allocation(folder, data):
    scale = "greedi", "scale", data, "-k", 8, "--ranks", "2,3", "--out", folder / "sweep"
    done = succeeded(run(["salloc", "--nodes=2", "--ntasks-per-node=1", *scale]))
    assert "critical path" in done.stdout
    assert_result(folder / "sweep" / "ranks-3.json", greedi_mpi.select(data, k=8).indices, 3)


def test_weak_scaling_gives_each_rank_a_file(folder):
    files = [write_h5(folder / f"part {i}.h5", rows=blobs(2500, 12, seed=i)) for i in range(4)]
    Job(folder, "weak-scaling", "my results", *files, "-k", 8).assert_ends()
    assert len(list((folder / "my results").iterdir())) == 4
    for ranks in (1, 2, 4):
        indices = greedi_mpi.select(files[:ranks], k=8).indices
        result = assert_result(folder / "my results" / f"ranks-{ranks}.json", indices, ranks)
        assert result["rows"] == 2500 * ranks


def test_bad_input_fails_the_preemptible_job_and_does_not_requeue_it(folder):
    job = Job(folder, "preemptible", "my checkpoint", "no such.h5", "-k", 8)
    job.assert_ends(2)
    assert "no such.h5" in job.log
    assert job["Restarts"] == "0"


def job_in_mid_run(folder, arguments):
    job = Job(folder, "preemptible", "my checkpoint", *arguments, "--out", "my picks.json")
    # The first piece only names the run.
    job.wait_for(lambda: len(list((folder / "my checkpoint").glob("piece-*.json"))) > 1)
    return job


# SLURM's warning of the time limit goes to the ranks alone, as plain `scancel --signal` does.
INTERRUPTIONS = {
    "warned": lambda job: slurm("scancel", "--signal=USR1", job.id),
    "shell-warned": lambda job: slurm("scancel", "--signal=USR1", "--batch", job.id),
    "preempted": lambda _: slurm("srun", "--partition=urgent", "--nodes=2", "--exclusive", "true"),
}


@pytest.mark.parametrize("interruption", INTERRUPTIONS)
def test_an_interrupted_job_requeues_and_finishes(folder, long_run, interruption):
    arguments, indices = long_run
    job = job_in_mid_run(folder, arguments)
    INTERRUPTIONS[interruption](job)
    job.wait_for(lambda: job["JobState"] == "PENDING")
    assert "Exited with exit code 3" in job.log
    assert not (folder / "my picks.json").exists()

    # SLURM would hold the job for two minutes. It cannot skip them all: nodes refuse a start
    # within the second in which they revoked the job's credential.
    time.sleep(2)
    slurm("scontrol", "update", f"JobId={job.id}", "StartTime=now")
    job.assert_ends()
    assert job["Restarts"] == "1"
    assert assert_result(folder / "my picks.json", indices, 4)["settings"]["resumed"] > 0


def test_a_cancelled_job_saves_and_stays_cancelled(folder, long_run):
    job = job_in_mid_run(folder, long_run[0])
    slurm("scancel", job.id)
    job.wait_for(lambda: job["JobState"] in (*ENDS, "PENDING"))
    assert (job["JobState"], job["Restarts"]) == ("CANCELLED", "0")
    assert "Exited with exit code 3" in job.log
