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
LARGE_K = 100
"""Past about a tenth of a random partition, a pick would mostly serve itself."""


class Sizes(NamedTuple):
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
    by_locality: bool = False
    """Whether partitions hold neighbours, and only the picks that gain most are kept."""
    served: int = 0
    """For a decomposable objective, the most rows on which the second round scores."""


def sizes(load: Workload) -> Sizes:
    return _SIZES[load.objective.oracle_kind](load.rows, load.width, load.k)


def partition_count(rows: int, partition: int) -> int:
    whole = math.ceil(rows / partition)
    return whole if whole <= 2 else whole + -whole % 4


def _by_entries(rows: int, width: int, k: int) -> Sizes:
    fitting = max(min(SPARSE_CANDIDATES, ROUND_VALUES // width), 8 * k)
    return Sizes(rows if rows <= fitting else fitting // 2, 2 * k, fitting, fitting)


def _by_columns(rows: int, width: int, k: int) -> Sizes:
    fitting = max(TABLE_VALUES // width, 8 * k)
    return Sizes(fitting, 2 * k, fitting, fitting)


def _opaque(rows: int, width: int, k: int) -> Sizes:
    fitting = max(4 * k, min(DENSE_CANDIDATES, ROUND_VALUES // width))
    return Sizes(fitting, k, fitting, fitting)


def _by_factor(rows: int, width: int, k: int) -> Sizes:
    group = _opaque(rows, width, k).group
    partition = max(group, min(2**16, ROUND_VALUES // width))
    prefilter = max(256, min(1024, CACHED_VALUES // width))
    return Sizes(partition if rows > group else rows, k, group, group, prefilter)


def _by_pairs(rows: int, width: int, k: int) -> Sizes:
    """Larger partitions pick better rows, so small data gets those that it can afford."""
    if rows <= 4096:
        return Sizes(rows, k, rows, rows, served=rows)
    if k > LARGE_K:
        partition = min(5000, max(2000, 50_000_000 // rows))
        kappa = min(partition, max(16, 8 * k * partition // rows))
        final = max(3 * k // 2, min(5 * k, 2500))
        return Sizes(partition, kappa, final, final, by_locality=True, served=max(2**16, 16 * k))
    partition, served = min(4096, max(1024, 25_000_000 // rows)), max(2**14, 256 * k)
    # The last round takes as many candidates as are cheap, which in few dimensions is many.
    cheap = min(2**24, 2**33 // width) // min(rows, served)
    if rows <= served:
        kappa = max(2 * k, 64, min(partition // 4, cheap * partition // rows))
        return Sizes(partition, kappa, 4096, 4096, served=served)
    return Sizes(partition, max(k, 16), max(8 * k, min(cheap, 32 * k), 256), 2048, served=served)


_SIZES = {
    OracleKind.ENTRIES: _by_entries,
    OracleKind.COLUMNS: _by_columns,
    OracleKind.PAIRS: _by_pairs,
    OracleKind.FACTOR: _by_factor,
    OracleKind.OPAQUE: _opaque,
}
