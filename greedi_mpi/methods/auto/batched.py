"""`auto` for log-determinants of wide rows: a few passes of matrix products, a batch of picks each.

A pass prices the rows given the picks so far, and `gather` brings the best to rank 0. It takes a
batch of them greedily, and `bcast`s those. Late passes skip the rows that were far behind when last
priced. After the last batch come swaps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, among, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.methods.auto import tuning
from greedi_mpi.objectives.base import Determinantal, KernelData
from greedi_mpi.optimizers.determinants import Posterior, swapped
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.step import Forecast, Solutions, Step, answer
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows

_STRIP_VALUES = 2**19
_QUANTILE_ROWS, _TYPICAL_ROWS = 4096, 256


def _batch_ends(done: int, k: int) -> Iterator[int]:
    """How many picks there will be after each further batch."""
    while done < k:
        size = min(max(tuning.FIRST_BATCH, min(3 * done, k // 4)), tuning.LARGEST_BATCH)
        done += -(-(k - done) // max(1, round((k - done) / size)))  # No short batch at the end.
        yield done


def _batch_size(done: int, k: int) -> int:
    return next(_batch_ends(done, k)) - done


def _listed(done: int, k: int) -> int:
    wanted = _batch_size(done, k) if done < k else 3 * k
    return min(tuning.SWAPPED, max(tuning.LEAST_LISTED, tuning.LISTED_A_PICK * wanted))


@dataclass
class BatchedGreedy(Step):
    objective: Determinantal

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        ends = list(_batch_ends(0, load.k))
        prices = (
            _refreshed(end, load.k, load.width) * end * (load.width + end / 2 + 100) for end in ends
        )
        rounds, products = len(ends) + 1, sum(prices)
        k, listed = load.k + load.initial, _listed(load.k // 2, load.k)
        block = Cost(
            40 * _STRIP_VALUES + load.block_rows * load.row_bytes,
            3e-11 * products * load.block_rows,
        )
        held = 4 * load.rows / load.ranks + 40 * k * (k + load.width)
        count = _listed(load.k, load.k) + k
        memory = 32 * (listed + k) ** 2 + count * (32 * load.width + 3 * load.row_bytes)
        choosing = Cost(memory, 4e-11 * (rounds * listed**2 + 4 * count * k) * (load.width + k))
        stages = [
            Stage(load.rows / load.block_rows, block, held),
            Stage(1, choosing, held, rounds * count * load.row_bytes, on_one_thread=True),
        ]
        return Forecast(stages, count, rounds)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        job, task = data.job, task.branch("batched")
        inherited = distinct(*checkpoint.inherit(task.name, tuning.LEAST_LISTED))
        if saved := checkpoint.recall(f"{task.name}/swaps", inherited):
            return answer(saved["picks"])
        with job.phase("first round"):
            if len(task.initial):
                task.objective.score(task.initial, data)  # It refuses rows that depend on others.
            prices, thorough = Prices(data, self.objective), False
            picks = self._resumed(data, task, checkpoint, prices)
            while True:
                rest = task.after(data.fetch(np.sort(picks))).branch(len(picks))
                posterior = Posterior(self._kernel(rest.initial, data.width))
                sieve = prices.sieve(rest, posterior, picks, thorough)
                listed = prices.shortlist(task, sieve, posterior, thorough)
                rows, self.rounds = data.gather(distinct(listed, inherited)), self.rounds + 1
                if not rest.k:
                    break
                choose = partial(
                    self._batch, rest, posterior, rows, _batch_size(len(picks), task.k)
                )
                new = job.comm.bcast(job.call(choose) if job.comm.is_root else None)
                if not len(new) and thorough:
                    break
                if job.comm.is_root and len(new):
                    checkpoint.record(task.name, picks, picks=new, levels=sieve[1:])
                    checkpoint.save(now=True)
                # Before giving up, price every row, in float64.
                picks, thorough = np.append(picks, new), not len(new)
                job.advance(len(picks), task.k)
        with job.phase("second round"):
            if job.comm.is_root and len(picks):
                picks = job.call(partial(self._improved, task, rest.initial.union(rows), picks))
                checkpoint.record(f"{task.name}/swaps", inherited, picks=picks)
            return answer(job.comm.bcast(picks))

    def _resumed(
        self, data: Dataset, task: Task, checkpoint: Checkpoint, prices: "Prices"
    ) -> Array:
        """The picks of the saved batches. One pass gives the rows the prices that they had then."""
        picks, sieves = NO_ROWS.ids, []
        while saved := checkpoint.recall(task.name, picks):
            sieves.append(Sieve(picks, *saved["levels"].tolist()))
            picks, self.rounds = np.append(picks, saved["picks"]), self.rounds + 1
        if sieves:
            rows = data.fetch(np.sort(sieves[-1].picks))
            ordered = task.initial.join([rows.take(rows.find(sieves[-1].picks))])
            prices.replay(task, sieves, Posterior(self._kernel(ordered, data.width)))
        return picks

    def _kernel(self, rows: Rows, width: int) -> KernelData:
        return self.objective.kernel_data(rows or Rows(rows.ids, np.empty((0, width))))

    def _batch(self, task: Task, posterior: Posterior, rows: Rows, count: int) -> Array:
        rows = rows.take(task.pickable(rows))
        if not len(rows):
            return rows.ids
        return rows.ids[posterior.greedy(self.objective.kernel_data(rows), count)]

    def _improved(self, task: Task, rows: Rows, picks: Array) -> Array:
        """The picks after swaps, in greedy's order."""
        rows = rows.take(task.pickable(rows)).union(task.initial)
        fixed, kernel_data = len(task.initial), self.objective.kernel_data
        start = rows.find(np.append(task.initial.ids, picks))
        chosen = rows.take(np.sort(swapped(kernel_data(rows), start, fixed)[fixed:]))
        first = Posterior(kernel_data(rows.take(start[:fixed])))
        ordered = chosen.ids[first.greedy(kernel_data(chosen), len(chosen))]
        # Where the rank ends, another order can leave the last residual under the tolerance.
        return ordered if len(ordered) == len(picks) else picks


