"""`greedi doctor`: what this installation runs on, and what is wrong with it."""

import os
import shutil
import sys
from collections import Counter

import h5py
from threadpoolctl import threadpool_info

from greedi_mpi import __version__
from greedi_mpi.kernels.rows.preprocess import instruction_set
from greedi_mpi.parallel import launcher, machine
from greedi_mpi.parallel.starter import belongs_to


def doctor(no_mpi: bool) -> int:
    """Collective. Returns 1 if something would stop a run."""
    comm = launcher.connect(no_mpi=no_mpi)
    with comm.together():
        share = machine.my_share(comm)
        ranks = comm.gather((os.uname().nodename, instruction_set(), machine.usable_cores()))
    if not comm.is_root:
        return 0
    library, problems = (comm.library, []) if comm.size > 1 else _idle_mpi()
    hosts = Counter(host for host, _, _ in ranks)
    blas = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    kinds = sorted({kind for _, kind, _ in ranks})
    facts = {
        "greedi": f"{__version__} on Python {sys.version.split()[0]}",
        "MPI": library,
        "ranks": ", ".join(f"{count} on {host}" for host, count in hosts.items()),
        "HDF5": f"{h5py.version.hdf5_version} through h5py {h5py.__version__}, "
        + ("parallel build" if h5py.get_config().mpi else "serial build"),
        "BLAS": ", ".join(
            f"{pool['internal_api']} {pool['version']} {pool.get('architecture', '')}".strip()
            for pool in blas
        )
        or "not recognised",
        "kernels": ", ".join(kinds),
        "threads": f"{share.threads} a rank",
        "memory": f"{share.memory >> 20:,} MiB a rank",
    }
    notes = [share.binding_advice()] if share.cores < share.unbound_cores else []
    if len(kinds) > 1:
        notes.append("the hosts' CPUs differ, so picks may too: set GREEDI_SIMD to the lowest kind")
    for host, count in hosts.items():
        cores = frozenset().union(*(cores for where, _, cores in ranks if where == host))
        if count > len(cores):
            notes.append(f"{host} runs {count} ranks on {len(cores)} cores: fewer would be faster")
    if "OPENBLAS_CORETYPE" in os.environ:
        notes.append("OPENBLAS_CORETYPE is set, which can slow BLAS: unset it if you can")
    for name, fact in facts.items():
        print(f"{name:<9}{fact}")
    lines = [f"problem: {line}" for line in problems] + [f"note: {line}" for line in notes]
    print("\n".join(lines) or "Nothing is wrong.")
    return int(bool(problems))


def _idle_mpi() -> tuple[str, list[str]]:
    """Outside a launcher: the library that would load, and whether mpirun belongs to it."""
    library, mpirun = launcher.library_name(), shutil.which("mpirun")
    if library is None:
        return "none loads, so only one process can run; `pip install mpich` brings one", []
    if mpirun is None:
        return f"{library}; no mpirun is on PATH", []
    wrong = f"{mpirun} does not belong to {library}: put that library's mpirun first on PATH"
    return f"{library}; {mpirun}", [] if belongs_to(library, mpirun) else [wrong]
