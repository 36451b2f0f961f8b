"""One value a row, seen as amounts, labels or codes."""

import re

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Column, reading
from greedi_mpi.io.spelling import plain_label, spelled

_DECIMAL_COMMA = re.compile(r"[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))([eE][-+]?\d+)?")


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
    """A column of finite numbers, none negative unless it is `signed`."""

    def __init__(
        self, flag: str, column: Column, positive: bool = False, signed: bool = False
    ) -> None:
        self._flag, self._column, self._positive, self._signed = flag, column, positive, signed

    def __len__(self) -> int:
        return len(self._column)

    def __getitem__(self, rows: slice) -> Array:
        with reading(self._flag):
            given = np.ravel(self._column[rows])
        if given.dtype.kind in "biuf":
            values = given.astype(float)
        else:
            texts = [_with_point(text) for text in spelled(given)]
            values = np.array([float(text) if is_number(text) else np.nan for text in texts])
        good = np.isfinite(values) & (
            values > 0 if self._positive else (values >= 0) | self._signed
        )
        if not good.all():
            at = int(np.argmin(good))
            bound = " above zero" if self._positive else "" if self._signed else " of zero or more"
            raise InputError(
                f"{self._flag} is {spelled(given[at : at + 1])[0] or 'nan'!r} for row "
                f"{(rows.start or 0) + at}: give every row a number{bound}"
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
            return spelled(self._column[rows])


class Codes:
    """A column of labels as their positions in a list."""

    def __init__(self, labels: Labels, known: list[str]) -> None:
        self._labels = labels
        self._codes = {plain_label(label): code for code, label in enumerate(known)}

    def __len__(self) -> int:
        return len(self._labels)

    def __getitem__(self, rows: slice) -> Array:
        labels = self._labels[rows]
        try:
            codes = {label: self._codes[plain_label(label)] for label in dict.fromkeys(labels)}
            return np.array([codes[label] for label in labels], np.int64)
        except KeyError as error:
            raise InputError(
                f"no row of the input has the label {error}: leave out the rows that have it"
            ) from None

    def of(self, labels: Column) -> "Codes":
        """Other rows' labels, as positions in the same list."""
        return Codes(Labels("the labels", labels), list(self._codes))
