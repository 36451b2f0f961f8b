"""Quoted cells that run over several lines, for readers that take a line to be a record."""

import re
from collections.abc import Iterator

import numpy as np

LONGEST_CELL = 1 << 20
_CELL = rb'(?<![^,;|\t\r\n]) *+"[^"]*+(?:""[^"]*+)*+(?:"(?= *(?![^,;|\t\r\n]))|(?P<open>\Z))'
_CELL_OR_COMMENT = re.compile(rb"(?<![^\r\n])[#%][^\r\n]*+|" + _CELL)
_LINE_END = re.compile(rb"\r\n|\n|\r")


def has_open_quote(lines: bytes) -> bool:
    if b'"' not in lines:
        return False
    letters = np.frombuffer(lines, np.uint8)
    ends = np.flatnonzero((letters == ord("\n")) | (letters == ord("\r")))
    return bool((np.searchsorted(np.flatnonzero(letters == ord('"')), ends) % 2).any())


def on_one_line(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Line ends in cells become spaces. Comments after the record keep the count of lines."""
    rest = b""
    for chunk in chunks:
        joined, rest = _joined(rest + chunk)
        if len(rest) > LONGEST_CELL:  # The quote is a stray one, and the reader will say so.
            joined, rest = joined + rest, b""
        yield joined
    yield rest


def _joined(text: bytes) -> tuple[bytes, bytes]:
    """The whole records, and the start of one whose cell is still open."""
    records, done = [], 0
    for start, stop, is_open in _long_records(text):
        records.append(text[done:start])
        if is_open:
            return b"".join(records), text[start:]
        record, count = _LINE_END.subn(b" ", text[start:stop])
        records.append(record + b"\n#" * count)
        done = stop
    return b"".join([*records, text[done:]]), b""


def _long_records(text: bytes) -> list[tuple[int, int, bool]]:
    """Where each record of several lines starts and stops, and whether the text ends in it."""
    records: list[tuple[int, int, bool]] = []
    for cell in _CELL_OR_COMMENT.finditer(text):
        if not _LINE_END.search(cell[0]):
            continue
        done = records[-1][1] if records else 0
        if cell.start() < done:
            start = records.pop()[0]
        else:
            start = 1 + max(text.rfind(end, done, cell.start()) for end in (b"\n", b"\r"))
        line_end = _LINE_END.search(text, cell.end())
        records.append(
            (start, line_end.start() if line_end else len(text), cell["open"] is not None)
        )
    return records
