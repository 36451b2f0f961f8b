"""What the regional search will cost."""

from greedi_mpi.dataset.subset import SMALL_BYTES
from greedi_mpi.distances.boxes import MOST_COLUMNS
from greedi_mpi.methods.exemplar.regional.effort import MOST_CANDIDATES, SMALL_CLUSTER, Effort
from greedi_mpi.objectives.exemplar.scorer import STORED_PAIRS
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.shuffle import COPIES_IN_A_WAVE, LEAST_WAVE_BYTES
from greedi_mpi.rounds.step import Forecast

_FULLEST_CELL, _FULLEST_REGION = 1.7, 3
"""Rows over the mean, at most."""


def forecast(effort: Effort, load: Workload) -> Forecast:
    k, size, width = load.k + load.initial, load.row_bytes + 32, load.width
    # Every rank holds lists of ids, the picks' index, and labels for its rows.
    lists = (
        SMALL_BYTES
        + 48 * effort.hubs
        + (600 + 2 * size + 4 * width) * k
        + 24 * effort.swept / load.ranks
    )

    def shuffled(rows: int, units: float, most: float, table: float, seconds: float) -> Stage:
        count = most * rows / units
        each = Cost(table + count * (2 * size + 6 * width + 200), seconds)
        held = lists + COPIES_IN_A_WAVE * max(LEAST_WAVE_BYTES, count * size / most)
        return Stage(
            units, each, held, rows * size, wished=2 * rows * size / load.ranks * (rows < load.rows)
        )

    cell, region = effort.sample / effort.cells, effort.swept / effort.regions
    table = 4 * (_FULLEST_CELL * cell) ** 2
    seconds = cell * (2e-6 + 1.2e-8 * width + cell * (2.5e-9 + 1.2e-11 * width))
    cells = shuffled(effort.sample, effort.cells, _FULLEST_CELL, table, seconds)
    cells = cells._replace(held=cells.held + 32 * effort.cells * effort.kappa / load.ranks)

    sweeps = 3 if width <= MOST_COLUMNS else 1.4  # As a rule.
    whole = load.rows <= SMALL_CLUSTER * k
    pairs = (
        region**2
        if whole
        else (k / effort.regions)
        * (region * (effort.lloyd_steps + 1) / 2 + 40 * 6 * k / effort.regions)
    )
    table = 4 * (min(MOST_CANDIDATES, _FULLEST_REGION * region) ** 2 if whole else STORED_PAIRS)
    seconds = 3e-3 + region * (2.5e-6 + 1.5e-8 * width) + pairs * (3.5e-9 + 1.2e-11 * width)
    regions = shuffled(effort.swept, effort.regions, _FULLEST_REGION, table, sweeps * seconds)
    return Forecast([cells, regions], min(load.rows, effort.cells * effort.kappa), 2)
