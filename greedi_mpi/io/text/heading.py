"""Where a table's data begin: below any titles, comments and header."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from greedi_mpi.io.text.cells import is_numeral, is_word, number
from greedi_mpi.io.text.records import Record

_STEADY = 12
"""So many numbers that only rise or only fall are no accident."""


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
        first = next((i for i in range(first) if _is_no_title(rows[i], rows[first:], width)), first)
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


def _is_no_title(row: Record, data: list[Record], width: int) -> bool:
    """A short row has no word. A row without values has a name like the others, such as item-7."""
    shapes = {re.sub(r"[^\W\d]", "a", re.sub(r"\d+", "0", each.cells[0])) for each in data[:20]}
    own = re.sub(r"[^\W\d]", "a", re.sub(r"\d+", "0", row.cells[0]))
    return not any(map(is_word, row.cells)) or (
        len(row.cells) == width and "0" in own and own in shapes
    )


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
    """A header of numbers that run on, as pandas' counts, years and wavelengths do."""
    cells, below = _aligned(rows[at].cells, width), rows[at + 1 : at + 50]
    if len(rows[at].cells) == width - 1:  # R leaves out the cell above the row names.
        cells = ["", *cells[:-1]]
    places = [column for column in sorted(numeric) if is_numeral(cells[column])]
    values = _values(cells, places)
    is_counted = all(cells[column].isdecimal() for column in places) and _runs(values, 2, even=True)
    familiar = is_counted and (values[:2] == [0, 1] or 1800 <= values[0] < values[-1] <= 2100)
    if not (familiar or _runs(values, 3, even=True) or _runs(values, _STEADY, even=False)):
        return None
    others = [_values(_aligned(row.cells, width), places) for row in below]
    even = _runs(values, 2, even=True)
    alike = sum(_runs(other, 3, even) for other in others) * 4 > len(others)
    spans = [[each[place] for each in others] for place in range(len(places))]
    outside = [
        not min(s, default=0) <= v <= max(s, default=0) for v, s in zip(values, spans, strict=True)
    ]
    fractions = is_counted and any(value % 1 > 0 for each in others for value in each)
    shown = ", ".join(cells)[:40]
    if not cells[0] or any(is_word(cells[column]) for column in numeric):
        return Heading(at + 1, at, cells) if familiar or not alike else None
    if (familiar and fractions) or (others and not alike and (all(outside) or len(values) >= 6)):
        doubt = f"{shown!r} is taken for the header: if it is data, say so with --no-header"
        is_sure = not alike and all(outside) and len(values) >= 4
        return Heading(at + 1, at, cells, [] if is_sure else [doubt])
    doubt = f"{shown!r} is taken for data: if it is a header, say so with --header"
    return Heading(at, at, [], [doubt] if familiar or not alike else [])


def _values(cells: list[str], places: Iterable[int]) -> list[float]:
    found = (number(cells[at].replace(",", "."), ".") for at in places)
    return [math.nan if value is None else value for value in found]


def _runs(values: list[float], least: int, even: bool) -> bool:
    """Whether they rise or fall all the way, in equal steps if `even`, after any rounding."""
    steps = [b - a for a, b in pairwise(values)]
    if len(values) < least or not all(step * steps[0] > 0 for step in steps):
        return False
    return not even or max(steps) - min(steps) <= 0.02 * abs(steps[0])


def as_told(found: Heading, header: bool | None, rows: list[Record], width: int) -> Heading:
    """With what the user has said of it."""
    top = next((at for at, row in enumerate(rows) if not row.is_remark), 0)
    if header is None or (header and found.names):
        return found if header is None else replace(found, doubts=[])
    if not header:
        return Heading(top, top)
    top = next((at for at in range(top, len(rows)) if len(rows[at].cells) >= width - 1), top)
    short = len(rows[top].cells) == width - 1
    return Heading(top + 1, top, _aligned([""] * short + rows[top].cells, width))


def labels_of_pairs(rows: list[Record], width: int) -> Heading | None:
    """The labels above a table of distances, which may be any numbers. A corner has no name."""
    (top, *below), beside = (row.cells for row in rows), [row.cells[0] for row in rows[1:width]]
    above = top[len(top) == width :]
    corner = top[0] if len(top) == width else ""
    if not below or len(above) != width - 1 or not all(above + beside) or rows[0].is_remark:
        return None
    if not corner or (is_word(corner) and above[: len(beside)] == beside):
        return Heading(1, 0, ["", *above])
    diagonal = [number(cells[at], ".") for at, cells in enumerate(below[:width]) if cells[at:]]
    shifted = len(below) > 2 and diagonal == [0] * len(diagonal) and len(set(top)) == width
    return Heading(1, 0, top) if shifted else None
