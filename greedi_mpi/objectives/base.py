"""What a method may ask of an objective."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, NamedTuple, Protocol

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.kernels.metrics.pairs import Pairs
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.kernels.objectives.remoteness import Remoteness
from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.minkowski import SquaredEuclidean
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.rows import Rows, Scan

INITIAL = "initial"
"""In the `Rows.extras` of picks that are scored: which were chosen before the run."""
BONUS = "bonus"
"""In `Rows.extras`: each row's own worth, before its weight."""


class Score(NamedTuple):
    """The worth of picks in order."""

    gains: Array
    loss: float | None = None
    sizes: Array | None = None
    of_nothing: float = 0.0
    """The value of the empty set."""
    loss_error: float | None = None
    """The standard error of the loss, if the score is an estimate."""
    warnings: Sequence[str] = ()
    radius: float | None = None
    separation: float | None = None

    @property
    def value(self) -> float:
        if self.radius is not None:
            return -self.radius
        total = self.of_nothing + self.gains.sum()
        return float(total if self.separation is None else self.separation)


class Service(NamedTuple):
    """How picks in order serve some rows."""

    gains: Array
    """Weighted sums, for each pick."""
    nearest: Array
    """For each row, the place of its nearest pick."""
    losses: Array


class OracleKind(Enum):
    """What an oracle's memory and time grow with. Methods size their work by it."""

    ENTRIES = "the entries of its candidates"
    COLUMNS = "candidates × the columns of a given table"
    PAIRS = "candidates × rows served"
    FACTOR = "candidates × picks"
    DISTANCES = "the values of its candidates"
    TOTALS = "the entries of its candidates, which picks go through again"
    OPAQUE = "whatever a user's code does"


class Purpose(NamedTuple):
    """What a run will ask of an objective."""

    k: int = 1
    """How large a set is wanted, initial rows included."""
    approximate: bool = False
    """Whether oracles may round coarsely."""


class Rewarding:
    """A function whose value includes a weight times the picks' bonuses."""

    bonus_weight = 0.0

    def bonuses(self, rows: Rows) -> Array:
        """What each row adds to the value by itself."""
        rewarded = self.bonus_weight and len(rows)
        return self.bonus_weight * rows.extras[BONUS] if rewarded else np.zeros(len(rows))


class Objective(Rewarding, ABC):
    """A function of rows, submodular unless a bottleneck. Its keyword arguments are its options."""

    name: str
    oracle_kind: OracleKind
    metric: Metric = SquaredEuclidean()
    """What makes two rows alike."""
    takes_metric = False
    """Whether the user may choose that."""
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
    least_sparsity = 0
    """They stay sparse only if they have this many columns for each entry."""
    per_row: tuple[str, ...] = ()
    """Options that name an array with one value a row, found in `Rows.extras`."""

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        """Collective. Learns whatever depends on all rows."""

    def settings(self) -> dict[str, Any]:
        """Its options, as resolved."""
        return {}

    @property
    def decomposable(self) -> "Decomposable | None":
        """Its view as a sum over all rows, if it is one."""
        return None

    @property
    def facility_location(self) -> "FacilityLocation | None":
        """Its view as a mean of least losses, if it is one."""
        return None

    @property
    def serving(self) -> "Serving | None":
        """Its view as points that each go to their nearest pick, if it is one."""
        return self.facility_location

    @property
    def bottleneck(self) -> "Bottleneck | None":
        """Its view as one extreme distance, if it is one. Then it is not submodular."""
        return None

    @property
    def determinantal(self) -> "Determinantal | None":
        """Its view as the log-determinant of a kernel on points, if it is one."""
        return None

    @abstractmethod
    def oracle(self, candidates: Rows) -> Oracle:
        """The marginal gains of these candidates."""

    def local_oracle(self, candidates: Rows, own: Rows) -> Oracle:
        """The function as a machine sees it that knows only its `own` rows."""
        return self.oracle(candidates)

    def among_neighbours(self) -> "Objective":
        """For oracles over a partition of neighbours. That is no sample, so its gains are whole."""
        return self

    def reversible_oracle(self, candidates: Rows, k: int) -> Oracle | None:
        """A reversible oracle for local search among k picks, if the usual one is not."""
        return None

    def score(self, picks: Rows, data: Scan) -> Score:
        """The exact gains of the picks, in order. Collective."""
        if not len(picks):
            return Score(np.empty(0))
        oracle = self.oracle(picks)
        return Score(np.array([oracle.add(i) for i in range(len(picks))]))

    def gain_error(self, picks: int) -> float:
        """The most that rounding can take from a gain, beyond a relative error."""
        return 0.0

    def why_short(self) -> str:
        """Why there can be fewer than k picks although rows are left."""
        return "no other row adds anything"


