"""Local search from a good set. It keeps the set feasible, and never makes it worse."""

from collections.abc import Callable

import numpy as np

from greedi_mpi.kernels.optimizers.exchange import swap_search, tabu_search
from greedi_mpi.optimizers.greedy import in_order, lazy
from greedi_mpi.optimizers.problem import Problem, Solution

PASSES = 8
_PERTURBATION_WORK = 3e7
"""Numbers that all perturbations may read: plenty on a small problem, none on a large one."""
MOST_PERTURBATIONS = 160


def refine(problem: Problem, start: Solution, search_scale: float = 1.0) -> Solution:
    """Swaps to a local optimum, and then perturbs it a few times to look for a better one."""
    problem.restart(start.picks)
    best = problem.best([problem.solution(), descend(problem)])
    if not problem.monotone and not problem.fills:
        best = problem.best([best, _flip(problem)])
    affordable = min(MOST_PERTURBATIONS, _PERTURBATION_WORK / problem.oracle.work)
    return perturbed(problem, best, int(search_scale * affordable) // 16 * 16)


def _at_random(problem: Problem) -> None:
    in_order(problem, problem.streams.shuffled(problem.candidates)[:16])


def by_gain_for_cost(problem: Problem) -> None:
    """One random row, and then by gain for cost, or swaps would spend what has been freed."""
    if not problem.knapsacks:
        _at_random(problem)
        return
    odds = problem.streams.uniform(len(problem.candidates)) * problem.load[problem.candidates] ** 2
    in_order(problem, problem.open(problem.candidates[np.argsort(odds)[:64]])[:1])
    lazy(
        problem,
        priorities=np.maximum(problem.load, 1e-15) ** -(0.5 + 2 * problem.streams.uniform(1)),
    )


def perturbed(
    problem: Problem,
    best: Solution,
    perturbations: int,
    refill: Callable[[Problem], None] = _at_random,
) -> Solution:
    """Again and again, trades a few picks for others, and swaps to a local optimum."""
    for _ in range(perturbations if 0 < len(best.picks) < len(problem.candidates) else 0):
        problem.restart(problem.streams.shuffled(best.picks)[2 + problem.streams.below(3) :])
        refill(problem)
        best = problem.best([best, descend(problem)])
    return best


def exchange(problem: Problem) -> Solution:
    """Lazy greedy, and then swaps if the oracle can price them."""
    first = lazy(problem)
    return problem.best([first, descend(problem)]) if problem.oracle.reversible else first


def descend(problem: Problem, passes: int = PASSES) -> Solution:
    """Swaps and additions, until neither helps or each has had so many passes."""
    for _ in range(passes):
        swap_search(
            problem.oracle, problem.feasibility, problem.candidates, len(problem.fixed), passes
        )
        before = len(problem.picks)
        if len(lazy(problem).picks) == before:
            break
    return problem.solution()


def _flip(problem: Problem) -> Solution:
    """Where dropping a pick can pay, single flips explore further than swaps do."""
    count, fixed = len(problem.candidates), len(problem.fixed)
    if count:
        moves = min(
            200 * count, max(200, int(_PERTURBATION_WORK / count / problem.oracle.gain_work))
        )
        longest = 3 + min(problem.k // 2, count // 10)
        tenures = 1 + (longest * problem.streams.uniform(moves)).astype(np.int64)
        most = problem.k + fixed
        problem.restart(
            tabu_search(problem.oracle, problem.feasibility, problem.candidates, most, tenures)[
                fixed:
            ]
        )
    return descend(problem)


def in_greedy_order(problem: Problem, solution: Solution) -> Solution:
    """The same set, ordered so that gains diminish, and without picks that gain nothing."""
    problem.restart()
    floor = problem.floor if problem.monotone else -np.inf
    return lazy(problem, solution.picks, floor)
