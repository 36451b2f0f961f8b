"""How much of everything the search takes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from greedi_mpi.distances.boxes import MOST_COLUMNS
from greedi_mpi.rounds.costs import Workload


class Step(NamedTuple):
    """One of Lloyd's."""

    rows: int
    breadth: int = 0
    """If set, a row meets only so many centroids: its nearest, when it first met them all."""


@dataclass(frozen=True)
class Parameters:
    """The input's shape, the tuning constants, and the sizes that follow from them.

    A constant's comment ends with the benchmark that set it.
    """

    rows: int
    """The rows served."""
    width: int
    k: int
    initial: int = 0
    constrained: bool = False
    coarse: bool = True
    """Whether rows are rounded to bytes."""

    # Rows of the sample.
    least_rows: int = 16384
    """Fewer leave k = 50 a worse loss than greedy's. bench.quality"""
    seeding_a_pick: int = 32
    """These judge the first round. bench.race"""
    judging_a_pick: int = 128
    """These judge the second. bench.race"""
    sample_a_pick: int = 256
    """These take Lloyd's steps. Their mean misses its cluster's by 0.4% of the loss. bench.race"""
    sampled_share: float = 1 / 12
    """Up to four times as many do, while that is no more than this share. bench.race"""
    least_scanned: int = 2**20
    """Candidates come from so many rows, or four samples. Half raise the loss 0.3%. bench.race"""
    by_distance: float = 0.4
    """The share of a sample that goes to far rows; half that if rows are thin. As much is added for
    rows that the constraints favour. bench.awkward"""

    # Candidates.
    pool_a_pick: int = 3
    """In the first round. bench.race"""
    wide_pool: int = 1024
    """What restarts bring in all. Under constraints the pool has twice that. bench.constraints"""
    scouting_work: int = 2**35
    """Products for a far wider pool, where means say little of the best picks. bench.unusual"""
    evenly: float = 0.5
    """A row joins the pool by its loss plus this share of the mean loss. bench.race"""
    candidates: int = 1600
    """In the second round, and five times as many if rows have guides. bench.race"""
    most_candidates: int = 12
    """For one centroid. In many dimensions its nearest row is seldom the best. bench.race"""
    far_rows: int = 32
    """So many of the rows served worst are candidates too. bench.awkward"""
    notable: float = 0.02
    """So is any other that bears this share of a cluster's loss. bench.awkward"""

    # Lloyd's steps.
    most_steps: int = 6
    """On the whole sample. bench.race"""
    smoothing: float = 0.2
    """A share of the typical loss. It keeps a row under a median from holding it. bench.awkward"""
    breadth: int = 8
    """With many picks, a row meets only so many near centroids, its guides. bench.race"""
    least_guided: int = 128
    """Guides save work from this k on, or later for rows under 256 columns. bench.race"""

    # Swaps.
    depth: int = 3
    """A row lists the candidates that beat its third nearest pick. bench.race"""
    overlap: float = 1.5
    """A guide leads to so many times its share of the candidates. bench.race"""
    sweeps: int = 2
    """Later ones change little. bench.race"""
    least_listed: int = 24
    """With fewer picks, lists are no shorter than a whole table. bench.race"""
    table_entries: int = 2**24
    """No table or set of lists holds many more. bench.limits"""
    all_candidates: int = math.isqrt(table_entries)
    """So few rows can all be candidates."""
    spare_work: float = 3e7
    """Entries that perturbed swaps may read, if the whole input is small. bench.awkward"""
    worthwhile: float = 0.1
    """The search goes round again if its far rows bore this share of the loss. bench.awkward"""
    most_turns: int = 4
    """Later ones gain nothing. bench.unusual"""
    deep_breath: float = 0.002
    """Breathing ends once three breaths removed less than this share of the loss. bench.awkward"""

    # Regions.
    least_regional: int = 4096
    """From this k on, regions take less time than one search, and much less memory. bench.cliffs"""
    region_picks: int = 192
    """Fewer lose more at the borders, and more cost more for each row. bench.large_k"""

    @classmethod
    def of(cls, load: Workload) -> "Parameters":
        return cls(load.served.rows, load.width, load.k, load.initial, load.constrained)

    def _rows(self, least: int, a_pick: int) -> int:
        return min(self.rows, max(least, a_pick * (self.k + self.initial)))

    @property
    def regional_from(self) -> int:
        """Under constraints regions need more sweeps, so they pay only at a larger k."""
        return self.least_regional * (2 if self.constrained else 1)

    @property
    def is_regional(self) -> bool:
        """A few rows leave time for one search whatever k is, and it is the better one."""
        return self.k >= self.regional_from and self.rows * self.k >= 32 * self.table_entries

    @property
    def region_entries(self) -> int:
        """A table that one region can afford."""
        return self.table_entries // 2

    @property
    def is_thin(self) -> bool:
        return self.width <= MOST_COLUMNS

    @property
    def sample(self) -> int:
        fewest, most = (self._rows(2 * self.least_rows, f * self.sample_a_pick) for f in (1, 4))
        return max(fewest, min(most, int(self.sampled_share * self.rows)))

    @property
    def seeding(self) -> int:
        return min(self.judging, self._rows(self.least_rows, self.seeding_a_pick))

    @property
    def judging(self) -> int:
        # Beside the passes over many thin rows, twice the judges cost next to nothing.
        spare = self.width <= 32 and self.sampled_share * self.rows >= 4 * self.least_rows
        least = self.least_rows * (1 if self.k < self.least_listed else 4 if spare else 2)
        return min(self._rows(least, self.judging_a_pick), self.table_entries // 64)

    @property
    def ordering(self) -> int:
        """Rows on which the picks are put in order."""
        entries = self.table_entries if self.is_small else self.table_entries // 32
        return min(self.seeding, max(self.wide_pool, entries // self.k))

    @property
    def scanned(self) -> int:
        return max(self.least_scanned, 4 * self.sample)

    @property
    def is_guided(self) -> bool:
        return self.coarse and self.k >= self.least_guided * max(1, 256 / self.width)

    @property
    def steps(self) -> list[Step]:
        whole = max(1, min(self.most_steps, self.rows // (2 * self.sample)))
        whole += 2 * self.is_thin  # There steps cost least, and gain most.
        quarter = max(self.seeding, self.sample // 4)
        if self.is_guided:
            return [Step(quarter)] * 2 + [Step(self.sample, self.breadth)] * (2 + whole)
        return [Step(quarter)] * 3 * whole + [Step(self.sample)] * whole

    @property
    def tiers(self) -> list[int]:
        """The sizes of all samples, in rising order."""
        steps = (step.rows for step in self.steps)
        return sorted({self.ordering, self.seeding, self.judging, *steps})

    @property
    def least_pool(self) -> int:
        return self.pool_a_pick * self.k + 2 * self.far_rows

    @property
    def pool(self) -> int:
        return max(self.least_pool, 2 * self.wide_pool * self.constrained)

    @property
    def scouted(self) -> int:
        return self.k + max(self.least_listed, self.k // 2)

    @property
    def scouting_pool(self) -> int:
        affordable = self.scouting_work // (self.seeding * (self.width + 256))
        return max(self.pool_a_pick * self.scouted, min(affordable, self.least_rows))

    @property
    def spare_turns(self) -> int:
        """Further turns that end too soon for anybody to notice."""
        return self.scouting_work // (2 * self.rows * self.candidates * (self.width + 256))

    @property
    def restarts(self) -> int:
        """Further first rounds, where there is time. Together they bring a wide pool."""
        affordable = 48 * self.spare_work // (self.sample * self.k * (self.width + 32))
        most = max(16 * self.leisure, 2 * self.spare_turns)
        return int(min(most, affordable, self.wide_pool // self.k))

    @property
    def breaths(self) -> int:
        """As many as cost next to nothing, or little beside the passes over all rows.

        In a few columns all rows seem to lie in lumps, and breathing gains little.
        """
        cheap = 16 * self.spare_work // (self.seeding * self.k * (self.width + 32))
        fitting = self.table_entries // (2 * self.k * self.seeding)
        return (
            0
            if self.is_thin
            else int(min(8, max(cheap, self.rows // (64 * self.seeding)), fitting))
        )

    @property
    def each(self) -> int:
        """Candidates near each centroid."""
        candidates = self.candidates * (5 if self.is_guided else 1)
        # The middle of a small cluster says little of its best row.
        is_cheap = self.rows * self.breadth * self.k * (self.width + 256) <= self.scouting_work
        if self.sample == self.rows and (self.is_guided or is_cheap):
            candidates = max(candidates, self.breadth * self.k)
        return max(
            2, min(self.width, self.most_candidates, min(candidates, self.rows // 2) // self.k)
        )

    @property
    def each_scouted(self) -> int:
        """Rows around a dense spot."""
        wanted = min(2 * self.most_candidates, 2 * self.wide_pool // self.scouted)
        return max(self.each // 2, wanted)

    @property
    def each_again(self) -> int:
        """Candidates near each centroid of a restart."""
        return max(2, self.wide_pool // (self.restarts * self.k) if self.restarts else 0)

    @property
    def is_small(self) -> bool:
        """Whether the input leaves time to spare."""
        return self.rows <= self.least_rows and self.rows * self.width <= self.table_entries // 8

    @property
    def leisure(self) -> float:
        """The share of the spare work that is done. It fades as the input ceases to be small."""
        return self.is_small * min(1, 1.5 * self.all_candidates / self.rows) ** 2

    def is_dense(self, candidates: int, judges: int, lead: int) -> bool:
        """Whether a whole table serves better than lists."""
        wanted = lead < self.least_listed or self.is_small
        return wanted and candidates * judges <= 1.25 * self.table_entries

    def room(self, candidates: int, judges: int, lead: int, depth: int) -> int:
        """The longest list."""
        affordable = max(64, self.table_entries // (judges if self.is_small else 4 * judges))
        return min(4 * depth * candidates // lead + 16, affordable)
