"""A side table's values in the order of the rows: line by line, or joined by a key."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.columns import Labels
from greedi_mpi.io.side_files.headers import MOST_TITLES, mostly_numbers, value_lines
from greedi_mpi.io.side_files.keys import LEAST_WINDOW, Ids, UnmatchedKeys, by_id, by_row_number
from greedi_mpi.io.side_files.table import Cells, SideTable, chunks
from greedi_mpi.io.side_files.values import Values
from greedi_mpi.io.source import Column
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.text.cells import is_numeral, number

_COUNTERS = ("row", "index")
"""Names of a column of row numbers."""
_DISTINCT = 0.9
"""The share of a column's cells that differ, from which on it is a key, even a faulty one."""


@dataclass
class Lookup:
    """What a side table is read for."""

    rows: int
    ids: Ids | None
    numbers: bool
    naming: bool
    """Whether the values are themselves the ids."""
    spill: Spill
    warn: Callable[[str], None]
    window: int = LEAST_WINDOW
    index: Column | None = None
    """The input's own from pandas, which a side file's unnamed first column repeats."""

    def values(self, table: SideTable, word: str | None) -> Values:
        """`word` is the COLUMN of FILE:COLUMN."""
        if table.width == 1:
            return self._line_by_line(table, word)
        lines = None if word else table.whole_lines()
        if lines is None:
            return self._of_several(table, word)
        # No header says whether `21,5` or `New York` is one value, or a key and a value.
        sample = lines.sample(0)
        if self.numbers and mostly_numbers(sample):
            if not _under_one_name(lines):
                with suppress(UnmatchedKeys):
                    return self._joined(table, 0, table.width - 1)
        elif self.naming:
            with suppress(InputError):
                return self._joined(table, 0, table.width - 1)
            if table.separator == ",":
                self.warn(f"{table.name} has no header, so each whole line is taken for one id")
        elif self.numbers or _has_key(table):
            return self._of_several(table, None)
        return self._line_by_line(lines, None)

    def _line_by_line(self, table: SideTable, word: str | None) -> Values:
        cells = table.read([table.chosen(word) if word and table.headed else 0], self.spill)
        if table.headed:
            return self._in_order(table, cells, 0)
        positions, title = value_lines(cells, self.rows, word, self.warn)
        return Values(cells, positions, title, table.separator)

    def _in_order(self, table: SideTable, cells: Cells, at: int) -> Values:
        if len(cells.lines) != self.rows:
            raise InputError(
                f"{table.name} has {len(cells.lines):,} values: give exactly {self.rows:,}"
            )
        return Values(cells, np.arange(self.rows), table.title(at), table.separator)

    def _of_several(self, table: SideTable, word: str | None) -> Values:
        value = table.chosen(word) if word else table.named("id") if self.naming else None
        key = table.named(self.ids.name if self.ids else "", "id", *_COUNTERS)
        named = key is not None and key != value
        if key is None or key == value:
            key = _first_key(table, value)
        if value is None:
            others = [at for at in table.filled() if at != key]
            if len(others) != 1:
                raise table.undecided()
            return self._joined(table, key, others[0])
        if key != value and (named or _is_key(table, key)):
            try:
                return self._joined(table, key, value)
            except UnmatchedKeys:
                counts = table.title(key).casefold() in ("", *_COUNTERS)
                if not self.naming and (self.ids or counts):
                    raise
        if key != value:
            self.warn(
                f"{table.name} has no key that the rows have, so its lines are taken in their order"
                + ("" if self.ids or self.naming else ": name the rows with --ids to join by them")
            )
        return self._in_order(table, table.read([value], self.spill), value)

    def _joined(self, table: SideTable, key: int, value: int) -> Values:
        cells = table.read([key, value], self.spill)
        positions = self._positions(cells, (table.names or ["?"] * table.width)[key].casefold())
        unused = np.ones(len(cells.lines), bool)
        for part in chunks(positions):
            unused[part] = False
        unused[0] &= table.headed  # It may be a header.
        if unused.any():
            self.warn(
                f"{table.name}: no row has {unused.sum():,} of its keys, such as "
                f"{cells.columns[0].at(int(unused.argmax()))[:60]!r}"
            )
        return Values(cells, positions, table.title(value), table.separator, self.window)

    def _positions(self, cells: Cells, title: str) -> Column:
        """By id; or else by the input's index, or by row number, if the key is headed as those."""
        counts, unmatched = title in ("", *_COUNTERS), []
        index = (
            Ids(Labels("the index", self.index), "")
            if self.index is not None and not title
            else None
        )
        if (
            index
            and all(map(np.array_equal, chunks(index.column), chunks(cells.columns[0])))
            and len(cells.lines) == self.rows
        ):
            return np.arange(self.rows)  # Even an index with repeats.
        for ids in filter(None, (index, self.ids)):
            try:
                return by_id(cells, ids, self.spill, self.window)
            except UnmatchedKeys as error:
                unmatched.append(error)
        try:
            if unmatched and not counts:
                raise unmatched[-1]
            positions = by_row_number(cells, self.rows)
        except UnmatchedKeys as error:
            raise (unmatched or [error])[-1] from None
        if unmatched:
            self.warn(f"the keys of {cells.name} are not the ids, so they count as row numbers")
        return positions


def _under_one_name(lines: SideTable) -> bool:
    """Whether a header stands right above the first number. A title has an empty line below."""
    top = [cells[0] for _, cells in islice(lines.rows([0]), MOST_TITLES)]
    above = list(takewhile(lambda cell: not is_numeral(cell), top))
    return bool(above and above[-1])


def _is_key(table: SideTable, at: int) -> bool:
    cells = table.sample(at)
    fractions = any(is_numeral(cell) and (number(cell, ".") or 0) % 1 for cell in cells)
    commas = any("," in cell and is_numeral(cell) for cell in cells)
    return not fractions and not commas and len(set(cells)) >= _DISTINCT * len(cells)


def _has_key(table: SideTable) -> bool:
    with suppress(InputError):  # Lines of different lengths are labels of several words.
        return any(_is_key(table, at) for at in range(table.width))
    return False


def _first_key(table: SideTable, value: int | None) -> int:
    """The first column, unless it is pandas' count of the lines and a key follows."""
    columns = table.filled()
    if not columns[0] or len(columns) == 1 or columns[0] == value:
        return 0
    counts = all(cell in (str(at), str(at + 1)) for at, cell in enumerate(table.sample(0)))
    return 1 if value is None or (counts and _is_key(table, 1)) else 0
