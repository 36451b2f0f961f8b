"""`auto`'s tuning constants, and the size of each piece of work that follows from them."""

import math
from typing import NamedTuple

from greedi_mpi.objectives.base import BONUS, OracleKind
from greedi_mpi.rounds.costs import Workload

ROUND_VALUES = 2**22
"""Values in the rows of one partition or merge: 32 MiB in float64."""
TABLE_VALUES = 2**24
"""Entries of a given table of losses in one round: 64 MiB in float32."""
DENSE_CANDIDATES = 8192
"""Dense candidates in one round. Each pick reads them all, so more would be slow."""
SPARSE_CANDIDATES = 2**17
"""Sparse candidates in one round. Lazy greedy touches few of them for each pick."""
CACHED_VALUES = 2**17
"""Values in one part of the prefilter: 1 MiB in float64, about a core's own cache."""
PREFILTER_SURPLUS = 4
"""The best rows fall evenly into random parts, so each keeps only this many times its share."""
MERGE_SAMPLE = 4096
"""Rows on which a merge scores: enough to rank candidates, if not to choose the picks."""

# Exemplars. "Work" counts products of two values, of which a core does some 10¹⁰ to 10¹¹ a second.
PAIR_OVERHEAD, ROW_OVERHEAD = 32, 64
"""Handling an entry of a table costs as much as so many columns, and a row as so many entries."""
ONE_ROUND_ROWS = 4096
"""So few rows can all be candidates: their table takes 64 MiB."""
LEAST_SAMPLE, SAMPLE_A_PICK = 2**16, 256
"""Rows of the coreset. The mean of 256 rows misses their cluster's by 0.4% of its loss."""
BY_DISTANCE, BY_APPEAL = 0.4, 0.25
"""The share of a sample that goes to far rows, and what is added for those constraints favour."""
SEARCH_WIDTHS, MOST_RESIDUAL, SAFE_WIDTH = (16, 32, 64, 128), 0.27, 64
"""A projection may leave out this share of a row's squared distance to k random rows. The second
round, which sees whole rows, then makes up for it. Under the safe width it must leave out less, as
what it leaves out is then far from noise."""
LEAST_CLUSTER = 64
"""With fewer rows a pick, the picks turn on details that a projection loses."""
CELL_PAIRS, LEAST_CELL, LARGEST_CELL = 2**26, 1024, 5000
"""The first round's pairs in all, within limits on a cell's rows. The largest takes 100 MB."""
SCATTERED_K, MERGED = 100, 2048
"""Up to this k a random partition can hold a whole constrained answer; a merge takes so many."""
LEAST_HUBS, MOST_HUBS = 512, 2500
"""Limits on the first round's candidates, which the second round's table grows with."""
SMALL_CLUSTER, HUB_WORK = 128, 4e9
"""They stay in the race beside the probes' rows if a pick has so few rows, or if it is so cheap."""
LLOYD_WORK, LLOYD_SHARE = 1.6e10, 0.1
"""Lloyd's steps may do this work, or this share of the exact score's."""
SMOOTHING = 0.2
"""A share of the typical loss. It keeps a row under a probe from holding it there."""
PROBE_WORK = 2**17
"""Work for each row up to which probes are tried even if the first round saw every row."""
LEAST_PROBED, PROBED_A_PICK, HARMLESS = 2**20, 768, 2e-4
"""Rows among which the probes look for their nearest. More would lower the loss by some 0.2%. They
look at all rows if a single one could bear more than the harmless share of the loss."""
HITS, LEAST_HITS = 1600, 8
"""Rows near the probes that become candidates: in all, and for one probe where those allow."""
FAR_ROWS, NOTABLE_COST = 32, 0.02
"""So many of the rows served worst become candidates, and any other that bears this share of a
cluster's loss."""
LEAST_SERVED, TABLE_WORK = 2**14, 6e10
"""Rows of the second round's table, and the work up to which it gets more than the least sample."""

