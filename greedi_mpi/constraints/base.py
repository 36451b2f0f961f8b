"""What the protocol and the optimizers may ask of a constraint."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.limit import Limit
from greedi_mpi.kernels.rules import Both
from greedi_mpi.rows import Rows


class Relaxed(NamedTuple):
    """The best choice when gains simply add up: `shares` of rows, worth at most `total`."""

    ids: Array
    shares: Array
    total: float


class Constraint(ABC):
    name: str
    p: int = 1
    """It is a p-system: 1 for a matroid, and 0 for a knapsack, which is none."""
    most: int | None = None
    """No feasible set is larger."""

    @property
    def typical(self) -> int | None:
        """About how many rows a good set has, at most."""
        return self.most

    @abstractmethod
    def limit(self, rows: Rows) -> Limit: ...

    def load(self, rows: Rows) -> Array | None:
        """For a knapsack, each row's cost as a share of the budget."""
        return None

    def scaled(self, share: float, evenly: bool) -> "Constraint":
        """For a part of the rows that needs only this share of the picks. With `evenly`, the part
        is a random one."""
        return self

    def contenders(self, rows: Rows, gains: Array, initial: Rows, k: int) -> Array:
        """The positions, best first, that `relax` could need, whatever other rows join these.

        The default knows only of k, which is a valid relaxation of any constraint.
        """
        return np.argsort(-gains, kind="stable")[:k]

    def relax(self, rows: Rows, gains: Array, initial: Rows, k: int) -> Relaxed:
        """From the contenders among all rows."""
        return Relaxed(rows.ids, np.ones(len(rows)), float(gains.sum()))


class Unconstrained(Constraint):
    name = "-k"

    def limit(self, rows: Rows) -> Limit:
        return Limit()


def joint_limit(constraints: Sequence[Constraint], rows: Rows) -> Limit:
    limits = [constraint.limit(rows) for constraint in constraints]
    return reduce(Both, limits) if limits else Limit()
