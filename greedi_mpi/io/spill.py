"""Keeps parsed arrays: the first few in memory, the rest in an unlinked temporary file."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Column
from greedi_mpi.parallel.comm import Comm

HELD_BYTES = 8 << 20


@contextmanager
def scratch_space() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot keep the parsed rows in a temporary file ({error.strerror}): "
            "set TMPDIR to a folder with room"
        ) from None


class Spill:
    """Lasts as long as the run on `comm`. Several threads may keep arrays at once."""

    def __init__(self, comm: Comm) -> None:
        self._file: IO[bytes] | None = None
        self._lock, self._held, self._end = threading.Lock(), 0, 0
        comm.afterwards.callback(self.close)

    def keep(self, array: Array) -> Column:
        """Slices of what is returned bring the array's rows back."""
        size = array.nbytes
        with self._lock, scratch_space():
            if self._held + size <= HELD_BYTES or not size:
                self._held += size
                return array if array.flags.owndata else array.copy()  # A view may hide more.
            import tempfile

            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            handle, start, self._end = self._file.fileno(), self._end, self._end + size
        done, raw = 0, np.ravel(array).view(np.uint8).data
        with scratch_space():
            while done < size:
                done += os.pwrite(handle, raw[done:], start + done)
        return _OnDisk(handle, start, array.dtype, array.shape)

    def close(self) -> None:
        if self._file:
            self._file.close()


@dataclass(frozen=True, slots=True)
class _OnDisk:
    handle: int
    start: int
    kind: np.dtype[Any]
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> Array:
        first, last, _ = rows.indices(len(self))
        each = self.kind.itemsize * math.prod(self.shape[1:])
        content = os.pread(self.handle, (last - first) * each, self.start + first * each)
        return np.frombuffer(content, self.kind).reshape(-1, *self.shape[1:])
