"""The rules shared by tables whose columns have types: Parquet, data frames and records."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.features import Field, choose_features, listing, positions_of, wanted_columns
from greedi_mpi.io.formats.tables.embeddings import BadCell, spelled_length, stacked
from greedi_mpi.io.formats.tables.left_out import SAMPLE_CELLS, check_share, is_code, values_in
from greedi_mpi.io.source import (
    Column,
    Request,
    Source,
    block_rows,
    dense_shape,
    strips,
    working_type,
)

_SAMPLE_ROWS, _LEAST_SAMPLE_ROWS = 1000, 5
_SURE_LENGTH = 32
"""A list of so many numbers is the features beyond doubt, so no text is read to look for others."""


class TypedTable(Source):
    chooses_columns = is_table = True

    def __init__(self, name: str, rows: int, fields: list[Field], request: Request) -> None:
        self.name, self.rows, self.fields = name, rows, fields
        self._names = [field.name for field in fields]
        named, mixing = bool(request.columns), request.mixing
        # A shard without rows may have no columns either.
        wanted = wanted_columns(name, self._names, len(fields), request) if rows else []
        wanted = [] if request.reads == "columns" else wanted
        for at in (at for at in wanted if named and fields[at].empty):
            fields[at] = replace(fields[at], dtype=np.dtype(float))
        self._lengths: dict[int, int] = {}
        samples = self._look_into(wanted, named)
        self.features = []
        if rows and request.reads != "columns":
            self.features = choose_features(name, fields, wanted, request, self._lengths)
        self.empty_columns = [fields[at].name for at, cells in samples.items() if not cells]
        self.titles = [field.name for field in fields if not field.index]
        self.widths = [self._lengths.get(at, 1 - fields[at].listed) for at in self.features]
        # A float type, as any later row may hold a null.
        kinds = {working_type(fields[at].dtype) for at in self.features}
        self._dtype = np.result_type(np.float32, *kinds)
        _, self.width, self.row_bytes = dense_shape(name, (rows, sum(self.widths)), self._dtype)
        left_out = sorted(set(wanted) - set(self.features))
        lists = [self._names[at] for at in self.features if fields[at].listed]
        self.remark = f", from {listing(lists)}" if lists else ""
        self.left_out = [self._names[at] for at in left_out if named or not fields[at].index]
        if left_out and not mixing:
            self.remark += f"; left out: {listing([self._names[at] for at in left_out])}"
        indexes = [at for at, field in enumerate(fields) if field.index]
        if len(indexes) == 1 and fields[indexes[0]].dtype is None:
            self.row_names = self.values(indexes[0])
        elif len(indexes) == 1:
            self.index = self.values(indexes[0])
        if not (named or mixing):
            self._weigh(left_out, samples, bool(lists))
        if (
            rows >= _LEAST_SAMPLE_ROWS
            and self.width
            and not (named or lists or request.reads == "losses")
        ):
            self.warnings = [*self._counters(), *self._numbers_as_text({} if mixing else samples)]
        if lists and request.reads == "sets":
            self.warnings = [
                f"a row's items are taken to be the places of the nonzeros in {lists[0]}: "
                "if it lists the items themselves, save them as one line a row"
            ]

    @abstractmethod
    def blocks(self, start: int, stop: int) -> Iterator[Sequence[Array]]:
        """For consecutive runs of these rows, each feature's numbers, or its raw cells."""

    @abstractmethod
    def values(self, place: int) -> Column:
        """A field as a per-row array, of one type throughout."""

    def list_length(self, place: int) -> int:
        """How many numbers a cell of this field holds."""
        return 1

    def sample(self, place: int) -> list[Any]:
        """The first few cells that are not null, of a field that holds no numbers."""
        return [] if self.fields[place].listed else list(self.values(place)[:SAMPLE_CELLS].tolist())

    def _look_into(self, wanted: list[int], named: bool) -> dict[int, list[Any]]:
        """Measures the lists, also those in text. Returns samples of the other odd fields."""
        fields, samples = self.fields, {}
        wanted = [at for at in wanted if named or not fields[at].index]
        for at in wanted:
            if fields[at].listed and fields[at].dtype is not None:
                self._lengths[at] = self.list_length(at)
        if not named and max(self._lengths.values(), default=0) >= _SURE_LENGTH:
            return {}
        for at in (at for at in wanted if fields[at].dtype is None):
            if length := spelled_length(cells := self.sample(at)):
                fields[at] = replace(fields[at], dtype=np.dtype(float), listed=True, wrapped=True)
                self._lengths[at] = length
            else:
                samples[at] = cells
        return samples

    def _weigh(self, left_out: list[int], samples: dict[int, list[Any]], listed: bool) -> None:
        """Beside a list, a picture or the like is only what that list describes."""
        fields = self.fields
        sizes = {at: 1 for at in left_out if fields[at].dtype is not None and not fields[at].index}
        if not listed:
            sizes |= {at: values_in(cells) for at, cells in samples.items()}
        kept = listing([self._names[at] for at in self.features[:13]])
        check_share(self.name, kept, self.width, {self._names[at]: n for at, n in sizes.items()})

    def _counters(self) -> Iterator[str]:
        if not any(self.fields[at].dtype.kind in "iu" for at in self.features):
            return
        height = max(_LEAST_SAMPLE_ROWS, min(_SAMPLE_ROWS, 2**19 // self.width))
        sample = self.read(0, min(self.rows, height))
        self.rest()
        with np.errstate(all="ignore"):
            counts = (np.diff(sample, axis=0) == 1).all(axis=0)
        for at in np.flatnonzero(counts):
            name = self._names[self.features[at]]
            yield (
                f"column {name!r} of {self.name} seems only to number the rows, yet counts as a "
                "feature: give it to --ids or --drop-columns"
            )

    def _numbers_as_text(self, samples: dict[int, list[Any]]) -> Iterator[str]:
        """One stray word turns a whole column into text when a table is loaded."""
        for at, cells in samples.items():
            numerals = sum(map(_spells_number, cells))
            if numerals >= max(1, 0.8 * len(cells)) and not any(map(is_code, cells)):
                yield (
                    f"column {self._names[at]!r} of {self.name} is left out, as its numbers "
                    "are stored as text or categories: store them as numbers to use it"
                )

    @contextmanager
    def naming_bad_cells(self, place: int, first_row: int) -> Iterator[None]:
        try:
            yield
        except BadCell as bad:
            raise InputError(
                f"in row {first_row + bad.row}, column {self._names[place]!r} of {self.name} "
                f"{bad.complaint}: {bad.cure}, or leave it out with --drop-columns"
            ) from None

    def read(self, start: int, stop: int) -> Array:
        rows, done = np.empty((stop - start, self.width), self._dtype), 0
        for parts in self.blocks(start, stop):
            height, left = len(parts[0]), 0
            for part, at, width in zip(parts, self.features, self.widths, strict=True):
                if part.dtype.kind in "OU":
                    with self.naming_bad_cells(at, start + done):
                        part = stacked(part, width)
                rows[done : done + height, left : left + width] = part.reshape(height, width)
                left += width
            done += height
        return rows

    def arrow_schema(self, start: int, stop: int) -> Any:
        return next(self.arrow_rows(start, start + 1, None)).schema

    def arrow_rows(self, start: int, stop: int, schema: Any) -> Iterator[Any]:
        import pyarrow as pa

        from greedi_mpi.io.formats.tables.arrow_values import as_arrow

        columns = list(map(self.values, range(len(self.fields))))
        for rows in strips(start, stop, block_rows(self.rows, len(columns))):
            yield pa.record_batch([as_arrow(column[rows]) for column in columns], self._names)

    def column(self, name: str) -> Column | None:
        found = positions_of(name, self._names, len(self._names))
        if found and self.fields[found[0]].listed:
            raise InputError(f"{name} of {self.name} has several values a row: name another column")
        return self.values(found[0]) if found else None

    def column_names(self) -> list[str]:
        used = {self._names[at] for at in self.features}
        used |= {field.name for field in self.fields if field.listed}
        return [name for name in dict.fromkeys(self._names) if name and name not in used]

    def feature_names(self) -> list[str]:
        fields = [self.fields[at] for at in self.features]
        if len(fields) == 1 and fields[0].listed:
            return []
        return [
            f"{field.name}[{at}]" if field.listed else field.name
            for field, width in zip(fields, self.widths, strict=True)
            for at in range(width)
        ]


def _spells_number(cell: Any) -> bool:
    try:
        float(cell)
    except (TypeError, ValueError):
        return False
    return True
