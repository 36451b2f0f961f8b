"""What the protocol may ask of an objective."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.oracle import Oracle
from greedi_mpi.rows import Rows

T = TypeVar("T")


class Scan(Protocol):
    """All rows, wherever they are. Its methods are collective."""

    rows: int
    kept: int
    """The number of rows that were not skipped."""
    width: int
    magnitude: float
    """Roughly the largest preprocessed value."""

    def reduce(self, work: Callable[[Rows], T], combine: Callable[[T, T], T]) -> T: ...
    def sample(self, count: int, purpose: str) -> Rows: ...


class Score(NamedTuple):
    """The exact worth of picks in order."""

    gains: Array
    loss: float | None = None
    sizes: Array | None = None
    of_nothing: float = 0.0
    """The value of the empty set."""


class Sizing(NamedTuple):
    """How large `auto` makes each piece of work, so that it is quick and fits in memory."""

    partition: int
    """Rows in a partition."""
    offers: int
    """Picks that a partition passes on."""
    final: int
    """Candidates that the last round takes. More are first merged in a tree."""
    merge: int
    """Candidates in one merge of that tree."""
    sieve: int | None = None
    """If set, a partition is first thinned in random parts of this many rows."""
    by_locality: bool = False
    """Whether partitions hold neighbours, and only the offers that gain most are kept."""
    served: int = 0
    """For a decomposable objective, the most rows on which the last round scores."""

    @classmethod
    def for_sparse(cls, rows: int, width: int, k: int) -> "Sizing":
        """For oracles that cost about as much as their rows have entries."""
        fitting = max(min(2**17, 2**22 // width), 8 * k)
        return cls(rows if rows <= fitting else fitting // 2, 2 * k, fitting, fitting)


@dataclass(frozen=True)
class Cost:
    """Peak memory, erring high, and a rough time on one core."""

    bytes: float
    seconds: float

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.bytes + other.bytes, self.seconds + other.seconds)

    def __mul__(self, times: float) -> "Cost":
        return Cost(self.bytes * times, self.seconds * times)


class Objective(ABC):
    """A submodular function of rows. Its keyword arguments are its options."""

    name: str
    monotone = True
    fills = False
    """Whether it goes on to k picks when nothing gains."""
    stops_alone = False
    """Whether it makes sense to pick without any limit."""
    by_size = False
    """Whether a larger set beats a smaller one, whatever their values."""
    reads = "vectors"
    """What a row is: vectors, losses, kernel, sets or graph."""
    takes_sparse = False
    """Whether sparse vectors cost it only their entries."""
    per_row: tuple[str, ...] = ()
    """Options that name an array with one value a row, found in `Rows.extras`."""
    column_weights: Array | None = None
    """Set from the `weights` option, if that is not one of those."""

    def prepare(self, data: Scan, approximate: bool) -> None:  # noqa: B027
        """Settles whatever depends on all rows. With `approximate`, oracles may round coarsely."""

    def settings(self) -> dict[str, Any]:
        """Its options, as resolved."""
        return {}

    @abstractmethod
    def sizing(self, rows: int, width: int, k: int) -> Sizing: ...

    def cost(self, candidates: int, served: int, width: int, k: int) -> Cost:
        """Of making an oracle and picking k. This default suits one as large as its rows."""
        return Cost(candidates * (160 + 48 * width), candidates * (2e-7 + 2e-8 * width))

    def pass_cost(self, rows: int, width: int, picks: int) -> Cost:
        """Of surveying a block, or of measuring it against some picks."""
        return Cost(20 * rows * width, 3e-9 * rows * width)

    def score_bytes(self, width: int, picks: int) -> float:
        return self.cost(picks, 0, width, picks).bytes

    @abstractmethod
    def oracle(self, candidates: Rows) -> Oracle:
        """The function over these candidates."""

    def local_oracle(self, candidates: Rows, own: Rows) -> Oracle:
        """The function as a machine sees it that knows only its `own` rows."""
        return self.oracle(candidates)

    def refining_oracle(self, candidates: Rows, k: int) -> Oracle | None:
        """A reversible oracle for local search among k picks, if the usual one is not."""
        return None

    def score(self, picks: Rows, data: Scan) -> Score:
        """Collective."""
        if not len(picks):
            return Score(np.empty(0))
        oracle = self.oracle(picks)
        return Score(np.array([oracle.add(i) for i in range(len(picks))]))

    def challenges(self, k: int, width: int) -> bool:
        """Whether it pays to look for `challengers` of k picks."""
        return False

    def challengers(self, picks: Rows, data: Scan) -> Array:
        """Collective. The numbers of rows that no partition may have offered, yet could replace
        one of these picks."""
        return np.empty(0, np.int64)

    def gain_error(self, picks: int) -> float:
        """The most that rounding can take from a gain, beyond a relative error."""
        return 0.0

    def why_short(self) -> str:
        """Why there can be fewer than k picks although rows are left."""
        return "no other row adds anything"


class Median(ABC):
    """An objective that is a mean of least losses, and so has the k-median program's dual.

    The points served are the given rows if it is decomposable, and otherwise the columns.
    """

    table_scale: float

    @abstractmethod
    def served_weights(self, served: Rows) -> Array: ...

    @abstractmethod
    def losses_under(self, picks: Rows, served: Rows) -> Array:
        """Each point's loss to the picks and the phantom, in float64."""

    @abstractmethod
    def loss_table(self, candidates: Rows, served: Rows, exact_below: Array | None) -> Array:
        """Losses times `table_scale`, in float32. With `exact_below`, an entry whose true value is
        under its point's bar is right but for its last rounding, and no other is under the bar."""


class Ruler(Protocol):
    """Fixed candidates, ready to be measured against any rows."""

    def oracle(self, served: Rows, store: bool) -> Oracle:
        """Their worth to `served` alone. Without `store` it keeps no table and recomputes."""

    def table(self, served: Rows, k: int, all_served: int) -> Any:
        """One piece of a table that can travel to another rank."""

    def oracle_from(self, tables: Sequence[Any]) -> Oracle: ...


class Decomposable(Objective):
    """A sum over the rows served, so that a part or a sample of them gives an estimate."""

    STORED_PAIRS = 2**25

    @abstractmethod
    def ruler(self, candidates: Rows) -> Ruler: ...

    @abstractmethod
    def table_cost(self, candidates: int, served: int, width: int, k: int) -> Cost:
        """Of holding the gathered table, and of picking k from it."""

    def local_oracle(self, candidates: Rows, own: Rows) -> Oracle:
        return self.ruler(candidates).oracle(own, len(candidates) * len(own) <= self.STORED_PAIRS)

    def oracle(self, candidates: Rows) -> Oracle:
        return self.local_oracle(candidates, candidates)
