"""The frame of every run: ranks that fail together, checked options, and a job's threads."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from greedi_mpi.options import Options
from greedi_mpi.parallel import signals
from greedi_mpi.parallel.job import Job, Progress
from greedi_mpi.parallel.launcher import connect


@contextmanager
def start(given: dict[str, Any], native: Any, progress: Progress) -> Iterator[tuple[Job, Options]]:
    """Collective. Inside, an error on any rank is raised on all."""
    comm = connect(native, bool(given.get("no_mpi")))
    with comm.together(), ExitStack() as stack:
        options = Options.parse(given)
        if options.checkpoint:
            stack.enter_context(signals.listening())
        job = Job(comm, options.threads, options.memory, progress)
        yield stack.enter_context(job.running()), options
