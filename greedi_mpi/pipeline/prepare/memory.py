"""Shares out a rank's memory between threads, cached rows and the plan's own work."""

import math
from typing import NamedTuple

from greedi_mpi.dataset.dataset import Room
from greedi_mpi.errors import InputError
from greedi_mpi.methods.base import Plan
from greedi_mpi.objectives.targeted import held_rows
from greedi_mpi.options import Options
from greedi_mpi.parallel.job import Job
from greedi_mpi.rounds.costs import Stage, Workload
from greedi_mpi.rounds.partitions.shuffle import COPIES_IN_A_SHUFFLE, LEAST_SHUFFLE_BYTES

_MARGIN = 0.12
"""The share of the limit that is left for the allocator's waste."""
_LATER_IMPORTS = 24 << 20
_MPI_LIBRARY = 24 << 20
_BARE_PROCESS = 128 << 20
_READ_RATE = _NETWORK_RATE = 1e9
_START_SECONDS = 0.45


class Budget(NamedTuple):
    threads: int
    room: Room
    tight: bool
    """Whether rows must be read more than once."""
    spare_bytes: int
    """What is left beside the rows' cache and one pass over them."""
    forecast: dict[str, float]


def share_out(job: Job, options: Options, load: Workload, plan: Plan, buffers: int) -> Budget:
    """Gives the job the most threads that fit beside the reader's `buffers`. Collective."""
    resident = job.resident
    # Unless asked to, do not hold against a run what its caller keeps in memory.
    base = (resident if options.memory else min(resident, _BARE_PROCESS)) + _LATER_IMPORTS
    if load.target:
        served = load.served
        sample = held_rows(served.rows, served.width) * served.row_bytes
        buffers += load.target.buffer_bytes + round(
            2 * sample + served.block_rows * served.row_bytes
        )
    most = min(job.comm.allgather(job.threads))
    if options.dry_run and options.ranks:  # Its ranks will run elsewhere.
        most = options.threads or 1
        base += _MPI_LIBRARY if job.comm.size == 1 < load.ranks else 0
    budget = _budget(load, plan, base + buffers, job.memory, range(options.threads or 1, most + 1))
    job.economize(
        budget.threads if budget.threads < most or options.dry_run else job.threads, budget.tight
    )
    return budget


def own_bytes(load: Workload) -> float:
    """The most that a rank's share of the rows takes."""
    return load.rows * load.row_bytes / load.ranks + load.block_rows * load.row_bytes


def _cures(plan: Plan, threads: int) -> list[str]:
    """The ways out of too little memory that this run would accept."""
    applies = {
        "raise --memory": True,
        "use a smaller k": bool(plan.steps),
        "more --partitions": "partitions" in plan.settings,
        "use fewer --threads": threads > 1,
    }
    return [cure for cure, helps in applies.items() if helps]


def _budget(load: Workload, plan: Plan, base: int, limit: int, threads: range) -> Budget:
    planned = plan.forecast(load)
    scoring = load.served.scoring()
    stages = [scoring, *planned.stages]
    if load.target:  # The input is read and surveyed, but not scored.
        stages.append(load._replace(k=0, initial=0).scoring())

    def busy(stage: Stage, threads: int) -> int:
        return 1 if stage.on_one_thread else min(threads, math.ceil(stage.units / load.ranks))

    def duration(stage: Stage, threads: int) -> float:
        workers = 1 if stage.on_one_thread else threads * load.ranks
        return math.ceil(stage.units / workers) * stage.each.seconds

    def need(threads: int) -> float:
        return base + max(stage.held + busy(stage, threads) * stage.each.bytes for stage in stages)

    usable = limit * (1 - _MARGIN)
    least = (math.ceil(need(threads[0]) / (1 - _MARGIN) / 2**23) + 1) * 2**23
    fitting = [count for count in threads if need(count) <= usable]
    if not fitting:
        raise InputError(
            f"a rank may use {limit >> 20:,}M, but this run needs at least {least >> 20}M: "
            + ", or ".join(_cures(plan, threads[0]))
        )
    count, own = fitting[-1], own_bytes(load) + (own_bytes(load.served) if load.target else 0)
    spare = usable - need(count)
    wisher = max(stages, key=lambda stage: stage.wished * busy(stage, count))
    granted = min(wisher.wished * busy(wisher, count), max(spare / 2, spare - 1.3 * own))
    spare -= granted
    # Scattered partitions cost a pass for each batch, so there batches matter more than the cache.
    scattered = any(step.scatters for step in plan.steps)
    cache = own if own < 0.8 * spare else (0.2 if scattered else 0.75) * spare
    # With all rows at hand, a few more batches cost less than fresh memory does.
    ample = min(2**28, max(2**26, own / 8)) if cache >= own else 2**28
    batch = min(own, ample, (spare - cache) / COPIES_IN_A_SHUFFLE)
    passes = (
        1 if cache >= own else 4 + len(stages) + scattered * own / max(batch, LEAST_SHUFFLE_BYTES)
    )
    moved = sum(stage.moved for stage in stages) * (load.ranks - 1) / load.ranks
    seconds = passes * own / _READ_RATE + moved / load.ranks / _NETWORK_RATE
    seconds += sum(duration(stage, count) for stage in stages)
    forecast = {
        "partitions": plan.partitions,
        "rounds": planned.rounds,
        "candidates": planned.candidates,
        "memory_per_rank": max(
            least, round(need(count) + granted + cache + scattered * COPIES_IN_A_SHUFFLE * batch)
        ),
        "least_memory": least,
        "bytes_moved": round(moved),
        "reads": math.ceil(passes),
        "seconds": round(seconds + _START_SECONDS, 2),
        "scoring_seconds": round(duration(scoring, count), 2),
    }
    allowed = cache if cache < own else 0.8 * spare
    room = Room(int(allowed), int(batch), math.ceil(granted / busy(wisher, count)))
    return Budget(count, room, cache < own, int(spare + granted - cache), forecast)
