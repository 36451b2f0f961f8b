"""A lower bound on the loss of any feasible set, from the dual of the k-median program.

Give each point served a price, no higher than its loss without new picks. A candidate saves what
the prices exceed its losses by. Then no set's loss is under the sum of the prices less the most
that a feasible set can save. Subgradient steps look for good prices on rough losses, and one last
pass proves the bound for them on exact ones. A candidate's bonus simply adds to what it saves.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.bounds.relaxation import Relaxation, Shortlists, without_values
from greedi_mpi.constraints.base import Relaxed
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.kernels.objectives.facility import savings
from greedi_mpi.objectives.base import FacilityLocation
from greedi_mpi.parallel.fold import fold
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

T = TypeVar("T")
Bonuses = Callable[[Rows], Array]

_TILE = 2048
_PAIRS = 1e10
"""All steps together look at about this many pairs, within the limits below."""
_LEAST_STEPS, _MOST_STEPS = 25, 300
_MOMENTUM = 0.7
_NO_SLOPE = 1e-12
_SAFETY = 1 + 2**-21
"""Covers the rounding to float32 of a loss, a price and a weight."""


@dataclass
class Served:
    """Points served by one block, or by all of them when they are columns."""

    weights: Array
    base_losses: Array
    prices: Array
    stride: Array
    """How far each price moves in a step, relative to the others."""
    direction: Array
    best: Array


def least_loss(
    data: Dataset,
    task: Task,
    objective: FacilityLocation,
    picks: Rows,
    room: int,
    bonuses: Bonuses = lambda rows: np.zeros(len(rows)),
) -> float:
    """Collective. A bound on the loss less the new picks' `bonuses`."""
    dual = Dual(data, task, objective, picks, room, bonuses)
    loss = dual.total(lambda served: float(served.weights @ served.prices))
    target = loss - dual.earned(picks).sum()
    steps = int(np.clip(_PAIRS / (data.rows * dual.count), _LEAST_STEPS, _MOST_STEPS))
    steps = min(steps, _LEAST_STEPS + data.rows)
    best, pace, stalled = -np.inf, 1.0, 0
    for step in range(steps):
        bound, choice = dual.bound(proven=False)
        stalled += 1
        if bound > best:
            best, stalled = bound, 0
            for served in dual.served.values():
                served.best = served.prices
        if stalled > steps // 25:
            pace, stalled = pace / 2, 0
        if best >= target - 1e-5 * loss or not dual.move(choice, pace * (target - bound)):
            break
        data.job.advance(step + 1, steps + 1)
    for served in dual.served.values():
        served.prices = served.best
    return dual.bound(proven=True)[0] / objective.table_scale / dual.weight


