"""Any method, run on each label's rows for that label's share of k."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.dataset.renumbered import Renumbered
from greedi_mpi.dataset.subset import SMALL_BYTES
from greedi_mpi.io.source import block_rows
from greedi_mpi.methods.base import Method, Plan
from greedi_mpi.methods.stratified.objective import PerLabel
from greedi_mpi.methods.stratified.strata import LABEL, Strata
from greedi_mpi.rounds.checkpoint import Checkpoint, Section
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.partitions.shuffle import COPIES_IN_A_SHUFFLE, LEAST_SHUFFLE_BYTES
from greedi_mpi.rounds.step import Forecast, Solutions, Step, answer
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS

_FULL_SEARCHES = 16
"""So many labels each get a whole run's random restarts. More labels share these."""
_NUMBER_BYTES = 40
"""For each row of a large label: its number in the whole, and the copies made to sort them."""


class Stratified(Method):
    def __init__(self, method: Method, strata: Strata) -> None:
        self._method, self._strata, self.approximate = method, strata, method.approximate

    def plan(self, load: Workload) -> Plan:
        """The labels' own plans differ, so the largest one's warnings speak for all."""
        strata, largest = self._strata, int(self._strata.sizes.argmax())
        k, alone = strata.shares(load.k, strata.sizes), strata.are_small(load.width)
        own = _of_label(load, int(strata.sizes[largest]), int(k[largest]), alone[largest])
        return Plan([ByLabel(strata, self._method, load)], {}, self._method.plan(own).warnings)


@dataclass
class ByLabel(Step):
    strata: Strata
    """As counted before any row was skipped."""
    method: Method | None
    """Without one, it only forecasts the scoring."""
    load: Workload
    scatters = True

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        sizes, small = self.strata.sizes, self.strata.are_small(load.width)
        kinds = zip(sizes.tolist(), self.strata.shares(load.k, sizes).tolist(), small, strict=True)
        stages, rounds, peak, seconds = [], 0, 0.0, 0.0
        for (rows, k, alone), count in Counter(kinds).items():
            own = _of_label(load, rows, k, alone)
            planned = (self.method.plan(own) if self.method else Plan([])).forecast(own)
            rounds = max(rounds, planned.rounds)
            for stage in (own.scoring(), *planned.stages):
                if alone:
                    peak = max(peak, stage.held + stage.each.bytes + 2 * rows * load.row_bytes)
                    seconds += count * stage.units * stage.each.seconds
                else:
                    held = stage.held + SMALL_BYTES + _NUMBER_BYTES * rows / load.ranks
                    each = Cost(stage.each.bytes, count * stage.each.seconds)
                    stages.append(stage._replace(each=each, held=held, moved=count * stage.moved))
        if count := int(small.sum()):
            held = COPIES_IN_A_SHUFFLE * (LEAST_SHUFFLE_BYTES + sizes[small].max() * load.row_bytes)
            moved = 2 * sizes[small].sum() * load.row_bytes
            stages.append(Stage(count, Cost(peak, seconds / count), float(held), float(moved)))
        return Forecast(stages, load.k, rounds)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        objective, method = cast(PerLabel, task.objective), cast(Method, self.method)
        shares, small = objective.share_out(task.k), objective.strata.are_small(data.stored_width)
        task = replace(task, search_scale=min(1, _FULL_SEARCHES / np.count_nonzero(shares)))

        def solve(label: int, rows: Renumbered) -> Array:
            if saved := checkpoint.recall(name := f"label {label}", NO_ROWS.ids):
                return saved["picks"]
            k, own = int(shares[label]), objective.on(label, rows)
            if rows.outside:
                rows.outside = rows.outside.take(rows.outside.extras[LABEL] == label)
            initial, excluded = (
                rows.fetch(rows.numbers_of(task.initial.ids)),
                rows.numbers_of(task.excluded),
            )
            load = _of_label(self.load, rows.rows, k, small[label])
            plan = method.plan(load._replace(objective=own, initial=len(initial)))
            part = replace(task, objective=own, k=k, expected=k, initial=initial, excluded=excluded)
            kept = Checkpoint() if small[label] else Section(checkpoint, name)
            picks = rows.originals_of(plan.run(rows, part, kept))
            if rows.job.comm.is_root:
                checkpoint.record(name, NO_ROWS.ids, picks=picks)
            return picks

        picks = objective.strata.each(data, shares > 0, solve, checkpoint).values()
        # The labels take turns, so that any start of the list has about the same shares.
        turns = np.concatenate([np.arange(len(own)) / max(1, len(own)) for own in picks])
        return answer(np.concatenate([*picks])[np.argsort(turns, kind="stable")])


def _of_label(load: Workload, rows: int, k: int, alone: bool) -> Workload:
    height = block_rows(rows, load.width) if alone else load.block_rows
    ranks, initial = 1 if alone else load.ranks, min(rows, load.initial)
    return load._replace(
        rows=rows, k=max(1, k), block_rows=min(rows, height), ranks=ranks, initial=initial
    )
