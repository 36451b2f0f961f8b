"""One run of `select`, from top to bottom."""

from dataclasses import replace
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, among, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.errors import InputError
from greedi_mpi.methods.base import Method, Plan
from greedi_mpi.methods.centers.farthest_pair import farthest_pair
from greedi_mpi.objectives.base import Objective, Purpose
from greedi_mpi.optimizers import OPTIMIZERS, default_optimizer, user
from greedi_mpi.optimizers.greedy import greedy, lazy
from greedi_mpi.optimizers.problem import Optimizer
from greedi_mpi.options import Options
from greedi_mpi.parallel.job import Job
from greedi_mpi.pipeline.finish.outcome import Outcome, report_plan, score_and_write
from greedi_mpi.pipeline.finish.scoring import announce, with_scoring
from greedi_mpi.pipeline.finish.settings import origin
from greedi_mpi.pipeline.prepare import checks
from greedi_mpi.pipeline.prepare.constraints import Restrictions, read_restrictions
from greedi_mpi.pipeline.prepare.loading import open_input, read_rows, workload
from greedi_mpi.pipeline.prepare.memory import Budget, share_out
from greedi_mpi.pipeline.prepare.stratify import stratified
from greedi_mpi.pipeline.search.choosing_k import best_of, check_range
from greedi_mpi.pipeline.search.goal import GoalSearch
from greedi_mpi.pipeline.search.runs import Runs, first_count
from greedi_mpi.rounds.checkpoint import Checkpoint, FolderCheckpoint
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.task import Task


def select(job: Job, options: Options, given: Any) -> Outcome:
    """Picks rows of the `given` input. Collective."""
    # Check the call.
    objective = checks.build_objective(options)
    method = checks.build_method(options, objective)
    if job.comm.is_root:
        checks.check_outputs(given, options)

    # Open the input, and learn what limits the picks.
    source = open_input(job, given, options, objective.reads)
    objective, options = checks.suited_to(source, objective, options)
    checks.check_image_shape(options, objective, source.width)
    checks.check_subsets(source, options)
    if is_range := isinstance(options.k, tuple):
        check_range(options, objective, source)
    rules = read_restrictions(job, source, objective, options)
    limited = options.k is not None or objective.stops_alone or bool(rules.constraints)
    if not limited and options.until is None:
        raise InputError("nothing limits the picks: give -k, as in -k 50")
    asked = options.count(source.rows)
    k = min(asked, source.rows)
    purpose = Purpose(rules.set_size(options, k), method.approximate)

    # Plan the steps and share out the memory, from the input's shape alone.
    optimizer, settings = _optimizer(options, objective, method, rules, source.rows)
    if rules.strata:
        from greedi_mpi.methods.stratified.method import Stratified

        method = Stratified(method, rules.strata)

    def planned(k: int) -> tuple[Workload, Plan, Budget]:
        load = workload(job, source, objective, options, rules.typical(k), len(rules.initial))
        is_greedy = optimizer in (greedy, lazy)
        load = load._replace(constrained=rules.bind(k), greedy=is_greedy)
        load = load._replace(
            own_optimizer=callable(options.optimizer) or options.optimizer in OPTIMIZERS,
            divisible=all(rule.divisible for rule in rules.constraints),
        )
        plan = method.plan(load)
        for warning in plan.warnings:
            job.warn(warning)
        budget = share_out(job, options, with_scoring(load, options), plan, source.buffer_bytes)
        return load, plan, budget

    first = k if options.until is None else first_count(job, options, k)
    load, plan, budget = planned(first)
    announce(job, options, load, budget.forecast)
    settings |= origin(given, source) | {"k": rules.most(first)}
    if options.ranks not in (None, load.ranks):
        job.warn(f"--ranks only sizes a --dry-run, and this run has {load.ranks:,}")
    if options.dry_run:
        return report_plan(job, options, load, budget.forecast, settings | plan.settings)

    # Each rank reads its slice.
    data = read_rows(
        job, source, load, options, rules.columns, budget.room, purpose, rules.join_outside
    )
    k = _attainable(data, options, rules, asked)
    task = rules.task(data, objective, k)
    task = replace(task, optimizer=optimizer, expected=min(task.k, load.k))
    if rules.strata:
        task = stratified(data, task, rules.strata, options, purpose)

    # Run the method's steps: for GreeDi, local greedy, gather, the second round and bcast.
    checkpoint = _checkpoint(data, task, options, plan)
    sweep = None
    if options.start:
        checks.check_start(
            options, objective, bool(task.initial or task.constraints or rules.strata)
        )
    if is_range and task.k:
        runs = Runs(data, task, checkpoint, planned, budget)
        picks, sweep = best_of(runs, options)
        task, budget = replace(task, k=len(picks)), runs.budget
    elif options.until is not None:
        runs = Runs(data, task, checkpoint, planned, budget)
        picks = GoalSearch(data, task, options.until, runs.picks, plan.nested, limited).picks()
        task, budget = replace(task, k=len(picks)), runs.budget
        settings["tried"] = runs.tried
    else:
        picks = _run(plan, data, task, checkpoint)
        settings |= plan.settings
        if rounds := sum(step.rounds for step in plan.steps):
            settings["rounds"] = rounds
        if options.k is not None and len(picks) < k:
            unfit = "no other row fits the constraints and gains"
            why = unfit if rules.constraints else objective.why_short()
            job.warn(f"stopped at {len(picks):,} of {k:,} picks: {why}")
    if options.checkpoint:
        settings["resumed"] = sum(job.comm.allgather(checkpoint.resumed()))

    # Score the picks, and write what was asked for.
    return score_and_write(
        data, task, options, picks, options.method, budget.spare_bytes, settings, sweep
    )


def _run(plan: Plan, data: Dataset, task: Task, checkpoint: Checkpoint) -> Array:
    first = distinct()
    if task.k and (objective := task.objective.bottleneck) and objective.from_pair:
        with data.job.phase("farthest pair"):
            first = farthest_pair(data, task, objective)[: task.k]
        task = task.after(data.fetch(first))
    return np.append(first, plan.run(data, task, checkpoint)) if task.k else first


def _optimizer(
    options: Options, objective: Objective, method: Method, rules: Restrictions, rows: int
) -> tuple[Optimizer, dict[str, Any]]:
    """The optimizer, and its name as a setting."""
    chosen = options.optimizer
    if callable(chosen):
        return user.adapt(chosen), {}
    if objective.bottleneck:  # Whatever the constraints, it is the farthest row that fits.
        return lazy, {}
    if chosen not in OPTIMIZERS:
        k_binds = options.count(rows) < rules.most(rows)
        chosen = default_optimizer(objective, method.as_in_paper, rules.constraints, k_binds)
        chosen = method.quicker_than(chosen, objective, rows) if rules.constraints else chosen
    return OPTIMIZERS[chosen], {"optimizer": chosen}


def _attainable(data: Dataset, options: Options, rules: Restrictions, k: int) -> int:
    barred = distinct(rules.excluded, rules.initial)
    if k <= data.kept - len(barred):
        return k
    free = data.reduce(lambda rows: int(np.sum(~among(rows.ids, barred))), int.__add__)
    if k > free and options.k is not None:
        data.job.warn(f"k is {k:,}, but only {free:,} rows can be picked")
    return min(k, free)


def _checkpoint(data: Dataset, task: Task, options: Options, plan: Plan) -> Checkpoint:
    if not options.checkpoint:
        return Checkpoint()
    from greedi_mpi.pipeline.search.identity import identity

    described = identity(data, task, options, plan.partitions)
    return FolderCheckpoint(data.job, options.checkpoint, described)
