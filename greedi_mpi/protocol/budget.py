"""What a plan will cost in memory, traffic and time, and how a rank's memory is shared out."""

import math
from typing import NamedTuple

from greedi_mpi.errors import InputError
from greedi_mpi.objectives.base import Cost, Decomposable, Objective
from greedi_mpi.protocol import scaling
from greedi_mpi.protocol.centralized import SHORTLIST
from greedi_mpi.protocol.plan import SHARED_STORED_PAIRS, Plan
from greedi_mpi.protocol.run import RUN_WAVE_BYTES

_MARGIN = 0.12
"""The share of the limit that is left for the allocator's waste."""
_COPIES_IN_A_WAVE = 4
_READ_RATE = 1e9
_START_SECONDS = 0.3
_NETWORK_RATE = 1e9


class Shape(NamedTuple):
    rows: int
    width: int
    row_bytes: float
    block_rows: int
    k: int
    initial: int
    ranks: int
    base_bytes: int
    """What the process holds before any work."""


class Stage(NamedTuple):
    """Equal units of work. `held` bytes are needed however many threads there are."""

    units: float
    each: Cost
    held: float = 0
    moved: float = 0
    on_one_thread: bool = False


class Budget(NamedTuple):
    threads: int
    cache_bytes: int
    wave_bytes: int
    tight: bool
    """Whether rows must be read more than once."""
    spare_bytes: int
    """What is left beside the rows' cache and one pass over them."""
    forecast: dict[str, float]


def share_out(
    objective: Objective, plan: Plan | None, shape: Shape, limit: int, threads: range
) -> Budget:
    """Uses the most of `threads` that fit. Without a plan, rows are only scored."""
    stages = [_pass(objective, shape), *(_stages(objective, plan, shape) if plan else ())]

    def need(threads: int) -> float:
        def busy(stage: Stage) -> int:
            return 1 if stage.on_one_thread else min(threads, math.ceil(stage.units / shape.ranks))

        return shape.base_bytes + max(
            stage.held + busy(stage) * stage.each.bytes for stage in stages
        )

    usable = limit * (1 - _MARGIN)
    least = (math.ceil(need(threads[0]) / (1 - _MARGIN) / 2**23) + 1) * 2**23
    fitting = [count for count in threads if need(count) <= usable]
    if not fitting:
        raise InputError(
            f"a rank may use {limit >> 20:,}M, but this run needs at least {least >> 20}M: raise "
            "--memory, or use a smaller k, more --partitions or fewer --threads"
        )
    count, own = fitting[-1], shape.rows * shape.row_bytes / shape.ranks
    spare, own = usable - need(count), own + shape.block_rows * shape.row_bytes
    # Scattered partitions cost a pass for each wave, so there waves matter more than the cache.
    scattered = plan is not None and plan.partitioner != "contiguous"
    cache = own if own < 0.8 * spare else (0.2 if scattered else 0.75) * spare
    wave = min(own, 2**28, (spare - cache) / _COPIES_IN_A_WAVE)
    passes = 1 if cache >= own else 4 + len(stages) + scattered * own / max(wave, RUN_WAVE_BYTES)
    moved = sum(stage.moved for stage in stages) * (shape.ranks - 1) / shape.ranks
    seconds = passes * own / _READ_RATE + moved / shape.ranks / _NETWORK_RATE
    for stage in stages:
        workers = 1 if stage.on_one_thread else count * shape.ranks
        seconds += math.ceil(stage.units / workers) * stage.each.seconds
    forecast = {
        "memory_per_rank": max(
            least, round(need(count) + cache + scattered * _COPIES_IN_A_WAVE * wave)
        ),
        "least_memory": least,
        "bytes_moved": round(moved),
        "reads": math.ceil(passes),
        "seconds": round(seconds + _START_SECONDS, 2),
    }
    allowed = cache if cache < own else 0.8 * spare
    return Budget(count, int(allowed), int(wave), cache < own, int(spare - cache), forecast)


def _pass(objective: Objective, shape: Shape) -> Stage:
    """Reading, surveying and scoring."""
    block, picks = shape.block_rows, shape.k + shape.initial
    each = objective.pass_cost(block, shape.width, picks) + Cost(block * shape.row_bytes, 0)
    held = (3 * block + 3 * picks) * shape.row_bytes + objective.score_bytes(shape.width, picks)
    return Stage(shape.rows / block, each, held)


