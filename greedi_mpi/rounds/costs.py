"""What work costs in memory and time, for the forecast and for sharing out a rank's memory."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from greedi_mpi.distances.boxes import MOST_COLUMNS
from greedi_mpi.distances.points import STRIP_PAIRS
from greedi_mpi.io.source import Source, block_rows
from greedi_mpi.objectives.base import Objective, OracleKind
from greedi_mpi.objectives.exemplar.scorer import STORED_PAIRS
from greedi_mpi.objectives.targeted import held_rows


@dataclass(frozen=True)
class Cost:
    """Peak memory, erring high, and a rough time on one core."""

    bytes: float
    seconds: float

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.bytes + other.bytes, self.seconds + other.seconds)

    def __mul__(self, times: float) -> "Cost":
        return Cost(self.bytes * times, self.seconds * times)


class Stage(NamedTuple):
    """Equal units of work. `held` bytes are needed however many threads there are."""

    units: float
    each: Cost
    held: float = 0
    moved: float = 0
    on_one_thread: bool = False
    wished: float = 0
    """Further bytes that would make a unit quicker."""


class Workload(NamedTuple):
    """All that is known of a run before a row is read."""

    objective: Objective
    rows: int
    width: int
    """How many values of a row the work touches."""
    row_bytes: float
    block_rows: int
    k: int
    initial: int
    ranks: int
    constrained: bool = False
    """Whether some constraint can bind."""
    divisible: bool = True
    """Whether every constraint can be shared out among parts of the rows."""
    greedy: bool = True
    """Whether the optimizer is plain or lazy greedy."""
    sparse: bool = False
    own_optimizer: bool = False
    """Whether the user chose it."""
    score_sample: int = 0
    """From how many rows the score is estimated, if it is not taken on all."""
    target: Source | None = None
    """The rows to serve, if they are not the input's."""

    @property
    def served(self) -> "Workload":
        """The same run, with the shape of the rows served."""
        if not self.target:
            return self
        rows, size = self.target.rows, self.target.row_bytes
        width = min(self.target.width, max(self.width, round(size / 8)))
        height = min(rows, block_rows(rows, width))
        return self._replace(
            rows=rows, width=width, row_bytes=size + 24, block_rows=height, target=None
        )

    def oracle_cost(self, candidates: float, served: float, picks: int) -> Cost:
        """The cost of making an oracle and of picking from it."""
        count = int(candidates) + self.initial
        served = held_rows(self.target.rows, self.served.width) if self.target else served
        price = _ORACLES[self.objective.oracle_kind]
        cost = price(count, int(served), self.width, min(count, picks + self.initial))
        return cost + Cost(count * self.row_bytes, 0)

    def table_bytes(self, candidates: float, served: float) -> float:
        """What an oracle needs to keep a table that is too large to be kept in any case."""
        pairs = (candidates + self.initial + 1) * (served + 1)
        return 4 * pairs if self.objective.decomposable and pairs > STORED_PAIRS else 0

    def block_cost(self, rows: float, picks: float) -> Cost:
        """The cost of surveying a block, or of measuring it against some picks."""
        if not self.objective.decomposable:
            return Cost(20 * rows * self.width, 3e-9 * rows * self.width)
        memory = 16 * rows * self.width + 8 * max(STRIP_PAIRS, 16 * picks) + 256 * picks
        searching = picks * (1e-9 + self.width * 1.4e-11)
        if self.width <= MOST_COLUMNS:
            searching = min(searching / 2, 1e-7 * math.log2(picks + 1))
        return Cost(memory, rows * (6e-8 + 3e-9 * self.width + searching))

    def scoring(self) -> Stage:
        """Reading, surveying and scoring, which every run does."""
        block, picks = self.block_rows, self.k + self.initial
        each = self.block_cost(block, picks) + Cost(block * self.row_bytes, 0)
        if self.objective.decomposable:
            scorer = 20.0 * picks * self.width
        else:
            scorer = _ORACLES[self.objective.oracle_kind](picks, 0, self.width, picks).bytes
        held = 3 * (block + picks) * self.row_bytes + scorer
        if self.score_sample:
            # Every row is surveyed once more, for its chance. Only those drawn meet the picks.
            drawn = self.block_cost(block * self.score_sample / self.rows, picks)
            each = Cost(each.bytes, 2 * self.block_cost(block, 0).seconds + drawn.seconds)
            held = 3 * block * self.row_bytes + self.score_sample * (2 * self.row_bytes + 128)
            held += picks * (self.row_bytes + max(2 * self.row_bytes, 14 * self.width))
        return Stage(self.rows / block, each, held)


def _by_entries(candidates: int, served: int, width: int, k: int) -> Cost:
    return Cost(candidates * (160 + 48 * width), candidates * (2e-7 + 2e-8 * width))


def _by_columns(candidates: int, served: int, width: int, k: int) -> Cost:
    return Cost(12 * candidates * width + 64 * (candidates + width), 8e-9 * candidates * width)


def _by_pairs(candidates: int, served: int, width: int, k: int) -> Cost:
    pairs = candidates * served
    stored = pairs <= STORED_PAIRS
    memory = 4 * (pairs if stored else STRIP_PAIRS) + (candidates + served) * (6 * width + 100)
    return Cost(memory + 1024 * width, pairs * (3.5e-9 + width * 6e-12) * (1 if stored else 4))


def _by_factor(candidates: int, served: int, width: int, k: int) -> Cost:
    room = 2 * max(16, k)  # The factor grows by doubling.
    factor = candidates * room if candidates <= 2**15 else min(candidates * room, 2**24)
    seconds = candidates * k * (4e-9 + 3e-10 * width + 1e-10 * k)
    return Cost(12 * (factor + room**2) + candidates * (160 + 24 * width), seconds)


def _by_distances(candidates: int, served: int, width: int, k: int) -> Cost:
    """Lazy greedy measures about a quarter of the pairs."""
    return Cost(candidates * (160 + 16 * width), candidates * k * (1e-9 + 4e-11 * width))


def _by_totals(candidates: int, served: int, width: int, k: int) -> Cost:
    seconds = candidates * (2e-7 + 5e-9 * width + k * (2e-9 + 1e-10 * width))
    return Cost(candidates * (200 + 40 * width), seconds)


_ORACLES = {
    OracleKind.DISTANCES: _by_distances,
    OracleKind.ENTRIES: _by_entries,
    OracleKind.COLUMNS: _by_columns,
    OracleKind.PAIRS: _by_pairs,
    OracleKind.FACTOR: _by_factor,
    OracleKind.TOTALS: _by_totals,
    OracleKind.OPAQUE: _by_entries,
}
