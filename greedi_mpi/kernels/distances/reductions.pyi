from collections.abc import Callable

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.distances.engine import Reduction

class Table(Reduction):
    """All distances, as (targets, rows). Those that could be under their row's `exact_below`, a
    float32 scaled distance or its root, are computed in float64."""

    distances: Array
    def __init__(self, rows: int, targets: int, exact_below: Array | None = None) -> None: ...

class Nearest(Reduction):
    """Each row's nearest target, as an int32 place, all but for near-ties."""

    places: Array
    distances: Array
    def __init__(self, rows: int, targets: int) -> None: ...

class TopK:
    """For each group, its least float32 values and their ids; -1 where there are too few.

    Ties go to the lowest id, and if `distinct` only that one is kept. So the order of offers does
    not matter.
    """

    values: Array
    ids: Array
    def __init__(self, groups: int, each: int, distinct: bool = True) -> None: ...
    def offer(self, groups: Array, values: Array, ids: Array) -> None: ...
    def plus(self, other: TopK) -> TopK:
        """In place."""

class NearestRows(Nearest):
    """Also offers each row to every target's top k."""

    def __init__(self, ids: Array, top: TopK) -> None: ...

class Lists(Reduction):
    """For each row, the targets under its float32 ceiling that are no farther than about its
    `depth`-th nearest among the first `lead`. A list that fills its `room` loses its far part."""

    sizes: Array
    beyond: Array
    """About the distance to the row's `reach`-th nearest among the lead."""
    def __init__(
        self, base_losses: Array, targets: int, lead: int, depth: int, reach: int, room: int
    ) -> None: ...
    def found(self) -> tuple[Array, Array]:
        """The int32 targets and the distances of all lists, one after another."""

class Tally:
    """What picks in order do for some rows, from prefix minima: picks nearer than all before them.

    `cuts` divide the rows into blocks, and `curve` turns exact distances into losses.
    """

    gains: Array
    """Weighted sums, (blocks, picks)."""
    places: Array
    """Of each row's nearest pick."""
    losses: Array
    peaks: Array
    """For each pick, the greatest loss that it takes over."""
    def __init__(
        self,
        picks: int,
        phantom: Array,
        weights: Array,
        cuts: Array,
        curve: Callable[[Array], Array],
    ) -> None: ...
    def add(self, offset: int, rows: Array, picks: Array, distances: Array) -> None: ...
    def flush(self) -> None:
        """Adds the last minima that `PrefixMinima` found."""

    def totals(self, phantom_serves: bool) -> Array:
        """For each block: the picks' gains, their sizes, and the weighted loss."""

class PrefixMinima(Reduction):
    """Lowers each row's `least` exact distance, target by target, and tells the tally.

    Rough distances only rule targets out.
    """

    def __init__(self, least: Array, targets: int, tally: Tally | None) -> None: ...

def thin_minima(rows: Array, offset: int, picks: Array, squared: bool, tally: Tally) -> None:
    """The same minima for thin float64 rows, which are the tally's from `offset` on."""

def table_minima(table: Array) -> tuple[Array, Array, Array]:
    """The minima (row, pick, distance) of a float64 table."""
