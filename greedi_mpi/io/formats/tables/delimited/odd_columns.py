"""Columns that are neither plain numbers nor plain words: lists, codes and packed data."""

import re
from dataclasses import dataclass, field, replace

from greedi_mpi.io.formats.tables.embeddings import spelled_length, spells_list
from greedi_mpi.io.formats.tables.left_out import is_code, values_in
from greedi_mpi.io.text.cells import decoded, is_missing, is_numeral, is_word
from greedi_mpi.io.text.heading import Heading
from greedi_mpi.io.text.records import Record

_OPENING = re.compile(r"\[\s*(np\.\w+\()?([-+.\d][-+.,\deE\s)]*|nan)?$")
_CLOSING = re.compile(r"""[-+.,\deEnaif\s)]*\]|np\.\w+\([^()]*\)\]""")
_TORN_TUPLE = re.compile(r"(^|[\s\0])[({][-+.\deE]+,?(\0[-+.\deE]+,?){2,}[)}]")
_CODE_DIGITS = range(3, 20)
_JUDGED_ROWS, _LEAST_PACKED = 50, 4


@dataclass(frozen=True)
class OddColumns:
    """As the first lines show them."""

    lists: dict[int, int] = field(default_factory=dict)
    """The length of each column of bracketed lists."""
    codes: frozenset[int] = frozenset()
    """Columns of whole numbers, some of which are padded with zeros."""
    digits: dict[int, int] = field(default_factory=dict)
    """Columns of whole numbers that are all so long, and so may yet prove to be codes."""
    sizes: dict[int, int] = field(default_factory=dict)
    """How many numbers a cell of each text column holds."""


def _filled(rows: list[Record], at: int) -> list[str]:
    cells = (row.cells[at] for row in rows if at < len(row.cells))
    return [cell for cell in cells if not is_missing(cell)]


def lists_in(rows: list[Record]) -> dict[int, int]:
    rows = [row for row in rows if not row.is_remark or len(row.cells) > 1]
    marked = {
        at for row in rows for at, cell in enumerate(row.cells) if cell[3:] and spells_list(cell)
    }
    lengths = {at: spelled_length(_filled(rows, at)[:_JUDGED_ROWS]) for at in sorted(marked)}
    return {at: length for at, length in lengths.items() if length}


def masked(rows: list[Record], lists: dict[int, int]) -> list[Record]:
    """With a number in place of each list, as both tell data from a header."""

    def mask(row: Record) -> Record:
        cells = [
            "0.5" if at in lists and (cell == "[]" or spells_list(cell)) else cell
            for at, cell in enumerate(row.cells)
        ]
        return row._replace(cells=cells)

    return list(map(mask, rows)) if lists else rows


def past_units(heading: Heading, rows: list[Record], lists: dict[int, int]) -> Heading:
    """Numbers beside a list are never parsed, so no later check would notice a word above them."""
    if not (lists and heading.names) or len(rows) < heading.rows + 2:
        return heading
    first, second = (row.cells for row in rows[heading.rows : heading.rows + 2])
    above_number = any(is_word(a) and is_numeral(b) for a, b in zip(first, second, strict=False))
    if not above_number or any(is_numeral(cell) or spells_list(cell) for cell in first):
        return heading
    doubt = f"{', '.join(first)[:60]!r} is skipped as a line of units"
    return replace(heading, rows=heading.rows + 1, doubts=[*heading.doubts, doubt])


def _is_torn(cells: list[str]) -> bool:
    if _TORN_TUPLE.search("\0".join(cells)):
        return True
    first = next((at for at, c in enumerate(cells) if "[" in c and _OPENING.search(c)), len(cells))
    last = next((at for at in range(first + 1, len(cells)) if "]" in cells[at]), None)
    return last is not None and bool(_CLOSING.match(cells[last]))


def torn_row(rows: list[Record]) -> Record | None:
    """The first row whose list the separator splits, if it does so in at least a third of them."""
    torn = [row for row in rows[:_JUDGED_ROWS] if _is_torn(row.cells)]
    return torn[0] if torn and 3 * len(torn) >= len(rows[:_JUDGED_ROWS]) else None


def is_one_list_a_line(head: bytes) -> bool:
    """Below any header."""
    lines = [decoded(line) for line in head.splitlines()[:_JUDGED_ROWS] if line.strip()]
    lines = [line for line in lines[1:] or lines if not is_missing(line.strip("[]"))]
    return bool(lines) and all(line[-1] in "])" and spells_list(line) for line in lines)


def packed_numbers(cell: str, separator: str) -> int:
    """How many numbers a cell lists with a lesser separator, as in `7,0.1 0.2 0.3 0.4`; or 0."""
    cell = cell.strip("()[]{}")
    words = (cell if separator == "," else cell.replace(",", " ")).split()
    if len(words) < _LEAST_PACKED or not all(map(is_numeral, words[:_JUDGED_ROWS])):
        return 0
    return values_in([cell])


def survey(
    body: list[Record], lists: dict[int, int], numeric: frozenset[int], text: frozenset[int]
) -> OddColumns:
    codes, digits = set(), {}
    for at in numeric:
        cells = _filled(body, at)
        if any(map(is_code, cells)):
            if all(cell.strip("='\"").isdecimal() or not is_numeral(cell) for cell in cells):
                codes.add(at)
        elif len(cells[0]) in _CODE_DIGITS and all(
            cell.isdecimal() and len(cell) == len(cells[0]) for cell in cells
        ):
            digits[at] = len(cells[0])
    sizes = {at: values_in(_filled(body, at)) for at in (text | codes).difference(lists)}
    return OddColumns(lists, frozenset(codes), digits, sizes)