class KernelData(NamedTuple):
    """Rows as a log-determinant sees them, in the order of the compiled oracles' arguments."""

    kind: str
    data: Array
    diagonal: Array
    bonus: Array
    ridge: float
    tolerance: float


class Determinantal(ABC):
    @abstractmethod
    def kernel_data(self, rows: Rows) -> KernelData: ...


class Serving(ABC):
    @abstractmethod
    def assign(self, picks: Rows) -> Callable[[Rows], tuple[Array, Array]]:
        """A function from rows served to their nearest picks' row numbers, and their losses."""


class Bottleneck(ABC):
    """Its oracle's gain is a row's distance from the picks, so greedy on it is farthest-first.

    Where a given table's columns are the points served, only the `ids` of such points count.
    """

    covers: bool
    """Whether the goal is a small radius, and not a large separation."""
    from_pair: bool
    """Whether the two rows that lie farthest apart are picked first."""
    serves_itself: bool
    """Whether the points served are the input's rows: no target, nor an oblong table's columns."""

    @abstractmethod
    def measure(self, picks: Rows) -> Callable[[Rows], Pairs]:
        """Exact distances from any points, in units that rise with the loss."""

    def refresher(self, picks: Rows) -> Callable[[Rows, Array, Array, float], None]:
        """`Pairs.refresh` for any points."""
        pairs = self.measure(picks)
        return lambda points, *state: pairs(points).refresh(*state)

    def remoteness(
        self, picks: Rows, points: Rows, known: Array | float = np.inf, included: int = 0
    ) -> Oracle:
        """An oracle whose gain is a point's distance from the picks, as `Remoteness` is."""
        return Remoteness(self.measure(picks)(points), known, included)

    @abstractmethod
    def losses(self, candidates: Rows, served: Rows) -> Array:
        """The table (candidates, served) in the metric's own unit: quick, but rounded."""

    @abstractmethod
    def exact_losses(self, distances: Array) -> Array:
        """The losses that `measure`'s distances stand for. It may overwrite them."""


class FacilityLocation(Serving):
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


class CandidateScorer(Protocol):
    """Fixed candidates, ready to be measured against any rows."""

    def oracle(self, served: Rows, store: bool) -> Oracle:
        """Their worth to `served` alone. Without `store` it keeps no table and recomputes."""

    def table(self, served: Rows) -> Any:
        """One piece of a table that can travel to another rank."""

    def oracle_from(self, tables: Sequence[Any]) -> Oracle: ...


class Decomposable(Rewarding, ABC):
    """A sum over the rows served, so that a part or a sample of them gives an estimate."""

    metric: Metric
    space: MetricSpace
    spread: Spread
    weighted: bool
    total_weight: float
    phantom_serves: bool
    """Whether a row can be better off with no pick than with one."""

    @abstractmethod
    def served_weights(self, served: Rows) -> Array:
        """Their weights, where the mean of all rows' is 1."""

    @abstractmethod
    def scorer(self, candidates: Rows) -> CandidateScorer: ...

    @abstractmethod
    def assigner(self, picks: Rows) -> Callable[[Rows], Service]:
        """A function that measures any rows against the picks."""