def _refreshed(done: int, k: int, width: int) -> float:
    """The share of the rows that a pass prices."""
    wanted = max(tuning.ALWAYS_REFRESHED * k, tuning.CHEAP_PRICE / (width + done / 2))
    return min(1.0, wanted / max(done, 1))


def _strips(places: Array, width: int, picks: int) -> Iterator[Array]:
    height = max(64, _STRIP_VALUES // max(width, picks))
    return (places[at : at + height] for at in range(0, len(places), height))


class Sieve(NamedTuple):
    """Which rows one pass prices."""

    picks: Array
    """Those made before it."""
    bar: float
    """The least lead of a row that is priced again."""
    typical: float
    """The gain against which leads are taken."""

    def due(self, task: Task, rows: Rows, leads: Array, kept: int) -> tuple[Array, Array]:
        """The places of the rows to price, and a mask of those that are listed at random."""
        draws = task.streams.branch(len(self.picks)).of(rows.ids)
        by_chance = draws * kept < tuning.CONTROLS * _listed(len(self.picks), task.k)
        free = task.pickable(rows) & ~among(rows.ids, np.sort(self.picks))
        return np.flatnonzero(((leads >= self.bar) | by_chance) & free), by_chance


class Prices:
    """How far each of this rank's rows was ahead of a typical row when it was last priced."""

    def __init__(self, data: Dataset, objective: Determinantal) -> None:
        """Collective."""
        self._data, self._objective, self._leads = data, objective, dict[int, Array]()
        self._typical = objective.kernel_data(data.sample(_TYPICAL_ROWS, "typical"))

    def sieve(self, task: Task, posterior: Posterior, picks: Array, thorough: bool) -> Sieve:
        """For the next pass. Collective."""
        data, bar = self._data, -np.inf
        gains = posterior.gains(self._typical, posterior.suits_float32 and not thorough)
        typical = np.sort(gains)[len(gains) // 2]

        def some_leads(rows: Rows) -> Array:
            return self._leads_of(rows)[task.streams.of(rows.ids) * data.kept < _QUANTILE_ROWS]

        if not thorough and (share := _refreshed(len(picks), len(picks) + task.k, data.width)) < 1:
            some = np.sort(data.reduce(some_leads, np.append))
            # Between two leads, since those of a resumed run are rounded differently.
            at = int(len(some) * (1 - share))
            bar = (
                float(some[max(0, at - 1) : at + 1].mean())
                if np.isfinite(some[at])
                else float(some[at])
            )
        return Sieve(picks, bar, float(typical) if np.isfinite(typical) else 0.0)

    def shortlist(self, task: Task, sieve: Sieve, posterior: Posterior, thorough: bool) -> Array:
        """The rows that gain most, and some at random. Collective."""
        size, roughly = _listed(len(sieve.picks), task.k), posterior.suits_float32 and not thorough

        def best(*parts: tuple[Array, Array]) -> tuple[Array, Array]:
            ids, keys = map(np.concatenate, zip(*parts, strict=True))
            order = np.argsort(-keys, kind="stable")[: min(size, np.count_nonzero(keys > -np.inf))]
            return ids[order], keys[order]

        def price(rows: Rows) -> tuple[Array, Array]:
            leads = self._leads_of(rows)
            due, by_chance = sieve.due(task, rows, leads, self._data.kept)
            for strip in _strips(due, rows.width, len(task.initial) + len(sieve.picks)):
                points = self._objective.kernel_data(rows.take(strip))
                leads[strip] = posterior.gains(points, roughly) - sieve.typical
            return best(
                (rows.ids[due], np.where(by_chance & (leads > -np.inf), np.inf, leads)[due])
            )

        return self._data.reduce(price, best)[0]

    def replay(self, task: Task, sieves: list[Sieve], posterior: Posterior) -> None:
        """Those passes all at once, from the last one's picks in the order of their making."""
        counts = [len(task.initial) + len(sieve.picks) for sieve in sieves]

        def price(block: Rows) -> None:
            leads = self._leads_of(block)
            for strip in _strips(np.arange(len(block)), block.width, counts[-1]):
                points = self._objective.kernel_data(rows := block.take(strip))
                for sieve, gains in zip(sieves, posterior.gains_after(points, counts), strict=True):
                    due, _ = sieve.due(task, rows, leads[strip], self._data.kept)
                    leads[strip[due]] = gains[due] - sieve.typical

        list(self._data.map(price))

    def _leads_of(self, block: Rows) -> Array:
        return self._leads.setdefault(int(block.ids[0]), np.full(len(block), np.inf, np.float32))
