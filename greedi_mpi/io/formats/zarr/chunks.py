"""An array's chunks, decoded by the zarr library, with the checks that it leaves out."""

import json
import math
import os
import re
import warnings
from contextlib import suppress
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.hdf5.files import CHUNK_CACHE
from greedi_mpi.io.source import gist, reading

DECODING_BYTES = 4 * CHUNK_CACHE
"""The chunks in flight, packed and unpacked, and what the threads of zarr keep of them."""
_PICKLE = re.compile(r'"(id|name)": "(numcodecs\.)?pickle"', re.IGNORECASE)
_CHUNK_KEY = re.compile(r"c|(c[./])?\d+([./]\d+)*")
_MOST_AT_ONCE = 8
_HARMLESS_BYTES, _MOST_UNWRITTEN = 64 << 20, 100
"""Beyond this size, an array may have this many chunks for each one that is stored."""


class Chunks:
    def __init__(self, folder: Path, metadata: dict[str, Any]) -> None:
        self._folder = folder
        codecs = [metadata.get(key) for key in ("filters", "compressor", "codecs")]
        if _PICKLE.search(json.dumps(codecs)):
            raise InputError(
                f"{folder} holds pickled objects, which are never read: save numbers or strings"
            )
        try:
            with warnings.catch_warnings(action="ignore"):
                self._array: Any = zarr.open_array(folder.absolute(), mode="r")
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"{folder} has a codec or type that zarr {zarr.__version__} lacks "
                f"({gist(error)}): install its library, run "
                "`pip install --upgrade zarr`, or write it again with zstd"
            ) from None
        self.dtype, self.shape = self._array.dtype, tuple(self._array.chunks)
        filed = self._array.shards or self.shape
        self._grid = [-(-side // step) for side, step in zip(self._array.shape, filed, strict=True)]
        outermost = metadata.get("compressor") or (metadata.get("codecs") or [{}])[-1]
        self._is_blosc = outermost.get("id", outermost.get("name", "")).endswith("blosc")
        self._ahead: tuple[int, Any] = 0, ()

    def read(self, start: int, stop: int) -> Array:
        """The rest of the last chunks of a matrix is kept, as the next read will want it."""
        first, ahead = self._ahead
        if first <= start < (edge := first + len(ahead)) < stop:
            del ahead
            return np.concatenate([self.read(start, edge), self.read(edge, stop)])
        if not first <= start < stop <= first + len(ahead):
            self._ahead = first, ahead = 0, ()
            if len(self.shape) == 1 or start == stop:
                return self._decoded(start, stop)
            row_bytes = max(1, math.prod(self._array.shape[1:]) * self.dtype.itemsize)
            end = min(stop + -stop % self.shape[0], start + 2 * CHUNK_CACHE // row_bytes)
            if end <= stop:
                return self._decoded(start, stop)
            self._ahead = first, ahead = start, self._decoded(start, end)
        rows: Array = ahead[start - first : stop - first].copy()
        return rows

    def _decoded(self, start: int, stop: int) -> Array:
        fitting = CHUNK_CACHE // max(1, math.prod(self.shape) * self.dtype.itemsize)
        at_once = {"async.concurrency": max(1, min(_MOST_AT_ONCE, fitting))}
        # Each codec has errors of its own.
        with reading(self._folder, Exception), zarr.config.set(at_once):
            if self._is_blosc:
                self._check_lengths(start, stop)
            values: Array = self._array[start:stop]
        return values

    def _check_lengths(self, start: int, stop: int) -> None:
        """Blosc trusts the length in its header, and would read past the end of a short chunk."""
        bands = range(start // self.shape[0], -(-stop // self.shape[0]))
        for place in product(bands, *map(range, self._grid[1:])):
            key = self._array.metadata.encode_chunk_key(place)
            with suppress(FileNotFoundError), (self._folder / key).open("rb") as file:
                promised = max(16, int.from_bytes(file.read(16)[12:], "little"))
                if os.fstat(file.fileno()).st_size < promised:
                    raise EOFError(f"its chunk {key} ends early")

    def check(self) -> None:
        """A few bytes of metadata can claim any shape."""
        if math.prod(self._array.shape) * self.dtype.itemsize <= _HARMLESS_BYTES:
            return
        least = -(-math.prod(self._grid) // _MOST_UNWRITTEN)
        if self._count(least) < least:
            raise InputError(
                f"{self._folder} claims the shape {self._array.shape}, but stores almost none of "
                "its chunks: it may be unfinished, so write or copy it again"
            )

    def absent(self) -> str:
        """A warning, if some chunks are not stored."""
        total = math.prod(self._grid)
        lacking = total - self._count(total)
        if self._array.shards:
            sides = zip(self._array.shape, self.shape, strict=True)
            total = math.prod(-(-side // step) for side, step in sides)
            lacking = total - sum(map(self._chunks_in_shard, np.ndindex(*self._grid)))
        if lacking <= 0:
            return ""
        return (
            f"{self._folder} lacks {lacking:,} of its {total:,} chunks, which are read as "
            f"{self._array.fill_value or 0}: that is right if they held nothing else; if the "
            "store is unfinished or was copied in part, write or copy it again"
        )

    def _chunks_in_shard(self, place: tuple[int, ...]) -> int:
        """Its index has an offset and a length for each chunk, all ones if it is absent."""
        sharding, count = (
            self._array.metadata.codecs[0],
            math.prod(self._array.shards) // math.prod(self.shape),
        )
        key = self._array.metadata.encode_chunk_key(place)
        with suppress(OSError), (self._folder / key).open("rb") as file:
            if getattr(sharding.index_location, "value", sharding.index_location) == "end":
                file.seek(-16 * count - 4 * (len(sharding.index_codecs) - 1), os.SEEK_END)
            return int(np.count_nonzero(np.frombuffer(file.read(16 * count), np.int64)[::2] != -1))
        return 0

    def _count(self, enough: int) -> int:
        """The stored chunks, up to this many."""
        walk = os.walk(self._folder, followlinks=True)
        keys = (
            os.path.relpath(f"{at}/{name}", self._folder) for at, _, names in walk for name in names
        )
        return sum(1 for _ in islice(filter(_CHUNK_KEY.fullmatch, keys), enough))
