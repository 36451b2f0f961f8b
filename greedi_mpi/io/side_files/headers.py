"""Tells a side file's header from its values, which may be words too.

In a file of one column, the count of rows helps to tell.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.table import SAMPLE, Cells, chunks
from greedi_mpi.io.text.cells import is_numeral, is_word

MOST_TITLES = 8
"""Lines that may stand above the values."""
_USUAL_NAME = re.compile(
    r"(\w+[_ ])?(id|name|key|index|row|item|group|label|class|category|type|cluster|stratum"
    r"|value|cost|weight|quality|bonus)s?",
    re.IGNORECASE,
)


def mostly_numbers(cells: Sequence[str]) -> bool:
    return sum(map(is_numeral, cells)) > sum(map(is_word, cells))


def is_header(cells: list[str], below: list[list[str]], known: set[str], top: bool) -> bool:
    """For several columns. Lower down than the `top` line, only a `known` name makes one."""
    columns = [[row[at] for row in below] for at in range(len(cells))]
    new = [(cell, rest) for cell, rest in zip(cells, columns, strict=True) if cell not in rest]
    if any(cell.casefold() in known for cell, _ in new):
        return True
    if not top:
        return False
    if not cells[0] and all(cells[1:]) and all(columns[0]):
        return True  # The column of row names often has none itself.
    return not any(map(is_numeral, cells)) and any(
        is_word(cell) and (mostly_numbers(rest) or _USUAL_NAME.fullmatch(cell))
        for cell, rest in new
    )


def names_a_column(cell: str, below: Sequence[str]) -> bool:
    """Whether a word above one column is plainly a header."""
    if not is_word(cell) or cell in below:
        return False
    plain = below and not re.search(r"\d", cell) and all(re.search(r"\d", c) for c in below)
    return bool(_USUAL_NAME.fullmatch(cell) or mostly_numbers(below) or (plain and below[4:]))


def _stands_alone(cell: str, below: Sequence[str]) -> bool:
    """Whether it is the only label that no other line has, among more than a few."""
    counts = Counter(below)
    return (
        is_word(cell)
        and cell not in counts
        and min(counts.values(), default=0) > 1
        and len(below) > 4
    )


def _is_like(cell: str, below: Sequence[str]) -> bool:
    """Whether it is one more value, such as item-7 above item-12."""
    shape = re.sub(r"\d+", "0", cell)
    return not is_word(cell) or any(re.sub(r"\d+", "0", other) == shape for other in below)


def value_lines(
    cells: Cells, rows: int, word: str | None, warn: Callable[[str], None]
) -> tuple[Array, str]:
    """The position of each row's value, and the header. `word` is what that must say."""
    column = cells.columns[0]
    filled = np.flatnonzero(np.concatenate([[], *(part != "" for part in chunks(column))]))
    if not len(filled):
        raise InputError(f"{cells.name} is empty: give {rows:,} values")
    top = [column.at(int(at)) for at in filled[: MOST_TITLES + SAMPLE]]
    above = _count_above(cells, filled, top, rows, word)
    title, values = top[above - 1] if above else "", filled[above:]
    if word and word != "0" and word.casefold() != title.casefold():
        raise InputError(f"{cells.name} has no column {word!r}, but just one: leave out :{word}")
    steps = np.diff(values)
    if len(values) == rows and ((steps == 1).all() or (rows > 3 and (steps == 2).all())):
        if (
            not above
            and 2 * len(set(top)) < len(top)
            and not _recurs(cells, top[0])
            and is_word(top[0])
        ):
            warn(
                f"{cells.name}: {top[0][:40]!r} is taken for the first row's value, though no "
                "other row has it: if it is a header, a value is missing"
            )
        return values, title
    gaps = values[:-1][steps > 1] + 1
    if not len(gaps) and 0 < len(values) < rows:  # The first or the last cells may be the gap.
        start = filled[above - 1] + 1 if above else 0
        gaps = np.r_[start : values[0], values[-1] + 1 : len(column)]
    count = f"{len(values):,} values" + (f" below the header {title[:40]!r}" if above else "")
    if len(gaps):
        raise InputError(
            f"{cells.place(gaps[0])} is empty, and there are {count} for {rows:,} rows: "
            + ("fill it in" if len(values) < rows else "remove the line")
        )
    doubt = ", and if that line is a value, put a header above it" if len(filled) == rows else ""
    raise InputError(f"{cells.name} has {count}: give exactly {rows:,}, in order{doubt}")


def _count_above(cells: Cells, filled: Array, top: list[str], rows: int, word: str | None) -> int:
    """How many of the filled lines are titles and a header."""
    extra, titles = len(filled) - rows, 0
    if 0 < extra <= MOST_TITLES and not any(_is_like(c, top[extra:]) for c in top[:extra]):
        # Surplus labels look like titles, so above them a title needs an empty line or a header.
        parted = (np.diff(filled[max(0, extra - 2) : extra + 1]) > 1).any()
        if extra == 1 or parted or names_a_column(top[extra - 1], top[extra:]):
            titles = extra * (not _recurs(cells, top[extra - 1]))
    first, below = top[titles], top[titles + 1 :]
    if word and first.casefold() == word.casefold() != "0":
        return titles + 1
    doubtful = names_a_column(first, below) or (not titles and _stands_alone(first, below))
    # Right below a header, a word is a value, however odd.
    headed = titles and filled[titles] == filled[titles - 1] + 1
    if headed and names_a_column(top[titles - 1], below):
        return titles
    return titles + bool(doubtful and below and not _recurs(cells, first))


def _recurs(cells: Cells, text: str) -> bool:
    return bool(sum(np.sum(part == text) for part in chunks(cells.columns[0])) > 1)
