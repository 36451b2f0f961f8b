"""Splits text into rows of cells in Python: for the first lines, and for irregular stretches."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from greedi_mpi.io.text.cells import decoded, is_missing

BLANKS = " "
"""As a separator: any run of spaces and tabs."""

_LINE = re.compile(rb"[^\r\n]*")
_QUOTED = rb'"([^"]*(?:""[^"]*)*)"(?!")'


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
