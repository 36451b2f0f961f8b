"""Options that name one value a row: a column of the input, a side file, or an array."""

import os
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.changes import watch
from greedi_mpi.io.formats.arrays.npy import NpyArray
from greedi_mpi.io.side_files.columns import Labels
from greedi_mpi.io.side_files.keys import Ids, window_for
from greedi_mpi.io.side_files.opening import SidePath, opened
from greedi_mpi.io.side_files.table import Texts
from greedi_mpi.io.source import Column, Computed, JoinedColumn, Source
from greedi_mpi.io.spill import Spill
from greedi_mpi.parallel.job import Job


class SideFiles:
    """Finds the values that go with an input's rows. `ids` is what --ids was given."""

    def __init__(self, job: Job, source: Source, ids: Any) -> None:
        self.job, self.source, self.named_by = job, source.whole or source, ids
        self.rows_used = source.rows

    @cached_property
    def ids(self) -> Ids | None:
        """Collective."""
        names = self.source.row_names
        own = None if names is None else Ids(Labels("the rows' names", names), "")
        if self.named_by is None:
            return own
        column, name = self._find("--ids", self.named_by, self.source.rows, own, naming=True)
        return Ids(Labels("--ids", column), name)

    def find_column(
        self, flag: str, given: Any, numbers: bool = False, length: int | None = None
    ) -> Column:
        """Collective. A file's cells are labels, unless `numbers` are asked for.

        A `length` other than the count of rows is for values that go with something else.
        """
        rows = self.source.rows
        ids = self.ids if length in (None, rows) else None
        column = self._find(flag, given, length or rows, ids, numbers)[0]
        is_whole = length or self.rows_used == rows
        return column if is_whole else Computed(self.rows_used, column.__getitem__)

    def _find(
        self,
        flag: str,
        given: Any,
        length: int,
        ids: Ids | None,
        numbers: bool = False,
        naming: bool = False,
    ) -> tuple[Column, str]:
        """The column, and its name."""
        name = ""
        if not isinstance(given, str | os.PathLike):
            column: Column = self._whole(np.atleast_1d(np.asarray(given)))
        elif (own := self.source.column(str(given))) is not None:
            column, name = own, self._name_of(str(given))
        elif (array := self._plain_array(flag, file := SidePath.of(given))) is not None:
            column = array
        else:
            column, name = self._from_table(flag, file, length, ids, numbers, naming)
        if len(column) != length:
            raise InputError(
                f"{flag} has {len(column):,} values: give exactly {length:,}, in order"
            )
        if np.size(column[0:1]) != 1:
            raise InputError(f"{flag} has several values a row: give one")
        return column, name

    def _name_of(self, word: str) -> str:
        """A column of the input may be given by its path."""
        return word if word in self.source.column_names() else word.rpartition("/")[2]

    def _whole(self, values: Array) -> Array:
        """Beside a Shard, an array may hold just this rank's values."""
        comm, slices = self.job.comm, self.source.slices
        if slices is None or comm.allgather(len(values)) != np.diff(slices).tolist():
            return values
        return np.concatenate([part for part in comm.allgather(values) if len(part)])

    def _plain_array(self, flag: str, file: SidePath) -> Column | None:
        """A .npy file of one value a row needs no parsing, so each rank reads its own slices."""
        if not file.exists():
            known = ", ".join(self.source.column_names()[:30])
            raise InputError(
                f"{flag} {file.path} is neither a file nor a column of {self.source.name}: "
                + (f"choose among {known}" if known else "check the path")
            )
        if file.column or file.format() != "npy":
            return None
        watch(self.job, [file.path])
        array = NpyArray(file.path)
        return None if array.dtype.names or array.shape[1:] == (2,) else array

    def _from_table(
        self, flag: str, file: SidePath, rows: int, ids: Ids | None, numbers: bool, naming: bool
    ) -> tuple[Column, str]:
        """The column and its name, which rank 0 reads for all."""
        comm, warn = self.job.comm, self.job.warn
        if not comm.is_root:
            return self._shared(iter(()), numbers), comm.bcast("")
        from greedi_mpi.io.side_files.lookup import Lookup

        window, index = window_for(self.job.memory), self.source.index
        with opened(flag, file, ["id", ids.name if ids else ""]) as (table, spill):
            lookup = Lookup(rows, ids, numbers, naming, spill, warn, window, index)
            values = lookup.values(table, file.column)
            parts = values.numbers(warn) if numbers else values.labels()
            return self._shared(parts, numbers), comm.bcast(values.title)

    def _shared(self, parts: Iterator[Array], numbers: bool) -> Column:
        """Rank 0's chunks on every rank, where all but the first few megabytes go to disk."""
        comm, spill = self.job.comm, Spill(self.job.comm)
        kept, texts = [], Texts(spill)
        while (part := comm.bcast(next(parts, None))) is not None:
            if numbers:
                kept.append(spill.keep(part))
            else:
                texts.append(part)
        return JoinedColumn(kept) if numbers else texts
