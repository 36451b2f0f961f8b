"""How a table is written, judged by its first lines: separator, decimal mark and text columns."""

import re
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.tables.delimited import odd_columns
from greedi_mpi.io.text.cells import is_missing, is_numeral, is_word, number
from greedi_mpi.io.text.content import LONGEST_LINE, Content, as_utf8
from greedi_mpi.io.text.heading import as_told, find_heading, labels_of_pairs
from greedi_mpi.io.text.records import BLANKS, DECLARED, Flaw, Record, records

MOST_COLUMNS = 2**20
_SAMPLE_BYTES, _SAMPLE_LINES, _SAMPLE_ROWS = 1 << 16, 12, 1000
_ARRAY_BYTES = 1 << 20
"""A nested list on a longer line than this is a whole table, and no row."""
_DATE_NAME = re.compile(r"date|datum|day|time", re.IGNORECASE)
_DATE_NUMBER = re.compile(r"[2-5]\d{4}([.,]\d+)?|(19|20)\d{6}|1\d{9}")
_JSON_ARRAY = re.compile(rb'\s*\[\s*(\{\s*"|[\r\n])|\s*\[\s*\[[^\r\n]*(,\r?\n|\s*\Z)')
_JSON_LINE = re.compile(rb'(?m)^\{\s*"[^"\r\n]*"\s*:.*\}\s*$')
# Blanks also stand inside cells, so they must explain the lines clearly better.
_TRUST = {"\t": 1.0, ";": 1.0, "|": 1.0, ",": 0.99, BLANKS: 0.7}


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str
    names: list[str]
    """A column without a name goes by its number."""
    has_header: bool
    has_index: bool
    """Whether its first column is unnamed, and only tells the rows apart."""
    start: int
    """The offset of the first data row."""
    numeric: frozenset[int]
    text: frozenset[int]
    """A column that is neither has no value in the first lines."""
    dates: list[int]
    """Columns of numbers whose name and size suggest dates, as a spreadsheet counts them."""
    least_cells: int
    """Only unnamed, empty columns at the end may be left off a row."""
    titles: int
    warnings: list[str]
    odd: odd_columns.OddColumns = field(default_factory=odd_columns.OddColumns)
    header: bytes = b""
    """Its line as the file has it, unless that is in doubt."""


def refuse_json_array(content: Content) -> None:
    if _JSON_ARRAY.match(content.read(content.start, content.start + _ARRAY_BYTES)):
        raise InputError(
            f"{content.name} is one JSON array: save it as JSON Lines, with one row on each "
            "line, as `jq -c '.[]'` does"
        )


def sniff(content: Content, header: bool | None = None, of_pairs: bool = False) -> Dialect:
    """`header` says if there is one. A table `of_pairs` may have any labels above and beside it."""
    start = content.start
    if declared := DECLARED.match(content.read(start, start + 4096)):
        start += declared.end()
    head = _head(content, start)
    if 2 * len(_JSON_LINE.findall(head)) > len(head.splitlines()):
        raise InputError(
            f"{content.name} looks like JSON Lines: remove any line that is no JSON object, "
            "and give no other --format than jsonl"
        )
    separator = declared[1].decode() if declared else max(_TRUST, key=lambda s: _fit(head, s))
    rows = _sample(head, separator)
    if torn := odd_columns.torn_row(rows):
        raise InputError(
            f"{content.place(start + torn.start)}: a bracketed list is split over several cells, "
            "so each holds only part of it: put each list in quotes, or tabs between the columns"
        )
    if not rows:
        raise InputError(f"{content.name} has no rows: give a file with data")
    if (widest := max(len(row.cells) for row in rows)) > MOST_COLUMNS:
        raise InputError(
            f"{content.name} has {widest:,} columns, and a table's limit is {MOST_COLUMNS:,}: "
            "save it as .npy or HDF5"
        )
    lists = odd_columns.lists_in(rows)
    masked = odd_columns.masked(rows, lists)
    width = _usual_width(masked)
    lists = {at: length for at, length in lists.items() if at < width}
    heading = find_heading(masked, width, _kinds(masked[1:] or masked, width)[0])
    heading = odd_columns.past_units(heading, rows, lists)
    labels = labels_of_pairs(rows, width) if of_pairs and header is not False else None
    heading = labels or as_told(heading, header, rows, width)
    body, names = rows[heading.rows :], heading.names
    numeric, text = _kinds(body, width)
    numeric, text = numeric.difference(lists), text.union(lists)
    firsts = [row.cells[0] for row in body if not row.is_remark]
    counts = all(cell.lstrip("-").isdecimal() for cell in firsts) and len({*firsts}) == len(firsts)
    has_index = names[:1] == [""] and width > 1 and 0 in numeric and (counts or bool(labels))
    named = {at for at, name in enumerate(names) if name}
    warnings = [f"{content.name}: {doubt}" for doubt in heading.doubts]
    cells = [cell for row in body for at, cell in enumerate(row.cells) if at in numeric]
    decimal = decimal_mark(content.name, cells, separator, warnings)
    if (separator, width, bool(names), heading.titles) == (",", 2, False, 1) and all(
        map(str.isdecimal, (row.cells[-1] for row in body))
    ):
        warnings.append(
            f"{content.name} is read as two columns: if it is one with decimal commas, "
            "put the line sep=; above it"
        )
    top = rows[heading.titles] if names and not heading.doubts else None
    return Dialect(
        separator,
        decimal,
        [name or str(at) for at, name in enumerate(names or [""] * width)],
        bool(names),
        has_index,
        start + (rows[heading.rows - 1].stop if heading.rows else 0),
        numeric,
        text,
        [at for at in sorted(named & numeric) if _holds_dates(names[at], at, body)],
        max(named | numeric | text, default=0) + 1,
        heading.titles,
        warnings,
        odd_columns.survey(body, lists, numeric, text),
        as_utf8(head[top.start : top.stop]).rstrip(b"\r\n") + b"\n" if top else b"",
    )


