"""Greedy and its faster relatives. Each goes on from the problem's present picks."""

import math

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.optimizers.lazy import lazy_greedy
from greedi_mpi.optimizers.problem import Problem, Solution

EPSILON = 0.01
_TOP_A_PICK = 2
_MOST_RANDOMIZED_WORK = 2**26


def greedy(problem: Problem) -> Solution:
    """Prices every candidate at every step."""
    while add_best(problem, problem.open()):
        pass
    return problem.solution()


def lazy(
    problem: Problem,
    among: Array | None = None,
    floors: Array | float | None = None,
    priorities: Array | None = None,
) -> Solution:
    """Greedy's picks, from far fewer gains (Minoux 1978).

    It takes the best gain × priority among those whose gain is above their floor.
    """
    size = problem.oracle.size
    floors = np.full(size, problem.floor if floors is None else floors, float)
    priorities = np.ones(size) if priorities is None else priorities
    lazy_greedy(
        problem.oracle, problem.feasibility, problem.open(among), problem.room, floors, priorities
    )
    return problem.solution()


def stochastic(problem: Problem) -> Solution:
    """The best of (n / k) ln(1 / ε) random candidates at each step (Mirzasoleiman et al. 2015)."""
    count = math.ceil(len(problem.candidates) / max(1, problem.k) * math.log(1 / EPSILON))
    while len(free := problem.open()):
        drawn = free[problem.streams.branch(problem.room).sample(len(free), count)]
        if not (add_best(problem, drawn) or add_best(problem, free)):
            break
    return problem.solution()


def threshold(problem: Problem) -> Solution:
    """Takes, in order, whatever gains within ε of the best (Badanidiyuru and Vondrák 2014)."""
    while len(free := problem.open()):
        gains = problem.oracle.gains(free)
        if gains.max() <= problem.floor:
            break
        bar = gains.max() - EPSILON * abs(gains.max())
        take_above(problem, free[gains >= bar], bar)
    return problem.solution()


def take_above(problem: Problem, good: Array, bar: float) -> None:
    """Goes through candidates that cleared the bar, and adds those that still do."""
    while len(good):
        problem.add(good[0])
        good = problem.open(good[1:])
        good = good[problem.oracle.gains(good) >= bar]


def randomized(problem: Problem) -> Solution:
    """RandomGreedy: k times, one of the k best at random (Buchbinder et al. 2014).

    Places among the k best that no gainful row takes stand for picking nothing.
    """
    free, bar = problem.candidates, -np.inf
    for _ in range(problem.room):
        free, gains, bar = _top_gains(problem, free, bar)
        gainful = int(np.count_nonzero(gains > problem.floor))
        if not gainful:
            break
        place = problem.streams.below(min(problem.k, gainful) if problem.fills else problem.k)
        if place < gainful:
            gain = -np.partition(-gains, place)[place]
            problem.add(free[gains == gain][place - np.count_nonzero(gains > gain)])
    return problem.solution()


def _top_gains(problem: Problem, known: Array, bar: float) -> tuple[Array, Array, float]:
    """Candidates that include the k best, their gains, and a bar that no other can pass.

    Gains only fall, so the `known` ones will do until fewer than k of them pass their own bar.
    """
    free = problem.open(known)
    gains = problem.oracle.gains(free)
    if bar > problem.floor and np.count_nonzero(gains > bar) < problem.k:
        return _top_gains(problem, problem.candidates, -np.inf)
    enough = _TOP_A_PICK * problem.k
    if len(free) <= 2 * enough:
        return free, gains, bar
    leads = gains >= np.partition(gains, -enough)[-enough]
    return free[leads], gains[leads], gains.max(where=~leads, initial=bar)


def lazy_or_randomized(problem: Problem) -> Solution:
    """Greedy is usually better, and RandomGreedy has the guarantee, where it is affordable."""
    first, count, work = lazy(problem), len(problem.candidates), problem.oracle.gain_work
    if problem.k * (count * work if work > 1 else min(count, problem.k)) > _MOST_RANDOMIZED_WORK:
        return first
    problem.restart()
    return problem.best([first, randomized(problem)])


def add_best(problem: Problem, among: Array) -> bool:
    """Adds the candidate that gains most, if it is worth picking."""
    gains = problem.oracle.gains(among)
    if not len(gains) or gains.max() <= problem.floor:
        return False
    problem.add(among[gains.argmax()])
    return True


def in_order(problem: Problem, order: Array | None = None) -> Solution:
    """Takes whatever fits, without looking for gain."""
    for i in problem.open(order):
        one = np.array([i])
        if problem.room <= 0:
            break
        if problem.feasibility.allows(one)[0] and problem.oracle.gains(one)[0] > -np.inf:
            problem.add(i)
    return problem.solution()


def at_random(problem: Problem) -> Solution:
    return in_order(problem, problem.streams.shuffled(problem.candidates))
