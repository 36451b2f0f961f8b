"""Opens `FILE` or `FILE:COLUMN` as a table, by what the file holds."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats import recognise
from greedi_mpi.io.side_files.keys import UnmatchedKeys
from greedi_mpi.io.side_files.table import SideTable
from greedi_mpi.io.side_files.typed_tables import ARROW_FORMATS, ArrayTable, ArrowTable, arrays_in
from greedi_mpi.io.source import reading
from greedi_mpi.io.spill import Spill
from greedi_mpi.parallel.comm import Comm

_ARRAY_FORMATS = ("npy", "npz", "hdf5", "zarr", "idx")


class SidePath(NamedTuple):
    path: Path
    column: str | None

    @classmethod
    def of(cls, given: str | os.PathLike[str]) -> "SidePath":
        """A file whose own name has a colon comes first."""
        text = os.fspath(given)
        for at in reversed(range(1, len(text) + 1)):
            if text[at : at + 1] in ("", ":") and os.path.exists(text[:at]):
                return cls(Path(text[:at]), text[at + 1 :] or None)
        return cls(Path(text), None)

    def format(self) -> str:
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
    if kind in ARROW_FORMATS:
        return ArrowTable(name, file.path, kind)
    if kind in _ARRAY_FORMATS:
        return ArrayTable(name, arrays_in(file.path, kind, file.column, comm))
    from greedi_mpi.io.side_files.text_table import TextTable
    from greedi_mpi.io.tables.delimited.content import Content

    content = Content(file.path)
    comm.afterwards.callback(content.close)
    named = [file.column] if file.column and not file.column.isdecimal() else []
    return TextTable(name, content, [*named, *known])
