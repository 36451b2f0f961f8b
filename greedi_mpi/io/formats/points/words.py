"""GloVe and word2vec text: a word and then its numbers, perhaps below a line that counts both.

As in a table, the word is column 0.
"""

import re
from itertools import chain
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.features import positions_of, wanted_columns
from greedi_mpi.io.formats.signs import COUNT_LINE, usual_width
from greedi_mpi.io.source import Column, JoinedColumn, Request, Source
from greedi_mpi.io.spill import PiecedText, Spill, everywhere
from greedi_mpi.io.text.cells import number
from greedi_mpi.io.text.content import CHUNK_BYTES, encoding_of, head_of
from greedi_mpi.io.text.lines import BadLine, miscounted, parsed_rows, plain_numbers

_JUDGED_LINES = 200


def open_source(path: Path, request: Request) -> Source:
    """Collective."""
    comm = request.comm
    skip, promised, width = comm.bcast(_layout(path) if comm.is_root else None)
    features = [at for at in wanted_columns(str(path), [], 1 + width, request) if at]
    taken = {at for word in request.taken for at in positions_of(word, [], 1 + width) if at}
    parser = _Parser(width, features, sorted(taken), Spill(comm), bool(skip))
    source = parsed_rows(path, request, parser, len(features), skip)
    if skip and source.rows != promised:
        raise miscounted(path, promised, "words", source.rows)
    words = everywhere(parser.words, spill := Spill(comm), comm)
    starts = np.cumsum([0, *chain.from_iterable(comm.allgather(parser.heights))])
    source.row_names = PiecedText(starts, lambda at: words[at][:].tobytes().decode().split("\n"))
    columns = {str(at): everywhere(kept, spill, comm) for at, kept in parser.taken.items()}
    source.per_row = {"0": source.row_names, **{at: JoinedColumn(columns[at]) for at in columns}}
    source.chooses_columns = True
    source.remark = " (read as word vectors, with the words as ids)"
    return source


def _layout(path: Path) -> tuple[int, int, int]:
    """The lines down to the count line, if any; the words that it promises; the numbers a word."""
    text = (head := head_of(path, CHUNK_BYTES)).decode(encoding_of(head), "replace")
    lines = [
        line.strip(" \t\x1a")
        for line in re.split(r"\r\n?|\n", text + "\n", maxsplit=_JUDGED_LINES)[:-1]
    ]
    if not (filled := list(filter(None, lines))):
        raise InputError(f"{path} has no rows: give data")
    width = usual_width(filled[1:] or filled)
    counts = COUNT_LINE.fullmatch(filled[0])
    if not counts or (width == 1 != int(counts[2]) and len(filled) > 1):
        return 0, 0, usual_width(filled)
    if len(filled) > 2 and width != int(counts[2]):
        raise InputError(
            f"{path} declares {counts[2]} numbers a word but has {width:,}: mend its first line"
        )
    return 1 + lines.index(filled[0]), int(counts[1]), min(int(counts[2]), len(text))


class _Parser:
    """Gives the features of runs of lines, and keeps their words and the columns in `taken`."""

    def __init__(
        self, width: int, features: list[int], taken: list[int], spill: Spill, counted: bool
    ) -> None:
        self._counted = counted
        self._width, self._features, self._spill = width, np.array(features, int) - 1, spill
        self.heights, self.words = list[int](), list[Column]()
        self.taken: dict[int, list[Column]] = {at: [] for at in taken}

    def __call__(self, lines: list[bytes]) -> Array:
        pairs = [pair for line in lines if (pair := line.split(None, 1))]
        words = [pair[0] for pair in pairs]
        rows = plain_numbers([b"".join(pair[1:]) for pair in pairs], self._width)
        if rows is None:
            found = [row for entry in enumerate(lines) if (row := self._carefully(*entry))]
            words = [word for word, _ in found]
            rows = np.array([values for _, values in found]).reshape(len(found), self._width)
        spelled = np.frombuffer(b"\n".join(words), np.uint8)
        self.words.append(self._spill.keep(spelled))
        self.heights.append(len(rows))
        for at, kept in self.taken.items():
            kept.append(self._spill.keep(rows[:, at - 1].copy()))
        features: Array = rows.take(self._features, axis=1)
        return features

    def _carefully(self, place: int, line: bytes) -> tuple[bytes, Array] | None:
        """For words with blanks, and for what a table may hold: missing values and comments."""
        if not line.strip(b" \t\v\f,;"):
            return None
        word, *cells = line.strip().rsplit(None, self._width)
        values = _values(cells)
        if None in values and word.startswith((b"#", b"%", b"//")):
            return None
        # A word that ends in a number may be a number too many. A count line settles whole ones.
        surplus = [last for last in word.split()[1:][-1:] if not (self._counted and last.isdigit())]
        if len(cells) < self._width or None in values or (surplus and _is_number(surplus[0])):
            raise BadLine(
                place,
                f"is not a word and {self._width:,} numbers: mend or remove the line, if the "
                "file is not truncated",
            )
        return word, np.array(values)


def _values(cells: list[bytes]) -> list[float | None]:
    try:
        return list(map(float, cells))
    except ValueError:
        return [number(cell.decode(), ".") for cell in cells]


def _is_number(cell: bytes) -> bool:
    return plain_numbers([cell], 1) is not None
