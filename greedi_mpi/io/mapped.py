"""Values straight from the system's file cache, which is ten times quicker than a copy of them."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.io.mapping import Mapping

_LEAST_BYTES = 1 << 18
"""Less is copied as quickly, and a process may only have so many maps."""


def mapped(path: Path, dtype: Any, offset: int, count: int) -> Array | None:
    """A read-only view, resident for as long as it lives; None if the values must be read."""
    size = count * dtype.itemsize
    if size >= _LEAST_BYTES and not offset % dtype.alignment:
        with suppress(OSError), path.open("rb") as file:
            # Touching a map past the file's end would kill the process.
            if os.fstat(file.fileno()).st_size >= offset + size:
                buffer: Any = Mapping(file.fileno(), offset, size)
                return np.frombuffer(buffer, dtype)
    return None


def whole_map(path: Path) -> Any:
    with path.open("rb") as file:
        return Mapping(file.fileno(), 0, os.fstat(file.fileno()).st_size, at_once=False)
