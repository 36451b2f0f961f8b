"""How the first lines of each format look. They come trimmed, and without the blank ones."""

import re
from collections import Counter

OBJ_STATEMENTS = frozenset(
    (
        *("v", "vt", "vn", "vp", "vc", "f", "l", "p", "g", "o", "s", "mg", "mtllib", "usemtl"),
        *("cstype", "deg", "bmat", "step", "curv", "curv2", "surf", "parm", "trim", "hole"),
        *("scrv", "sp", "end", "con", "bevel", "c_interp", "d_interp", "lod", "maplib"),
        *("usemap", "shadow_obj", "trace_obj", "ctech", "stech"),
    )
)
COUNT_LINE = re.compile(r"(\d{1,18})[ \t]+(\d{1,9})", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_TSPLIB_KEY = re.compile(r"(NAME|TYPE|COMMENT|DIMENSION)\s*:", re.IGNORECASE)
_TSPLIB_SECTION = re.compile(r"(NODE_COORD|EDGE_WEIGHT|EDGE_DATA|TOUR)_SECTION\b", re.IGNORECASE)
_WORD_LINES = 200
_MOST = 0.8
"""The share of lines that must look like word vectors. Real ones have odd and repeated words."""


def is_ply(lines: list[str]) -> bool:
    return lines[:1] == ["ply"] and any(line.startswith("format") for line in lines[1:20])


def is_tsplib(lines: list[str]) -> bool:
    keyed = any(map(_TSPLIB_KEY.match, lines[:3]))
    return keyed and any(map(_TSPLIB_SECTION.match, lines[:200]))


def is_obj(lines: list[str]) -> bool:
    """A stray line is for the reader to name."""
    rows = [line.split(maxsplit=4) for line in lines]
    if sum(row[0] in OBJ_STATEMENTS for row in rows) <= _MOST * len(rows):
        return False
    return any(
        row[0] == "v" and len(row) > 3 and row[1].lstrip("+-.")[:1].isdigit() for row in rows
    )


def cells_of(line: str) -> list[str]:
    """Other blanks, such as the no-break space, are letters here."""
    return re.split(r"[ \t]+", line)


def usual_width(lines: list[str]) -> int:
    """How many cells follow the word on most of these lines."""
    return Counter(len(cells_of(line)) - 1 for line in lines).most_common(1)[0][0]


def is_word_vectors(lines: list[str]) -> bool:
    """Distinct words, each with as many fractions. A table with a header, a column of whole
    numbers, repeated labels, quoted names or aligned columns stays a table."""
    counted = bool(lines and COUNT_LINE.fullmatch(lines[0]))
    lines = lines[counted : _WORD_LINES + counted]
    if not lines or (width := usual_width(lines)) < 2:
        return False
    rows = [cells_of(line) for line in lines]
    fits = [len(row) > width and all(map(_NUMBER.fullmatch, row[-width:])) for row in rows]
    rows = [row for row, fit in zip(rows, fits, strict=True) if fit]
    if not fits[0] or len(rows) < _MOST * (len(lines) - 1):
        return False
    fractions = all(any("." in row[at] for row in rows) for at in range(-width, 0))
    words = {row[0] for row in rows if _is_bare_word(row[0])}
    worded = len(words) > len(rows) / 2 and len({row[0] for row in rows}) >= _MOST * len(rows)
    if counted:
        return fractions or worded
    if not worded or "." not in "".join(rows[0][1:]):
        return False
    if any(row[0].count('"') % 2 and len(row) == width + 1 for row in rows):
        return True  # No table has a quote that stays open.
    single = not any(re.search(r"  |\t.*\t", line) for line in lines)
    return fractions and single and all(fits[:-1]) and len(rows) > 1


def _is_bare_word(cell: str) -> bool:
    lettered = any(map(str.isalpha, cell)) and not _NUMBER.fullmatch(cell)
    return lettered and not re.search(r'[",;|]|^(na|nan|-?inf)$', cell, re.IGNORECASE)
