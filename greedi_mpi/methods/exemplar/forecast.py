"""What the search will cost."""

from greedi_mpi.dataset.subset import SMALL_BYTES
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.methods.exemplar.sample import PART_VALUES
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.step import Forecast, Step, chain


def forecast(sizes: Parameters, load: Workload, local_rounds: list[Step]) -> Forecast:
    k, width, size = load.k, load.width, max(load.row_bytes, load.served.row_bytes)
    own = min(sizes.tiers[-1], sizes.tiers[-1] / load.ranks + load.block_rows)
    part, rounded = min(own, max(256, PART_VALUES // width)), 4 * width + 16
    # What is known of each drawn row, the cache that a rank always has, and the initial rows.
    held = (
        100 * own + min(SMALL_BYTES, own * (size + rounded)) + load.initial * (size + 3 * rounded)
    )

    def measuring(rows: float, targets: int, more: float = 0) -> Stage:
        strip = 256 * (targets + 4 * width)
        each = Cost(2 * part * (size + 64) + strip, load.block_cost(part, targets).seconds)
        if load.sparse or load.objective.metric.tabled:
            each += Cost(load.block_cost(part, targets).bytes, 0)
        return Stage(rows / part, each, held + more + targets * (2 * size + rounded))

    def swap_search(judges: int, candidates: int) -> list[Stage]:
        judges += candidates * (judges < sizes.rows)
        # A table is held twice while it is joined, and lists also by candidate.
        table, met = 8.0 * judges * candidates, 2 * k if sizes.is_guided else candidates
        if not sizes.is_dense(candidates, judges, k):
            table = (
                8
                * judges
                * sizes.room(candidates, judges, k, sizes.depth * (1 + sizes.constrained))
            )
        swaps = Cost(table + 64 * judges, 1e-9 * table)
        alone = Stage(1, swaps, held + 3 * candidates * size, table / 2, on_one_thread=True)
        measured = measuring(judges, candidates, table / 2)
        return [measured._replace(units=measured.units * met / candidates), alone]

    drawing = Stage(1, Cost(0, 0.03), held, on_one_thread=True, wished=own * (size + rounded))
    if load.rows <= sizes.all_candidates and not local_rounds:
        return Forecast([drawing, *swap_search(sizes.judging, load.rows)], load.rows, 1)
    local = load if load.target else load._replace(rows=sizes.sample, row_bytes=size + 32)
    local_stages, pool, rounds = chain(local_rounds, local)
    pool, whole = pool if local_rounds else sizes.pool + k // 2 + 1, load.objective.decomposable
    scouting = list[Stage]()
    if whole and whole.phantom_serves:
        scouting = swap_search(sizes.seeding, min(load.rows, sizes.scouting_pool))
        pool += sizes.scouted * (1 + sizes.each // 2)
    count = (sizes.each + 2) * k + sizes.far_rows
    if load.constrained or load.target or sizes.is_small or local_rounds or scouting:
        count += (
            pool * (1 + bool(load.target)) + sizes.each * k // 2 + sizes.wide_pool * sizes.is_small
        )
    lloyd = measuring(sum(step.rows for step in sizes.steps if not step.breadth), k, 32 * k * width)
    stages = [
        drawing,
        *(stage._replace(held=stage.held + held) for stage in local_stages),
        *scouting,
        *swap_search(sizes.seeding, min(load.rows, pool)),
        lloyd._replace(each=lloyd.each + Cost(16 * k * width, 0)),
        measuring(min(load.rows, sizes.scanned), k),
        *swap_search(sizes.judging, count := min(count, load.rows)),
    ]
    return Forecast(stages, count, rounds + 2)
