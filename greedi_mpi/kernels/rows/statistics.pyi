from greedi_mpi.arrays import Array

def survey(rows: Array, cuts: Array) -> tuple[float, Array]:
    """The largest magnitude of float32 or float64 rows (NaN if any is), and the columns' sums
    between each two cuts."""

def count_magnitudes(values: Array) -> Array:
    """A histogram of float64 magnitudes by their leading 13 bits: four bins to an octave."""

def split_mix(ids: Array, key: int) -> Array:
    """SplitMix64 of each int64 id, as a number in [0, 1)."""

def bernoulli_places(ids: Array, key: int, chances: Array) -> Array:
    """The places of the ids whose `split_mix` is under their chance."""

def descend(points: Array, directions: Array, thresholds: Array, children: Array) -> Array:
    """Each point's leaf in a tree of hyperplanes whose root is last. A child ~n is leaf n."""
