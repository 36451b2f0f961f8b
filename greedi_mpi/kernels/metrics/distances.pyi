from greedi_mpi.arrays import Array
from greedi_mpi.kernels.rows.preprocess import Loader

def panels(rows: Array) -> Array:
    """Repacks float32 or int8 rows as the second operand of the table kernels."""

def int8_squares(
    codes: Array, about: Array, other: Array, other_about: Array, same: bool, out: Array
) -> None:
    """Squared distances of quantized rows. Needs AVX2. `same` halves the work."""

def by_differences(rows: Array, other: Array, manhattan: bool, out: Array) -> None:
    """Squared Euclidean or Manhattan distances from float32 rows to panels."""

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

def exact_records(
    table: Array,
    slack: Array,
    pick_slack: Array,
    rows: Loader,
    picks: Array,
    extra: Array,
    pick_extra: Array,
    squared: bool,
    scale: float,
) -> tuple[Array, Array, Array]:
    """For each row, the picks that are nearer than all before them, and their float64 distances.

    A record is a row, a pick and a distance. The rough table (rows, picks) only rules picks out.
    """

def tally_records(
    rows: Array,
    places: Array,
    records: Array,
    phantom: Array,
    weights: Array,
    gains: Array,
    nearest: Array,
    losses: Array,
) -> None:
    """From record losses, adds up each pick's gain, and writes each row's nearest pick and loss."""
