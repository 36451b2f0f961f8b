"""Which lines of a file of one column are its values. The count of rows helps to tell."""

from collections.abc import Callable

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.headers import MOST_TITLES, is_like, names_a_column, stands_alone
from greedi_mpi.io.side_files.table import SAMPLE, Cells, chunks
from greedi_mpi.io.text.cells import is_word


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
    count = f"{len(values):,} values" + f" below the header {title[:40]!r}" * bool(above)
    if len(gaps):
        raise InputError(
            f"{cells.place(gaps[0])} is empty, and there are {count} for {rows:,} rows: "
            + ("fill it in" if len(values) < rows else "remove the line")
        )
    doubt = ", and if that line is a value, put a header above it" * (len(filled) == rows)
    raise InputError(f"{cells.name} has {count}: give exactly {rows:,}, in order{doubt}")


def _count_above(cells: Cells, filled: Array, top: list[str], rows: int, word: str | None) -> int:
    """How many of the filled lines are titles and a header."""
    extra, titles = len(filled) - rows, 0
    if 0 < extra <= MOST_TITLES and not any(is_like(c, top[extra:]) for c in top[:extra]):
        # Surplus labels look like titles, so above them a title needs an empty line or a header.
        parted = (np.diff(filled[max(0, extra - 2) : extra + 1]) > 1).any()
        if extra == 1 or parted or names_a_column(top[extra - 1], top[extra:]):
            titles = extra * (not _recurs(cells, top[extra - 1]))
    first, below = top[titles], top[titles + 1 :]
    if word and first.casefold() == word.casefold() != "0":
        return titles + 1
    doubtful = names_a_column(first, below) or (not titles and stands_alone(first, below))
    # Right below a header, a word is a value, however odd.
    headed = titles and filled[titles] == filled[titles - 1] + 1
    if headed and names_a_column(top[titles - 1], below):
        return titles
    return titles + bool(doubtful and below and not _recurs(cells, first))


def _recurs(cells: Cells, text: str) -> bool:
    return bool(sum(np.sum(part == text) for part in chunks(cells.columns[0])) > 1)
