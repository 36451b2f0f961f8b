"""How MPI starts, and that a process which never joins or fails leaves nobody in the dark."""

import json
import os
import re
import select
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from support.launch import HANG_SECONDS, finished, greedi_command, mpirun, run, started, succeeded

import greedi_mpi
from greedi_mpi.parallel import slurm

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
SCRIPT = re.search(r"```python\n(.*?)```", (ROOT / "docs/cluster.md").read_text(), re.S)[1]


def on_two_ranks(*words, **options):
    return run([*mpirun(), "-n", 2, sys.executable, *words], **options)


def test_a_launcher_that_gives_only_a_port_starts_one_job(rows, rows_file):
    if "HYDRA" not in run([mpirun()[0], "--version"]).stdout:
        pytest.skip("-pmi-port is MPICH's")
    # Inside a SLURM job the launcher's proxies are a step, with one task a node.
    words = greedi_command("select", rows_file, "-k", 3, "--json")
    done = succeeded(
        run([*mpirun(), "-pmi-port", "-n", 2, "env", "SLURM_STEP_NUM_TASKS=1", *words])
    )
    result = json.loads(done.stdout)
    assert len(result["ranks"]) == 2
    assert result["indices"] == greedi_mpi.select(rows, k=3).indices


def test_waiting_for_a_process_that_never_joins_is_explained_and_can_be_interrupted():
    script = (
        "import os, sys, time\n"
        "from greedi_mpi import cli\n"
        "if cli.launcher.launched_rank():\n"
        "    time.sleep(600)\n"
        "print(os.getpid(), flush=True)\n"
        "cli.launcher._PATIENCE_SECONDS = 0.3\n"
        "cli.main()\n"
    )
    command = [*mpirun(), "-n", 2, sys.executable, "-c", script, "doctor"]
    with started(command) as process:
        waiting = int(process.stdout.readline())
        assert select.select([process.stderr], [], [], HANG_SECONDS)[0]
        line = process.stderr.readline().decode()
        assert line.startswith("greedi: warning:")
        assert "--no-mpi" in line
        os.kill(waiting, signal.SIGINT)
        assert finished(process).returncode != 0


def test_doctor_runs_alone_when_told():
    done = succeeded(run(greedi_command("doctor", "--no-mpi"), env={"PMI_SIZE": "4"}))
    assert re.search(r"^ranks +1 on", done.stdout, re.MULTILINE)


def test_the_thread_level_is_the_callers_or_else_the_least():
    """Each rank chooses in another way."""
    script = (
        "import os, mpi4py\n"
        "from greedi_mpi.parallel import launcher\n"
        "match launcher.launched_rank():\n"
        "    case 1: mpi4py.rc.thread_level = 'multiple'\n"
        "    case 2: os.environ['MPI4PY_RC_THREAD_LEVEL'] = 'serialized'\n"
        "    case 3: mpi4py.rc.threads = False\n"
        "launcher.connect()\n"
        "from mpi4py import MPI\n"
        "levels = MPI.COMM_WORLD.allgather(MPI.Query_thread())\n"
        "wanted = [MPI.THREAD_FUNNELED, MPI.THREAD_MULTIPLE]\n"
        "wanted += [MPI.THREAD_SERIALIZED, MPI.THREAD_SINGLE]\n"
        "assert levels == wanted, levels\n"
    )
    succeeded(run([*mpirun(), "-n", 4, sys.executable, "-c", script]))


def test_the_cluster_script_picks_from_every_ranks_rows(tmp_path):
    (tmp_path / "pick.py").write_text(SCRIPT)
    picks = json.loads(succeeded(on_two_ranks("-m", "mpi4py", "pick.py", cwd=tmp_path)).stdout)
    shards = [np.random.default_rng(rank).normal(size=(1000, 16)) for rank in range(2)]
    assert picks == greedi_mpi.select(np.vstack(shards), k=10).indices


@pytest.mark.parametrize("before", ["rows =", "if MPI"], ids=["before select", "after select"])
def test_an_error_on_one_rank_of_the_cluster_script_ends_the_job(tmp_path, before):
    fault = "assert MPI.COMM_WORLD.rank == 0, 'my own fault'\n"
    script = SCRIPT.replace(before, fault + before) + "MPI.COMM_WORLD.barrier()\n"
    (tmp_path / "pick.py").write_text(script)
    done = on_two_ranks("-m", "mpi4py", "pick.py", cwd=tmp_path, timeout=60)
    assert done.returncode != 0
    assert "my own fault" in done.stderr


@pytest.mark.parametrize(
    ("job", "step", "megabytes"),
    [
        ({"PER_NODE": 4000}, None, 4000),
        ({"PER_CPU": 1000, "PER_NODE": 500}, None, 500),
        ({"PER_CPU": 1000}, 4000, 3000),
        ({"PER_NODE": 4000}, 1000, 500),
    ],
)
def test_slurms_least_limit_holds_on_a_node_with_three_of_four_cpus(
    monkeypatch, job, step, megabytes
):
    variables = {f"SLURM_MEM_{name}": str(value) for name, value in job.items()}
    monkeypatch.setattr(os, "environ", variables | {"SLURM_CPUS_ON_NODE": "3"})
    held = step and slurm.Step(step << 20, cpus=4, nodes=2)
    assert min(slurm.memory_limits(held)) == megabytes << 20