class Dual:
    def __init__(
        self,
        data: Dataset,
        task: Task,
        objective: FacilityLocation,
        picks: Rows,
        room: int,
        bonuses: Bonuses,
    ) -> None:
        self._bonuses = bonuses
        self._data, self._task, self._objective, self._room = data, task, objective, room
        self._relaxation, self._by_row = Relaxation(task), bool(task.objective.decomposable)
        self._tiles: dict[tuple[int, int, int], Array] = {}
        self._open: dict[int, Rows] = {}
        self._points = points = data.served
        self.count = points.rows if self._by_row else data.width
        blocks = ((n, points.block(n)) for n in points.mine) if self._by_row else [(0, picks)]
        chosen = task.initial.join([picks])
        self.served = {
            n: self._start(chosen, rows) for n, rows in blocks if len(rows) or not self._by_row
        }
        self.weight = self.total(lambda served: float(served.weights.sum()))
        mean = self.total(lambda served: float(served.weights @ served.prices)) / self.weight
        for served in self.served.values():
            served.stride = served.prices.astype(float) / (mean or 1) + 1

    def _start(self, chosen: Rows, rows: Rows) -> Served:
        objective, scale = self._objective, self._objective.table_scale / _SAFETY
        base_losses = (objective.losses_under(self._task.initial, rows) * scale).astype(np.float32)
        prices = np.minimum(
            base_losses, (objective.losses_under(chosen, rows) * scale), dtype=np.float32
        )
        weights = objective.served_weights(rows)
        return Served(weights, base_losses, prices, prices, np.zeros(len(prices)), prices)

    def earned(self, rows: Rows) -> Array:
        """The rows' bonuses, in the unit of the prices."""
        return self._bonuses(rows) * (self._objective.table_scale * self.weight)

    def _shortlist(self, rows: Rows, saved: Array, proven: bool) -> Shortlists:
        worth = saved * (_SAFETY if proven else 1) + self.earned(rows)
        return self._relaxation.shortlist(rows, worth)

    def total(self, of: Callable[[Served], float]) -> float:
        """Collective."""
        return self._sum(lambda number: of(self.served[number]))

    def _sum(self, of: Callable[[int], T]) -> T:
        if not self._by_row:
            return of(0)
        parts = ((n, of(n) if n in self.served else None) for n in self._points.mine)
        return fold(self._data.job.comm, parts, operator.add)

    def bound(self, proven: bool) -> tuple[float, Relaxed]:
        """Collective. The bound at the present prices, and the set that saves most at them."""
        relaxation = self._relaxation
        if self._by_row:
            shortlist = reduce(relaxation.merge, self._by_rows(proven), relaxation.nothing)
        else:
            shortlist = self._data.reduce(partial(self._by_columns, proven), relaxation.merge)
        choice = relaxation.best(shortlist)
        prices = self.total(lambda served: float(served.weights @ served.prices))
        return prices * (1 - 1e-10) - choice.total * (1 + 1e-13), choice

    def _saved(self, table: Array, served: Served, part: slice, proven: bool) -> Array:
        prices = served.prices[part] * np.float32(_SAFETY if proven else 1)
        return savings(table, prices, served.weights[part].astype(np.float32))

    def _by_columns(self, proven: bool, rows: Rows) -> Shortlists:
        rows = self._task.open_rows(rows)
        if not len(rows):
            return self._relaxation.nothing
        table = self._objective.loss_table(rows, rows, None)
        return self._shortlist(rows, self._saved(table, self.served[0], np.s_[:], proven), proven)

    def _by_rows(self, proven: bool) -> Iterator[Shortlists]:
        """Each run of candidates visits all ranks, unless they all have its tiles at hand."""
        data, job = self._data, self._data.job
        for first in range(0, data.rows, _TILE):
            cached = first in self._open and not proven
            if cached:
                rows = self._open[first]
            else:
                rows = self._task.open_rows(
                    data.fetch(np.arange(first, min(first + _TILE, data.rows)))
                )
            if not len(rows):
                continue
            own = sum(len(served.prices) for served in self.served.values())
            size = 4 * len(rows) * own + 64 * len(rows)
            keep = not cached and not proven and all(job.comm.allgather(size <= self._room))
            if keep:
                self._open[first], self._room = without_values(rows), self._room - size
            work = partial(self._saved_in_block, first, rows, proven, keep)
            blocks = ((n, None if cached else self._points.block(n)) for n in self.served)
            saved = dict(zip(self.served, job.map(work, blocks), strict=True))
            yield self._shortlist(rows, self._sum(saved.__getitem__), proven)

    def _saved_in_block(
        self, first: int, rows: Rows, proven: bool, keep: bool, block: tuple[int, Rows | None]
    ) -> Array:
        (number, points), total = block, np.zeros(len(rows))
        served = self.served[number]
        for start in range(0, len(served.prices), _TILE):
            part, key = slice(start, start + _TILE), (first, number, start)
            if points is None:
                table = self._tiles[key]
            else:
                exact_below = served.prices[part] * np.float32(_SAFETY) if proven else None
                table = self._objective.loss_table(rows, points.take(part), exact_below)
            if keep:
                self._tiles[key] = table
            total += self._saved(table, served, part, proven)
        return total

    def move(self, choice: Relaxed, distance: float) -> bool:
        """Collective. Raises the prices of points that `choice` leaves out, and lowers those that
        it serves twice. False if there is nowhere to go."""
        order = np.argsort(choice.ids)
        order = order[choice.shares[order] > 0]
        ids, shares = choice.ids[order], choice.shares[order].astype(np.float32)
        rows = self._data.fetch(ids)
        for number, served in self.served.items():
            slope = 1 - self._times_served(number, shares, rows)
            slope[(slope > 0) & (served.prices >= served.base_losses)] = 0
            served.direction = slope + _MOMENTUM * served.direction
        length = self.total(
            lambda served: float(served.weights * served.stride @ served.direction**2)
        )
        if length < _NO_SLOPE * self.weight:
            return False
        for served in self.served.values():
            moved = served.prices + distance / length * served.stride * served.direction
            served.prices = np.clip(moved, 0, served.base_losses).astype(np.float32)
        return True

    def _times_served(self, number: int, shares: Array, rows: Rows) -> Array:
        prices = self.served[number].prices
        times = np.zeros(len(prices))
        width = _TILE if self._by_row else len(prices)
        for done, some in zip(range(0, len(rows), _TILE), rows.runs(_TILE), strict=True):
            for start in range(0, len(prices), width):
                part = slice(start, start + width)
                points = self._points.block(number).take(part) if self._by_row else some
                table = self._objective.loss_table(some, points, None)
                times[part] += shares[done : done + _TILE] @ (table < prices[part])
        return times
