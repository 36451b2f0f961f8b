"""The limits that SLURM sets on this node."""

import functools
import os
import re
from typing import NamedTuple

_PATIENCE_SECONDS = 5
"""A busy controller may not answer at all, and the job's own limits then have to do."""


class Step(NamedTuple):
    """What a job step holds, over all its nodes."""

    memory: int
    cpus: int
    nodes: int


def limit(name: str) -> list[int]:
    """The variable's value, if it sets a limit. Zero means that there is none."""
    text = os.environ.get(name, "")
    return [int(text)] if text.isdigit() and int(text) else []


def memory_limits(step: Step | None) -> list[int]:
    """In bytes, for all ranks on this node together."""
    cpus = limit("SLURM_CPUS_ON_NODE")
    per_cpu = [megabytes << 20 for megabytes in limit("SLURM_MEM_PER_CPU")]
    limits = [megabytes << 20 for megabytes in limit("SLURM_MEM_PER_NODE")]
    limits += [each * count for each in per_cpu for count in cpus]
    if step and step.memory not in [each * step.cpus for each in per_cpu]:
        # SLURM does not say whether the step asked by node or by CPU, so both must hold.
        limits += [step.memory // step.nodes, *(step.memory * n // step.cpus for n in cpus)]
    return limits


@functools.cache
def this_step() -> Step | None:
    """Asks the controller, since no variable holds `srun --mem`. One rank should ask for all."""
    job, step = os.environ.get("SLURM_JOB_ID", ""), os.environ.get("SLURM_STEP_ID", "")
    if not (job.isdigit() and step.isdigit()):
        return None
    answer = _ask_controller("step", f"{job}.{step}")
    held = re.search(rb"TRES=cpu=([1-9]\d*),\S*?mem=([\d.]+)([KMGTP]),\S*?node=([1-9]\d*)", answer)
    if not held:
        return None
    cpus, amount, unit, nodes = held.groups()
    return Step(int(float(amount) * 1024 ** (1 + b"KMGTP".index(unit))), int(cpus), int(nodes))


def cores_by_node() -> list[int]:
    """Of the allocation that this process is in, if any. SLURM writes 8,8,4 as `8(x2),4`."""
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
    return [int(cores) for cores, nodes in runs for _ in range(int(nodes or 1))]


def has_default_mpi() -> bool:
    """Whether a plain `srun` joins its tasks into one MPI job."""
    return not re.search(rb"MpiDefault\s*= (none|\(null\))", _ask_controller("config"))


def _ask_controller(*facts: str) -> bytes:
    import subprocess

    try:
        command = ["scontrol", "show", *facts]
        return subprocess.run(command, capture_output=True, timeout=_PATIENCE_SECONDS).stdout
    except (OSError, subprocess.TimeoutExpired):
        return b""