def _stages(objective: Objective, plan: Plan, shape: Shape) -> list[Stage]:
    rows, width, size, k = shape.rows, shape.width, shape.row_bytes, shape.k + shape.initial
    decomposable = isinstance(objective, Decomposable)

    def solve(candidates: float, served: float, picks: int) -> Cost:
        count = int(candidates) + shape.initial
        cost = objective.cost(count, int(served), width, min(count, picks + shape.initial))
        return cost + Cost(count * size, 0)

    def shared(candidates: float, picks: int, times: int) -> Stage:
        """Every rank holds the candidates, and scores them on its own rows."""
        own = rows / shape.ranks + shape.block_rows
        table = 4 * candidates * own * (candidates * rows <= SHARED_STORED_PAIRS)
        cost = solve(candidates, own, picks)
        held = table + (2 * candidates + own) * size
        return Stage(times, cost, held, times * candidates * size * shape.ranks, on_one_thread=True)

    if plan.method == "greedy-scaling":
        drawn = scaling.sample_size(rows, k)
        each = solve(max(shape.block_rows, drawn), 0, k)
        return [Stage(20 * rows / max(shape.block_rows, drawn), each, 8 * drawn * size)]
    if plan.method == "centralized":
        if decomposable:
            stage = shared(rows, k, 1)
            return [stage._replace(held=stage.held + 4 * rows**2 * plan.gathers_table(rows))]
        if not plan.in_rounds:
            return [Stage(1, solve(rows, rows, k), 2 * rows * size, rows * size, True)]
        units = rows / shape.block_rows * max(1, k // 8)
        return [Stage(units, solve(max(shape.block_rows, SHORTLIST), 0, k), 24 * SHORTLIST * size)]

    offers = plan.levels(rows, shape.k)
    stages = []
    if not plan.skips_first_round(rows):
        part = rows / plan.partitions * (1.3 if plan.partitioner == "locality" else 1)
        each = solve(part, part, plan.offers)
        if plan.sieve and part > 2 * plan.sieve:
            parts, kept = part / plan.sieve, max(part / 64, 4 * plan.offers)
            thinning = solve(2 * plan.sieve, 0, int(kept / parts) + 1)
            each = solve(kept, 0, plan.offers) + Cost(thinning.bytes, parts * thinning.seconds / 2)
        held = _COPIES_IN_A_WAVE * max(RUN_WAVE_BYTES, part * size) + 32 * offers[0] / shape.ranks
        moved = rows * size * (plan.partitioner != "contiguous")
        whole = decomposable and plan.evaluation == "global"
        first = Stage(plan.partitions, each, held, moved)
        stages.append(shared(part, plan.offers, plan.partitions) if whole else first)
    sample = plan.merge_sample(shape.k) * decomposable
    for count in offers[:-1]:
        group = min(count, 1.1 * max(plan.merge, 4 * plan.offers, 4 * shape.k))
        each = solve(group, sample + group * (plan.method == "auto"), 2 * k) + Cost(
            2 * (group + sample) * size, 0
        )
        held = (_COPIES_IN_A_WAVE * group + 2 * sample) * size + 32 * offers[0] / shape.ranks
        stages.append(Stage(count / group, each, held, (count + sample * shape.ranks) * size))
    last = offers[-1] + plan.offers
    if not isinstance(objective, Decomposable):
        stages.append(Stage(1, solve(last, 0, k) * 2, 2 * last * size, last * size, True))
    elif plan.method == "auto":
        served = min(rows, plan.served + last)
        piece = objective.pass_cost(min(served, max(2048, shape.block_rows)), width, last)
        table = objective.table_cost(last + shape.initial, served, width, k)
        held = table.bytes + 2 * last * size + _COPIES_IN_A_WAVE * RUN_WAVE_BYTES
        stages.append(Stage(served / max(2048, shape.block_rows), piece, held, table.bytes))
        stages.append(Stage(1, table, on_one_thread=True))
    elif plan.evaluation == "global":
        stages.append(shared(last, k, 1))
    else:
        held = 2 * (last + plan.served) * size
        stages.append(Stage(1, solve(last, plan.served, k), held, held / 2, True))
    return stages
