"""Opens `FILE` or `FILE:COLUMN` as a table, by what the file holds."""

import glob
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from greedi_mpi.errors import InputError
from greedi_mpi.io.folders.joining import data_files
from greedi_mpi.io.folders.listing import is_collection
from greedi_mpi.io.formats import recognise
from greedi_mpi.io.side_files.keys import UnmatchedKeys
from greedi_mpi.io.side_files.table import SideTable
from greedi_mpi.io.side_files.typed_tables import ArrayTable, FolderTable, arrays_in
from greedi_mpi.io.source import Request, reading
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.text.content import Content
from greedi_mpi.parallel.comm import Comm

_TYPED = ("npy", "npz", "hdf5", "zarr", "idx", "parquet", "arrow", "jsonl")


class SidePath(NamedTuple):
    path: Path
    column: str | None

    @classmethod
    def of(cls, given: str | os.PathLike[str]) -> "SidePath":
        """A file whose own name has a colon comes first."""
        text = os.fspath(given)
        for at in reversed(range(1, len(text) + 1)):
            if text[at : at + 1] in ("", ":") and cls(Path(text[:at]), None).exists():
                return cls(Path(text[:at]), text[at + 1 :] or None)
        return cls(Path(text), None)

    def exists(self) -> bool:
        return os.path.exists(self.path) or any(glob.iglob(str(self.path), recursive=True))

    def format(self) -> str:
        if is_collection(self.path):
            return "folder"
        with reading(self.path):
            return recognise(self.path, "vectors") if self.path.stat().st_size else "table"


@contextmanager
def opened(flag: str, file: SidePath, known: Sequence[str]) -> Iterator[tuple[SideTable, Spill]]:
    """On one rank: the table, and room for its cells. `known` are names that its header may use."""
    alone = Comm()
    with alone.together():
        try:
            table = _table(f"{flag} {file.path}", file, known, alone)
        except ModuleNotFoundError as error:
            raise InputError(
                f"reading {file.path} needs {error.name}: run `pip install {error.name}`"
            ) from None
        try:
            yield table, Spill(alone)
        except UnmatchedKeys as error:  # Only the plain class travels to the other ranks.
            raise InputError(*error.args) from None


def _table(name: str, file: SidePath, known: Sequence[str], comm: Comm) -> SideTable:
    kind = file.format()
    if kind == "folder":
        paths = data_files([file.path], Request(comm))[1]
        return FolderTable(
            name,
            [
                partial(_table, f"{name}, {path.name}", file._replace(path=path), known)
                for path in paths
            ],
            comm,
        )
    if kind in _TYPED:
        return ArrayTable(name, arrays_in(file.path, kind, file.column, comm))
    from greedi_mpi.io.side_files.text_table import TextTable

    content = comm.afterwards.enter_context(closing(Content(file.path)))
    named = [file.column] if file.column and not file.column.isdecimal() else []
    return TextTable(name, content, [*named, *known])
