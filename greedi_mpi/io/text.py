"""Small text files, however they were saved."""

import codecs
import unicodedata
from itertools import filterfalse
from pathlib import Path

from greedi_mpi.io.source import reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
GUESSED_CODE_PAGE = "not UTF-8, so names are read as Windows-1252"


def encoding_of(head: bytes) -> str:
    """By byte-order mark; else UTF-16 by its zero bytes; else UTF-8 if it fits, or Windows'."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def read_text(path: Path) -> str:
    with reading(path):
        content = path.read_bytes()
    text = content.decode(encoding_of(content), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def numbered_lines(text: str, comment: str = "#") -> list[tuple[int, str]]:
    """Trimmed lines with their numbers from 1, without blank lines and comments."""
    lines = enumerate((line.strip() for line in text.split("\n")), 1)
    return [
        (number, line)
        for number, line in lines
        if line.strip(",; \t") and not line.startswith(comment)
    ]


def unquoted(cell: str) -> str:
    cell = cell.strip()
    quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"').strip() if quoted else cell


def lookalikes(path: Path, names: list[str]) -> list[str]:
    """A warning, if two names differ only in ways that a reader would overlook."""
    seen: dict[str, str] = {}
    for name in filterfalse(str.isdecimal, names):
        if (other := seen.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)) != name:
            return [
                f"{path} has both {other[:40]!a} and {name[:40]!a}, which count as two names: "
                "spell them alike if they are one"
            ]
    return []
