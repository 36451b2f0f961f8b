"""Which format a text file has, by how its first lines look."""

import re
from itertools import pairwise

from greedi_mpi.io.points.signs import is_obj, is_ply, is_tsplib, is_word_vectors

_PAIR = re.compile(r"(qid|\d{1,18}):[-+.\w]{1,64}")
_EDGE_HEADER = re.compile(r"(source target|from to|src dst)( \w+)?", re.IGNORECASE)
_CLOCK = re.compile(r"[0-2]?\d:[0-5]\d")


def by_text(text: str, cut_short: bool, reads: str | None) -> str:
    """`text` is the start of the file, and `cut_short` says that more follows."""
    if text.lstrip().lower().startswith("%%matrixmarket"):
        return "mtx"
    if text.startswith("#FPS1"):
        return "fps"
    if re.match(r'\s*(\[\s*)?\{\s*"', text):  # A bare list on each line is a table's one cell.
        return "jsonl"
    if re.match(r"dl[\s,]+((n|nr|nc|nm)[\s=,]+\d|format\b)", text.lstrip(), re.IGNORECASE):
        return "dl"
    lines = [line.strip(" \t\x1a") for line in re.split(r"[\r\n]+", text)]
    whole = [line for line in (lines[:-1] if cut_short else lines) or lines if line]
    lines = [line.strip() for line in whole if line.strip()[:1] not in "#%"]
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
