"""Tells a side file's header from its values, which may be words too."""

import re
from collections import Counter
from collections.abc import Sequence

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


def stands_alone(cell: str, below: Sequence[str]) -> bool:
    """Whether it is the only label that no other line has, among more than a few."""
    counts = Counter(below)
    return (
        is_word(cell)
        and cell not in counts
        and min(counts.values(), default=0) > 1
        and len(below) > 4
    )


def is_like(cell: str, below: Sequence[str]) -> bool:
    """Whether it is one more value, such as item-7 above item-12."""
    shape = re.sub(r"\d+", "0", cell)
    return not is_word(cell) or any(re.sub(r"\d+", "0", other) == shape for other in below)
