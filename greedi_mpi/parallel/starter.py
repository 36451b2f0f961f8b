"""The words that start a command on so many ranks: `srun` in an allocation, and else `mpirun`."""

import os
import re
import shutil
import subprocess
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.parallel import launcher, machine, slurm
from greedi_mpi.parallel.comm import Comm

_OPEN_MPI = ("Open MPI", "OpenRTE", "PRRTE")
_NAMES = ("mpirun", "mpiexec", "mpirun.openmpi", "mpirun.mpich")


class Starter(ABC):
    cores: int
    """How many all ranks can use together."""

    def most_ranks(self, threads: int) -> int:
        return max(1, self.cores // threads)

    @abstractmethod
    def words(self, ranks: int, threads: int) -> list[str]: ...


def find_starter() -> Starter:
    library = launcher.library_name()
    if library is None:
        raise InputError("no MPI library loads: load your site's MPI, or run `pip install mpich`")
    cores = slurm.cores_by_node()
    return _Srun(cores, library) if cores and shutil.which("srun") else _Mpirun(library)


class _Srun(Starter):
    def __init__(self, cores: list[int], library: str) -> None:
        self._by_node, self.cores, self._wiring = cores, sum(cores), list[str]()
        if not os.environ.get("SLURM_MPI_TYPE") and not slurm.has_default_mpi():
            self._wiring = ["--mpi=pmix" if "Open MPI" in library else "--mpi=pmi2"]

    def _places(self, threads: int) -> list[int]:
        """How many ranks the first nodes hold, with no more on each than the job asked for."""
        asked = slurm.limit("SLURM_NTASKS_PER_NODE")
        return list(accumulate(min([cores // threads, *asked]) for cores in self._by_node))

    def most_ranks(self, threads: int) -> int:
        return max(1, min([self._places(threads)[-1], *slurm.limit("SLURM_NTASKS")]))

    def words(self, ranks: int, threads: int) -> list[str]:
        places = self._places(threads)
        nodes = min(ranks, len(places), 1 + sum(count < ranks for count in places))
        # --wait ends the other ranks if one is killed, where MPI itself would wait for ever.
        words = ["srun", *self._wiring, "--wait=30", f"--nodes={nodes}", f"--ntasks={ranks}"]
        if ranks > places[-1]:
            words += ["--overcommit", f"--ntasks-per-node={-(-ranks // nodes)}"]
        return [*words, f"--cpus-per-task={threads}"]


class _Mpirun(Starter):
    def __init__(self, library: str) -> None:
        path = next((path for path in _launchers() if belongs_to(library, path)), None)
        if path is None:
            raise InputError(f"the mpirun of {library} is not on PATH: put it there")
        self._path, self._is_open_mpi = path, "Open MPI" in library
        self.cores = machine.my_share(Comm()).cores

    def words(self, ranks: int, threads: int) -> list[str]:
        # Open MPI counts no hyperthreads, and would bind all of a rank's threads to one core.
        own = ["--oversubscribe", "--bind-to", "none"] if self._is_open_mpi else []
        return [self._path, *own, "-n", str(ranks)]


def _launchers() -> Iterator[str]:
    """Those beside the loaded library come first, then those beside Python, and then PATH's."""
    folders = [Path(sys.executable).parent, *map(Path, os.get_exec_path())]
    with suppress(OSError):
        if library := re.search(r"(/.*)/libmpi(ch)?\.so", Path("/proc/self/maps").read_text()):
            folders.insert(0, Path(library[1]).parent / "bin")
    return filter(None, (shutil.which(name, path=folder) for folder in folders for name in _NAMES))


def belongs_to(library: str, mpirun: str) -> bool:
    """Whether it is of the library's family. The others all follow MPICH."""
    version = subprocess.run([mpirun, "--version"], capture_output=True, text=True, check=False)
    return any(name in version.stdout for name in _OPEN_MPI) == ("Open MPI" in library)
