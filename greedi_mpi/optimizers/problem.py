"""What a serial optimizer works on."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.constraints.feasibility import Feasibility
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.random_streams import RandomStreams


class Solution(NamedTuple):
    picks: Array
    value: float


@dataclass
class Problem:
    """Choose up to k of `candidates`, after the `fixed` ones. All are positions in the oracle."""

    oracle: Oracle
    new_feasibility: Callable[[], Feasibility]
    candidates: Array
    fixed: Array
    k: int
    streams: RandomStreams
    ids: Array
    """The row number at each position, ascending."""
    monotone: bool = True
    fills: bool = False
    by_size: bool = False
    p: int = 0
    """The constraints other than knapsacks form a p-system."""
    loads: Sequence[Array] = ()
    """For each knapsack, each position's cost as a share of its budget."""

    def __post_init__(self) -> None:
        self.feasibility = self.new_feasibility()
        self.knapsacks = len(self.loads)

    @cached_property
    def load(self) -> Array:
        return sum(self.loads, np.zeros(self.oracle.size))

    @property
    def picks(self) -> Array:
        return self.oracle.picks[len(self.fixed) :]

    @property
    def room(self) -> int:
        return self.k + len(self.fixed) - self.oracle.count

    @property
    def floor(self) -> float:
        """A row is only worth picking if it gains more than this."""
        return -np.inf if self.fills else 0.0

    def add(self, i: int) -> float:
        self.feasibility.add(i)
        return self.oracle.add(i)

    def remove(self, i: int) -> None:
        if self.oracle.reversible:
            self.feasibility.remove(i)
            self.oracle.remove(i)
        else:
            self.restart(self.picks[self.picks != i])

    def restart(self, picks: Iterable[int] = ()) -> Array:
        """Makes these the only picks, and returns what each gains."""
        for i in self.oracle.picks:
            self.feasibility.remove(i)
        self.oracle.clear()
        return np.array([self.add(i) for i in (*self.fixed, *picks)][len(self.fixed) :])

    def try_restart(self, picks: Iterable[int]) -> bool:
        """Restarts with these picks, and says whether they all fit."""
        self.restart()
        for i in picks:
            if self.room <= 0 or not self.feasibility.allows(np.array([i]))[0]:
                return False
            self.add(i)
        return bool(self.oracle.value > -np.inf)

    def open(self, among: Array | None = None) -> Array:
        """The candidates that could be added now."""
        among = self.candidates if among is None else among
        free = np.ones(self.oracle.size, bool)
        free[self.oracle.picks] = False
        among = among[free[among]] if self.room > 0 else among[:0]
        allowed: Array = among[self.feasibility.allows(among)]
        return allowed

    def solution(self) -> Solution:
        return Solution(self.picks, self.oracle.value)

    def merit(self, solution: Solution) -> tuple[int, float]:
        return (len(solution.picks) if self.by_size else 0, solution.value)

    def best(self, solutions: Iterable[Solution]) -> Solution:
        """The first of the best."""
        return max(solutions, key=self.merit)


Optimizer = Callable[[Problem], Solution]
"""Starts from a problem with no picks. It may leave the problem in any state."""
