"""GreeDi's two rounds for exemplars, with Lloyd's steps between them.

1. Draw a weighted sample. It stays on the ranks, and is rounded once.
2. First round: swap among a pool of its rows, to find the seeds.
3. Move each seed to the middle of its cluster.
4. In one pass, every rank finds its rows nearest to each middle, and those served worst.
5. Second round: `gather` those, swap among them on rank 0, and `bcast` the picks.
"""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from greedi_mpi.arrays import among, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.methods.exemplar.forecast import forecast
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.methods.exemplar.steps import Steps
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.fill import Fill
from greedi_mpi.rounds.step import Forecast, Solutions, Step, answer
from greedi_mpi.rounds.task import Task


@dataclass
class ExemplarSearch(Step):
    objective: Decomposable
    parameters: Parameters
    local_rounds: list[Step]
    """If there are any, their local greedy finds the first round's pool."""

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        return forecast(self.parameters, load, self.local_rounds)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        task, sizes, phase = task.branch("search"), self.parameters, data.job.phase
        task = task if sizes.constrained else replace(task, constraints=())
        inherited = checkpoint.inherit(task.name, max(sizes.pool, sizes.all_candidates))
        with phase("sample"):
            steps = Steps(data, task, checkpoint, self.objective, sizes)

        if data.rows <= sizes.all_candidates and not self.local_rounds:
            picks, self.rounds = steps.second_round(0, [], np.arange(data.rows)), 1
        else:
            picks, rivals = steps.first_round(self.local_rounds)
            self.rounds = 2 + sum(step.rounds for step in self.local_rounds)
            for turn in count() if len(picks) else ():
                seeds, candidates = picks, steps.candidates(turn, picks)
                others = [] if turn else steps.restarts(candidates)
                central = [each.start(seeds) for each in (candidates, *others)]
                starts = [] if task.constraints else central
                if len(rivals) or turn:
                    starts = [*starts, seeds]
                rivals = distinct(rivals, *(each.ids for each in others))
                picks = steps.second_round(turn, starts, candidates.ids, rivals, *inherited)
                # Under constraints a wide pool finds the way in, and swaps then stay near.
                rivals = rivals[:0] if task.constraints and not sizes.is_small else rivals
                if turn + 1 >= steps.turns(candidates) or among(picks, np.sort(seeds)).all():
                    break

        picks = Fill(steps.swaps, sizes.pool).run(data, task, checkpoint, answer(picks))[0].ids
        return answer(steps.in_order(picks))
