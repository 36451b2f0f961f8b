"""One run of `evaluate`: check a given selection, and score it."""

from typing import Any, NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, among
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.errors import InputError
from greedi_mpi.io.side_files.lists import find_rows
from greedi_mpi.io.side_files.per_row import SideFiles
from greedi_mpi.methods.base import Plan
from greedi_mpi.methods.stratified.method import ByLabel
from greedi_mpi.objectives.base import Objective, Purpose
from greedi_mpi.options import Options
from greedi_mpi.parallel.job import Job
from greedi_mpi.pipeline.finish.outcome import Outcome, score_and_write
from greedi_mpi.pipeline.finish.scoring import announce, with_scoring
from greedi_mpi.pipeline.finish.settings import origin
from greedi_mpi.pipeline.prepare import checks
from greedi_mpi.pipeline.prepare.constraints import Restrictions, read_restrictions
from greedi_mpi.pipeline.prepare.loading import named_rows, open_input, read_rows, workload
from greedi_mpi.pipeline.prepare.memory import share_out
from greedi_mpi.pipeline.prepare.stratify import stratified
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows


def evaluate(job: Job, options: Options, given: Any, selection: Any) -> Outcome:
    """Collective."""
    objective = checks.build_objective(options)
    checks.check_evaluation(options)
    if options.until is not None:
        raise InputError("--until does not apply to evaluate: leave it out")
    if job.comm.is_root:
        checks.check_outputs(given, options, selection)
    data, task, picks, rules, spare_bytes, options = load_selection(
        job, options, objective, given, selection
    )
    if breach := _breach(rules, task, named_rows(data, "the selection", picks)):
        job.warn(f"the selection {breach}, so it is not feasible")
    settings = origin(given, data.source) | {"feasible": not breach}
    return score_and_write(data, task, options, picks, "evaluate", spare_bytes, settings)


class Selection(NamedTuple):
    data: Dataset
    task: Task
    picks: Array
    rules: Restrictions
    spare_bytes: int
    options: Options


def load_selection(
    job: Job,
    options: Options,
    objective: Objective,
    given: Any,
    selection: Any,
    taken: tuple[str, ...] = (),
) -> Selection:
    """Collective."""
    source = open_input(job, given, options, objective.reads, taken)
    objective, options = checks.suited_to(source, objective, options)
    checks.check_image_shape(options, objective, source.width)
    checks.check_subsets(source, options)
    rules = read_restrictions(job, source, objective, options)
    picks = find_rows(SideFiles(job, source, options.ids), "the selection", selection)
    ordered = np.sort(picks)
    if len(twice := ordered[1:][np.diff(ordered) == 0]):
        raise InputError(f"the selection names row {twice[0]} twice: list each row once")
    limited = options.k is not None or rules.constraints
    k = min(source.rows, options.count(source.rows)) if limited else len(picks)
    rules.initial = rules.initial[~among(rules.initial, ordered)]
    purpose = Purpose(rules.set_size(options, k), options.certify)

    load = workload(job, source, objective, options, len(picks), len(rules.initial))
    plan = Plan([ByLabel(rules.strata, None, load)] if rules.strata else [])
    budget = share_out(job, options, with_scoring(load, options), plan, source.buffer_bytes)
    announce(job, options, load, budget.forecast)
    data = read_rows(
        job, source, load, options, rules.columns, budget.room, purpose, rules.join_outside
    )
    task = rules.task(data, objective, k)
    if rules.strata:
        task = stratified(data, task, rules.strata, options, purpose)
    return Selection(data, task, picks, rules, budget.spare_bytes, options)


def _breach(rules: Restrictions, task: Task, rows: Rows) -> str | None:
    if among(rows.ids, task.excluded).any():
        return "has excluded rows"
    breach = rules.first_breach(task.initial.join([rows]))
    return breach or (f"has more than {task.k:,} rows" if len(rows) > task.k else None)
