"""Brings the ranks' pieces of a file to rank 0, in the order of the rows."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np

from greedi_mpi.io.source import Column
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.writers.atomic import atomically
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Job

T = TypeVar("T")
Span = tuple[int, int]


def in_turns(comm: Comm, pieces: Iterator[T]) -> Iterator[T]:
    """Collective once it is used up. Only rank 0 gets anything, and only one piece at a time."""
    if comm.is_root:
        yield from pieces
    for rank in range(1, comm.size):
        while True:
            sent = comm.gather(next(pieces, None) if comm.rank == rank else None)
            if comm.bcast(comm.is_root and sent[rank] is None):
                break
            yield from (piece for piece in sent if piece is not None)


def side_by_side(
    job: Job, encode: Callable[[int, int], Iterable[bytes]], spans: list[Span]
) -> Iterator[bytes]:
    """As `in_turns`, but all ranks and threads encode at once. What is early waits in TMPDIR."""
    comm = job.comm

    def kept(span: Span, spill: Spill) -> list[Column]:
        return [spill.keep(np.frombuffer(piece, np.uint8)) for piece in encode(*span)]

    def apart(span: Span) -> tuple[Spill, list[Column]]:
        return (spill := Spill(comm)), kept(span, spill)

    def as_they_come() -> Iterator[bytes]:
        for spill, pieces in job.map(apart, spans, len(spans)):
            with closing(spill):
                yield from (piece[:].tobytes() for piece in pieces)

    if not comm.is_root:  # A single span stays on this thread, as it may itself use the others.
        keep = partial(kept, spill=Spill(comm))
        waiting = [*chain(*(job.map(keep, spans) if spans[1:] else map(keep, spans)))]
        return in_turns(comm, (piece[:].tobytes() for piece in waiting))
    return in_turns(comm, as_they_come() if spans[1:] else (p for s in spans for p in encode(*s)))


def save_on_root(job: Job, path: Path, pieces: Iterator[T], save: Callable[[Path], None]) -> None:
    """Collective. `save` uses up the pieces. The file appears only if the input still stands."""
    if job.comm.is_root:
        with atomically(path) as draft:
            save(draft)
            job.verify()
    else:
        next(pieces, None)  # It gives nothing here, but sends this rank's part.
        job.verify()
    job.comm.meet()
