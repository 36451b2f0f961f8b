"""`auto`'s tuning constants, and the size of each piece of work that follows from them."""

import math
from typing import NamedTuple

from greedi_mpi.objectives.base import OracleKind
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

# Exemplars, if local greedy is asked for. Their search has its own `Parameters`.
LEAST_PAIRED, MOST_PAIRED = 768, 2048
"""Rows of a partition, which must hold several picks. The largest table takes 16 MiB."""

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
"""Up to this k chance outweighs the swaps, so exact greedy runs too, at a pass for each pick."""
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
    return _SIZES[load.objective.oracle_kind](load.rows, load.width, load.k)


def batches_pay(load: Workload) -> bool:
    plain = load.greedy and not (load.constrained or load.sparse)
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


def _by_pairs(rows: int, width: int, k: int) -> Sizes:
    """Partitions of neighbours each hold a share of the picks, and some many times that."""
    partition, capacity = min(MOST_PAIRED, max(LEAST_PAIRED, 2 * k)), max(LEAST_PAIRED, 5 * k)
    kappa = max(12, min(partition, capacity // partition_count(rows, partition)))
    return Sizes(rows, partition, kappa, 2 * capacity, 2 * capacity, partitioner="locality")


_SIZES = {
    OracleKind.ENTRIES: _by_entries,
    OracleKind.COLUMNS: _by_columns,
    OracleKind.PAIRS: _by_pairs,
    OracleKind.FACTOR: _by_factor,
    OracleKind.TOTALS: _by_entries,
    OracleKind.OPAQUE: _opaque,
}
