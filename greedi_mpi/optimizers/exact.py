"""The optimum, by branch and bound. For small inputs only."""

import math

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.optimizers.problem import Problem, Solution

MOST_SETS = 5_000_000


def exact(problem: Problem) -> Solution:
    """Of several optimal sets, the first in row order."""
    n, k, sets = len(problem.open()), problem.room, 0
    for size in range(min(n, k) + 1):
        sets += math.comb(n, size)
        if sets > MOST_SETS:
            raise InputError(
                f"--optimizer exact tries at most {MOST_SETS:,} sets, and {k:,} of {n:,} rows make "
                "more: use a smaller k, --optimizer lazy, or --method greedi with more --partitions"
            )
    problem.restart(_search(problem, problem.candidates, problem.solution()).picks)
    return lazy(problem) if problem.fills else problem.solution()


def _search(problem: Problem, later: Array, best: Solution) -> Solution:
    """The better of `best` and the present picks extended from `later`."""
    later = problem.open(later)
    gains = problem.oracle.gains(later)
    later, gains = later[gains > problem.floor], gains[gains > problem.floor]
    here, room = problem.solution(), problem.room
    best = problem.best([best, here])
    if room == 1 and len(later):
        last = Solution(np.append(here.picks, later[gains.argmax()]), here.value + gains.max())
        return problem.best([best, last])
    for place, i in enumerate(later):
        # Gains only shrink, so no extension can add more than the largest of them do now.
        rest = np.sort(gains[place + 1 :])[::-1][: room - 1]
        size = len(here.picks) + 1 + len(rest) if problem.by_size else 0
        if (size, here.value + gains[place] + rest[rest > 0].sum()) > problem.merit(best):
            problem.add(i)
            best = _search(problem, later[place + 1 :], best)
            problem.remove(i)
    return best
