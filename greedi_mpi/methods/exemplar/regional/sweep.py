"""One pass over all regions, as it is declared before the work: its sizes, and so its cost."""

import math
from typing import NamedTuple

from greedi_mpi.dataset.subset import SMALL_BYTES
from greedi_mpi.distances.index import InvertedIndex
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.partitions.shuffle import COPIES_IN_A_SHUFFLE, LEAST_SHUFFLE_BYTES

_FULLEST = 3
"""A region's rows over the mean, at most."""


class Sweep(NamedTuple):
    rows: int
    regions: int
    pivots: int
    offers: int
    """The most that one region makes."""
    entries: float
    """Of a region's largest table."""

    @classmethod
    def first(cls, sizes: Parameters, alpha: float | None) -> "Sweep":
        """Small regions, in which every row can be a candidate."""
        # Rows that no first round has seen come in only slowly, so it takes all that it can afford.
        held, few = sizes.k + sizes.initial, sizes.seeding_a_pick // 2
        rows = min(
            sizes.rows,
            max(few * held, min(4 * few * held, sizes.table_entries // max(32, sizes.width))),
        )
        regions = math.ceil(rows / sizes.wide_pool)
        # Some regions deserve many times their share of the picks.
        offers = math.ceil(max(1 / regions, alpha or 4 / regions) * sizes.k)
        return cls(rows, regions, 4 * regions, offers, sizes.region_entries)

    @classmethod
    def later(cls, sizes: Parameters) -> "Sweep":
        """Borders cost some loss, so their number rises smoothly from the one-region search's."""
        k = sizes.k + sizes.initial
        rows = min(sizes.rows, sizes.sample_a_pick * k // (2 if sizes.is_thin else 1))
        small = min(k / sizes.region_picks, rows / sizes.all_candidates)
        wanted = min(small, 4 * (k / sizes.regional_from) ** 2)
        fitting = min(rows * sizes.width / sizes.table_entries * 2, k / sizes.least_listed)
        regions = math.ceil(max(wanted, fitting))
        entries = min(rows, sizes.seeding_a_pick * k) * k * 1.25 / regions**2
        return cls(rows, regions, k, k * 5 // (4 * regions), max(entries, sizes.region_entries))

    def is_due(self, done: int, removed: float, sizes: Parameters) -> bool:
        """Whether it pays to go again, after the last has `removed` this share of the loss.

        A few regions go on for longer, to come close to what one search would have found. So do
        constraints, under which a pick has few rows to swap with.
        """
        patience = max(1, sizes.breadth / self.regions**0.5) * (3 if sizes.constrained else 1)
        # Further sweeps would make regions over twice as slow as one search with a pick fewer.
        most = patience if sizes.constrained else min(patience, sizes.sweeps)
        return done <= most and removed * patience > sizes.deep_breath * (1 + sizes.width / 16)

    @staticmethod
    def shuffle_bytes(picks: int, row_bytes: float, width: int) -> int:
        """What the picks and their index take is free for the shuffle once all rows have labels."""
        return int(picks * _pivot_bytes(row_bytes, width) / (COPIES_IN_A_SHUFFLE + 1))

    def stages(self, load: Workload) -> list[Stage]:
        """Every row finds its pivot, and then every region is searched."""
        size, width, region = load.row_bytes + 32, load.width, self.rows / self.regions
        # Every rank holds the offers, labels for its rows, and the pivots or else a batch.
        held = SMALL_BYTES + 64 * load.k + 32 * self.rows / load.ranks
        held += (load.k + load.initial) * _pivot_bytes(load.row_bytes, width)
        page, met = InvertedIndex.shape(self.pivots, width)
        page = max(page, load.block_rows)
        each = Cost(page * (2 * size + 64), load.block_cost(page, met).seconds)
        labelling = Stage(self.rows / page, each, held)
        seconds = 4e-3 + region * (3e-6 + 1e-8 * width) + self.entries * (1e-9 + 4e-12 * width)
        each = Cost(8 * self.entries + _FULLEST * region * (size + 2 * width + 400), seconds)
        held += COPIES_IN_A_SHUFFLE * max(LEAST_SHUFFLE_BYTES, region * size)
        wished = 2 * self.rows * size / load.ranks * (self.rows < load.rows)
        return [labelling, Stage(self.regions, each, held, self.rows * size, wished=wished)]


def _pivot_bytes(row_bytes: float, width: int) -> float:
    return 600 + 2 * row_bytes + 4 * width
