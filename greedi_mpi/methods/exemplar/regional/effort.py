"""How much of everything the regional search takes."""

import math
from typing import NamedTuple

from greedi_mpi.rounds.costs import Workload

LEAST_K, LEAST_PAIRS = 3000, 2**29
"""From this k, and these rows × picks, the sampled search would take longer, as it grows with k².
Below them it is also the better one, by up to 3% where a pick has few rows."""
SAMPLE_A_PICK, SWEPT_A_PICK = 128, 768
"""Rows of the first round, and at most of the second."""
SMALL_CLUSTER = 16
"""With so few rows a pick any of them may be the best, so a region tries all."""
CELL_ROWS, LEAST_CELL = 1792, 1408
"""Rows of a cell, and then of a region too. Large clusters make do with less, as their regions
are far larger than any cell."""
REGION_PICKS, LEAST_REGION, REGION_VALUES = 256, 16, 2**22
"""A region of large clusters has so many picks, or as many as have so many values in their rows."""
HUBS = 3
"""For each pick, the first round's candidates that stay in the race. Small clusters get more."""
MOST_CANDIDATES, SERVED_A_PICK = 4096, 32
"""Limits on a region's table."""
SPARE = 0.25
"""A region offers this share more than it has, so that picks can move to where they gain most."""
MOST_SWEEPS, WORTHWHILE = 4, 0.04
"""Another sweep follows one that removed this share of the loss, or a third of it in thin rows."""
LEAST_AXES, MOST_AXES = 32, 64
"""Cells are cut along a third as many axes as they have columns, within these limits."""
FEW_COLUMNS = 32
"""Up to this width Lloyd's steps are cheap, and gain most."""
THRIFTY_WIDTH, LEAST_THRIFT = 6, 1 / 8
"""Under this width few rows lie near a border, so samples and tables shrink, down to this share."""


def regions_pay(load: Workload) -> bool:
    """Constraints bind all picks at once, and a metric that counts has no map to cut up."""
    free = not load.constrained and not load.objective.metric.counting
    large = load.k >= LEAST_K and load.rows * load.k >= LEAST_PAIRS
    return free and large and load.rows > MOST_CANDIDATES


def branches_of(cells: int) -> int:
    """Into how many equal branches the cells' tree falls."""
    return math.gcd(cells, 2 ** ((cells.bit_length() + 1) // 2))


def sweeps_on(removed: list[float], width: int) -> bool:
    """Whether another sweep pays, after those that `removed` these shares of the loss."""
    worthwhile = WORTHWHILE / (3 if width < THRIFTY_WIDTH else 1)
    return not removed or (len(removed) < MOST_SWEEPS and removed[-1] > worthwhile)


class Effort(NamedTuple):
    sample: int
    """Rows of the first round."""
    cells: int
    kappa: int
    hubs: int
    swept: int
    """Rows of the second round."""
    regions: int
    lloyd_steps: int
    hits: int
    """Candidates near the middle of each cluster."""
    axes: int

    @classmethod
    def of(cls, load: Workload) -> "Effort":
        rows, width, k = load.rows, max(FEW_COLUMNS, load.width), load.k + load.initial
        thrift = max(LEAST_THRIFT, min(1, load.width / THRIFTY_WIDTH) ** 3)
        sample, smallness = min(rows, int(SAMPLE_A_PICK * thrift * k)), SMALL_CLUSTER * k / rows
        cell = max(LEAST_CELL, CELL_ROWS * min(1, smallness**0.5)) * thrift**0.5
        cells = math.ceil(sample / cell)
        cells += -cells % 2 ** (cells.bit_length() // 2)
        each = max(SAMPLE_A_PICK, min(SWEPT_A_PICK, REGION_VALUES // (2 * LEAST_REGION * width)))
        swept = min(rows, int(each * thrift ** (4 / 3) * k))
        hubs, regions = load.k, cells
        if smallness < 1:
            more = max(1, 2 * smallness**0.5)
            hubs = int(load.k * (1 + (HUBS * more - 1) * thrift))
            fitting = min(k / LEAST_REGION, swept * width / REGION_VALUES)
            regions = math.ceil(max(fitting, more * k / (REGION_PICKS * thrift**0.75)))
        # Some cells deserve many times their share of the picks.
        kappa = math.ceil(max(4 * load.k, 2 * hubs) / cells)
        steps, hits = 3 if width == FEW_COLUMNS else 1, 2 if sample == rows or thrift < 1 else 4
        axes = min(max(LEAST_AXES, width // 3), MOST_AXES)
        return cls(sample, cells, kappa, hubs, swept, regions, steps, hits, axes)
