"""Run commands as whole processes, start-up included. Each prints one JSON object."""

import json
import os
import shlex
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .machine import CORES, environment, pin
from .memory import rank_pids, watch_peaks

ROOT = Path(__file__).resolve().parents[2]
SCRATCH = ROOT / "build" / "bench"

Command = Sequence[object]


@dataclass(frozen=True)
class Run:
    output: dict[str, Any]
    seconds: float
    peaks: list[int]
    """Each process's peak memory in bytes, if that was watched."""


@dataclass(frozen=True)
class Measurement:
    """The timed runs of one command, and its peak memory from a run apart."""

    runs: list[Run]
    peak_mb: float

    @property
    def seconds(self) -> float:
        return statistics.median(run.seconds for run in self.runs)

    @property
    def output(self) -> dict[str, Any]:
        return self.runs[-1].output


def greedi(*arguments: object, ranks: int | None = CORES) -> Command:
    """The command `mpirun -n RANKS greedi ARGUMENTS --json`; without ranks, one plain process."""
    return [*(["mpirun", "-n", ranks] if ranks else []), "greedi", *arguments, "--json"]


def run(command: Command, *, watch_memory: bool = False) -> Run:
    """Run once on the two cores. Watching memory takes CPU, so it spoils that run's time."""
    # Files, not pipes: nothing has to be awake to drain them.
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        start = time.perf_counter()
        with _start(command, out, err) as process:
            peaks = watch_peaks(process) if watch_memory else []
        seconds = time.perf_counter() - start
        if process.returncode:
            err.seek(0)
            sys.exit(
                f"{err.read().decode(errors='replace')}\n"
                f"`{shlex.join(process.args)}` ended with status {process.returncode}"
            )
        out.seek(0)
        # A peer's library may print before and after its JSON, and `convert` prints none.
        printed = next((line for line in out if line[:1] == b"{"), "{}")
        return Run(json.loads(printed), seconds, peaks)


def kill_after(command: Command, seconds: float) -> None:
    """Start an MPI command, send its last rank SIGKILL after so long, and wait for the end."""
    with _start(command, subprocess.DEVNULL, subprocess.DEVNULL) as process:
        time.sleep(seconds)
        if ranks := rank_pids(process.pid):
            os.kill(ranks[max(ranks)], signal.SIGKILL)
    if not ranks or not process.returncode:
        sys.exit(f"`{shlex.join(process.args)}` was not running after {seconds:.1f} s")


def _start(command: Command, out: Any, err: Any) -> subprocess.Popen[bytes]:
    pin()
    words = [str(word) for word in command]
    return subprocess.Popen(
        words, cwd=ROOT, env=environment(), stdin=subprocess.DEVNULL, stdout=out, stderr=err
    )


def measure(commands: Mapping[str, Command], repeats: int) -> dict[str, Measurement]:
    """Take memory, which warms each command up; then time them in turns, so drift hits all."""

    def one_round(label: str, watch_memory: bool = False) -> dict[str, Run]:
        print(f"{label}: {', '.join(commands)}", file=sys.stderr)
        return {name: run(each, watch_memory=watch_memory) for name, each in commands.items()}

    watched = one_round("memory, and warm-up", watch_memory=True)
    timed = [one_round(f"timing {i + 1} of {repeats}") for i in range(repeats)]
    return {
        name: Measurement([runs[name] for runs in timed], sum(watched[name].peaks) / 1e6)
        for name in commands
    }