# Log-determinants.
WIDE_ROWS = 48
"""From this width on, matrix products beat taking one pick at a time."""
FIRST_BATCH, LARGEST_BATCH = 12, 384
"""Picks between two passes. Early ones change the ranking most, so batches grow fourfold."""
LISTED_A_PICK, LEAST_LISTED, SWAPPED = 4, 512, 3072
"""Rows that a batch picks from, for each pick and at least; and the most that swaps try."""
CONTROLS = 0.25
"""The share of those that is drawn at random, in case the best are all alike."""
ALWAYS_REFRESHED, CHEAP_PRICE = 0.06, 2**16
"""All rows are priced again up to this share of k. After that, only those that gained most,
or as many as cost this work for each row of the input."""

# Graph cuts.
REVISITED_K = 100
"""What two rounds lose to greedy falls with k². From here on it is under a thousandth."""
RIVALLED_K = 24
"""Up to this k luck outweighs the swaps, so exact greedy runs too, at a pass for each pick."""
MOST_REVISITS, LEAST_PROGRESS = 6, 1e-4
"""Passes that swap any row in. One that adds less than this share of the value is the last."""
OFFERS = 64
"""Blocks whose swaps go on to the second round."""


class Sizes(NamedTuple):
    rows: int
    """Rows that the first round searches."""
    partition: int
    """Rows in a partition."""
    kappa: int
    """Picks that a partition passes on."""
    capacity: int
    """Candidates that the second round takes. More are first merged in a tree."""
    group: int
    """Candidates in one merge of that tree."""
    prefilter: int | None = None
    """If set, a partition is first thinned in random parts of this many rows."""
    partitioner: str = "contiguous"


def sizes(load: Workload) -> Sizes:
    if load.objective.decomposable:
        return _of_a_sample(load)
    return _SIZES[load.objective.oracle_kind](load.rows, load.width, load.k)


