"""Exact searches among wide rows that are clustered, or have few true dimensions.

Every row meets some picks, the centres. Each other pick is listed under its nearest centre, and a
row skips a list whose ball is no nearer than a centre that comes before all its members.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.distances import Screen, exact_records
from greedi_mpi.kernels.metrics.lists import Lists, true_records
from greedi_mpi.metrics.tables.narrow import Records
from greedi_mpi.metrics.tables.space import DIRECT, Points, strips
from greedi_mpi.rows import Rows

_LEAST_PICKS = 2048
"""With fewer, the centres and a few lists cost as much as all picks."""
_ROWS_PER_CENTRE = 8
"""Listing the picks costs as much as screening a row for each centre, which must be repaid."""
_EARLY_CENTRES = 4
"""Times √k. The first picks are centres, so that a row has a near one before it meets any list."""
_TRIAL_ROWS = 64
_MOST_PAIRS = 2**23
"""Searched at once. Each could set a record, of 16 bytes."""
_FLOAT_PRODUCT = 5
"""How much more a pair costs by float32 differences than by a product of tables."""
_VISIT_IN_PAIRS = 64
"""What a visit costs beyond its list: the rest of a panel, and a few distances in float64."""


class ListSearch:
    def __init__(self, picks: Points, values: Array, thinning: int = 1) -> None:
        """With `thinning`, it lists only one pick in so many, and is good only for its `cost`."""
        self._space = space = picks.space
        count, self._thinning = len(values), thinning
        central = np.zeros(count, bool)
        # The later centres are for sorted picks, whose first ones all lie together.
        central[: _EARLY_CENTRES * math.isqrt(count)] = central[:: math.isqrt(count)] = True
        self._numbers = np.flatnonzero(central).astype(np.int32)
        members = np.flatnonzero(~central)[::thinning].astype(np.int32)
        extra = space.directionless(picks).astype(float)
        self._centres = Points(space, picks.rows.take(self._numbers), picks.centre)
        self._values, self._extra = values[self._numbers], extra[self._numbers]

        homes = np.empty(len(members), np.int64)
        narrow = np.empty((len(members), picks.rows.width), np.float32)
        slack = np.empty(len(members), np.float32)
        for strip in strips(len(members), len(self._numbers)):
            some = Points(space, picks.rows.take(members[strip]), picks.centre)
            homes[strip] = space.rough_table(some, self._centres, space.fastest).argmin(axis=1)
            narrow[strip], slack[strip] = some.narrowed(DIRECT).data, some.narrowed(DIRECT).slack
        centres, listed = (self._numbers, self._centres.slack), (members, homes, narrow, slack)
        self._lists = Lists(values, extra, *centres, *listed, space.squared, space.scale)
        self._sizes = self._lists.sizes

    @property
    def centres(self) -> int:
        return len(self._numbers)

    def records(self, points: Points) -> Iterator[tuple[slice, Records]]:
        """Runs of a strip's rows, with the records that `exact_records` would give for them."""
        # Narrowed at once, as for a screen: that also gives the rows' lengths, to the same bit.
        return self._searched(points, *self._visits(points))

    def _searched(
        self, points: Points, central: Records, visits: Records
    ) -> Iterator[tuple[slice, Records]]:
        narrow, extra = points.narrowed(DIRECT), self._space.directionless(points).astype(float)
        measured = points.rows.values(), extra, narrow.data, narrow.slack
        pairs = np.bincount(visits[0], self._sizes[visits[1]], len(extra)).cumsum()
        cuts = np.flatnonzero(np.diff(pairs // _MOST_PAIRS)) + 1
        for start, end in pairwise([0, *cuts.tolist(), len(extra)]):
            visitors, homes, bars = _of_rows(visits, start, end)
            # List by list, so that each is fetched from memory once.
            order = np.argsort(homes)
            listed = self._lists.search(*measured, visitors[order], homes[order], bars[order])
            both = zip(_of_rows(central, start, end), listed, strict=True)
            rows, picks, distances = map(np.concatenate, both)
            kept = true_records(rows, distances, np.argsort(rows.astype(np.int64) << 32 | picks))
            yield slice(start, end), (rows[kept] - start, picks[kept], distances[kept])

    def cost(self, trial: Points) -> float:
        """Of a row like these, as a number of picks in a full screen."""
        _, (_, homes, _) = self._visits(trial)
        pairs = self._thinning * self._sizes[homes].sum() + _VISIT_IN_PAIRS * len(homes)
        dearer = 1 if self._space.fastest == DIRECT else _FLOAT_PRODUCT
        return float(2 * self.centres + dearer * pairs / len(trial.rows))

    def _visits(self, points: Points) -> tuple[Records, Records]:
        """The records among the centres; and rows, lists and the distances for those to beat."""
        space, centres = self._space, self._centres
        table = space.rough_table(points, centres, space.fastest)
        slacks, unused = (points.slack, centres.slack), np.empty(0)
        screen = Screen(table, unused, None, unused, *slacks, space.squared, space.scale)
        extra = space.directionless(points).astype(float)
        rows, places, distances = exact_records(
            screen, points.rows.loader(), self._values, extra, self._extra
        )
        central = rows, self._numbers[places], distances
        return central, self._lists.visits(table, points.slack, *central)


def _of_rows(found: Records, start: int, end: int) -> Records:
    run = slice(*np.searchsorted(found[0], [start, end]))
    return found[0][run], found[1][run], found[2][run]


def cheap_lists(
    some: Rows, picks: Points, values: Array, expected: int, budget: float
) -> ListSearch | None:
    """Lists for `expected` rows, if `some` of them cost less than screening `budget` picks."""
    count, root = len(values), math.isqrt(len(values))
    if count < _LEAST_PICKS or expected < _ROWS_PER_CENTRE * (_EARLY_CENTRES + 1) * root:
        return None
    few = some.take(slice(None, None, len(some) // _TRIAL_ROWS + 1))
    trial = Points(picks.space, picks.space.metric.embed(few), picks.centre)
    # Thin lists have smaller balls. If even they fail, the whole ones are never made.
    if ListSearch(picks, values, root // _EARLY_CENTRES).cost(trial) >= budget:
        return None
    lists = ListSearch(picks, values)
    return lists if lists.cost(trial) < budget else None
