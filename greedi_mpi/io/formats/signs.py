"""Which format a text file has, by how its first lines look. They come trimmed, and not blank."""

import re
from collections import Counter
from itertools import pairwise

_PAIR = re.compile(r"(qid|\d{1,18}):[-+.\w]{1,64}")
_EDGE_HEADER = re.compile(r"(source target|from to|src dst)( \w+)?", re.IGNORECASE)
_CLOCK = re.compile(r"[0-2]?\d:[0-5]\d")
OBJ_STATEMENTS = frozenset(
    (
        *("v", "vt", "vn", "vp", "vc", "f", "l", "p", "g", "o", "s", "mg", "mtllib", "usemtl"),
        *("cstype", "deg", "bmat", "step", "curv", "curv2", "surf", "parm", "trim", "hole"),
        *("scrv", "sp", "end", "con", "bevel", "c_interp", "d_interp", "lod", "maplib"),
        *("usemap", "shadow_obj", "trace_obj", "ctech", "stech"),
    )
)
OFF_KEYWORD = re.compile(r"(?:ST)?C?N?OFF(?=[\d ]*(#.*)?$)")
COUNT_LINE = re.compile(r"(\d{1,18})[ \t]+(\d{1,9})", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_TSPLIB_KEY = re.compile(r"(NAME|TYPE|COMMENT|DIMENSION)\s*:", re.IGNORECASE)
_TSPLIB_SECTION = re.compile(r"(NODE_COORD|EDGE_WEIGHT|EDGE_DATA|TOUR)_SECTION\b", re.IGNORECASE)
_WORD_LINES = 200
_MOST = 0.8
"""The share of lines that must look like word vectors. Real ones have odd and repeated words."""


def by_text(text: str, cut_short: bool, reads: str | None) -> str:
    """`text` is the start of the file, and `cut_short` says that more follows."""
    if text.lstrip().lower().startswith("%%matrixmarket"):
        return "mtx"
    if re.match(r"#FPS1|(#.*\n)*#num_bits\s*=\s*\d+\s*\n(#.*\n)*[0-9a-fA-F]+\t", text):
        return "fps"
    if re.match(r'\s*(\[\s*)?\{\s*"', text):  # A bare list on each line is a table's one cell.
        return "jsonl"
    if re.match(r"dl[\s,]+((n|nr|nc|nm)[\s=,]+\d|format\b)", text.lstrip(), re.IGNORECASE):
        return "dl"
    lines = [line.strip(" \t\x1a") for line in re.split(r"[\r\n]+", text)]
    whole = [line for line in (lines[:-1] if cut_short else lines) or lines if line]
    lines = [line.strip() for line in whole if line.strip()[:1] not in "#%"]
    if lines and OFF_KEYWORD.match(lines[0]):
        return "off"
    for kind, fits in (("ply", is_ply), ("tsplib", is_tsplib), ("obj", is_obj)):
        if fits(lines):
            return kind
    if reads not in ("sets", "graph") and is_word_vectors(whole):
        return "words"
    if _is_libsvm(lines[:50]):
        return "libsvm"
    if reads is None:
        return _guess(lines)
    return {"sets": "sets", "graph": "edges"}.get(reads, "table")


def _is_libsvm(lines: list[str]) -> bool:
    """Word by word, which takes linear time. A column of times of day is no feature."""
    rows = [line.partition("#")[0].split(maxsplit=20)[:20] for line in lines]
    rows = [row[:-1] if len(line) > 2000 else row for row, line in zip(rows, lines, strict=True)]
    rows = [row[1:] if row and ":" not in row[0] else row for row in rows]
    pairs = [word for row in rows for word in row]
    return all(map(_PAIR.fullmatch, pairs)) and not all(map(_CLOCK.fullmatch, pairs))


def _guess(lines: list[str]) -> str:
    """For `convert`: bare whole numbers are edges or sets where they look it; all else a table."""
    rows = [line.split() for line in lines[:500]]
    if rows and _EDGE_HEADER.fullmatch(re.sub(r'[\s,;"]+', " ", lines[0]).strip()):
        return "edges"
    if not rows or any(mark in line for line in lines[:500] for mark in ",;"):
        return "table"
    widths = {len(row) for row in rows[1:]} or {len(rows[0])}
    if widths <= {2, 3} and all(cell.isdecimal() for row in rows for cell in row[:2]):
        return "edges"
    if widths <= {2, 3} and _are_names_of_nodes([row[:2] for row in rows if len(row) > 1]):
        return "edges"
    whole = all(cell.isdecimal() and len(cell) < 19 for row in rows for cell in row)
    rising = whole and all(int(a) < int(b) for row in rows for a, b in pairwise(row))
    return (
        "sets"
        if (rising and widths != {1}) or (len(widths) > 2 and "." not in lines[-1])
        else "table"
    )


def _are_names_of_nodes(pairs: list[list[str]]) -> bool:
    """Two columns of words, some of which stand in both."""
    words = all(cell[0].isalpha() for pair in pairs for cell in pair)
    return words and bool({pair[0] for pair in pairs} & {pair[1] for pair in pairs})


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
