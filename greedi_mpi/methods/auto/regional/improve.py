"""Local search in one region."""

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.kernels.optimizers.exchange import swap_search
from greedi_mpi.methods.auto.probes import Probes
from greedi_mpi.methods.auto.regional.effort import (
    MOST_CANDIDATES,
    SERVED_A_PICK,
    SMALL_CLUSTER,
    SPARE,
    Effort,
)
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.objectives.exemplar.scorer import STORED_PAIRS
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.optimizers.refine import in_greedy_order
from greedi_mpi.rounds.step import LocalSolution
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows


def improve(
    objective: Decomposable, task: Task, rows: Rows, picks: Array, hubs: Array, effort: Effort
) -> LocalSolution:
    """Picks that serve the `rows` better, and then some spares, in the order of their gains.

    Its value is the share of the loss that it removed.
    """
    candidates, served, starts = rows, rows, [picks]
    count = len(picks) + len(task.initial)
    if len(rows) > min(MOST_CANDIDATES, 2 * SMALL_CLUSTER * count):
        central, others = _near_the_middles(objective, task, rows, picks, effort)
        hubs = hubs[:: 1 + 2 * len(hubs) // MOST_CANDIDATES]
        candidates = rows.only(distinct(task.initial.ids, picks, hubs, central, others))
        room = STORED_PAIRS // len(candidates) - len(candidates)
        served = _thinned(task, rows, candidates.ids, min(SERVED_A_PICK * count, room))
        starts += [central] * (len(central) == len(picks))
    scorer = objective.scorer(candidates)
    table = scorer.table(served)
    problem = task.problem(candidates, scorer.oracle_from([table]))

    def loss(places: Array) -> float:
        return float(table.loss(np.append(problem.fixed, places)))

    starts = [candidates.find(start) for start in starts]
    losses = [loss(start) for start in starts]
    # Loss alone cannot choose a start if bonuses count too.
    merits = [problem.restart(s).sum() for s in starts] if objective.bonus_weight else None
    problem.restart(starts[int(np.argmax(merits) if merits else np.argmin(losses))])
    passes = 2 if candidates is rows else 1
    swap_search(problem.oracle, problem.feasibility, problem.candidates, len(problem.fixed), passes)
    removed = 1 - loss(problem.picks) / losses[0] if losses[0] > 0 else 0.0
    in_greedy_order(problem, problem.solution())
    problem.k += 2 + int(len(picks) * SPARE)
    best = lazy(problem).picks
    return LocalSolution(problem.ids[best], len(picks), removed, problem.restart(best))


def _near_the_middles(
    objective: Decomposable, task: Task, rows: Rows, picks: Array, effort: Effort
) -> tuple[Array, Array]:
    """The row nearest the middle of each pick's cluster; and the next, with those served worst."""
    seeds = rows.take(rows.find(np.append(task.initial.ids, picks)))
    probes = Probes(objective, seeds, len(task.initial))
    hits = max(1, min(effort.hits, MOST_CANDIDATES // 4 // len(seeds)))
    return probes.candidates(rows, task, hits, probes.settle(rows, [1] * effort.lloyd_steps))


def _thinned(task: Task, rows: Rows, always: Array, size: int) -> Rows:
    """About `size` rows that stand for all, drawn by weight, with the sorted ids `always`."""
    if len(rows) <= size:
        return rows
    chances = np.minimum(1, rows.weights * (size / (rows.weights.sum() or 1)))
    chances[rows.find(always)] = 1
    won = task.streams.of(rows.ids) < chances
    return rows.take(won).with_extra("weights", rows.weights[won] / chances[won])
