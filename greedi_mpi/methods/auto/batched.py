"""`auto` for log-determinants of wide rows: a few passes of matrix products, a batch of picks each.

A pass prices the rows given the picks so far, and `gather` brings the best to rank 0. It takes a
batch of them greedily, and `bcast`s those. Late passes skip the rows that were far behind when last
priced. After the last batch come swaps.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, distinct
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


def _batch_size(done: int, k: int) -> int:
    size = min(max(tuning.FIRST_BATCH, min(3 * done, k // 4)), tuning.LARGEST_BATCH)
    return -(-(k - done) // max(1, round((k - done) / size)))  # No short batch at the end.


def _listed(done: int, k: int) -> int:
    wanted = _batch_size(done, k) if done < k else 3 * k
    return min(tuning.SWAPPED, max(tuning.LEAST_LISTED, tuning.LISTED_A_PICK * wanted))


@dataclass
class BatchedGreedy(Step):
    objective: Determinantal

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        done, rounds, products = 0, 1, 0.0
        while done < load.k:
            done, rounds = done + _batch_size(done, load.k), rounds + 1
            products += _refreshed(done, load.k, load.width) * done * (load.width + done / 2 + 100)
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
            prices, picks, thorough = Prices(data, self.objective), NO_ROWS.ids, False
            while True:
                rest = task.after(data.fetch(np.sort(picks))).branch(len(picks))
                posterior = Posterior(self._kernel(rest.initial, data.width))
                listed = prices.shortlist(rest, posterior, len(picks), thorough)
                rows, self.rounds = data.gather(distinct(listed, inherited)), self.rounds + 1
                if not rest.k:
                    break
                choose = partial(
                    self._batch, rest, posterior, rows, _batch_size(len(picks), task.k)
                )
                new = job.comm.bcast(job.call(choose) if job.comm.is_root else None)
                if not len(new) and thorough:
                    break
                # Before giving up, price every row, in float64.
                picks, thorough = np.append(picks, new), not len(new)
                job.advance(len(picks), task.k)
        with job.phase("second round"):
            if job.comm.is_root and len(picks):
                picks = job.call(partial(self._improved, task, rest.initial.union(rows), picks))
                checkpoint.record(f"{task.name}/swaps", inherited, picks=picks)
            return answer(job.comm.bcast(picks))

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


class Prices:
    """How far each of this rank's rows was ahead of a typical row when it was last priced."""

    def __init__(self, data: Dataset, objective: Determinantal) -> None:
        """Collective."""
        self._data, self._objective, self._leads = data, objective, dict[int, Array]()
        self._typical = objective.kernel_data(data.sample(_TYPICAL_ROWS, "typical"))

    def shortlist(self, task: Task, posterior: Posterior, done: int, thorough: bool) -> Array:
        """The rows that gain most, and some at random. Collective."""
        data, k, bar = self._data, done + task.k, -np.inf
        share, size = 1 if thorough else _refreshed(done, k, data.width), _listed(done, k)
        roughly = posterior.suits_float32 and not thorough
        typical = np.sort(posterior.gains(self._typical, roughly))[len(self._typical.data) // 2]
        typical = typical if np.isfinite(typical) else 0

        def some_leads(rows: Rows) -> Array:
            return self._leads_of(rows)[task.streams.of(rows.ids) * data.kept < _QUANTILE_ROWS]

        def best(*parts: tuple[Array, Array]) -> tuple[Array, Array]:
            ids, keys = map(np.concatenate, zip(*parts, strict=True))
            order = np.argsort(-keys, kind="stable")[: min(size, np.count_nonzero(keys > -np.inf))]
            return ids[order], keys[order]

        def price(rows: Rows) -> tuple[Array, Array]:
            leads = self._leads_of(rows)
            lucky = task.streams.of(rows.ids) * data.kept < tuning.CONTROLS * size
            due = np.flatnonzero(((leads >= bar) | lucky) & task.pickable(rows))
            height = max(64, _STRIP_VALUES // max(rows.width, len(task.initial)))
            for strip in (due[at : at + height] for at in range(0, len(due), height)):
                points = self._objective.kernel_data(rows.take(strip))
                leads[strip] = posterior.gains(points, roughly) - typical
            return best((rows.ids[due], np.where(lucky & (leads > -np.inf), np.inf, leads)[due]))

        if share < 1:
            some = np.sort(data.reduce(some_leads, np.append))
            bar = some[int(len(some) * (1 - share))]
        return data.reduce(price, best)[0]

    def _leads_of(self, block: Rows) -> Array:
        return self._leads.setdefault(int(block.ids[0]), np.full(len(block), np.inf, np.float32))
