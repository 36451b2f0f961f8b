"""The value of each row in a side file, as a label or a number."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.table import CHUNK, Cells, packed
from greedi_mpi.io.tables.delimited.cells import is_missing, is_numeral, number
from greedi_mpi.io.tables.delimited.dialect import _decimal_mark


@dataclass
class Values:
    """The last column of `cells` holds them."""

    cells: Cells
    positions: Array
    """Of each row's value."""
    title: str = ""
    separator: str = "\t"

    def _texts(self) -> Iterator[tuple[Array, list[str]]]:
        for count, texts in enumerate(self.cells.columns[-1].taken(self.positions)):
            positions = self.positions[count * CHUNK :]
            for at, text in enumerate(texts):
                if is_gap(text):
                    raise InputError(
                        f"{self.cells.place(positions[at])} has "
                        f"{f'{text} for a value' if text else 'an empty cell'}: fill it in"
                    )
            yield positions, texts

    def labels(self) -> Iterator[Array]:
        """In packed chunks."""
        return (packed(texts) for _, texts in self._texts())

    def numbers(self, warn: Callable[[str], None]) -> Iterator[Array]:
        mark = ""
        for positions, texts in self._texts():
            if not mark and (marked := [text for text in texts if "," in text or "." in text]):
                doubts: list[str] = []
                mark = _decimal_mark(self.cells.name, marked, self.separator, doubts)
                if mark == "," and not self.title and len(self.cells.columns) == 1:
                    doubts.append(
                        f"{self.cells.name}: {marked[0]!r} is read as one number with a decimal "
                        "comma, and not as a key and a value: a header line settles it"
                    )
                for doubt in doubts:
                    warn(doubt)
            values = np.array([number(text, mark or ".") for text in texts], float)
            for at in np.flatnonzero(~np.isfinite(values))[:1]:
                mixed = is_numeral(texts[at]) and not math.isinf(values[at])
                raise InputError(
                    f"{self.cells.place(positions[at])} has {texts[at][:40]!r}: "
                    + ("use one decimal mark throughout" if mixed else "give a finite number")
                )
            yield values


def is_gap(text: str) -> bool:
    """Empty, or a spreadsheet's error. NA and None may be labels."""
    return not text or (text[0] == "#" and is_missing(text))
