"""Several sources, one after another, as one."""

from collections import Counter
from collections.abc import Generator
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, Matrix, stack
from greedi_mpi.errors import InputError
from greedi_mpi.io.features import Chosen
from greedi_mpi.io.source import (
    COLLECTIVE,
    INDEPENDENT,
    Column,
    JoinedColumn,
    Source,
    blank,
    overlaps,
)
from greedi_mpi.io.views import View
from greedi_mpi.parallel.comm import Comm

_LONGEST_ROW = 16_384
"""Values. Embeddings are shorter; a longer vector is more likely a stretch of measurements."""


def by_name(parts: list[Source]) -> list[Source]:
    """With their features in the order of the first that has all. An empty one gives NaN."""
    names = max((part.feature_names() for part in parts), key=len)

    def aligned(part: Source) -> Source:
        own = {name: at for at, name in enumerate(part.feature_names())}
        if list(own) == names or not own or not {*own} <= {*names} <= {*own, *part.empty_columns}:
            return part
        return Chosen(part, [own.get(name, -1) for name in names], Comm(), names)

    return list(map(aligned, parts)) if len(set(names)) == len(names) else parts


class Concatenation(Source):
    def __init__(self, parts: list[Source]) -> None:
        for part in parts:
            if part.width != parts[0].width:
                raise InputError(
                    f"{parts[0].name} has {parts[0].width} columns but {part.name} has "
                    f"{part.width}: inputs that count as one need the same width, so name only the "
                    "data's files, or give a quoted pattern that matches them"
                )
        named = [part for part in parts if part.feature_names()]
        for part in named:
            if part.feature_names() != named[0].feature_names():
                raise InputError(
                    f"{named[0].name} and {part.name} name their columns differently: "
                    "give all the same ones, or choose them with --columns"
                )
        self.remark, self.titles = parts[0].remark, parts[0].titles
        left_out = dict.fromkeys(name for part in parts for name in part.left_out)
        self.left_out = [name for name in left_out if name not in parts[0].feature_names()]
        self.grades = {name: own for part in parts for name, own in part.grades.items()}
        self._parts, self._starts = parts, np.cumsum([0] + [part.rows for part in parts])
        self.seams = self._starts[1:-1].tolist()
        self.name = f"{parts[0].name} and {len(parts) - 1} more"
        self.rows, self.width = int(self._starts[-1]), parts[0].width
        self.row_bytes = max(part.row_bytes for part in parts)
        self.sparse = any(part.sparse for part in parts)
        self.packed = all(part.packed for part in parts)
        self.metric = parts[0].metric
        self.access = COLLECTIVE if any(p.access == COLLECTIVE for p in parts) else INDEPENDENT
        self.buffer_bytes = max(part.buffer_bytes for part in parts)
        self._busy = parts[0]
        self.warnings = _warnings(parts)
        names = [part.row_names for part in parts if part.row_names is not None]
        self.row_names = JoinedColumn(names) if len(names) == len(parts) else None

    def assign(self, comm: Comm, slices: Array) -> None:
        for part, start in zip(self._parts, self._starts, strict=False):
            part.assign(comm, np.clip(slices - start, 0, part.rows))

    def read(self, start: int, stop: int) -> Matrix:
        pieces = overlaps(self._starts, start, stop)
        return stack([_in_one_type(p := self._turn_to(n), p.read(a, b)) for n, a, b in pieces])

    def read_together(self, comm: Comm, spans: Array) -> Matrix | None:
        pieces = []
        for part, start in zip(self._parts, self._starts, strict=False):
            inside = np.clip(spans - start, 0, part.rows)
            if np.diff(inside).any() and (rows := part.read_together(comm, inside)) is not None:
                pieces.append(_in_one_type(part, rows))
                part.rest()
        return stack(pieces) if pieces else None

    def readers(self, start: int, stop: int) -> Generator[tuple[Source, int, int], None, None]:
        for number, a, b in overlaps(self._starts, start, stop):
            yield from self._parts[number].readers(a, b)

    def rest(self) -> None:
        self._busy.rest()

    def _turn_to(self, number: int) -> Source:
        if self._parts[number] is not self._busy:
            self._busy.rest()
            self._busy = self._parts[number]
        return self._busy

    def stored_type(self) -> Any:
        return np.result_type(*{part.stored_type() for part in self._parts if part.rows})

    def column(self, name: str) -> Column | None:
        columns = []
        for part in self._parts:
            if (column := part.column(name)) is None:
                return None
            columns.append(column)
        return JoinedColumn(columns)

    def column_names(self) -> list[str]:
        return self._parts[0].column_names()

    def feature_names(self) -> list[str]:
        return self._parts[0].feature_names()

    def close(self) -> None:
        for part in self._parts:
            part.close()


def _in_one_type(part: Source, rows: Matrix) -> Matrix:
    """Blanked rows, whose type does not depend on whether a missing value was read with them."""
    rows = blank(rows, part.fill_values)
    return rows.astype(np.float32) if len(part.fill_values) and rows.dtype == np.uint8 else rows


def _warnings(parts: list[Source]) -> list[str]:
    """What many files have in common is said once."""
    said = [(text.replace(part.name, ""), text) for part in parts for text in part.warnings]
    firsts = dict(reversed(said))
    return [
        firsts[gist] + (f" (and so for {count - 1:,} more of the files)" if count > 1 else "")
        for gist, count in Counter(gist for gist, _ in said).items()
    ]


def join_vectors(parts: list[Source], as_column: bool) -> Concatenation:
    lengths = {part.rows for part in parts}
    reasons = {
        "as --width 1 asks": as_column,
        f"as their lengths differ, from {min(lengths):,} to {max(lengths):,}": len(lengths) > 1,
        f"as they have over {_LONGEST_ROW:,} values": max(lengths) > _LONGEST_ROW,
    }
    if why := next((reason for reason, holds in reasons.items() if holds), None):
        joined = Concatenation(parts)
        joined.remark += f"; the files' vectors are read as one column, {why}"
    else:
        joined = Concatenation([_Row(part) for part in parts])
        joined.remark += "; each file's vector is one row (--width 1 reads them as one column)"
    return joined


class _Row(View):
    def __init__(self, vector: Source) -> None:
        super().__init__(vector)
        self.rows, self.width, self.row_bytes = 1, vector.rows, vector.rows * vector.row_bytes
        self.fill_values, self.access, self.remark = vector.fill_values, INDEPENDENT, ""
        self.row_names = self.index = None

    def read(self, start: int, stop: int) -> Matrix:
        return np.reshape(self._inner.read(0, self.width), (1, -1))[start:stop]

    def readers(self, start: int, stop: int) -> Generator[tuple[Source, int, int], None, None]:
        return Source.readers(self, start, stop)

    def column(self, name: str) -> None:
        return None

    def column_names(self) -> list[str]:
        return []

    def assign(self, comm: Comm, slices: Array) -> None:
        self._inner.assign(comm, slices * self.width)
