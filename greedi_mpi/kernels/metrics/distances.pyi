from greedi_mpi.arrays import Array
from greedi_mpi.kernels.rows.preprocess import Loader

def panels(rows: Array) -> Array:
    """Repacks float32 or int8 rows as the second operand of the table kernels."""

def transpose_into(table: Array, out: Array) -> None:
    """For float32, and an `out` whose rows are contiguous."""

def int8_squares(
    codes: Array, about: Array, other: Array, other_about: Array, same: bool, out: Array
) -> None:
    """Squared distances of quantized rows. Needs AVX2. `same` halves the work."""

def by_differences(rows: Array, other: Array, manhattan: bool, out: Array) -> None:
    """Squared Euclidean or Manhattan distances from float32 rows to panels."""

def nearest_in_lists(rows: Array, lists: Array, other: Array, targets: int, count: int) -> Array:
    """For each row, the int32 places of its `count` nearest targets in the panels that it lists."""

def listed_squares(rows: Array, others: Array, places: Array) -> Array:
    """Squared distances from each float32 row to those of `others` that its `places` name."""

def finish_products(table: Array, squares: Array, other: Array) -> None:
    """Turns inner products into squared distances, in place."""

def doubtful(
    table: Array, slack: Array, other_slack: Array, ids: Array, other_ids: Array, squared: bool
) -> tuple[int, Array, Array]:
    """The count, rows and columns of entries within their slack. Zeroes a row's own entry."""

def repair(
    table: Array,
    slack: Array,
    other_slack: Array,
    rows: Array,
    values: Array,
    columns: Array,
    other_values: Array,
    squared: bool,
    scale: float,
) -> None:
    """Recomputes the doubtful entries from the float64 values of those rows and columns."""

def distances_from(rows: Loader, centre: Array, squared: bool) -> Array:
    """Each row's squared Euclidean or Manhattan distance from the centre, in float64."""

def keep_least(groups: Array, values: Array, ids: Array, least: Array, least_ids: Array) -> None:
    """Updates each group's least distinct values, ascending, and the first id to have each."""

def nearest_few(table: Array, values: Array, places: Array) -> None:
    """Each row's least entries, ascending, and their columns."""

class Screen:
    """A rough table that rules pairs out, made a few rows at a time so that it stays in the cache.

    `rows` are int8 or float32 and `other` their partners' panels; or `rows` is the whole table and
    `other` None. Its distances are multiplied by `scale`.
    """

    def __init__(
        self,
        rows: Array,
        about: Array,
        other: Array | None,
        other_about: Array,
        slack: Array,
        other_slack: Array,
        squared: bool,
        scale: float,
    ) -> None: ...

def exact_records(
    screen: Screen, rows: Loader, picks: Array, extra: Array, pick_extra: Array
) -> tuple[Array, Array, Array]:
    """Records (row, pick, float64 distance) of the picks that are nearer than all before them."""

def exact_nearest(screen: Screen, rows: Loader, picks: Array) -> tuple[Array, Array]:
    """Each row's nearest pick, and its float64 distance."""

def tally_records(
    rows: Array,
    places: Array,
    records: Array,
    phantom: Array,
    weights: Array,
    gains: Array,
    nearest: Array,
    losses: Array,
    peaks: Array,
) -> None:
    """From record losses, adds up each pick's gain, and writes each row's nearest pick and loss.

    Unless it is empty, `peaks` gets the greatest loss that each pick takes over."""

def table_records(table: Array) -> tuple[Array, Array, Array]:
    """As `exact_records` gives them, from a whole float64 table."""
