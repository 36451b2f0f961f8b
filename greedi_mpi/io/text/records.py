"""Splits text into rows of cells in Python: for the first lines, and for irregular stretches.

It also tells which mark parts the cells.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from greedi_mpi.io.text.cells import decoded, is_missing, is_numeral

BLANKS = " "
"""As a separator: any run of spaces and tabs."""

_LINE = re.compile(rb"[^\r\n]*")
_QUOTED = rb'"([^"]*(?:""[^"]*)*)"(?!")'
DECLARED = re.compile(rb'"?sep=([\t -!#-~])"?[,;\t ]*(\r\n?|\n|\Z)', re.IGNORECASE)
"""A first line with which a spreadsheet names it."""
_IN_QUOTES, _PADDED = re.compile(r'"[^"]*"'), re.compile(r"(?<=[;|])\t+")


class Record(NamedTuple):
    start: int
    stop: int
    cells: list[str]

    @property
    def is_remark(self) -> bool:
        first = self.cells[0]
        return first.startswith(("#", "%", "//", "```")) and not is_missing(first)


class Flaw(Exception):
    """What is wrong at an offset. Whoever knows the file turns the offset into a line."""

    def __init__(self, offset: int, complaint: str) -> None:
        super().__init__(offset, complaint)
        self.offset, self.complaint = offset, complaint


def records(data: bytes, separator: str) -> Iterator[Record]:
    """Every row that has anything in it."""
    mark = None if separator == BLANKS else separator.encode()
    gap = re.escape(mark) if mark else rb" \t"
    pad = b" *" if mark else rb"[ \t]*"
    cell = re.compile(rb"%s(?:%s)?([^%s\r\n]*)([%s]?)" % (pad, _QUOTED, gap, gap))
    at = 0
    while at < len(data) and (line := _LINE.match(data, at)):
        if b'"' in line[0] and not line[0].startswith(b"# "):
            raw, stop = _quoted_row(data, at, cell, keeps_empty=bool(mark))
        else:
            raw, stop = line[0].split(mark), line.end()
        if any(cells := list(map(decoded, raw))):
            yield Record(at, min(stop + 1, len(data)), cells)
        at = stop + 1


def _quoted_row(
    data: bytes, at: int, cell: re.Pattern[bytes], keeps_empty: bool
) -> tuple[list[bytes], int]:
    cells = []
    while found := cell.match(data, at):
        quoted, bare, gap = found.groups()
        if quoted is None and bare.startswith(b'"'):
            raise Flaw(at, "a quote is never closed: close it, or remove it")
        if keeps_empty or bare or quoted is not None:
            cells.append((quoted or b"").replace(b'""', b'"') + bare)
        at = found.end()
        if not gap:
            break
    return cells, at


def ends_in_quotes(data: bytes, separator: str) -> bool:
    """An odd count alone could come from an inch mark inside a cell."""
    if b'"' not in data or data.count(b'"') % 2 == 0:
        return False
    try:
        for _ in records(data, separator):
            pass
    except Flaw:
        return True
    return False


def likely_separator(lines: Sequence[str], numbered: int, least_share: float = 0.5) -> str:
    """The first mark that over this share of the lines have, for cells that may all be words.

    If `numbered` is set, a line of so many cells may end in a number with a decimal comma.
    """
    lines = [_PADDED.sub("", _IN_QUOTES.sub("q", line)).strip(" ") for line in lines]
    several = [line for line in lines if re.search(r"[\s,;|]", line)]
    for mark in "\t;|,":
        marked = [line for line in several if mark in line]
        if len(marked) > least_share * len(several):
            decimals = numbered and sum(_ends_in_number(line.split(), numbered) for line in marked)
            return BLANKS if mark == "," and 2 * decimals > len(marked) else mark
    return BLANKS


def _ends_in_number(words: list[str], count: int) -> bool:
    """As `apple 1,5` and `Smith, Jo 3` do, unlike `apple, 1` and `row 1,class 2`."""
    if len(words) < count or words[-2][-1] == "," or not is_numeral(words[-1]):
        return False
    return not any("," in word.rstrip(",") for word in words[:-1] if not is_numeral(word))
