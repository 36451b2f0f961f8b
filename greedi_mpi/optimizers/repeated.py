"""Optimizers for p-systems with any number of knapsacks, monotone or not."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.optimizers.budgeted import by_density
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.optimizers.problem import Problem, Solution

EPSILON = 0.25
MOST_REPEATS = 4


def density_threshold(problem: Problem) -> Solution:
    """Greedy among rows whose gain for cost clears a bar, for a ladder of bars (Badanidiyuru and
    Vondrák 2014)."""
    return _over_densities(problem, lambda floors: iter([lazy(problem, floors=floors)]))


def repeated(problem: Problem) -> Solution:
    """Greedy several times on disjoint rows, each result pruned by double greedy (Feldman, Harshaw
    and Karbasi 2017). With knapsacks it does so at every density bar."""
    breadth = max(1, problem.p) + 2 * problem.knapsacks
    repeats = min(MOST_REPEATS, max(2, round(1 + math.sqrt(breadth))))

    def runs(floors: Array | None) -> Iterator[Solution]:
        left = problem.candidates
        for _ in range(repeats):
            problem.restart()
            found = lazy(problem, left, floors)
            yield found
            yield _double_greedy(problem)
            left = left[~np.isin(left, found.picks)]

    return _over_densities(problem, runs) if problem.knapsacks else problem.best(runs(None))


def _over_densities(
    problem: Problem, runs: Callable[[Array | None], Iterator[Solution]]
) -> Solution:
    best, bar = by_density(problem), 0.0
    while bar < np.inf:
        problem.restart()
        found = list(runs(bar * problem.load if bar else None))
        best = problem.best([best, *found])
        # A higher bar changes nothing until it passes the density of some pick.
        least = min(_least_density(problem, solution.picks) for solution in found)
        bar = max(bar * (1 + EPSILON), least * (1 + 1e-9))
    problem.restart(best.picks)
    return lazy(problem)


def _least_density(problem: Problem, picks: Array) -> float:
    gains, load = problem.restart(picks), problem.load[picks]
    priced = (load > 0) & (gains > 0)
    return float((gains[priced] / load[priced]).min(initial=np.inf))


def _double_greedy(problem: Problem) -> Solution:
    """A subset of the picks, in the mean half as good as the best (Buchbinder et al. 2012)."""
    kept: list[int] = []
    for i in problem.picks:
        problem.remove(i)
        for_dropping = -problem.oracle.gains(np.array([i]))[0]
        if for_dropping > 0:
            others = problem.picks
            problem.restart(kept)
            for_keeping = max(0, problem.oracle.gains(np.array([i]))[0])
            problem.restart(others)
            if problem.streams.uniform(1)[0] * (for_keeping + for_dropping) >= for_keeping:
                continue
        problem.add(i)
        kept.append(i)
    return problem.solution()
