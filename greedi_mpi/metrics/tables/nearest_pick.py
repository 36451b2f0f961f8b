"""Each row's nearest pick and each pick's gain, free of the narrowing that searches use."""

from collections.abc import Callable, Iterable
from threading import Lock
from typing import NamedTuple, cast

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.metrics.distances import exact_records, table_records, tally_records
from greedi_mpi.metrics.spread import distances_from
from greedi_mpi.metrics.tables.counted import CountedPoints
from greedi_mpi.metrics.tables.lists import ListSearch, cheap_lists
from greedi_mpi.metrics.tables.narrow import NarrowSearch, Records, is_narrow
from greedi_mpi.metrics.tables.sketch import Sketch, sketches
from greedi_mpi.metrics.tables.space import AnyPoints, MetricSpace, Points, strips
from greedi_mpi.rows import Rows

_SKETCH_WIDTHS = 16, 32, 64, 128
# What things cost, in products of a table.
_PAIR_OVERHEAD, _ROW_OVERHEAD = 10, 12000
_PROJECTING, _EXACT_PRODUCT = 1.5, 10

Runs = Iterable[tuple[slice, Records]]


class Match(NamedTuple):
    gains: Array
    """Weighted sums, for each pick."""
    nearest: Array
    losses: Array
    phantom: Array
    peaks: Array
    """If asked for: for each pick, the greatest loss that it takes over from an earlier one."""


class NearestPick:
    def __init__(
        self,
        space: MetricSpace,
        picks: Rows,
        phantom: Callable[[AnyPoints], Array],
        expected: int = 0,
    ) -> None:
        """If many rows are `expected`, it may pay to list or sketch the picks.

        The matches are the same to the last bit, so each rank may decide alone.
        """
        self._space, self._phantom, self._count = space, phantom, len(picks)
        self._picks = space.points(picks, roughly=True) if len(picks) else None
        self._expected, self._choosing = expected, Lock()
        self._narrow: NarrowSearch | None = None
        self._lists: ListSearch | None = None
        self._sketch: Sketch | None = None
        if isinstance(self._picks, Points):
            self._values = self._picks.rows.values()
            self._extra = space.directionless(self._picks).astype(float)
            if is_narrow(self._picks):
                self._prepare_narrow(self._picks)

    def match(self, rows: Rows, with_peaks: bool = False) -> Match:
        """Without picks, a row's loss is the phantom's. Threads may call it at once."""
        space, picks = self._space, self._picks
        gains, peaks = np.zeros(self._count), np.zeros(self._count * with_peaks)
        losses, phantom = np.empty((2, len(rows)))
        whole = Match(gains, np.zeros(len(rows), np.int64), losses, phantom, peaks)
        if not len(rows):
            return whole
        if self._narrow:
            self._match_narrow(self._narrow, space.points(rows, picks), whole)
            return whole
        self._choose_search(rows)
        partners = self._lists.centres if self._lists else self._count
        for strip in strips(
            len(rows), max(partners, 0 if space.keeps_sparse(rows) else rows.width)
        ):
            points, part = space.points(rows.take(strip), picks), _part(whole, strip)
            if isinstance(points, Points) and isinstance(picks, Points):
                lists = self._lists
                runs = lists.records(points) if lists else self._screened(points, picks)
                self._tally(runs, points, part)
            elif picks is not None:
                self._tally([(slice(None), self._scanned(points, picks))], points, part)
            else:
                part.losses[:] = part.phantom[:] = self._phantom(points)
        return whole

    def _prepare_narrow(self, picks: Points) -> None:
        # A pick without a direction is as far from every row as one at right angles to it.
        values = np.column_stack([self._values, self._extra]) if self._extra.any() else self._values
        self._narrow = NarrowSearch(values, self._space.squared)
        self._lifted = values is not self._values
        if self._space.metric.by_direction:
            # All picks are about as far from a zero row, so no search could rule any out.
            distances = (
                1 + self._extra + distances_from(picks.rows, np.zeros(picks.rows.width), True)
            )
            places = np.flatnonzero(np.diff(np.minimum.accumulate(distances), prepend=np.inf))
            self._zero_records = places.astype(np.int32), distances[places]

    def _match_narrow(self, search: NarrowSearch, points: AnyPoints, out: Match) -> None:
        values, zero = points.rows.values(), self._space.directionless(points)
        if self._lifted:
            values = np.column_stack([values, np.zeros(len(values))])
        if not zero.any():
            self._tally(search.records(values), points, out)
            return
        values[zero] = np.eye(1, values.shape[1])  # Any direction is quick to search for.
        runs = ((run, self._mended(found, zero[run])) for run, found in search.records(values))
        self._tally(runs, points, out)

    def _mended(self, found: Records, zero: Array) -> Records:
        """Gives the zero rows the records that they all share."""
        kept, rows = ~zero[found[0]], np.flatnonzero(zero).astype(np.int32)
        places, distances = self._zero_records
        return (
            np.append(found[0][kept], rows.repeat(len(places))),
            np.append(found[1][kept], np.tile(places, len(rows))),
            np.append(found[2][kept], np.tile(distances, len(rows))),
        )

    def _choose_search(self, some: Rows) -> None:
        """Once, while other threads wait: a full screen of one block could take far longer."""
        with self._choosing:
            picks, expected, self._expected = self._picks, self._expected, 0
            if not (expected and isinstance(picks, Points)):
                return
            self._sketch, cost = _cheapest_sketch(some, picks, expected)
            budget = cost / (picks.rows.width + _PAIR_OVERHEAD)
            self._lists = cheap_lists(some, picks, self._values, expected, budget)

    def _screened(self, points: Points, picks: Points) -> Runs:
        """In float64, with a rough table to rule most picks out."""
        space = self._space
        if self._sketch:
            screen = self._sketch.screen(points)
        else:
            screen = space.screen(points, picks, (points.slack, picks.slack), space.scale)
        extra, loader = space.directionless(points).astype(float), points.rows.loader()
        return [(slice(None), exact_records(screen, loader, self._values, extra, self._extra))]

    def _scanned(self, points: AnyPoints, picks: AnyPoints) -> Records:
        """For points that are never narrowed."""
        count, space = len(points.rows), self._space
        if isinstance(points, CountedPoints) and (bits := points.meet(cast(CountedPoints, picks))):
            return bits.records(np.full(count, np.inf), np.zeros(count, np.int32), -np.inf)
        rows, places, found = table_records(space.table(points, picks, float))
        return rows, places, found / space.scale**2

    def _tally(self, runs: Runs, points: AnyPoints, out: Match) -> None:
        weights = points.rows.weights
        out.phantom[:] = self._phantom(points)
        for run, (rows, places, distances) in runs:
            served = out.phantom[run], weights[run], out.gains, out.nearest[run], out.losses[run]
            tally_records(rows, places, self._space.exact_losses(distances), *served, out.peaks)


