"""Runs the planned method, and sees to it that the set is as full as it can be."""

from dataclasses import replace

import numpy as np

from greedi_mpi.arrays import Array, among, distinct
from greedi_mpi.protocol.centralized import centralized
from greedi_mpi.protocol.greedi import greedi
from greedi_mpi.protocol.local import Offer
from greedi_mpi.protocol.relaxation import open_rows
from greedi_mpi.protocol.run import Run
from greedi_mpi.protocol.scaling import greedy_scaling
from greedi_mpi.protocol.second import second_round
from greedi_mpi.protocol.task import Task


def choose(run: Run) -> Array:
    """Collective. The picks' row numbers, on every rank."""
    try:
        return _choose(run)
    finally:
        run.checkpoint.save(now=True)


def _choose(run: Run) -> Array:
    plan = run.plan
    if plan.method == "centralized":
        return centralized(run)
    if plan.method == "greedy-scaling":
        return greedy_scaling(run)
    if plan.skips_first_round(run.data.rows):
        return _without_first_round(run)
    picks = _filled(run, greedi(run))
    return _challenged(run, picks) if plan.method == "auto" and len(picks) else picks


def _challenged(run: Run, picks: Array) -> Array:
    """One more small round, with the rows that the objective thinks could improve on the picks."""
    data, task = run.data, run.task
    if not task.objective.challenges(len(picks) + len(task.initial), data.width):
        return picks
    with run.job.phase("polish"):
        rivals = task.objective.challengers(task.with_initial(data.fetch(np.sort(picks))), data)
        if not len(rivals):
            return picks
        further = replace(run, task=task.branch("polish"))
        return _round_among(further, distinct(picks, rivals), Offer(picks, len(picks)))


def _without_first_round(run: Run) -> Array:
    """The rows are so few that all can be candidates."""
    run.facts["rounds"] = 1
    ids = np.arange(run.data.rows)
    with run.job.phase("second round"):
        return _round_among(run, ids[~among(ids, run.task.excluded)])


def _filled(run: Run, picks: Array) -> Array:
    """The offers can run out while other rows would still fit, as when a label is rare or most
    rows are excluded. Then a further round takes some of those."""
    if not run.task.objective.fills or (run.task.constraints and run.plan.method != "auto"):
        return picks
    plan = run.plan if run.plan.merges else replace(run.plan, method="greedi")
    while len(picks) < run.task.k:
        with run.job.phase("fill"):
            task = run.task.after(run.data.fetch(np.sort(picks))).branch("fill", len(picks))
            ids = _some_that_fit(run, task, min(run.plan.final, max(256, len(picks))))
            more = _round_among(replace(run, task=task, plan=plan), ids)
        if not len(more):
            break
        picks = np.append(picks, more)
    return picks


def _round_among(run: Run, ids: Array, *offers: Offer) -> Array:
    return run.comm.bcast(second_round(run, run.data.gather(ids), list(offers)))


def _some_that_fit(run: Run, task: Task, count: int) -> Array:
    def few(*ids: Array) -> Array:
        joined = np.concatenate(ids)
        return np.sort(joined[np.argsort(task.chance.of(joined))[:count]])

    return run.data.reduce(lambda rows: few(open_rows(task, rows).ids), few)
