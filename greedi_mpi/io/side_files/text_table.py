"""A side file of delimited text. Unlike an input, it may be all words, and empty lines count."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import filterfalse, islice
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.headers import MOST_TITLES, is_header
from greedi_mpi.io.side_files.table import SAMPLE, Row, SideTable
from greedi_mpi.io.text.cells import is_numeral
from greedi_mpi.io.text.content import LONGEST_LINE, Content, head_lines
from greedi_mpi.io.text.records import (
    BLANKS,
    DECLARED,
    Flaw,
    ends_in_quotes,
    likely_separator,
    records,
)

_NO_SEPARATOR = "\0"
_PIECE_BYTES = 1 << 16
_COMMENT = re.compile(r"(#+|%|//)(\s|$)|```")


class TextTable(SideTable):
    unit = "line"

    def __init__(
        self, name: str, content: Content, known: Sequence[str], separator: str | None = None
    ) -> None:
        """A line that holds one of the `known` names is the header."""
        self.name, self._content, self._known = name, content, known
        self._declared = DECLARED.match(content.read(content.start, content.start + 4096))
        self.separator = separator or (
            self._declared[1].decode() if self._declared else self._likely_separator()
        )
        head = self._head(self.separator)
        self._length = _usual_length(head)
        if self.separator == BLANKS and _are_names_and_numbers(head):
            self._length = 2
        head = [(line, self._joined(cells)) for line, cells in head]
        full = [cells for _, cells in head if len(cells) == self._length]
        self._used = [at for at in range(self._length) if any(row[at] for row in full)] or [0]
        self.width, self.names, self._first = len(self._used), [], 0
        self.headed = False
        if self.width > 1:
            self._find_header(head)

    def _likely_separator(self) -> str:
        lines = filterfalse(_COMMENT.match, head_lines(Path(self._content.name)))
        mark = likely_separator([*islice(lines, SAMPLE)], numbered=2)
        return mark if _usual_length(self._head(mark)) > 1 else _NO_SEPARATOR

    def _find_header(self, head: list[Row]) -> None:
        rows = [(line, self._picked(cells)) for line, cells in head if self._is_full(cells)]
        known = {word.casefold() for word in self._known if word}
        for at, (line, cells) in enumerate(rows[:MOST_TITLES]):
            if is_header(cells, [below for _, below in rows[at + 1 :]], known, top=not at):
                self.names, self._first, self.headed = cells, line + 1, True
                if known & {cell.casefold() for cell in cells}:
                    break
        if not self.headed:  # What lies above the first full line is a title, unless it is short.
            self._first = next(n for n, c in head if self._is_full(c) or is_numeral(c[-1]))

    def _joined(self, cells: Sequence[str]) -> Sequence[str]:
        """In `green apple 3`, the words are one name."""
        if self.separator == BLANKS and len(cells) > 2 == self._length and is_numeral(cells[-1]):
            return [" ".join(cells[:-1]), cells[-1]]
        return cells

    def _is_full(self, cells: Sequence[str]) -> bool:
        return len(cells) >= self._used[-1] + 1 and not any(cells[self._length :])

    def _picked(self, cells: Sequence[str]) -> list[str]:
        return [cells[at] for at in self._used]

    def whole_lines(self) -> SideTable | None:
        if self.width == 1 or self.headed or self._declared or self.separator in "\t;":
            return None
        return TextTable(self.name, self._content, self._known, _NO_SEPARATOR)

    def rows(self, wanted: Sequence[int]) -> Iterator[Row]:
        """Of one column, every line. Of several, the lines that have anything in them."""
        places, length = [self._used[at] for at in wanted], self._length
        for line, cells in self._lines(self.separator):
            if line < self._first or (not cells and self.width > 1):
                continue
            if len(cells) > length and any((cells := self._joined(cells))[length:]):
                raise InputError(
                    f"{self.name}, line {line} has {len(cells)} cells, and others have {length}: "
                    "mend the line, and quote cells that hold the separator"
                )
            yield line, [cells[at] if at < len(cells) else "" for at in places]

    def _head(self, separator: str) -> list[Row]:
        rows: list[Row] = []
        with suppress(InputError):  # A wrong separator may leave a quote open.
            rows.extend(islice((row for row in self._lines(separator) if row[1]), SAMPLE))
        return rows

    def _lines(self, separator: str) -> Iterator[Row]:
        """Every line but for comments, numbered as in an editor. An empty one has no cells."""
        line = 1
        for data in self._pieces(separator):
            done = 0
            try:
                for start, stop, cells in records(data, separator):
                    for _ in range(data.count(b"\n", done, start)):
                        yield line, ()
                        line += 1
                    remark = data[start] != ord('"') and _COMMENT.match(cells[0])
                    if not remark and not (line == 1 and self._declared):
                        yield line, cells if cells[1:] or cells[0].strip(",; \t") else ()
                    line, done = line + data.count(b"\n", start, stop), stop
            except Flaw as flaw:
                line += data.count(b"\n", done, flaw.offset)
                raise InputError(f"{self.name}, line {line}: {flaw.complaint}") from None
            for _ in range(data.count(b"\n", done)):
                yield line, ()
                line += 1

    def _pieces(self, separator: str) -> Iterator[bytes]:
        """Runs of whole rows, with one byte for a line end."""
        content, start, size = self._content, self._content.start, _PIECE_BYTES
        while start < content.size:
            stop = content.line_end(start + size)
            if content.read(stop - 1, stop) == b"\r":
                rest = re.match(rb"\r?\n", content.read(stop, stop + 2))
                stop += rest.end() if rest else 0
            data = re.sub(rb"\r\r\n|\r\n?", b"\n", content.read(start, stop))
            if stop < content.size and size < LONGEST_LINE and ends_in_quotes(data, separator):
                size *= 2
                continue
            yield data
            start, size = stop, _PIECE_BYTES


def _usual_length(rows: list[Row]) -> int:
    counts = Counter(len(cells) for _, cells in rows)
    return max(counts, key=lambda length: (counts[length], length), default=1)


def _are_names_and_numbers(rows: list[Row]) -> bool:
    """Whether lines of different lengths all end in a number, below any header."""
    lines = [cells for _, cells in rows[1:]]
    return len(set(map(len, lines))) > 1 and all(is_numeral(cells[-1]) for cells in lines)
