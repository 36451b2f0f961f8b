"""What the first lines of an edge list or a transaction file say about the rest."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.io.text.cells import unquoted
from greedi_mpi.io.text.content import GUESSED_CODE_PAGE, encoding_of, head_lines, head_of
from greedi_mpi.io.text.lines import Layout
from greedi_mpi.io.text.records import BLANKS, DECLARED, likely_separator

_MOST_TITLE_LINES = 6
_QUOTED = re.compile(r'"[^"]*"')
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_SURE_DECIMAL = re.compile(r"(?:^0|(?=[.,](?:\d{1,2}|\d{4,})$))([.,])\d+$")
_ENDS = [
    *("source target", "source destination", "source dest", "from to", "src dst", "src dest"),
    *("src trg", "src tgt", "start end", "origin destination", "origin dest", "sender receiver"),
    *("sender recipient", "parent child", "1 2", "u v", "i j", "a b"),
]
_WEIGHTS = ("weight", "weights", "edgeweight", "wt", "w", "value", "count", "strength", "capacity")


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    place: int
    """Its line, not counting comments."""
    until: int
    """The last of the comments below it, which stand for the further lines of its cells."""

    @property
    def words(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def __str__(self) -> str:
        return repr(" ".join(self.words)[:60])


def set_layout(path: Path, header: bool | None) -> Layout:
    layout, rows = _start(path, edges=False)
    if header is not None:
        for row in rows[: int(header)]:
            _drop(layout, row)
        return layout
    body = rows[min(_MOST_TITLE_LINES, len(rows) // 2) :]
    numeric = len(body) > 2 and all(word.isdecimal() for row in body for word in row.words)
    for at, row in enumerate(rows[: min(_MOST_TITLE_LINES, len(rows) - 1)]):
        later = {word for other in rows[at + 1 :] for word in other.words}
        words = row.words
        counted = [f"{words[0][:-1]}{n + 1}" for n in range(len(words))]
        is_header = words == counted and words[0].lower().startswith(("item", "product", "col"))
        if (numeric and not words[0].isdecimal()) or (is_header and later.isdisjoint(words)):
            _drop(layout, row)
            continue
        if layout.separator and len(words) == 1 and words[0] not in later:
            if not words[0].isdecimal() and _alone_above_a_gap(rows[at:]):
                _drop(layout, row)
                continue
            layout.warnings.append(_kept(path, row, "a set"))
        break
    return layout


def _alone_above_a_gap(rows: list[_Row]) -> bool:
    """Whether an empty line follows the first row or two, and no other."""
    gaps = [at for at, (a, b) in enumerate(pairwise(rows)) if b.place > a.place + 1]
    return len(rows) > 3 and gaps in ([0], [1]) and len(rows[gaps[0]].words) == 1


def edge_layout(path: Path, ignore_weights: bool, headed: bool | None) -> Layout:
    layout, rows = _start(path, edges=True)
    top = 0 if headed is False or not rows else max(_rows_above_edges(rows), bool(headed))
    if rows[top:] and len(rows[top].words) == 2 and _plain(rows[top].words[1]) == "weight":
        raise InputError(f"{path} has only the columns {rows[top]}: give a source and a target")
    for row in rows[:top]:
        _drop(layout, row)
    body = rows[top:]
    filled = sorted({at for row in body for at, cell in enumerate(row.cells) if cell})
    if not layout.separator or len(filled) < 2:
        filled = [0, 1]
    source, target, weight = [*filled, filled[-1] + 1][:3]
    layout.most_cells = 3
    if top and (ends := _named_ends(header := rows[top - 1])):
        (source, target), layout.most_cells = ends, max(3, len(header.cells))
        weight = _weight_column(path, header, ends, body, layout) if not ignore_weights else -1
        if body[1:] and not any(_column(body[:1], source) + _column(body[:1], target)):
            _drop(layout, body.pop(0))  # Units.
    elif (
        headed is None
        and not top
        and len(body) > 3
        and not any(map(_NUMBER.fullmatch, body[0].words))
    ):
        later = [word for row in body[1:] for word in row.words]
        if 2 * len(set(later)) <= len(later) and set(later).isdisjoint(body[0].words):
            layout.warnings.append(_kept(path, body[0], "an edge"))
    if ignore_weights:
        weight, layout.most_cells = -1, float("inf")
        layout.notes.append("weights ignored")
    layout.columns = source, target, weight
    marks = {found[1] for cell in _column(body, weight) if (found := _SURE_DECIMAL.search(cell))}
    layout.decimal = "," if "," in marks else "".join(marks)
    return layout


def _start(path: Path, edges: bool) -> tuple[Layout, list[_Row]]:
    """The separator, and the first rows that are neither blank nor comments."""
    layout = Layout()
    if encoding_of(head_of(path)) == "cp1252":
        layout.notes.append(GUESSED_CODE_PAGE)
    lines = head_lines(path)
    if declared := DECLARED.match(lines[0].encode()):
        lines[0], layout.skip = "", 1
    comment = re.compile(r"\s*[#%]" if edges else r"\s*#(\s|$)")
    kept = [(n, line) for n, line in enumerate(lines, 1) if not comment.match(line)][:1000]
    found = declared[1].decode() if declared else _separator([line for _, line in kept], edges)
    mark = layout.separator = found.strip(BLANKS)
    end = (kept[-1][0] + 1 if kept else 0), ""
    rows = [
        _Row(number, _cells(line.rstrip("\x1a"), mark), place, following - 1)
        for place, ((number, line), (following, _)) in enumerate(pairwise([*kept, end]))
    ]
    return layout, [row for row in rows if row.words]


def _separator(lines: list[str], edges: bool) -> str:
    # Many sets may be one item with a blank in its name.
    mark = likely_separator([line.strip() for line in lines], 3 * edges, 0.5 if edges else 0.25)
    words = (word for line in lines if mark in line for word in line.split())
    spaced = mark == "\t" and any(" " in line.strip() for line in lines)
    return BLANKS if spaced and all(map(_NUMBER.fullmatch, words)) else mark


def _cells(line: str, mark: str) -> list[str]:
    if not mark:
        return [unquoted(cell) for cell in re.findall(r'(?:"[^"]*")+|\S+', line)]
    # Marks between quotes hide as line feeds, which no line holds.
    hidden = _QUOTED.sub(lambda found: found[0].replace(mark, "\n"), line)
    return [unquoted(cell.replace("\n", mark)) for cell in hidden.split(mark)]


def _rows_above_edges(rows: list[_Row]) -> int:
    """Titles and a header: told by the columns' names, or by words above numbers."""
    body = rows[min(_MOST_TITLE_LINES, len(rows) // 2) :]
    numeric = [all(map(_NUMBER.fullmatch, row.words[:2])) for row in body]
    weighted = all(len(row.words) > 2 and _NUMBER.fullmatch(row.words[2]) for row in body)
    for at, row in enumerate(rows[: min(_MOST_TITLE_LINES, len(rows) - 1)]):
        later, words = {word for other in rows[at + 1 :] for word in other.words}, row.words
        fresh = later.isdisjoint(words[:2]) and not _NUMBER.fullmatch(words[0])
        ends = _named_ends(row)
        # Nodes may well be called a and b, or node1 and node2.
        if ends and later.isdisjoint(row.cells[end] for end in ends):
            alike = {re.sub(r"\d", "", word) for word in later}
            first = row.cells[ends[0]]
            doubtful = len(first) == 1 or re.sub(r"\d", "", first) in alike
            if not doubtful and not any(map(_NUMBER.fullmatch, words)):
                return at + 1
        wordy = len(words) > 2 and not _NUMBER.fullmatch(words[2])
        above = at + 1 < len(rows) and (below := rows[at + 1]) and _named_ends(below)
        title = len(words) == 1 or (above and len(words) != len(below.words))
        if not fresh or not (all(numeric) or (weighted and wordy) or title):
            return at
    return max(0, min(_MOST_TITLE_LINES, len(rows) - 1))


def _plain(name: str) -> str:
    return re.sub(r"[\W_]|node|vertex|id$", "", name.lower())


def _named_ends(row: _Row) -> tuple[int, int] | None:
    names = ["" if cell.isdecimal() else _plain(cell) for cell in row.cells]
    for source, target in map(str.split, _ENDS):
        if source in names and target in names:
            return names.index(source), names.index(target)
    return None


def _weight_column(
    path: Path, header: _Row, ends: tuple[int, int], body: list[_Row], layout: Layout
) -> int:
    """The column named as a weight; else the only other one, if it follows and holds numbers."""
    names = [_plain(cell) for cell in header.cells]
    others = [at for at, cell in enumerate(header.cells) if cell and at not in ends]
    numeric = [at for at in others if any(map(_NUMBER.fullmatch, _column(body, at)))]
    named = [at for name in _WEIGHTS for at in others if names[at] == name]
    if not others:
        return max(ends) + 1
    weight = [*named, *(numeric if others == [max(ends) + 1] else []), -1][0]
    if weight >= 0:
        layout.notes.append(f"weights from {header.cells[weight]!r}")
    elif numeric:
        layout.warnings.append(
            f"{path} has no column named weight, so every edge weighs 1: rename one to use it"
        )
    if unused := [header.cells[at] for at in others if at != weight]:
        layout.notes.append(f"columns left out: {', '.join(unused)[:200]}")
    return weight


def _column(rows: list[_Row], at: int) -> list[str]:
    return [row.cells[at] for row in rows if 0 <= at < len(row.cells)]


def _drop(layout: Layout, row: _Row) -> None:
    layout.skip = row.until
    layout.notes.append(f"heading {row} left out")


def _kept(path: Path, row: _Row, what: str) -> str:
    return f"{path}, line {row.line}: {row} is read as {what}; if it is a heading, put '# ' first"
