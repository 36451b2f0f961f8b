"""What the methods and the optimizers may ask of a constraint."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.constraints.feasibility import Feasibility
from greedi_mpi.kernels.constraints.states import Intersection
from greedi_mpi.rows import Rows


class Relaxed(NamedTuple):
    """The best choice when gains simply add up: `shares` of rows, worth at most `total`."""

    ids: Array
    shares: Array
    total: float


class Part(NamedTuple):
    """One of several groups of rows, each of which changes its picks at the same time."""

    rows: Rows
    own: Rows
    """Its picks so far."""
    picks: Rows
    """Those of all parts."""
    parts: int
    plenty: float
    """It may spend so many times its share of what is left."""


class Constraint(ABC):
    name: str
    p: int = 1
    """It is a p-system: 1 for a matroid, and 0 for a knapsack, which is none."""
    most: int | None = None
    """No feasible set is larger."""
    fewest: float = 0
    """Any set of so many rows is feasible."""
    divisible = True
    """Whether `of` makes sense for it."""

    @property
    def typical(self) -> int | None:
        """About how many rows a good set has, at most."""
        return self.most

    @abstractmethod
    def feasibility(self, rows: Rows) -> Feasibility: ...

    def load(self, rows: Rows) -> Array | None:
        """For a knapsack, each row's cost as a share of the budget."""
        return None

    def sampling_weight(self, rows: Rows) -> Array | float:
        """How much it favours each row, so that a sample holds enough of those."""
        return 1.0

    def scaled(self, share: float, evenly: bool) -> "Constraint":
        """For a part of the rows that needs only this share of the picks. With `evenly`, the part
        is a random one."""
        return self

    def of(self, part: Part) -> "Constraint":
        """What the part may pick. All parts' picks together must be checked again."""
        return self

    def shortlist(self, rows: Rows, gains: Array, initial: Rows, k: int) -> Array:
        """The positions, best first, that `relax` could need, whatever other rows join these.

        The default knows only of k, which is a valid relaxation of any constraint.
        """
        return np.argsort(-gains, kind="stable")[:k]

    def relax(self, rows: Rows, gains: Array, initial: Rows, k: int) -> Relaxed:
        """From the shortlist among all rows."""
        return Relaxed(rows.ids, np.ones(len(rows)), float(gains.sum()))


class Unconstrained(Constraint):
    name = "-k"

    def feasibility(self, rows: Rows) -> Feasibility:
        return Feasibility()


def joint_feasibility(constraints: Sequence[Constraint], rows: Rows) -> Feasibility:
    limits = [constraint.feasibility(rows) for constraint in constraints]
    return reduce(Intersection, limits) if limits else Feasibility()
