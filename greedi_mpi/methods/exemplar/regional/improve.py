"""Local search in one region."""

from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.methods.exemplar import lloyd
from greedi_mpi.methods.exemplar.jury import Jury
from greedi_mpi.methods.exemplar.nominees import Nomination
from greedi_mpi.methods.exemplar.parameters import Parameters, Step
from greedi_mpi.methods.exemplar.regional.effort import (
    MOST_CANDIDATES,
    SERVED_A_PICK,
    SMALL_CLUSTER,
    SPARE,
    Effort,
)
from greedi_mpi.methods.exemplar.sample import Sample
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.optimizers.refine import in_greedy_order
from greedi_mpi.parallel.job import Job
from greedi_mpi.rounds.step import LocalSolution
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows


def improve(
    job: Job,
    objective: Decomposable,
    task: Task,
    rows: Rows,
    picks: Array,
    hubs: Array,
    effort: Effort,
) -> LocalSolution:
    """Picks that serve the `rows` better, and then some spares, in the order of their gains.

    Its value is the share of the loss that it removed.
    """
    space, count = objective.space, len(picks) + len(task.initial)
    view = partial(space.points, near=space.points(rows, coarse=True))
    sample, starts = Sample(job, objective, task.initial, view, np.inf), [picks] * bool(len(picks))
    is_large = len(rows) > min(MOST_CANDIDATES, 2 * SMALL_CLUSTER * count)
    judging = min(len(rows), SERVED_A_PICK * count) if is_large else len(rows)
    chances = {judging: np.minimum(1, rows.weights * (judging / (rows.weights.sum() or 1)))}
    sample.add(rows, task.streams.of(rows.ids), chances | {len(rows): np.ones(len(rows))})
    ids = rows.ids
    if is_large:
        ids = distinct(picks, hubs[:: 1 + 2 * len(hubs) // MOST_CANDIDATES])
    if is_large and len(picks):
        fit = lloyd.fit_of(sample, seeds := view(rows.only(picks)), len(rows))
        centroids = lloyd.settle(sample, seeds, fit, [Step(len(rows))] * effort.lloyd_steps)
        nomination = Nomination(sample, task, centroids, effort.hits, fit)
        list(sample.map(nomination.visit_part, len(rows)))
        nominated = nomination.result()
        ids, starts = distinct(ids, nominated.ids), [nominated.start(picks), picks]
    candidates = rows.only(ids)
    if not (candidates := candidates.take(task.pickable(candidates))):
        return LocalSolution(picks, gains=np.empty(0))
    sizes = Parameters(len(rows), rows.width, len(picks), least_rows=0)
    jury = Jury(sample, judging, sizes, judging < len(rows), objective.spread.data.kept)
    contest = jury.contest(task, candidates, picks if len(picks) else candidates.ids[:1], True)
    assert contest
    problem = contest.problem
    problem.restart(candidates.find(picks))
    before = contest.facility.loss
    if starts:
        contest.start(starts)
        contest.improve(2)
    removed = 1 - contest.facility.loss / before if before > 0 else 0.0
    found, problem = problem.solution(), contest.anew().problem
    in_greedy_order(problem, found)
    problem.k += 2 + int(len(picks) * SPARE)
    best = lazy(problem).picks
    return LocalSolution(problem.ids[best], len(picks), removed, problem.restart(best))
