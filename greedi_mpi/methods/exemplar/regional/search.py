"""`auto` for very many exemplars, in time that grows with rows plus picks.

1. Draw a coreset, and run GreeDi's first round on it, in cells of neighbours.
2. Gather the candidates. Those that gain most are the first answer, which goes to all ranks.
3. The ranks share the second round. Picks form regions with the rows that they serve, and each
   region improves its own picks. That is done again, with other borders, while it pays.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, among, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.dataset.subset import Subset
from greedi_mpi.kernels.rows.statistics import count_magnitudes
from greedi_mpi.methods.auto.rounds import SearchingRound
from greedi_mpi.methods.exemplar.coreset import Coreset, highest_bonuses
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.methods.exemplar.regional.cells import Cells
from greedi_mpi.methods.exemplar.regional.effort import MOST_CANDIDATES, Effort, sweeps_on
from greedi_mpi.methods.exemplar.regional.forecast import forecast
from greedi_mpi.methods.exemplar.regional.improve import improve
from greedi_mpi.methods.exemplar.regional.regions import Regions
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.parallel.fold import fold
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.fill import Fill
from greedi_mpi.rounds.first_round import Units
from greedi_mpi.rounds.shuffle import Shuffle
from greedi_mpi.rounds.step import Forecast, LocalSolution, Solutions, Step, answer
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows


@dataclass
class RegionalSearch(Step):
    objective: Decomposable
    effort: Effort
    scatters = True

    def __post_init__(self) -> None:
        self.cells = Cells.of(self.effort, self.objective.metric.embed)

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        return forecast(self.effort, load)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        task, effort, job = replace(task.branch("regions"), constraints=()), self.effort, data.job
        always = distinct(task.initial.ids, *checkpoint.inherit(task.name, effort.sample // 2))
        with job.phase("sample"):
            rewarded = highest_bonuses(data, task, task.k)
            always = distinct(always, rewarded)
            coreset = Coreset(data, self.objective, task, Parameters.by_distance)
            sample = _subset(data, partial(coreset.weighted, effort.sample, always))
        # The rows that may be picked could all lie in a few cells.
        scarcity = data.kept / max(1, data.kept - len(task.excluded))
        cells = replace(self.cells, kappa=int(effort.kappa * scarcity))
        found = cells.run(sample, task, checkpoint, found)
        del sample
        with job.phase("merge"):
            hubs = _by_gain(data, found, max(task.k, effort.hubs))
        picks, hubs, removed = hubs[: task.k], distinct(hubs, rewarded), list[float]()
        with job.phase("second round"):
            while len(picks) and sweeps_on(removed, data.width):
                sweep, given = task.branch("sweep", len(removed)), np.sort(picks)
                if saved := checkpoint.recall(sweep.name, given):
                    picks, share = saved["picks"], float(saved["value"])
                else:
                    picks, share = self._swept(data, sweep, checkpoint, coreset, given, hubs)
                    if job.comm.is_root:
                        checkpoint.record(sweep.name, given, picks=picks, value=share)
                removed.append(share)
        self.rounds = 1 + len(removed)
        last = SearchingRound(MOST_CANDIDATES)
        return Fill(last, MOST_CANDIDATES).run(data, task, checkpoint, answer(picks))

    def _swept(
        self,
        data: Dataset,
        task: Task,
        checkpoint: Checkpoint,
        coreset: Coreset,
        picks: Array,
        hubs: Array,
    ) -> tuple[Array, float]:
        """The picks once all regions have improved them, and the share of the loss that went."""
        effort, comm, every = self.effort, data.job.comm, distinct(picks, task.initial.ids)
        if effort.swept < data.kept:
            data = _subset(data, partial(coreset.weighted, effort.swept, distinct(every, hubs)))
        regions = Regions(
            data, every, self.objective.space, effort.regions, task.streams.branch("regions")
        )

        def in_region(number: int, rows: Rows) -> LocalSolution:
            own, rivals = (rows.ids[rows.positions(ids)] for ids in (picks, hubs))
            local = replace(task.branch(number), initial=task.initial.only(rows.ids), k=len(own))
            return improve(data.job.alone(), self.objective, local, rows, own, rivals, effort)

        shuffle = Shuffle(data, regions, data.kept)
        found = Units(checkpoint, task.name, effort.hits).solve_each(data, shuffle, in_region)
        # Whole numbers add up alike in any order.
        millionths = sum(comm.allgather(sum(int(1e6 * each.value) * each.own for each in found)))
        kept = regions.left_out[among(regions.left_out, picks)]
        found += [LocalSolution(kept, gains=np.full(len(kept), np.inf))] * comm.is_root
        return _by_gain(data, found, task.k), millionths / 1e6 / len(picks)


def _subset(data: Dataset, derive: Callable[[Rows], Rows]) -> Dataset:
    """It is shuffled in place of the whole, so it gets the whole's room for that."""
    subset = Subset(data, derive)
    subset.wave_bytes = data.wave_bytes
    return subset


def _by_gain(data: Dataset, found: Solutions, count: int) -> Array:
    """On every rank, the candidates that gain most, the best first. Collective."""
    comm = data.job.comm
    ids = np.concatenate([np.empty(0, np.int64), *(each.ids for each in found)])
    gains = np.concatenate([[], *(each.gains for each in found if each.gains is not None)])
    # A histogram gives a bar, under which no candidate needs to travel.
    counts = fold(comm, [(comm.rank, count_magnitudes(np.maximum(gains, 0)))], np.add)
    enough = np.flatnonzero(np.cumsum(counts[::-1])[::-1] >= count).max(initial=0)
    hopeful, best = np.maximum(gains, 0) >= np.array([enough << 50]).view(float)[0], None
    if gathered := comm.gather((ids[hopeful], gains[hopeful])):
        ids, gains = map(np.concatenate, zip(*gathered, strict=True))
        best = ids[np.lexsort((ids, -gains))[:count]]
    return comm.bcast(best)
