"""How much of everything the search takes."""

from dataclasses import dataclass
from typing import NamedTuple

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
    phantom_serves: bool = False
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
    least_probed: int = 2**20
    """Candidates come from so many rows, or four samples. Half raise the loss 0.3%. bench.race"""
    by_distance: float = 0.3
    """The share of a sample that goes to rows far from the mean. bench.awkward"""
    by_appeal: float = 0.25
    """What is added for rows that the constraints favour. bench.constraints"""

    # Candidates.
    pool_a_pick: int = 3
    """In the first round. bench.race"""
    wide_pool: int = 1024
    """The least, if only a row of the right dense spot or label will do. bench.unusual"""
    evenly: float = 0.3
    """A row joins the pool by its loss plus this share of the mean loss. bench.race"""
    nominees: int = 1600
    """In the second round, and five times as many if rows have guides. bench.race"""
    most_nominees: int = 16
    """For one centroid. In many dimensions its nearest row is seldom the best. bench.race"""
    far_rows: int = 32
    """So many of the rows served worst are candidates too. bench.awkward"""
    notable: float = 0.02
    """So is any other that bears this share of a cluster's loss. bench.awkward"""
    all_candidates: int = 4096
    """So few rows can all be candidates: their table takes 64 MiB. bench.quality"""

    # Lloyd's steps.
    most_steps: int = 6
    """On the whole sample. bench.race"""
    smoothing: float = 0.2
    """A share of the typical loss. It keeps a row under a median from holding it. bench.awkward"""
    breadth: int = 8
    """With many picks, a row keeps its nearest centroids as guides, and meets no other. bench.race"""
    least_guided: int = 128
    """With fewer picks, or than 256 times as many values in them, that saves nothing. bench.race"""

    # Swaps.
    depth: int = 3
    """A row lists the candidates that beat its third nearest pick. bench.race"""
    overlap: float = 1.5
    """A guide leads to so many times its share of the candidates. bench.race"""
    sweeps: int = 3
    """Later ones change little. bench.race"""
    least_listed: int = 24
    """With fewer picks, lists are no shorter than a whole table. bench.race"""
    table_entries: int = 2**24
    """No table or set of lists holds many more. bench.limits"""
    spare_work: float = 3e7
    """Entries that perturbed swaps may read, if the whole input is small. bench.awkward"""
    worthwhile: float = 0.1
    """The search goes round again if its far rows bore this share of the loss. bench.awkward"""
    most_rounds: int = 4
    """More gain nothing. bench.awkward"""

    @classmethod
    def of(cls, load: Workload) -> "Parameters":
        whole = load.objective.decomposable
        shape = load.served.rows, load.width, load.k, load.initial
        return cls(*shape, load.constrained, bool(whole and whole.phantom_serves))

    def _rows(self, least: int, a_pick: int) -> int:
        return min(self.rows, max(least, a_pick * (self.k + self.initial)))

    @property
    def sample(self) -> int:
        fewest, most = (self._rows(2 * self.least_rows, f * self.sample_a_pick) for f in (1, 4))
        return max(fewest, min(most, int(self.sampled_share * self.rows)))

    @property
    def seeding(self) -> int:
        return min(self.judging, self._rows(self.least_rows, self.seeding_a_pick))

    @property
    def judging(self) -> int:
        least = self.least_rows * (1 if self.k < self.least_listed else 2)
        return min(self._rows(least, self.judging_a_pick), self.table_entries // 64)

    @property
    def ordering(self) -> int:
        """Rows on which the picks are put in order."""
        return min(self.seeding, max(512, self.table_entries // 8 // self.k))

    @property
    def probed(self) -> int:
        return max(self.least_probed, 4 * self.sample)

    @property
    def is_guided(self) -> bool:
        return self.coarse and self.k >= self.least_guided * max(1, 256 / self.width)

    @property
    def steps(self) -> list[Step]:
        whole = max(1, min(self.most_steps, self.rows // (2 * self.sample)))
        quarter = max(self.seeding, self.sample // 4)
        if self.is_guided:
            return [Step(quarter)] * 2 + [Step(self.sample, self.breadth)] * (2 + whole)
        return [Step(quarter)] * 3 * whole + [Step(self.sample)] * whole

    @property
    def least_pool(self) -> int:
        return self.pool_a_pick * self.k + 2 * self.far_rows

    @property
    def pool(self) -> int:
        return max(self.least_pool, self.wide_pool * (self.phantom_serves or self.constrained))

    @property
    def restarts(self) -> int:
        """Further first rounds of a small input. Together they bring a wide pool of candidates."""
        affordable = 4 * self.spare_work // (self.rows * self.k * (self.width + 32))
        return int(min(16, affordable, self.wide_pool // (2 * self.k))) * self.is_small

    @property
    def each(self) -> int:
        """Nominees of a centroid."""
        nominees = self.nominees * (5 if self.is_guided else 1)
        return max(2, min(self.width, self.most_nominees, nominees // self.k))

    @property
    def is_small(self) -> bool:
        """Whether the input leaves time to spare."""
        return self.rows <= self.least_rows and self.rows * self.width <= self.table_entries // 8

    def is_dense(self, candidates: int, judges: int, lead: int) -> bool:
        """Whether a whole table serves better than lists."""
        wanted = lead < self.least_listed or self.is_small or self.constrained
        return wanted and candidates * judges <= 1.25 * self.table_entries

    def room(self, candidates: int, judges: int, lead: int, depth: int) -> int:
        """The longest list."""
        return max(4, min(4 * depth * candidates // lead + 16, self.table_entries // judges))
