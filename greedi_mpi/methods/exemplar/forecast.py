"""What the search will cost."""

from greedi_mpi.dataset.subset import SMALL_BYTES
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.methods.exemplar.sample import PART_VALUES
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.step import Forecast, Step, chain


def forecast(sizes: Parameters, load: Workload, local_rounds: list[Step]) -> Forecast:
    k, width, size = load.k, load.width, max(load.row_bytes, load.served.row_bytes)
    own = sizes.tiers[-1] / load.ranks + load.block_rows
    held = 80 * min(own, sizes.sample) + min(2 * SMALL_BYTES, sizes.sample * (size + 4 * width))
    part = min(sizes.sample, max(256, PART_VALUES // width))

    def measuring(rows: float, targets: int, more: float = 0) -> Stage:
        each = load.block_cost(part, targets)
        each = Cost(min(each.bytes, 2 * part * size + 2**21 + 1024 * width), each.seconds)
        return Stage(rows / part, each, held + more + 2 * targets * (size + 4 * width))

    def contest(judges: int, candidates: int, lead: int) -> list[Stage]:
        judges += candidates * (judges < sizes.rows)
        table = 8 * judges * candidates
        if not sizes.is_dense(candidates, judges, lead):
            table = (
                12
                * judges
                * sizes.room(candidates, judges, lead, sizes.depth * (1 + sizes.constrained))
            )
        swaps = Stage(
            1,
            Cost(table + 64 * judges, 1e-9 * table),
            held + 3 * candidates * size,
            table / 2,
            True,
        )
        return [measuring(judges, candidates, table / 2), swaps]

    drawing = Stage(
        1, Cost(0, 0.05), held, on_one_thread=True, wished=own * (size + 4 * width + 32)
    )
    if load.rows <= sizes.all_candidates and not local_rounds:
        return Forecast([drawing, *contest(sizes.judging, load.rows, 1)], load.rows, 1)
    local = load if load.target else load._replace(rows=sizes.sample, row_bytes=size + 32)
    stages, pool, rounds = chain(local_rounds, local)
    pool = min(load.rows, pool if local_rounds else sizes.pool + k // 2 + 1)
    count = (sizes.each + 2) * k + sizes.far_rows
    if load.constrained or load.target or sizes.is_small or load.objective.metric.counting:
        count += pool * (1 + bool(load.target)) + sizes.each * k // 2
    count += sizes.restarts and sizes.wide_pool + sizes.restarts * sizes.far_rows
    lloyd = measuring(sum(step.rows for step in sizes.steps), k, 32 * k * width)
    stages = [
        drawing,
        *(stage._replace(held=stage.held + held) for stage in stages),
        *contest(sizes.seeding, pool, k),
        lloyd._replace(each=lloyd.each + Cost(16 * k * width, 0)),
        measuring(min(load.rows, sizes.probed), k),
        *contest(sizes.careful, count := min(count, load.rows), k),
    ]
    return Forecast(stages, count, rounds + 2)
