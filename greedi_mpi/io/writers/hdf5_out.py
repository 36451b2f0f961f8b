"""New HDF5 files that survive a full disk."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np


class _Forgiving(io.FileIO):
    """HDF5 can crash when a write fails as it closes a file. So it never hears of a failure:
    the first one is kept, and raised once HDF5 has let go."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


def storable(kind: Any) -> Any:
    """With HDF5's strings in place of Python's objects."""
    if kind.names and kind.hasobject:
        return np.dtype([(name, storable(kind[name])) for name in kind.names])
    return h5py.string_dtype() if kind.hasobject else kind


@contextmanager
def new_hdf5(path: Path) -> Iterator[Any]:
    """The open file. Its `check()` raises at once if a write has failed."""
    with _Forgiving(path, "w+") as raw:

        def check() -> None:
            if raw.failure:
                raise raw.failure

        try:
            with h5py.File(raw, "w") as file:
                file.check = check
                yield file
        finally:
            check()
