"""The `greedi` command."""

import ctypes
import gc
import os
import sys
import threading
import time
from typing import NoReturn

from greedi_mpi.parallel import launcher, signals

_BLAS_THREADS = ("OPENBLAS", "MKL", "BLIS", "OMP")


def main() -> NoReturn:
    _set_up_libraries()
    if any(word.partition("=")[0] == "--checkpoint" for word in sys.argv):
        signals.listen()  # From the first moment, so that an early signal ends with status 3 too.
    gc.disable()
    from greedi_mpi.cli.commands import run

    gc.freeze()
    gc.enable()
    _leave(run(sys.argv[1:]))


def _set_up_libraries() -> None:
    # Before NumPy loads, or every rank would start a BLAS thread for each core.
    if "numpy" not in sys.modules:
        os.environ["GREEDI_MOST_THREADS"] = os.environ.get("OMP_NUM_THREADS", "")
        os.environ.update({f"{library}_NUM_THREADS": "1" for library in _BLAS_THREADS})
        os.environ.update(VECLIB_MAXIMUM_THREADS="1", GREEDI_COMMAND_PID=str(os.getpid()))
    if launcher.on_one_host():
        # UCX's memory hooks serve network cards only, and take 40 ms to install.
        os.environ.setdefault("UCX_MEM_EVENTS", "no")


def _leave(status: int) -> NoReturn:
    """After a failure a worker may still be deep in a unit that nobody waits for."""
    signals.ignore_if_listening()
    workers = [thread for thread in threading.enumerate() if thread.name.startswith("greedi")]
    for worker in workers:
        worker.join(3 / len(workers))
    if any(worker.is_alive() for worker in workers):
        launcher.disconnect()
        time.sleep(0.5)  # The other ranks leave first, or a launcher may kill them.
        os._exit(status)
    if not status and os.environ.get("GREEDI_COMMAND_PID") == str(os.getpid()):
        # All is written, and taking the interpreter apart would only cost time.
        if "mpi4py" not in sys.modules:
            os._exit(0)
        # MPICH signs off in a C exit handler, or its launcher kills the slower ranks. The
        # handlers of HDF5 and Arrow, though, expect Python's objects to be gone.
        if not {"h5py", "pyarrow"} & sys.modules.keys():
            launcher.disconnect()
            ctypes.PyDLL(None).exit(0)
    # mpi4py ends MPI after the interpreter. Any sooner, and parallel HDF5 would shut down with it
    # while h5py still has objects to close.
    sys.exit(status)
