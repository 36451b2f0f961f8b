"""The value of each row in a side file, as a label or a number."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.tables.delimited.dialect import decimal_mark
from greedi_mpi.io.side_files.keys import LEAST_WINDOW
from greedi_mpi.io.side_files.table import CHUNK, Cells, packed
from greedi_mpi.io.source import Column
from greedi_mpi.io.text.cells import is_missing, is_numeral, number


@dataclass
class Values:
    """The last column of `cells` holds them."""

    cells: Cells
    positions: Column
    """Of each row's value."""
    title: str = ""
    separator: str = "\t"
    window: int = LEAST_WINDOW

    def texts(self) -> Iterator[tuple[Array, list[str]]]:
        for start in range(0, len(self.positions), self.window):
            positions = self.positions[start : start + self.window]
            texts = self.cells.columns[-1].taken(positions)
            for position, text in zip(positions, texts, strict=True):
                if is_gap(text):
                    raise InputError(
                        f"{self.cells.place(position)} has "
                        f"{f'{text} for a value' if text else 'an empty cell'}: fill it in"
                    )
            for at in range(0, len(texts), CHUNK):
                yield positions[at:], texts[at : at + CHUNK].tolist()

    def labels(self) -> Iterator[Array]:
        """In packed chunks."""
        return (packed(texts) for _, texts in self.texts())

    def numbers(self, warn: Callable[[str], None]) -> Iterator[Array]:
        mark = ""
        for positions, texts in self.texts():
            if not mark and (marked := [text for text in texts if "," in text or "." in text]):
                doubts: list[str] = []
                mark = decimal_mark(self.cells.name, marked, self.separator, doubts)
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