def cell_axes(load: Workload, count: int) -> int:
    """More axes give rounder cells, which matters for many picks among wide rows.

    Rank 0 holds a sample of every cell in them.
    """
    return max(16, min(64, load.k // 8, load.width // 4, 2**15 // count))


def batches_pay(load: Workload) -> bool:
    plain = load.greedy and not load.constrained
    return plain and load.width >= WIDE_ROWS and load.rows > sizes(load).capacity


def revisits_pay(load: Workload) -> bool:
    balances = load.objective.oracle_kind is OracleKind.TOTALS and not load.objective.monotone
    return balances and load.k + load.initial < REVISITED_K


def partition_count(rows: int, partition: int) -> int:
    whole = math.ceil(rows / partition)
    return whole if whole <= 2 else whole + -whole % 4


def _by_entries(rows: int, width: int, k: int) -> Sizes:
    fitting = max(min(SPARSE_CANDIDATES, ROUND_VALUES // width), 8 * k)
    return Sizes(rows, rows if rows <= fitting else fitting // 2, 2 * k, fitting, fitting)


def _by_columns(rows: int, width: int, k: int) -> Sizes:
    fitting = max(TABLE_VALUES // width, 8 * k)
    return Sizes(rows, fitting, 2 * k, fitting, fitting)


def _opaque(rows: int, width: int, k: int) -> Sizes:
    fitting = max(4 * k, min(DENSE_CANDIDATES, ROUND_VALUES // width))
    return Sizes(rows, fitting, k, fitting, fitting)


def _by_factor(rows: int, width: int, k: int) -> Sizes:
    group = _opaque(rows, width, k).group
    partition = max(group, min(2**16, ROUND_VALUES // width))
    prefilter = max(256, min(1024, CACHED_VALUES // width))
    return Sizes(rows, partition if rows > group else rows, k, group, group, prefilter)


def _of_a_sample(load: Workload) -> Sizes:
    rows, k = Effort.of(load).sample, load.k
    if rows <= ONE_ROUND_ROWS:
        return Sizes(rows, rows, k, rows, rows)
    if load.constrained and k <= SCATTERED_K:
        part = min(ONE_ROUND_ROWS, max(CELL_PAIRS // rows, LEAST_CELL))
        kappa = max(2 * k, 64, MERGED // 2 * part // rows)
        return Sizes(rows, part, kappa, MERGED, MERGED, partitioner="random")
    # A cell must hold several picks, or its borders would decide them. Probes mend that.
    pairs = CELL_PAIRS * min(2, max(0.4, k / 256))
    least = max(LEAST_CELL, min(k, 2 * LEAST_CELL)) * max(0.5, rows / load.rows)
    cell, capacity = int(min(LARGEST_CELL, max(pairs / rows, least))), _hubs(k, load.width)
    # Some cells deserve many times their share of the picks.
    kappa = min(cell, max(12, max(2 * capacity, 8 * k) * cell // rows))
    return Sizes(rows, cell, kappa, capacity, max(capacity, MERGED), partitioner="locality")


def _hubs(k: int, width: int) -> int:
    """How many of the first round's picks go on. With few columns or many picks, few rivals do."""
    return max(3 * k // 2, min(max(min(6, 2 + width // 3) * k, LEAST_HUBS), MOST_HUBS))


class Effort(NamedTuple):
    """How much of everything the search for exemplars takes."""

    rows: int
    width: int
    k: int
    sample: int
    """Rows of the coreset."""
    seeding: int
    """Rows on which the seeds are chosen."""
    served: int
    """Rows on which the picks are chosen."""
    keeps_hubs: bool
    """Whether the first round's candidates stay in the race beside those."""

    @classmethod
    def of(cls, load: Workload) -> "Effort":
        rows, width, k = load.rows, load.width, load.k + load.initial
        sample = min(rows, max(LEAST_SAMPLE, SAMPLE_A_PICK * k))
        table = _hubs(k, width) * (width + PAIR_OVERHEAD)
        # With few columns a probe's nearest rows are all alike, and there is little to choose.
        wanted = min(SAMPLE_A_PICK, 64 + 16 * width) * k
        affordable = min(max(LEAST_SAMPLE, int(TABLE_WORK / table)), 2 * LEAST_SAMPLE)
        served = min(rows, max(LEAST_SERVED, min(wanted, affordable), 16 * k))
        seeding = min(served, max(LEAST_SERVED * min(16, 4 + width) // 16, 32 * k))
        hubs = load.constrained or rows <= SMALL_CLUSTER * k or table * served <= HUB_WORK
        hubs = hubs or bool(load.objective.metric.counting) or BONUS in load.objective.per_row
        return cls(rows, width, k, sample, seeding, served, hubs)

    @property
    def probed(self) -> int:
        return max(LEAST_PROBED, PROBED_A_PICK * self.k)

    def probes_pay(self, width: int) -> bool:
        """`width` is that of the search space, here and below."""
        return self.sample < self.rows or self.k * width <= PROBE_WORK

    def hits(self, width: int) -> int:
        """Candidates near each probe. In many dimensions the nearest is seldom the best."""
        return max(2, min(HITS // self.k, width, max(LEAST_HITS, width // 24)))

    def lloyd_shares(self, width: int) -> list[int]:
        """For each of Lloyd's steps, of how many sampled rows it takes one. Early ones need few."""
        work = max(LLOYD_WORK, LLOYD_SHARE * self.rows * self.k * (self.width + PAIR_OVERHEAD))
        steps = work / (self.sample * (self.k + ROW_OVERHEAD) * (width + PAIR_OVERHEAD))
        most = 3 if self.sample == self.rows else 8  # A first round on all rows leaves less to do.
        whole = max(2, min(most, int(steps)))
        return [4] * (2 * whole if self.sample < self.rows else 0) + [1] * whole


_SIZES = {
    OracleKind.ENTRIES: _by_entries,
    OracleKind.COLUMNS: _by_columns,
    OracleKind.FACTOR: _by_factor,
    OracleKind.TOTALS: _by_entries,
    OracleKind.OPAQUE: _opaque,
}
