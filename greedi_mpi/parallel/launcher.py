"""Whether a launcher started this process, and joining the job if it did."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from typing import Any, cast

from greedi_mpi.errors import InputError
from greedi_mpi.parallel.comm import Comm

# An MPI launcher's own count comes first: under SLURM it may differ from the step's.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_LOCAL_SIZES = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")
_RANKS = (
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMI_ID",
    "PMIX_RANK",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
)
_PATIENCE_SECONDS = 10.0
"""A sound start rarely takes longer. That of a very large job may, so the wait goes on."""
# Its input closes when the parent dies, so it never outlives a run.
_WATCHER = """
import select, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
if not select.select([0], [], [], float(sys.argv[1]))[0]:
    print(sys.argv[2], file=sys.stderr)
"""


def _first_set(names: tuple[str, ...]) -> tuple[str, int] | None:
    found = ((name, int(os.environ[name])) for name in names if os.environ.get(name, "").isdigit())
    return next(found, None)


def _size() -> tuple[str, int] | None:
    """MPICH's `-pmi-port` gives no count, and a SLURM step around it counts only its proxies."""
    by_port = "PMI_PORT" in os.environ and "PMI_ID" in os.environ
    return None if by_port else _first_set(_SIZES)


def launched_rank() -> int:
    """This process's rank according to its launcher, known before MPI starts."""
    in_step = ("SLURM_PROCID",) if "SLURM_STEP_NUM_TASKS" in os.environ else ()
    return (_first_set(_RANKS + in_step) or ("", 0))[1]


def is_launched() -> bool:
    """Whether a launcher may have started more processes than this one."""
    size = _size()
    return size[1] > 1 if size else _first_set(_RANKS) is not None


def on_one_host() -> bool:
    """Whether an MPI launcher says that all ranks are on this host."""
    size, here = _size(), _first_set(_LOCAL_SIZES)
    return bool(size and here and size[1] == here[1])


def connect(comm: Any = None, no_mpi: bool = False) -> Comm:
    """The given communicator; else all ranks under a launcher; else this process alone."""
    if comm is None and (no_mpi or not is_launched()):
        return Comm()
    mpi = _load()
    if comm is not None:
        return cast(Comm, mpi.MpiComm(comm))
    size = _size() or _first_set(_LOCAL_SIZES)
    if not (size and _would_abort(mpi.library_text(), size[0])):
        world: Comm = mpi.MpiComm(_join(mpi))
        if world.size > 1 or not size or size[1] == 1:
            return world
    raise InputError(
        f"the launcher started {size[1]} processes ({size[0]}), but {mpi.library_name()} sees "
        "each alone: use the mpirun of that MPI, or `srun --mpi=pmi2` (MPICH) or `--mpi=pmix` "
        "(Open MPI), or pass --no-mpi if separate runs are meant"
    )


def _join(mpi: Any) -> Any:
    """Starts MPI, which waits for every process that the launcher has counted."""

    message = (
        f"greedi: warning: MPI has waited {_PATIENCE_SECONDS:g} s for the launcher's other "
        "processes. In a shell that a launcher started, such as `srun --pty bash`, they never "
        "come: press Ctrl-C, and pass --no-mpi (no_mpi=True in Python) to run alone. A large job "
        "may just be slow to start"
    )
    watched = launched_rank() == 0 and not mpi.is_started()
    with saying_after(_PATIENCE_SECONDS, message) if watched else nullcontext():
        return mpi.world()


def _load() -> Any:
    """Loads the MPI library without starting it."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc(initialize=False, finalize=True)
    try:
        from greedi_mpi.parallel import mpi
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"a launcher started this run, but no MPI library loads ({str(error).splitlines()[0]}):"
            " load your site's MPI module, or run `pip install mpich`"
        ) from None
    return mpi


def _would_abort(library: str, size_variable: str) -> bool:
    """Two wrong pairings die inside MPI_Init, before a word could be said."""
    if "Open MPI" in library:
        wired = any(
            name in os.environ for name in ("PMIX_RANK", "PMI_RANK", "SLURM_STEP_RESV_PORTS")
        )
        return size_variable == "SLURM_STEP_NUM_TASKS" and not wired
    plain_mpich = library.startswith("MPICH") and "pmix" not in library.lower()
    return plain_mpich and size_variable == "OMPI_COMM_WORLD_SIZE"


def library_name() -> str | None:
    """The MPI library that a launched run would load."""
    try:
        return str(_load().library_name())
    except InputError:
        return None


def disconnect() -> None:
    """Ends MPI if this package started it."""
    if mpi := sys.modules.get("greedi_mpi.parallel.mpi"):
        mpi.finalize()


@contextmanager
def saying_after(seconds: float, message: str) -> Iterator[None]:
    """A child process speaks, since a thread cannot while the call holds the interpreter's lock."""
    command = [sys.executable, "-I", "-S", "-c", _WATCHER, str(seconds), message]
    with ExitStack() as stack:
        with suppress(OSError):  # The run can do without it.
            watcher = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE))
            stack.callback(watcher.kill)
        yield
