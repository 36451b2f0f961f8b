"""Further rounds in which any row may take a pick's place."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.kernels.optimizers.exchange import swap_search
from greedi_mpi.methods.auto.tuning import LEAST_PROGRESS, MOST_REVISITS, OFFERS
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Stage, Workload
from greedi_mpi.rounds.second_round import SecondRound
from greedi_mpi.rounds.step import Forecast, LocalSolution, Solutions, Step, answer, candidates_in
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows


@dataclass
class Revisit(Step):
    """Each block swaps its rows into the answer, and the second round joins the best results.

    It is for picks that must balance each other: the row that fits best is seldom a candidate.
    """

    second_round: SecondRound
    rival: Step | None
    """Finds another answer. The better of the two goes on."""

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        each = load.oracle_cost(load.block_rows + load.k, 0, 2 * load.k)
        joining = self.second_round.forecast(load, min(load.rows, OFFERS * load.k)).stages
        rival = self.rival.forecast(load, candidates) if self.rival else Forecast((), 0)
        stages = [*rival.stages, Stage(2 * load.rows / load.block_rows, each), *joining]
        return Forecast(stages, candidates, 2 + rival.rounds)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        if self.rival:
            found = [*found, *self.rival.run(data, task, checkpoint, [])]
        with data.job.phase("revisit"):
            answers = (each.ids for each in found)
            picks = max(answers, key=lambda ids: _worth(task, data.fetch(np.sort(ids))))
            for turn in range(MOST_REVISITS if len(picks) else 0):
                held = data.fetch(np.sort(picks))
                before = _worth(task, held)
                self.rounds += 1
                offers = data.reduce(partial(_swapped, task, held), _best)
                if offers[0].value <= before:
                    break
                again, ids = task.branch("revisit", turn), candidates_in(offers)
                picks = self.second_round.among(data, again, checkpoint, ids, offers)
                if offers[0].value - before < LEAST_PROGRESS * abs(before):
                    break
        return answer(picks)


def _worth(task: Task, picks: Rows) -> float:
    if not len(picks):
        return -np.inf
    problem = task.among(picks)
    problem.restart(problem.candidates)
    return problem.oracle.value


def _swapped(task: Task, picks: Rows, block: Rows) -> Solutions:
    rows = task.with_initial(picks.union(block))
    oracle = task.objective.reversible_oracle(rows, len(picks) + len(task.initial))
    problem = task.problem(rows, oracle or task.objective.oracle(rows))
    problem.restart(rows.find(picks.ids))
    if oracle:
        swap_search(oracle, problem.feasibility, problem.candidates, len(problem.fixed), 1)
    return [LocalSolution(rows.ids[problem.picks], len(picks), problem.oracle.value)]


def _best(earlier: Solutions, later: Solutions) -> Solutions:
    return sorted([*earlier, *later], key=lambda offer: -offer.value)[:OFFERS]
