"""What parts the cells of a text's lines."""

import re
from collections.abc import Sequence

from greedi_mpi.io.text.cells import is_numeral
from greedi_mpi.io.text.records import BLANKS

DECLARED = re.compile(rb'"?sep=([\t -!#-~])"?[,;\t ]*(\r\n?|\n|\Z)', re.IGNORECASE)
"""A first line with which a spreadsheet names it."""
_QUOTED, _PADDED = re.compile(r'"[^"]*"'), re.compile(r"(?<=[;|])\t+")


def likely_separator(lines: Sequence[str], numbered: int, least_share: float = 0.5) -> str:
    """The first mark that over this share of the lines have, for cells that may all be words.

    If `numbered` is set, a line of so many cells may end in a number with a decimal comma.
    """
    lines = [_PADDED.sub("", _QUOTED.sub("q", line)).strip(" ") for line in lines]
    several = [line for line in lines if re.search(r"[\s,;|]", line)]
    for mark in "\t;|,":
        marked = [line for line in several if mark in line]
        if len(marked) > least_share * len(several):
            decimals = numbered and sum(_ends_in_number(line.split(), numbered) for line in marked)
            return BLANKS if mark == "," and 2 * decimals > len(marked) else mark
    return BLANKS


def _ends_in_number(words: list[str], count: int) -> bool:
    """As `apple 1,5` and `Smith, Jo 3` do, unlike `apple, 1` and `row 1,class 2`."""
    if len(words) < count or words[-2][-1] == "," or not is_numeral(words[-1]):
        return False
    return not any("," in word.rstrip(",") for word in words[:-1] if not is_numeral(word))
