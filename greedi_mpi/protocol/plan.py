"""Every choice of a run, settled before the work and from the data's shape alone."""

import math
from dataclasses import dataclass

from greedi_mpi.objectives.base import Objective

METHODS = (
    "auto",
    "greedi",
    "centralized",
    "random-random",
    "random-greedy",
    "greedy-merge",
    "greedy-max",
    "greedy-scaling",
)

UNPARTITIONED = ("centralized", "greedy-scaling")
SHARED_STORED_PAIRS = 2**27
"""A table of losses that is spread over the ranks is stored up to this size."""
_MERGE_SAMPLE = 4096
_ROUND_VALUES = 2**25
"""The paper's second round takes candidates with this many values in all; more form a tree."""


@dataclass(frozen=True)
class Plan:
    method: str
    partitions: int
    partitioner: str
    offers: int
    """The paper's κ."""
    evaluation: str
    served: int
    """How many rows the last round scores a decomposable objective on."""
    final: int
    merge: int
    sieve: int | None = None
    keep_best_offers: bool = False
    by_rank: bool = False
    """Whether contiguous partitions are the ranks' own slices."""

    in_rounds: bool = True
    """Whether `centralized` runs greedy, which needs no rank to hold all rows."""

    def gathers_table(self, rows: int) -> bool:
        """Optimizers other than greedy ask for far too many gains to do so collectively."""
        return not self.in_rounds and rows**2 <= SHARED_STORED_PAIRS

    def skips_first_round(self, rows: int) -> bool:
        return self.method == "auto" and self.partitions == 1 and rows <= self.final

    @property
    def merges(self) -> bool:
        """Whether the second round optimizes, so that a tree can share that work."""
        return self.method in ("auto", "greedi", "random-greedy")

    def needs_merging(self, count: int, longest: int) -> bool:
        """With `count` rows on offer, of which one partition offers at most `longest`."""
        return self.merges and count > max(self.final, 4 * longest)

    def merges_of(self, count: int, longest: int, k: int) -> tuple[int, int]:
        """How many merges share the rows on offer, and how many rows each passes on."""
        groups = -(-count // max(self.merge, 4 * longest, 4 * k))
        if self.method != "auto":
            return groups, self.offers
        groups += groups % 2  # Two ranks share them evenly.
        # A sample is a rough judge, so more of what it likes goes on to a better one.
        most = self.final if self.served else 2 * k
        return groups, max(k, min(most, self.final // groups))

    def has_merged_enough(self, before: int, groups: int, after: int) -> bool:
        return after <= self.final or groups == 1 or 4 * after > 3 * before

    def merge_sample(self, k: int) -> int:
        """The rows on which merges judge a decomposable objective."""
        size = max(_MERGE_SAMPLE, 16 * k) if self.method == "auto" else self.served
        return min(size, self.served, 4 * self.merge)

    def levels(self, rows: int, k: int) -> list[int]:
        """At most how many rows are on offer before each merge, and then before the last round."""
        counts, longest = [min(rows, self.partitions * self.offers)], self.offers
        if self.skips_first_round(rows):
            return [rows]
        if self.keep_best_offers:
            return [min(counts[0], self.final + k)]
        merging = self.needs_merging(counts[0], longest)
        while merging:
            groups, longest = self.merges_of(counts[-1], longest, k)
            counts.append(min(counts[-1], groups * longest))
            merging = not self.has_merged_enough(counts[-2], groups, counts[-1])
        return counts


def make_plan(
    objective: Objective,
    shape: tuple[int, int],
    k: int,
    method: str,
    partitions: int | None,
    partitioner: str | None,
    alpha: float | None,
    evaluation: str | None,
) -> Plan:
    """`shape` is the number of rows and of values stored in a row."""
    rows, width = shape
    asked = None if alpha is None else math.ceil(round(alpha * k, 9))
    if method in UNPARTITIONED:
        return Plan(method, 1, "contiguous", k, "global", rows, rows, rows)
    if method == "auto":
        sizing = objective.sizing(rows, width, k)
        partitioner = partitioner or ("locality" if sizing.by_locality else "contiguous")
        count = partitions or _round_count(rows / sizing.partition)
        offers = asked or (max(k, sizing.offers) if partitions else sizing.offers)
        return Plan(
            method,
            count,
            partitioner,
            max(offers, -(-k // count)),
            "local",
            min(rows, sizing.served),
            sizing.final,
            sizing.merge,
            sizing.sieve,
            keep_best_offers=sizing.by_locality and partitioner == "locality",
        )
    count = partitions or math.ceil(math.sqrt(rows / k))
    share = -(-k // count)
    offers = share if method == "greedy-merge" else max(asked or k, share)
    evaluation = "global" if objective.reads == "losses" else evaluation or "local"
    capacity = max(_ROUND_VALUES // max(width, 64), 4 * max(offers, k))
    served = rows if evaluation == "global" else -(-rows // count)
    return Plan(
        method, count, partitioner or "random", offers, evaluation, served, capacity, capacity
    )


def _round_count(count: float) -> int:
    """Up to a number that two and four ranks share evenly."""
    whole = math.ceil(count)
    return whole if whole <= 2 else whole + -whole % 4
