"""How rows fall into blocks, and blocks to ranks.

A block is the unit of work and of summing. Its bounds depend on the data alone. A run of a rank's
blocks is the unit of reading and caching, and changes no result.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, distinct, even_cuts

_ENOUGH_BLOCKS = 1024
"""A block each for a thousand ranks. More would only cost calls."""
_LEAST_VALUES, _LEAST_ROWS = 250_000, 1024
"""What repays the calls that a block costs, and its share of the work on the picks."""


class Layout(NamedTuple):
    bounds: Array
    """Block b holds rows bounds[b] to bounds[b + 1]."""
    owners: Array
    """Rank r holds blocks owners[r] to owners[r + 1]."""
    runs: Array
    """Run i holds blocks runs[i] to runs[i + 1], all of one rank."""

    @classmethod
    def even(cls, rows: int, height: int, ranks: int) -> "Layout":
        return cls._of_count(rows, -(-rows // height), ranks)

    @classmethod
    def _of_count(cls, rows: int, count: int, ranks: int) -> "Layout":
        # A multiple of four splits evenly over the commonest numbers of ranks.
        count = min(rows, count + -count % 4) if count > 1 else 1
        owners = -(-np.arange(ranks + 1) * count // ranks)
        return cls(even_cuts(rows, count), owners, np.arange(count + 1))

    @classmethod
    def of_slices(cls, slices: Array, height: int) -> "Layout":
        """Rank r holds exactly rows slices[r] to slices[r + 1]."""
        starts = [np.arange(first, last, height) for first, last in pairwise(slices)]
        owners = np.cumsum([0, *map(len, starts)])
        return cls(np.concatenate([*starts, slices[-1:]]), owners, np.arange(owners[-1] + 1))

    def refined(self, width: int, seams: Sequence[int] = ()) -> "Layout":
        """Blocks for many more ranks, in runs about as long as the present blocks.

        A block at one of the `seams` is read alone, so its neighbours never decide its type.
        """
        rows = int(self.bounds[-1])
        count = min(_ENOUGH_BLOCKS, rows * width // _LEAST_VALUES, rows // _LEAST_ROWS)
        if count <= self.blocks:
            return self
        fine = self._of_count(rows, count, len(self.owners) - 1)
        alone = np.searchsorted(fine.bounds[:-1], seams, "right")
        runs = np.arange(0, fine.blocks, fine.blocks // self.blocks)
        return fine._replace(runs=distinct(runs, fine.owners, alone - 1, alone))

    def regrouped(self, bounds: Array) -> "Layout":
        """Other blocks, each on the rank that holds its first row here."""
        return Layout(bounds, np.searchsorted(bounds[:-1], self.slices), np.arange(len(bounds)))

    @property
    def blocks(self) -> int:
        return len(self.bounds) - 1

    @property
    def slices(self) -> Array:
        return self.bounds[self.owners]

    @property
    def first_runs(self) -> Array:
        """Rank r holds runs first_runs[r] to first_runs[r + 1]."""
        return np.searchsorted(self.runs, self.owners)

    def blocks_of(self, rank: int) -> range:
        return range(self.owners[rank], self.owners[rank + 1])

    def runs_of(self, rank: int) -> list[range]:
        first, last = np.searchsorted(self.runs, self.owners[rank : rank + 2])
        return [range(*ends) for ends in pairwise(self.runs[first : last + 1].tolist())]

    def run_around(self, block: int) -> range:
        after = np.searchsorted(self.runs, block, "right")
        return range(self.runs[after - 1], self.runs[after])

    def rows_of(self, blocks: range) -> tuple[int, int]:
        return int(self.bounds[blocks.start]), int(self.bounds[blocks.stop])
