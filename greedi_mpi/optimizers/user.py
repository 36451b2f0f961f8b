"""Optimizers that users write."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, among
from greedi_mpi.errors import InputError
from greedi_mpi.optimizers.problem import Optimizer, Problem, Solution


class Round:
    """What your optimizer gets in each partition, and again for the merged candidates.

    Rows go by their numbers in the input. Gains may be scaled by one positive constant.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.k = problem.k
        self.rng = np.random.default_rng(problem.streams.below(2**53))
        """Seeded by `seed` and by the partition."""

    @property
    def picks(self) -> list[int]:
        return list(map(int, self._problem.ids[self._problem.picks]))

    @property
    def value(self) -> float:
        return self._problem.oracle.value

    def candidates(self) -> Array:
        """The rows that every constraint would let you add now."""
        rows: Array = self._problem.ids[self._problem.open()]
        return rows

    def gains(self, rows: Iterable[int]) -> Array:
        return self._problem.oracle.gains(self._positions(rows))

    def add(self, row: int) -> None:
        if not len(self._problem.open(self._positions([row]))):
            raise InputError(f"the optimizer added row {row}, which is not among candidates()")
        self._problem.add(self._positions([row])[0])

    def reset(self) -> None:
        self._problem.restart()

    def _positions(self, rows: Iterable[int]) -> Array:
        problem, wanted = self._problem, np.fromiter(rows, np.int64)
        if not among(wanted, problem.ids[problem.candidates]).all():
            raise InputError("the optimizer named a row that is not in its round: use candidates()")
        return np.searchsorted(problem.ids, wanted)


def adapt(optimize: Callable[[Round], Any]) -> Optimizer:
    """The answer is the rows that it returns, or else those that it left picked."""

    def run(problem: Problem) -> Solution:
        view = Round(problem)
        answer = optimize(view)
        if answer is not None:
            view.reset()
            for row in answer:
                view.add(row)
        return problem.solution()

    return run
