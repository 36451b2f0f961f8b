"""Options that name one value a row: a column of the input, a file, or an array."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.arrays.npy import NpyArray
from greedi_mpi.io.source import Column, Source, reading
from greedi_mpi.io.text import numbered_lines, read_text, unquoted
from greedi_mpi.parallel.comm import Comm

_DECIMAL_COMMA = re.compile(r"[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))([eE][-+]?\d+)?")


def find_column(flag: str, given: Any, source: Source, length: int, comm: Comm) -> Column:
    """Collective. Beside a Shard, an array may hold just this rank's values."""
    if isinstance(given, str | os.PathLike):
        column = source.column(str(given))
        column = _from_file(flag, Path(given), source, length) if column is None else column
    else:
        column = np.atleast_1d(np.asarray(given))
        if source.slices is not None:
            lengths = comm.allgather(len(column))
            if lengths == np.diff(source.slices).tolist():
                column = np.concatenate([part for part in comm.allgather(column) if len(part)])
    if len(column) != length:
        raise InputError(f"{flag} has {len(column):,} values: give exactly {length:,}, in order")
    if np.size(column[0:1]) != 1:
        raise InputError(f"{flag} has several values a row: give one")
    return column


def _from_file(flag: str, path: Path, source: Source, length: int) -> Column:
    if not path.exists():
        known = ", ".join(source.column_names()[:30])
        raise InputError(
            f"{flag} {path} is neither a file nor a column of {source.name}: "
            + (f"choose among {known}" if known else "check the path")
        )
    with reading(path), path.open("rb") as file:
        if file.read(6) == b"\x93NUMPY":
            return NpyArray(path)
    return np.array(_values_in(read_text(path), length), dtype=object)


def _values_in(text: str, length: int) -> list[str]:
    """One value a line, below any title and header."""
    text = re.sub(r'\A"?sep=."?[,;\t]*\n', "", text)
    lines = [line for line in text.split("\n") if line.strip(',; \t"')]
    if len(lines) != length:  # A label may start with "#", so comments only go if need be.
        lines = [line for _, line in numbered_lines(text) if line.strip(',; \t"')]
    cells = [unquoted(line.strip().strip(",;")) for line in lines]
    extra = max(0, len(cells) - length)
    above, values = cells[:extra], cells[extra:]
    if extra > 5 or any(is_number(cell) or cell in values for cell in above):
        return cells
    # Surplus labels look like titles, so above labels only an empty line marks a title's end.
    parted = extra > 1 and re.search(rf'{re.escape(lines[extra - 2])}\s*\n[,; \t"]*\n', text)
    return values if extra == 1 or parted or all(map(is_number, values)) else cells


def is_number(text: str) -> bool:
    try:
        float(_with_point(text))
    except ValueError:
        return False
    return True


def _with_point(text: str) -> str:
    """A decimal comma as a point. "1,234" could be either, so it stays unreadable."""
    return text.replace(",", ".") if _DECIMAL_COMMA.fullmatch(text) else text


class Amounts:
    """A column of finite numbers, none negative."""

    def __init__(self, flag: str, column: Column, positive: bool = False) -> None:
        self._flag, self._column, self._positive = flag, column, positive

    def __len__(self) -> int:
        return len(self._column)

    def __getitem__(self, rows: slice) -> Array:
        with reading(self._flag):
            given = np.ravel(self._column[rows])
        if given.dtype.kind in "biuf":
            values = given.astype(float)
        else:
            texts = [_with_point(text) for text in _as_text(given)]
            values = np.array([float(text) if is_number(text) else np.nan for text in texts])
        good = np.isfinite(values) & (values > 0 if self._positive else values >= 0)
        if not good.all():
            at = int(np.argmin(good))
            raise InputError(
                f"{self._flag} is {_as_text(given[at : at + 1])[0]!r} for row "
                f"{(rows.start or 0) + at}: give every row a number "
                + ("above zero" if self._positive else "of zero or more")
            )
        return values


class Labels:
    """A column as text."""

    def __init__(self, flag: str, column: Column) -> None:
        self._flag, self._column = flag, column

    def __len__(self) -> int:
        return len(self._column)

    def __getitem__(self, rows: slice) -> Array:
        with reading(self._flag):
            return _as_text(np.ravel(self._column[rows]))


def _as_text(values: Array) -> Array:
    cells = values.tolist()
    return np.array(cells if set(map(type, cells)) == {str} else [*map(_spelled, cells)], object)


def _spelled(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


class Codes:
    """A column of labels as their positions in a list."""

    def __init__(self, labels: Labels, known: list[str]) -> None:
        self._labels, self._codes = labels, {label: code for code, label in enumerate(known)}

    def __len__(self) -> int:
        return len(self._labels)

    def __getitem__(self, rows: slice) -> Array:
        return np.array([self._codes[label] for label in self._labels[rows]], np.int64)
