"""A rank's fair share of its host's cores and memory."""

import ctypes
import os
import resource
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from greedi_mpi.parallel import slurm
from greedi_mpi.parallel.comm import Comm


class Share(NamedTuple):
    cores: int
    memory: int
    unbound_cores: int
    """What `cores` would be if Open MPI's launcher had not bound the ranks."""
    is_crowded: bool
    """Whether there are more ranks than cores."""

    @property
    def threads(self) -> int:
        """The default. The command sets OMP_NUM_THREADS for BLAS, and keeps the user's apart."""
        given = os.environ.get("GREEDI_MOST_THREADS", os.environ.get("OMP_NUM_THREADS", ""))
        outermost = given.partition(",")[0].strip()
        return (
            min(self.cores, int(outermost) or self.cores) if outermost.isdecimal() else self.cores
        )

    def binding_advice(self) -> str:
        return (
            f"Open MPI binds each rank to {self.cores} of the {self.unbound_cores} cores that it "
            "could use, and the others idle: start it with `mpirun --bind-to none`"
        )


def my_share(comm: Comm) -> Share:
    """Collective. Ranks that may run on the same cores split them."""
    host, cores = os.uname().nodename, usable_cores()
    node = os.environ.get("SLURMD_NODENAME")
    ranks = comm.allgather((host, node, cores, slurm.this_step() if comm.is_root else None))
    *_, step = ranks[0]
    neighbours = [theirs for where, _, theirs, _ in ranks if where == host]
    on_node = sum((where, name) == (host, node) for where, name, *_ in ranks)
    core_limits = [quota // len(neighbours) for quota in _cgroup_cores()]
    core_limits += slurm.limit("SLURM_CPUS_PER_TASK")
    core_limits += [count // on_node for count in slurm.limit("SLURM_CPUS_ON_NODE")]
    own = len(cores) // sum(bool(cores & theirs) for theirs in neighbours)
    fair = min([own, *core_limits])
    unbound = min([_open_mpi_cores() // len(neighbours), *core_limits])
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    memory_limits = [limit // len(neighbours) for limit in (machine, *_cgroup_memory())]
    memory_limits += [limit // on_node for limit in slurm.memory_limits(step)]
    return Share(max(1, fair), min(memory_limits), max(1, fair, unbound), not fair)


def usable_cores() -> frozenset[int]:
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def peak_memory() -> int:
    # On Linux, getrusage would also count what the parent held before it started this program.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return _status("VmHWM") or (peak if sys.platform == "darwin" else peak * 1024)


def resident_memory() -> int:
    return _status("VmRSS") or peak_memory()


def reuse_freed_memory() -> None:
    """glibc hands large blocks straight back, and the next unit would fault them in again."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        trim_threshold, top_pad, mmap_threshold = -1, -2, -3
        mallopt(mmap_threshold, 32 << 20)
        mallopt(trim_threshold, 64 << 20)
        mallopt(top_pad, 64 << 20)


def release_freed_memory() -> None:
    """glibc keeps what a thread has freed for that thread alone."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _open_mpi_cores() -> int:
    """How many cores Open MPI's launcher may use on this host; 0 under any other."""
    if "OMPI_COMM_WORLD_SIZE" not in os.environ:
        return 0
    # It makes each rank a process group, so this finds it through a wrapper script too.
    _, _, after_name = _read(Path(f"/proc/{os.getpgrp()}/stat")).rpartition(")")
    try:
        return len(os.sched_getaffinity(int(after_name.split()[1]))) if after_name else 0
    except OSError:
        return 0


def _status(field: str) -> int:
    _, _, rest = _read(Path("/proc/self/status")).partition(f"\n{field}:")
    return int(rest.split()[0]) * 1024 if rest else 0


def _cgroup_memory() -> list[int]:
    texts = [
        _read(folder / name)
        for folder in _cgroups("memory")
        for name in ("memory.max", "memory.limit_in_bytes")
    ]
    return [int(text) for text in texts if text.isdigit()]


def _cgroup_cores() -> Iterator[int]:
    for folder in _cgroups("cpu"):
        old = f"{_read(folder / 'cpu.cfs_quota_us')} {_read(folder / 'cpu.cfs_period_us')}"
        words = (_read(folder / "cpu.max") or old).split()
        if len(words) == 2 and words[0].isdigit():
            yield int(words[0]) // int(words[1])


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's cgroup folders and their parents, in version 1 or 2."""
    for line in _read(Path("/proc/self/cgroup")).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            inside = Path(path.lstrip("/"))
            for folder in (inside, *inside.parents):
                yield Path("/sys/fs/cgroup", controllers, folder)


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
