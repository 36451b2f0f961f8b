"""Sources that show another source's rows."""

from collections.abc import Generator

import numpy as np

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.io.source import Column, Source
from greedi_mpi.parallel.comm import Comm


class View(Source):
    """It shows all rows as they are. A subclass changes that."""

    def __init__(self, inner: Source) -> None:
        self._inner, self.name, self.rows = inner, inner.name, inner.rows
        self.access, self.slices, self.seams = inner.access, inner.slices, inner.seams
        self.buffer_bytes, self.origins = inner.buffer_bytes, inner.origins
        self.remark, self.warnings, self.titles = inner.remark, inner.warnings, inner.titles
        self.row_names, self.index = inner.row_names, inner.index
        self.folder_keys, self.left_out = inner.folder_keys, inner.left_out
        self.grades, self.coding = inner.grades, inner.coding

    def read(self, start: int, stop: int) -> Matrix:
        return self._inner.read(start, stop)

    def readers(self, start: int, stop: int) -> Generator[tuple[Source, int, int], None, None]:
        return self._inner.readers(start, stop)

    def column(self, name: str) -> Column | None:
        return self._inner.column(name)

    def column_names(self) -> list[str]:
        return self._inner.column_names()

    def assign(self, comm: Comm, slices: Array) -> None:
        self._inner.assign(comm, slices)

    def rest(self) -> None:
        self._inner.rest()

    def close(self) -> None:
        self._inner.close()


class FirstRows(View):
    def __init__(self, whole: Source, rows: int) -> None:
        super().__init__(whole)
        self.whole, self.rows, self.seams = whole, rows, [at for at in whole.seams if at < rows]
        self.slices = None if whole.slices is None else np.minimum(whole.slices, rows)
        self.width, self.row_bytes, self.metric = whole.width, whole.row_bytes, whole.metric
        self.sparse, self.packed, self.fill_values = whole.sparse, whole.packed, whole.fill_values
        self.item_names, self.remark = whole.item_names, f"{whole.remark}; of {whole.rows:,} rows"

    def read_together(self, comm: Comm, spans: Array) -> Matrix | None:
        return self._inner.read_together(comm, spans)

    def feature_names(self) -> list[str]:
        return self._inner.feature_names()

    def assign(self, comm: Comm, slices: Array) -> None:
        self._inner.assign(comm, np.append(slices[:-1], self._inner.rows))
