from collections.abc import Callable

from greedi_mpi.arrays import Array

class Buckets:
    def __init__(self, values: Array, distances: Array | float, squared: bool) -> None:
        """It takes over the float64 `values`: at least one row, of at most seven columns. Their
        squared Euclidean or Manhattan `distances` are those from any earlier picks."""

    def farthest_first(self, k: int, floors: Array) -> Array:
        """Picks up to k rows, for as long as the farthest is above its floor."""

    def serve(self, picks: Array) -> Array:
        """Adds these points in order, and returns the greatest distance after each."""

    def tell(self, picks: Array, listener: Callable[[Array, Array, Array], None]) -> None:
        """Adds these points in order, and hands over the records (row, pick, distance) in runs."""

    def in_order(self) -> Array:
        """Picks every row in turn, and returns each one's distance from those before it."""

    def sizes(self, count: int) -> Array:
        """How many rows are nearest to each pick."""

    def least(self) -> Array:
        """Each row's distance from its nearest pick."""
