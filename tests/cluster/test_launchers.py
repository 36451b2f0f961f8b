"""What Open MPI's mpirun and SLURM's srun do to a run: binding, shells, limits and signals."""

import json
import os
import pty
import re
import select
import signal
import subprocess
import time

import pytest
from support.checks import assert_refused
from support.datasets import blobs, write_h5
from support.launch import (
    HANG_SECONDS,
    finished,
    greedi_command,
    mpirun,
    run,
    started,
    stop,
    succeeded,
)

OWN_BINDING = ["env", "-u", "OMPI_MCA_hwloc_base_binding_policy"]
"""The Makefile turns Open MPI's binding off."""


def test_binding_that_leaves_cores_idle_is_warned_of(rows_file):
    def output(flags, *words):
        done = succeeded(run([*OWN_BINDING, *mpirun(), "-n", 1, *flags, *greedi_command(*words)]))
        return done.stdout + done.stderr

    bound, free = output([], "doctor"), output(["--bind-to", "none"], "doctor")
    if len({re.search("threads.*", text)[0] for text in (bound, free)}) == 1:
        pytest.skip("this machine has no second core to leave idle")
    assert "--bind-to none" in bound
    assert "--bind-to" not in free
    wrapper = ["sh", "-c", '"$@"; exit', "sh"]
    assert "--bind-to none" in output(wrapper, "select", rows_file, "-k", 3)
    assert "--bind-to" not in output([], "select", rows_file, "-k", 3, "--threads", 1)


def test_mpichs_launcher_with_a_port_is_refused_by_open_mpi_ranks(rows_file, extras):
    hydra = [extras / "mpich/bin/mpiexec.hydra", "-launcher", "fork", "-pmi-port", "-n", 2]
    assert_refused(run([*hydra, *greedi_command("select", rows_file, "-k", 3)]), "sees each alone")


def test_a_shell_that_srun_started_says_why_it_waits(rows_file, with_mpich):
    keyboard, terminal = pty.openpty()

    def answer(typed, awaited):
        os.write(keyboard, typed.encode())
        shown = ""
        while not re.search(awaited, shown):
            assert select.select([keyboard], [], [], HANG_SECONDS)[0], shown
            shown += os.read(keyboard, 4096).decode(errors="replace")
        return shown

    shell = subprocess.Popen(
        ["srun", "-n", "4", "--mpi=pmi2", "--pty", "bash", "--norc"],
        env=os.environ | with_mpich | {"PS1": "ready> "},
        stdin=terminal,
        stdout=terminal,
        stderr=terminal,
        start_new_session=True,
    )
    try:
        answer("", "ready> ")
        assert "srun --pty" in answer(f"greedi select {rows_file} -k 3\n", "--no-mpi")
        answer("\x03", "ready> ")
        assert "1 on node" in answer("greedi doctor --no-mpi; echo status $?\n", r"status \d")
        alone = f"greedi select {rows_file} -k 3 --no-mpi; echo status $?\n"
        assert "status 0" in answer(alone, r"status \d")
    finally:
        stop(shell)
        os.close(keyboard)
        os.close(terminal)
        run(["scancel", "--user=root"])


@pytest.mark.parametrize(
    ("job", "step"), [("--mem=4G", "--mem=1G"), ("--mem-per-cpu=2G", "--mem-per-cpu=512M")]
)
def test_a_steps_memory_bounds_the_default(rows_file, job, step):
    allocation = ["salloc", "--nodes=2", "--ntasks-per-node=2", job]
    command = greedi_command("select", rows_file, "-k", 3, "--json")
    done = succeeded(run([*allocation, "srun", "--mpi=pmix", step, *command]))
    assert json.loads(done.stdout)["settings"]["memory"] == 512 << 20


@pytest.mark.parametrize(("signum", "status"), [(signal.SIGTERM, 1), (signal.SIGUSR1, 3)])
def test_a_signal_to_open_mpis_launcher_saves(tmp_path, signum, status):
    # Far more work than fits in the second for which the launcher holds SIGTERM back.
    path = write_h5(tmp_path / "rows.h5", rows=blobs(800_000, 32).astype("float32"))
    arguments = ["select", path, "-k", 1000, "--method", "greedi", "--partitions", 200]
    arguments += ["--checkpoint", tmp_path]
    with started(greedi_command(*arguments, ranks=2)) as process:
        # The first piece only names the run.
        while len(list(tmp_path.glob("piece-*.json"))) < 2:
            assert process.poll() is None, finished(process).stderr
            time.sleep(0.02)
        process.send_signal(signum)
        done = finished(process)
    assert done.returncode == status, done.stderr
    assert "with the checkpoint saved" in done.stderr
    assert any(json.loads(piece.read_text())["units"] for piece in tmp_path.glob("piece-*.json"))
