"""Any matroid or p-system, given by its independence test."""

from collections.abc import Callable
from dataclasses import dataclass

from greedi_mpi.constraints.base import Constraint
from greedi_mpi.kernels.constraints.states import IndependenceState
from greedi_mpi.rows import Rows


@dataclass(frozen=True)
class Independence:
    """A constraint of your own, for `constraints=[...]`.

    `test` gets a list of row numbers and says whether they may be picked together. Every subset of
    a list that passes must pass. `p` is 1 for a matroid. Several threads may call it at once.
    """

    test: Callable[[list[int]], object]
    p: int = 1


class TestedConstraint(Constraint):
    divisible = False

    def __init__(self, given: Independence) -> None:
        self.name, self._test, self.p = "the independence test", given.test, given.p

    def feasibility(self, rows: Rows) -> IndependenceState:
        return IndependenceState(self._test, rows.ids)
