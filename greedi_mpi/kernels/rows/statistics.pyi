from greedi_mpi.arrays import Array

def survey(rows: Array) -> tuple[float, Array]:
    """The largest magnitude of float32 or float64 rows (NaN if any is), and the columns' sums."""

def float32_distances(rows: Array, centre: Array, squared: bool) -> Array:
    """Squared Euclidean or Manhattan distances from a float64 centre, in float64."""

def count_magnitudes(values: Array) -> Array:
    """A histogram of float64 magnitudes by their leading 13 bits: four bins to an octave."""

def split_mix(ids: Array, key: int) -> Array:
    """SplitMix64 of each int64 id, as a number in [0, 1)."""

def descend(points: Array, directions: Array, thresholds: Array, children: Array) -> Array:
    """Each point's leaf in a tree of hyperplanes whose root is last. A child ~n is leaf n."""