def lack_headers(shards: list[Path]) -> bool:
    """Whether they start with their rows, judged by a few. One may have a first row of gaps."""
    dialects = []
    for path in shards[:: len(shards) // 8 + 1]:
        with suppress(InputError), closing(Content(path)) as content:
            dialects.append(sniff(content))
    return not any(each.has_header for each in dialects) and any(
        not each.titles for each in dialects
    )


def _head(content: Content, start: int) -> bytes:
    """Enough whole lines to judge by, however wide the rows or long the comments above them."""
    size = _SAMPLE_BYTES
    while True:
        head = content.read(start, content.line_end(start + size))
        lines = sum(line[:1] not in b"#%" for line in head.splitlines())
        if head.count(b'"') % 2:  # A quoted cell may run over many lines.
            lines = min(lines, head.count(b'"') // 2 + size // _SAMPLE_BYTES - 1)
        if lines >= _SAMPLE_LINES or start + size >= content.size or size >= LONGEST_LINE:
            return head
        size *= 2


def _sample(head: bytes, separator: str) -> list[Record]:
    rows: list[Record] = []
    with suppress(Flaw):  # The sample may end inside quotes.
        rows.extend(islice(records(head, separator), 10 * _SAMPLE_ROWS))
    return rows[: _SAMPLE_ROWS + sum(row.is_remark for row in rows)]


def _plain(rows: list[Record]) -> list[Record]:
    return [row for row in rows if not row.is_remark] or rows


def _usual_width(rows: list[Record]) -> int:
    """Titles have no say, as far as they hold no number."""
    rows = _plain(rows)
    rows = [row for row in rows if any(map(is_numeral, row.cells))] or rows
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width))


def _fit(head: bytes, separator: str) -> float:
    """How well a separator gives rows of one width, and cells that are numbers."""
    if separator == "\t" and odd_columns.is_one_list_a_line(head):
        return 2
    if separator != BLANKS and separator.encode() not in head:
        return 0.001 * (separator == ",")
    rows = _plain(_sample(head, separator))[:200]
    if odd_columns.torn_row(rows):
        return 0.002 * _TRUST[separator]
    rows = odd_columns.masked(rows, lists := odd_columns.lists_in(rows))
    if not rows or (width := _usual_width(rows)) == 1:
        return 0.001 * (separator == ",")
    even = [row.cells for row in rows if len(row.cells) == width]
    if lists:  # Whole lists are the best sign, however much text stands beside them.
        return _TRUST[separator] * len(even) / len(rows)
    cells = [cell for row in even[-30:] for cell in row[:50] + row[50:][-50:] if cell]
    words = [cell for cell in cells if is_word(cell)]
    # To split such a cell instead would glue its first number to the cell before it.
    packed = [count for cell in words if (count := odd_columns.packed_numbers(cell, separator))]
    plain = len(cells) - len(words)
    numerals = (plain + sum(packed)) / max(1, len(cells) + sum(packed) - len(packed))
    return _TRUST[separator] * len(even) / len(rows) * (numerals + 0.01)


def _kinds(rows: list[Record], width: int) -> tuple[frozenset[int], frozenset[int]]:
    """The columns that are at least half numbers, and those that are mostly words."""
    numeric: set[int] = set()
    text: set[int] = set()
    even = [row for row in rows if len(row.cells) >= width or any(map(is_numeral, row.cells))]
    even = [row for row in even if not row.is_remark or len(row.cells) == width]
    for at in range(width):
        cells = [r.cells[at] for r in even if at < len(r.cells) and not is_missing(r.cells[at])]
        if cells:
            (numeric if 2 * sum(map(is_numeral, cells)) >= len(cells) else text).add(at)
    return frozenset(numeric), frozenset(text)


def _holds_dates(name: str, at: int, rows: list[Record]) -> bool:
    cells = (cell for row in rows for cell in row.cells[at : at + 1] if cell)
    return bool(_DATE_NAME.search(name)) and all(map(_DATE_NUMBER.fullmatch, cells))


def decimal_mark(name: str, cells: list[str], separator: str, warnings: list[str]) -> str:
    """By the cells that can be read only one way. 1,234 can be read in two."""
    marked = [cell for cell in cells if ("," in cell or "." in cell) and is_numeral(cell)]
    points = sum(number(cell, ",") is None for cell in marked)
    commas = sum(number(cell, ".") is None for cell in marked)
    if points or commas or not marked:
        return "," if commas > points else "."
    with_comma = next((cell for cell in marked if "," in cell), None)
    if with_comma and (separator != ";" or any("." in cell for cell in marked)):
        raise InputError(
            f"{name} has numbers such as {with_comma!r}, whose comma could mark decimals or "
            "thousands: save it with decimal points and no thousands separators"
        )
    if separator == ";":
        warnings.append(
            f"{name}: {marked[0]!r} is read as a decimal fraction: if it means thousands, "
            "save the file without thousands separators"
        )
    return "," if with_comma else "."
