"""The second round: from the offers to the answer."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.oracle import Oracle
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.optimizers.greedy import at_random, in_order, lazy
from greedi_mpi.optimizers.problem import Problem, Solution
from greedi_mpi.optimizers.refine import in_greedy_order, refine
from greedi_mpi.protocol.judges import SharedOracle, tabulated_oracle
from greedi_mpi.protocol.local import Offer
from greedi_mpi.protocol.run import Run
from greedi_mpi.protocol.task import Task
from greedi_mpi.rows import Rows

Judge = Callable[[Rows], Oracle]
"""Makes the second round's oracle over any candidates, on one rank."""


def second_round(run: Run, candidates: Rows, offers: list[Offer]) -> Array | None:
    """Collective. Rank 0 brings the candidates and the offers, and gets the picks.

    The other ranks only help to score a decomposable objective on their rows.
    """
    run = replace(run, task=run.task.branch("second round"))
    saved = run.checkpoint.recall(run.task.name, candidates.ids) if len(candidates) else None
    if run.comm.bcast(saved is not None or not len(candidates)):
        return saved["picks"] if saved else candidates.ids
    picks = _judge(run, candidates, offers)
    if run.comm.is_root:
        run.checkpoint.record(run.task.name, candidates.ids, picks=picks)
    return picks


def _judge(run: Run, candidates: Rows, offers: list[Offer]) -> Array | None:
    task, plan, comm, objective = run.task, run.plan, run.comm, run.task.objective
    rows = task.with_initial(candidates)
    if isinstance(objective, Decomposable) and plan.method == "auto":
        k = task.expected + len(task.initial)
        oracle = tabulated_oracle(run, objective, comm.bcast(rows), k)
        return run.job.call(lambda: _decide(run, rows, oracle, offers)) if oracle else None
    if isinstance(objective, Decomposable) and plan.evaluation == "global":
        rows, offers = comm.bcast((rows, offers))
        return _decide(run, rows, SharedOracle(run, objective, rows), offers)
    judge: Judge = objective.oracle
    if isinstance(objective, Decomposable):
        sample = run.data.gather(run.data.sample_ids(plan.served, "second round"))
        judge = partial(objective.local_oracle, own=sample or rows)
    if not comm.is_root:
        return None
    return run.job.call(lambda: _decide(run, rows, judge(rows), offers, judge))


def _decide(
    run: Run, rows: Rows, oracle: Oracle, offers: list[Offer], judge: Judge | None = None
) -> Array:
    task, method = run.task, run.plan.method
    problem = task.problem(rows, oracle)
    if method == "random-random":
        best = at_random(problem)
    elif method == "greedy-merge":
        best = in_order(problem, rows.find(np.concatenate([offer.ids for offer in offers])))
    else:
        merged = [] if method == "greedy-max" else [task.optimizer(problem)]
        rivals = [] if method == "random-greedy" else offers
        best = problem.best(
            merged + [_first_k(task, problem, rows, offer, judge) for offer in rivals]
        )
    if method == "auto":
        refining = task.objective.refining_oracle(rows, min(task.k + len(task.initial), len(rows)))
        polisher = task.problem(rows, refining) if refining else problem
        if polisher.oracle.reversible:
            # Valued afresh, because swaps let rounding build up.
            best = problem.best([best, in_greedy_order(problem, refine(polisher, best))])
    if problem.fills and len(best.picks) < task.k and (method == "auto" or not task.constraints):
        problem.restart(best.picks)
        best = lazy(problem) if method in ("auto", "greedi") else in_order(problem)
    return rows.ids[best.picks]


def _first_k(
    task: Task, problem: Problem, rows: Rows, offer: Offer, judge: Judge | None
) -> Solution:
    """A partition's own answer, scored as the second round scores."""
    picks = rows.find(offer.ids[: min(offer.own, task.k)])
    if judge is None or not len(picks):
        problem.restart(picks)
        return problem.solution()
    # The other candidates do not matter here, and an oracle without them is far quicker.
    alone = task.among(rows.take(np.sort(picks)), judge)
    alone.restart(np.searchsorted(alone.ids, rows.ids[picks]))
    return Solution(picks, alone.oracle.value)
