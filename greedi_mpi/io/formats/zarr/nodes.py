"""Zarr's groups and arrays, with as much of h5py's interface as the conventions use."""

import base64
import json
import re
import struct
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.zarr.chunks import Chunks
from greedi_mpi.io.source import Column, Computed, reading

_NUMBERS = re.compile(r"[<>|][biuf]|bool|u?int|b?float")


def open_node(folder: Path, name: str = "", root: Any = None) -> Any:
    """None if the folder is neither a group nor an array."""
    for mark in ("zarr.json", ".zarray", ".zgroup"):
        if (folder / mark).is_file():
            metadata = _json(folder / mark)
            if (folder / ".zattrs").is_file():
                metadata.setdefault("attributes", _json(folder / ".zattrs"))
            return (Dataset if "shape" in metadata else Group)(folder, name, root, metadata)
    return None


def _json(path: Path) -> dict[str, Any]:
    with reading(path, TypeError):
        return dict(json.loads(path.read_bytes()))


class Node:
    def __init__(self, folder: Path, name: str, root: Any, metadata: dict[str, Any]) -> None:
        self._folder, self._metadata, self.filename = folder, metadata, str(folder)
        self.name, self.file = name or "/", self if root is None else root
        self.attrs = dict(metadata.get("attributes") or {})

    @property
    def parent(self) -> Any:
        return self.file.get(self.name.rpartition("/")[0])

    def get(self, path: str, getlink: bool = False) -> Any:
        """None if there is no such node."""
        node = self.file if path.startswith("/") else self
        for step in filter(None, path.split("/")):
            name = f"{node.name.rstrip('/')}/{step}"
            if step == ".." or (node := open_node(node._folder / step, name, self.file)) is None:
                return None
        return node

    def __contains__(self, path: str) -> bool:
        return self.get(path) is not None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self._folder.samefile(other._folder)

    def __hash__(self) -> int:
        return self._folder.stat().st_ino

    def close(self) -> None:
        """No file stays open."""


class Group(Node):
    def keys(self) -> list[str]:
        return sorted(entry.name for entry in self._folder.iterdir() if entry.name in self)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def items(self) -> list[tuple[str, Any]]:
        return [(name, self[name]) for name in self]

    def __getitem__(self, path: str) -> Any:
        if (node := self.get(path)) is None:
            raise InputError(f"{self._folder} lacks {path}: it is incomplete, so copy it again")
        return node


class Dataset(Node):
    """Only reading it needs its codecs, so an array that is never used may have any."""

    is_virtual, dims = False, ()

    def __init__(self, folder: Path, name: str, root: Any, metadata: dict[str, Any]) -> None:
        super().__init__(folder, name, root, metadata)
        self.shape = tuple(map(int, metadata["shape"]))
        self.ndim = len(self.shape)
        # xarray declares what is missing as the fill value in version 2, and in Base64 in 3.
        if "_ARRAY_DIMENSIONS" in self.attrs and metadata["zarr_format"] == 2:
            self.attrs.setdefault("_FillValue", metadata.get("fill_value"))
        elif isinstance(fill := self.attrs.get("_FillValue"), str) and len(fill) == 12:
            self.attrs["_FillValue"] = struct.unpack("<d", base64.b64decode(fill))[0]

    @cached_property
    def _chunks(self) -> Chunks:
        return Chunks(self._folder, self._metadata)

    @cached_property
    def dtype(self) -> Any:
        """Text comes as Python's strings, as from h5py."""
        try:
            kind = self._chunks.dtype
        except InputError:  # `check` names the cause, if the array is chosen.
            declared = self._metadata.get("dtype", self._metadata.get("data_type"))
            kind = np.dtype(float if _NUMBERS.match(str(declared)) else object)
        return h5py.string_dtype() if kind.kind in "OTU" else kind

    @property
    def chunks(self) -> tuple[int, ...]:
        return self._chunks.shape

    def check(self) -> None:
        self._chunks.check()

    def absent_chunks(self) -> str:
        return self._chunks.absent()

    def fields(self, name: str) -> Column:
        return Computed(len(self), lambda rows: self[rows][name])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice | int | str) -> Any:
        """Rows, or one row. A store that is a single array also finds itself by its path."""
        if isinstance(rows, str):
            return self.get(rows)
        if not isinstance(rows, slice):
            return self[slice(rows, rows + 1 or None)][0]
        start, stop, _ = rows.indices(len(self))
        values: Array = self._chunks.read(start, max(start, stop))
        return values.astype(object) if self.dtype.kind == "O" else values
