"""The frame of every run: ranks that fail together, checked options, and a job's threads."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from greedi_mpi.errors import InputError
from greedi_mpi.kernels.rows.preprocess import INSTRUCTION_SETS
from greedi_mpi.options import Options
from greedi_mpi.parallel import signals
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Job, Progress
from greedi_mpi.parallel.launcher import connect

Wording = Callable[[str], str]
"""Puts a message, which names flags, into the caller's terms."""


class _WordedJob(Job):
    def __init__(self, comm: Comm, options: Options, progress: Progress, wording: Wording) -> None:
        self._wording, self.shows_notes = wording, wording is str
        super().__init__(comm, options.threads, options.memory, progress)

    def warn(self, message: str) -> None:
        super().warn(self._wording(message))

    def note(self, message: str) -> None:
        super().note(self._wording(message))


@contextmanager
def start(
    given: dict[str, Any], native: Any, progress: Progress, wording: Wording = str
) -> Iterator[tuple[Job, Options]]:
    """Collective. Inside, an error on any rank is raised on all."""
    comm = connect(native, bool(given.get("no_mpi")))
    with comm.together(), ExitStack() as stack:
        options = Options.parse(given)
        _check_instruction_set()
        if options.checkpoint:
            stack.enter_context(signals.listening())
        job = _WordedJob(comm, options, progress, wording)
        yield stack.enter_context(job.running()), options


def _check_instruction_set() -> None:
    if (wanted := os.environ.get("GREEDI_SIMD")) and wanted not in INSTRUCTION_SETS:
        raise InputError(
            f"GREEDI_SIMD is {wanted!r}: choose among {', '.join(INSTRUCTION_SETS)}, or unset it"
        )
