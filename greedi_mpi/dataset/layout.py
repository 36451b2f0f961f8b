"""How rows fall into blocks, and blocks to ranks.

A block is the unit of reading, caching and summing. Its bounds depend on the data alone.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, even_cuts


class Layout(NamedTuple):
    bounds: Array
    """Block b holds rows bounds[b] to bounds[b + 1]."""
    owners: Array
    """Rank r holds blocks owners[r] to owners[r + 1]."""

    @classmethod
    def even(cls, rows: int, height: int, ranks: int) -> "Layout":
        count = -(-rows // height)
        # A multiple of four splits evenly over the commonest numbers of ranks.
        count = min(rows, count + -count % 4) if count > 1 else 1
        return cls(even_cuts(rows, count), -(-np.arange(ranks + 1) * count // ranks))

    @classmethod
    def of_slices(cls, slices: Array, height: int) -> "Layout":
        """Rank r holds exactly rows slices[r] to slices[r + 1]."""
        starts = [np.arange(first, last, height) for first, last in pairwise(slices)]
        owners = np.cumsum([0, *map(len, starts)])
        return cls(np.concatenate([*starts, slices[-1:]]), owners)

    @property
    def slices(self) -> Array:
        return self.bounds[self.owners]

    def blocks_of(self, rank: int) -> range:
        return range(self.owners[rank], self.owners[rank + 1])
