"""Notices a file that changes under a run, whose answer would be true of neither version."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.kernels.io.mapping import lost_pages
from greedi_mpi.parallel.job import Job


def watch(job: Job, paths: Sequence[Path]) -> None:
    """Collective. From now on `job.verify` fails if one of these files or stores has changed."""
    before = job.comm.bcast(list(map(stamp, paths)) if job.comm.is_root else None)
    lost = lost_pages()

    def check(has_failed: bool) -> None:
        """One rank looks for all, so that a thousand do not ask the file server."""
        torn = lost_pages() > lost
        looks = job.comm.is_root or has_failed or torn
        for path, then in zip(paths, before, strict=True) if looks else ():
            if stamp(path) != then:
                raise InputError(
                    f"{path} changed during the run: let its writer finish, and run again"
                )
        if torn and check is job.checks[-1]:
            raise InputError("part of an input could not be read: check its disk, and run again")

    job.checks.append(check)


def stamp(path: Path) -> int:
    """Of a file, or of all files in a folder. It is the same on every node."""
    return hash(tuple(_identities(path)))


def _identities(path: Path) -> Iterator[tuple[int, ...]]:
    inside = (Path(at, name) for at, _, names in sorted(os.walk(path)) for name in sorted(names))
    for file in inside if path.is_dir() else [path]:
        try:
            facts = file.stat()
            yield facts.st_ino, facts.st_size, facts.st_mtime_ns
        except OSError:
            yield ()
