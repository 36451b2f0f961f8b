"""From the options and the input's shape to a plan and a share-out of memory."""

from dataclasses import replace
from typing import Any

from greedi_mpi.api.loading import stored_width
from greedi_mpi.api.options import Options
from greedi_mpi.data.layout import block_rows
from greedi_mpi.data.source import Source
from greedi_mpi.objectives.base import Objective
from greedi_mpi.parallel import machine
from greedi_mpi.parallel.job import Job
from greedi_mpi.protocol.budget import Budget, Shape, share_out
from greedi_mpi.protocol.plan import UNPARTITIONED, Plan, make_plan

_LATER_IMPORTS = 24 << 20
_BARE_PROCESS = 128 << 20


def plan_for(
    job: Job, source: Source, objective: Objective, options: Options, k: int, constrained: bool
) -> Plan:
    ranks, by_rank = job.comm.size, options.partitions == "ranks"
    plan = make_plan(
        objective,
        (source.rows, stored_width(source, objective, options)),
        k,
        options.method,
        ranks if by_rank else options.partitions and min(source.rows, options.partitions),
        options.partitioner,
        options.alpha,
        options.evaluation,
    )
    if options.alpha and plan.offers > options.alpha * k + 1:
        job.warn(f"--alpha is too small to fill k, so each partition offers {plan.offers}")
    if plan.partitions < ranks and (plan.partitions > 1 or options.partitions):
        job.warn(
            f"{ranks - plan.partitions} of {ranks} ranks sit idle in the first round, which has "
            f"{plan.partitions} partitions: use fewer ranks"
        )
    if constrained and plan.keep_best_offers:
        # Gains alone cannot tell which rows the constraints will need, so all offers go on.
        offers = max(16, plan.offers * 5 // 8)
        everything = offers * plan.partitions
        plan = replace(plan, keep_best_offers=False, offers=offers, final=everything)
    return replace(plan, by_rank=by_rank)


def budget_for(
    job: Job,
    source: Source,
    objective: Objective,
    options: Options,
    plan: Plan | None,
    picks: tuple[int, int],
) -> Budget:
    """Collective. `picks` counts the new and the initial ones."""
    resident = max(job.comm.allgather(machine.resident_memory()))
    # Unless asked to, do not hold against a run what its caller keeps in memory.
    base = (resident if options.memory else min(resident, _BARE_PROCESS)) + _LATER_IMPORTS
    width = stored_width(source, objective, options)
    shape = Shape(
        source.rows,
        width,
        source.row_bytes + 16,
        block_rows(source.rows, width),
        *picks,
        job.comm.size,
        base + source.buffer_bytes,
    )
    most = min(job.comm.allgather(job.threads))
    threads = range(options.threads or 1, most + 1)
    budget = share_out(objective, plan, shape, job.memory, threads)
    job.economize(budget.threads if budget.threads < most else job.threads, budget.tight)
    return budget


def resolved(plan: Plan) -> dict[str, Any]:
    """The plan's choices, as options."""
    if plan.method in UNPARTITIONED:
        return {}
    chosen = {"partitions": plan.partitions, "partitioner": plan.partitioner, "offers": plan.offers}
    return chosen if plan.method == "auto" else chosen | {"evaluation": plan.evaluation}


def forecast(plan: Plan, budget: Budget, rows: int, k: int) -> dict[str, Any]:
    levels = plan.levels(rows, k)
    rounds = len(levels) + (not plan.skips_first_round(rows))
    return {
        "partitions": plan.partitions,
        "rounds": k if plan.method in UNPARTITIONED else rounds,
        "candidates": rows if plan.method in UNPARTITIONED else levels[-1],
        **budget.forecast,
    }