def _part(whole: Match, strip: slice) -> Match:
    nearest, losses, phantom = (values[strip] for values in whole[1:-1])
    return whole._replace(nearest=nearest, losses=losses, phantom=phantom)


def _cheapest_sketch(some: Rows, picks: AnyPoints, expected: int) -> tuple[Sketch | None, float]:
    """The one that costs least on a trial, if it beats a full table; and the cost to beat."""
    best, least = None, len(picks.rows) * (picks.rows.width + _PAIR_OVERHEAD) * 0.9
    for sketch, trial in sketches(picks, expected, lambda _: some, _SKETCH_WIDTHS):
        if (cost := _cost_of_a_row(sketch, trial)) < least:
            best, least = sketch, cost
    return best, least


def _cost_of_a_row(sketch: Sketch, trial: Points) -> float:
    space, picks, width = trial.space, sketch.targets, trial.rows.width
    full = np.sqrt(np.abs(space.rough_table(trial, picks, space.fastest)))
    reach = np.minimum.accumulate(full, axis=1)
    table, slack = sketch.rough_squares(trial)
    widened = reach * np.float32(sketch.scale / space.scale) + slack[:, None] + sketch.target_slack
    needless = np.count_nonzero((table < np.square(widened)) & (full > reach)) / len(table)
    measuring = len(picks.rows) * (sketch.width + _PAIR_OVERHEAD)
    projecting = _PROJECTING * width * sketch.width + _ROW_OVERHEAD
    return float(projecting + measuring + needless * _EXACT_PRODUCT * (width + 64))
