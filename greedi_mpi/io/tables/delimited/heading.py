"""Where a table's data begin: below any titles, comments and header."""

from dataclasses import dataclass, field
from itertools import pairwise

from greedi_mpi.io.tables.delimited.cells import is_numeral, is_word
from greedi_mpi.io.tables.delimited.records import Record


@dataclass(frozen=True)
class Heading:
    rows: int
    """How many of the first rows are no data."""
    titles: int
    names: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def find_heading(rows: list[Record], width: int, numeric: frozenset[int]) -> Heading:
    """A header has words above the columns of numbers."""
    if not numeric:
        return Heading(1, 0, _aligned(rows[0].cells, width))
    first = next((i for i, row in enumerate(rows) if _is_data(row, width, numeric)), len(rows))
    above = [(_cover(row, width, numeric), i) for i, row in enumerate(rows[:first])]
    cover, at = max(above, default=(0.0, 0))
    if cover <= 0.5 and first < len(rows) and (found := _numbered(rows, first, width, numeric)):
        return found
    if cover <= 0.5:
        # What holds numbers and no word is a short row, which must not pass for a title.
        first = next((i for i in range(first) if not any(map(is_word, rows[i].cells))), first)
        return Heading(first, first)
    doubts = []
    if at and above[at - 1][0] == cover and width > 1 and not rows[at - 1].is_remark:
        if len(numeric) == 1:  # The lower line may be a data row with a stray word.
            return Heading(at, at - 1, _names(rows[at - 1], width))
        lower = ", ".join(rows[at].cells)[:60]
        doubts = [f"two lines could be the header, and {lower!r} is skipped: keep just one"]
    names = _names(rows[at - len(doubts)], width)
    if len(rows[at].cells) == width - 1 and at + 1 < len(rows) and rows[at + 1].cells[-1]:
        names = ["", *names[:-1]]  # R leaves out the cell above the row names.
    if at + 1 < first and _holds_units(rows[at + 1], numeric):
        units = ", ".join(rows[at + 1].cells)[:60]
        return Heading(at + 2, at, names, [*doubts, f"{units!r} is skipped as a line of units"])
    return Heading(at + 1, at, names, doubts)


def _holds_units(row: Record, numeric: frozenset[int]) -> bool:
    """Nothing but words above numbers. One word alone could be a stray one, unlike $ or [kg]."""
    cells = [cell for at, cell in enumerate(row.cells) if at in numeric]
    words = [cell for cell in cells if is_word(cell)]
    telling = len(words) > 1 or any(word[0] in "$€£¥%°[(" for word in words)
    return telling and not row.is_remark and not any(map(is_numeral, cells))


def _is_data(row: Record, width: int, numeric: frozenset[int]) -> bool:
    if row.is_remark and (0 in numeric or len(row.cells) != width):
        return False
    cells = [cell for at, cell in enumerate(row.cells) if at in numeric]
    numerals, words = sum(map(is_numeral, cells)), sum(map(is_word, cells))
    # A row of nothing but NA is data too, unlike a title with empty cells after it.
    return len(cells) == len(numeric) and any(cells) and numerals >= words


def _aligned(cells: list[str], width: int) -> list[str]:
    return [" ".join(cell.split()) for cell in (cells + [""] * width)[:width]]


def _names(row: Record, width: int) -> list[str]:
    cells = row.cells
    if row.is_remark and cells[0] in ("#", "%") and len(cells) > width:
        cells = cells[1:]
    elif row.is_remark:
        cells = [cells[0].removeprefix("# "), *cells[1:]]
    return _aligned(cells, width)


def _cover(row: Record, width: int, numeric: frozenset[int]) -> float:
    """How well a row would do as the header: over a half if it names most number columns."""
    if any(row.cells[width + row.is_remark :]) or (len(row.cells) == 1 < width):
        return 0
    names = _names(row, width)
    share = sum(bool(names[at]) for at in numeric) / len(numeric)
    if len(row.cells) == width - 1 or (not names[0] and all(names[1:])):
        share = max(share, 0.75)  # The column of row names often has none itself.
    if len(row.cells) < min(width - 1, max(numeric) + 1) or not any(
        is_word(names[at]) or (len(row.cells) == width - 1 and is_word(names[0])) for at in numeric
    ):
        return 0
    return share + 0.1 * sum(map(bool, names)) / width * (share > 0.5) - 0.01 * row.is_remark


def _numbered(rows: list[Record], at: int, width: int, numeric: frozenset[int]) -> Heading | None:
    """A header of whole numbers in even steps, as pandas writes, or of years."""
    cells = _aligned(rows[at].cells, width)
    labels = [cells[column] for column in sorted(numeric)]
    has_corner = not is_numeral(labels[0]) and (is_word(labels[0]) or not cells[0])
    labels = labels[has_corner:]
    if len(labels) < 2 or not all(cell.isdecimal() and len(cell) < 5 for cell in labels):
        return None
    values = list(map(int, labels))
    steps = {b - a for a, b in pairwise(values)}
    counts = steps == {1} and values[0] == 0
    years = len(steps) == 1 and min(steps) > 0 and 1800 <= values[0] <= values[-1] <= 2100
    if not (counts or years):
        return None
    if has_corner or not cells[0]:
        return Heading(at + 1, at, cells)
    shown, below = ", ".join(cells)[:40], rows[at + 1 : at + 20]
    if any(is_numeral(c) and not c.lstrip("-").isdecimal() for row in below for c in row.cells):
        doubt = f"{shown!r} is taken for the header: if it is data, put a line of names above it"
        return Heading(at + 1, at, cells, [doubt])
    return Heading(at, at, [], [f"{shown!r} is taken for data: if it is a header, use words in it"])
