"""`auto` for very many exemplars, in time that grows with rows plus picks.

1. First round: cut a sample into regions of neighbours, and run local greedy in each.
2. `gather` the offers. Those that gain most are the first answer, which goes to all ranks.
3. The ranks share the second round. Picks form regions with the rows that they serve, and each
   region improves its own picks. That is done again, with other borders, while it pays.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.constraints.base import Part
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.dataset.subset import Subset
from greedi_mpi.methods.auto.rounds import SearchingRound
from greedi_mpi.methods.exemplar.coreset import Coreset, highest_bonuses
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.methods.exemplar.regional.borders import Borders
from greedi_mpi.methods.exemplar.regional.region import Region
from greedi_mpi.methods.exemplar.regional.sweep import Sweep
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.rounds.by_gain import by_gain
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.fill import Fill
from greedi_mpi.rounds.first_round import Units
from greedi_mpi.rounds.partitions.shuffle import Shuffle
from greedi_mpi.rounds.step import Forecast, LocalSolution, Solutions, Step, answer
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows


@dataclass
class RegionalSearch(Step):
    objective: Decomposable
    parameters: Parameters
    first: Sweep
    later: Sweep
    scatters = True

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        stages = [*self.first.stages(load), *self.later.stages(load)]
        return Forecast(stages, min(load.rows, self.first.regions * self.first.offers), 2)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        task, sizes, phase = task.branch("regional"), self.parameters, data.job.phase
        task = task if sizes.constrained else replace(task, constraints=())
        inherited = checkpoint.inherit(task.name, sizes.seeding // 2)
        with phase("sample"):
            favoured = distinct(highest_bonuses(data, task, task.expected), *inherited)
            sweeps = _Sweeps(data, checkpoint, self.objective, task, sizes, favoured)
        with phase("first round"):
            picks, _ = sweeps.run(task.branch("seeds"), self.first, NO_ROWS.ids)
        self.rounds, removed = 1, np.inf
        with phase("second round"):
            while len(picks) and self.later.is_due(self.rounds - 1, removed, sizes):
                picks, removed = sweeps.run(task.branch(self.rounds), self.later, np.sort(picks))
                self.rounds += 1
        last = SearchingRound(sizes.all_candidates)
        return Fill(last, sizes.all_candidates).run(data, task, checkpoint, answer(picks))


class _Sweeps:
    """Collective."""

    def __init__(
        self,
        data: Dataset,
        checkpoint: Checkpoint,
        objective: Decomposable,
        task: Task,
        sizes: Parameters,
        favoured: Array,
    ) -> None:
        """The `favoured` rows are always candidates."""
        self._data, self._checkpoint, self._objective = data, checkpoint, objective
        self._sizes, self._favoured = sizes, favoured
        self._coreset = Coreset(data, objective, task, sizes.by_distance)

    def run(self, task: Task, sweep: Sweep, picks: Array) -> tuple[Array, float]:
        """The next picks, and the share of the loss that they removed."""
        if saved := self._checkpoint.recall(task.name, picks):
            return saved["picks"], float(saved["value"])
        offers, comm = self._offers(task, sweep, picks), self._data.job.comm
        # Whole numbers add up alike in any order.
        millionths = sum(comm.allgather(sum(int(1e6 * each.value) * each.own for each in offers)))
        best, removed = by_gain(self._data, task, offers), millionths / 1e6 / max(1, len(picks))
        if comm.is_root:
            self._checkpoint.record(task.name, picks, picks=best, value=removed)
        return best, removed

    def _offers(self, task: Task, sweep: Sweep, picks: Array) -> Solutions:
        data, job, held = self._data, self._data.job, distinct(picks, task.initial.ids)
        if self._coreset.thins(sweep.rows):
            draw = partial(self._coreset.weighted, sweep.rows, distinct(held, self._favoured))
            data = Subset(data, draw)
            data.shuffle_bytes = self._data.shuffle_bytes  # It is shuffled in place of the whole.
        drawn = held if len(picks) else data.sample_ids(sweep.pivots, "pivots")
        pivots = self._data.fetch(distinct(drawn, data.outside.ids))
        borders = Borders(data, pivots, self._objective.space, sweep.regions, task.streams)
        pivots = Rows(pivots.ids, np.empty((len(pivots), 0)), pivots.extras)
        job.release_memory()
        fixed = borders.crowded if len(picks) else NO_ROWS
        # The rows that may be picked could all lie in a few regions.
        count = sweep.offers * self._data.kept // max(1, self._data.kept - len(task.excluded))
        spent = pivots if len(picks) else task.initial
        plenty = 1 if len(picks) else count * sweep.regions / task.expected

        def in_region(number: int, rows: Rows) -> LocalSolution:
            given = picks if len(picks) else pivots.ids
            own, favoured = (rows.ids[rows.positions(ids)] for ids in (given, self._favoured))
            initial = task.initial.only(rows.ids).join([borders.outside(number)])
            initial = initial.union(fixed) if number >= sweep.regions else initial
            k = len(own) if len(picks) else count
            local = replace(task.branch(number), initial=initial, k=k)
            if task.constraints:
                part = Part(rows, initial.union(rows.only(picks)), spent, sweep.regions, plenty)
                local = replace(
                    local, constraints=tuple(rule.of(part) for rule in task.constraints)
                )
            region = Region(job.alone(), self._objective, local, rows, self._sizes)
            return (region.improved if len(picks) else region.seeded)(own, favoured)

        freed = sweep.shuffle_bytes(
            task.expected + len(task.initial), data.row_bytes, data.stored_width
        )
        regions = Shuffle(data, borders, data.kept, lends=True, more_bytes=freed)
        offers = Units(self._checkpoint, task.name, count).solve_each(data, regions, in_region)
        if job.comm.is_root and len(kept := fixed.ids[task.pickable(fixed)]):
            offers.append(LocalSolution(kept, gains=np.full(len(kept), np.inf)))
        return offers
