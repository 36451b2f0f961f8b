"""Optimizers for one knapsack and a monotone objective."""

import itertools

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.optimizers.problem import Problem, Solution

MOST_ENUMERATED = 60
_ALWAYS_ENUMERATED = 12
_MIXTURES = 4


def by_density(problem: Problem) -> Solution:
    """Greedy by gain for cost."""
    return lazy(problem, priorities=1 / np.maximum(problem.load, 1e-15))


def balanced(problem: Problem) -> Solution:
    """Greedy by gain for a price, of which a part goes by cost and the rest by the place among k.

    A few runs look for the mixture at which places and budget run out together.
    """
    if not problem.knapsacks:
        return lazy(problem)
    found, low, high, part = [], 0.0, 1.0, 1.0
    for _ in range(_MIXTURES):
        problem.restart()
        prices = part * problem.load + (1 - part) / max(1, problem.k)
        found.append(lazy(problem, priorities=1 / np.maximum(prices, 1e-15)))
        low, high = (part, high) if problem.room else (low, part)
        if low == high:
            break
        part = (low + high) / 2
    return problem.best(found)


def cost_benefit(problem: Problem) -> Solution:
    """The best of plain greedy, greedy by density, and Greedy+Max (Yaroslavtsev et al. 2020),
    which tries the best single row after each of density's steps."""
    plain = lazy(problem)
    problem.restart()
    dense = by_density(problem)
    best = problem.best([plain, dense])
    problem.restart()
    bounds = np.full(problem.oracle.size, np.inf)
    for step in dense.picks:
        # A stale gain bounds the true one, and rules out nearly every row.
        hopeful = problem.open(
            problem.candidates[bounds[problem.candidates] > best.value - problem.oracle.value]
        )
        if len(hopeful):
            bounds[hopeful] = problem.oracle.gains(hopeful)
            top = hopeful[bounds[hopeful].argmax()]
            grown = Solution(np.append(problem.picks, top), problem.oracle.value + bounds[top])
            best = problem.best([best, grown]) if bounds[top] > problem.floor else best
        problem.add(step)
    if len(problem.candidates) <= _ALWAYS_ENUMERATED:
        problem.restart()
        best = problem.best([best, enumeration(problem)])
    problem.restart(best.picks)
    return lazy(problem)


def enumeration(problem: Problem) -> Solution:
    """Greedy by density from every feasible set of up to three rows (Sviridenko 2004)."""
    candidates = problem.open()
    if len(candidates) > MOST_ENUMERATED:
        raise InputError(
            f"--optimizer enumeration takes at most {MOST_ENUMERATED} candidates, not "
            f"{len(candidates):,}: use --optimizer cost-benefit"
        )
    seeds = (seed for size in range(4) for seed in itertools.combinations(candidates, size))
    return problem.best(by_density(problem) for seed in seeds if problem.try_restart(seed))
