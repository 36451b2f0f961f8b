"""Continuous greedy for one matroid (Calinescu et al. 2011), in its measured form if the objective
is not monotone (Feldman et al. 2011), with swap rounding (Chekuri et al. 2010)."""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.constraints.feasibility import Feasibility
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.optimizers.problem import Problem, Solution

STEPS = 25
SAMPLES = 12


def continuous(problem: Problem) -> Solution:
    if problem.knapsacks or problem.p > 1:
        raise InputError(
            "--optimizer continuous takes one matroid and no more: use --optimizer auto"
        )
    odds, counts = np.zeros((2, problem.oracle.size))
    rounded: set[int] = set()
    for step in range(STEPS):
        direction = _heaviest(problem, _expected_gains(problem, odds))
        odds[direction] += (1 if problem.monotone else 1 - odds[direction]) / STEPS
        counts[direction] += 1
        rounded = _merge(problem, rounded, set(direction), step / (step + 1))
    picks = np.array(sorted(rounded), np.int64)
    # The measured form stays below the mean of its directions, so thin the set to match.
    problem.restart(
        picks[problem.streams.uniform(len(picks)) * counts[picks] <= odds[picks] * STEPS]
    )
    return lazy(problem)


def _expected_gains(problem: Problem, odds: Array) -> Array:
    """Over random sets, which need not be feasible, so only the oracle sees them."""
    oracle, totals = problem.oracle, np.zeros(problem.oracle.size)
    problem.restart()
    for _ in range(SAMPLES):
        drawn = problem.streams.uniform(oracle.size) < odds
        for i in np.flatnonzero(drawn).tolist():
            oracle.add(i)
        others = problem.candidates[~drawn[problem.candidates]]
        totals[others] += oracle.gains(others)
        oracle.clear()
        for i in problem.fixed:
            oracle.add(i)
    return totals


def _holding(problem: Problem, picks: set[int]) -> Feasibility:
    feasibility = problem.new_feasibility()
    for i in (*problem.fixed, *sorted(picks)):
        feasibility.add(i)
    return feasibility


def _heaviest(problem: Problem, weights: Array) -> list[int]:
    """The independent set of greatest weight."""
    feasibility, picks = _holding(problem, set()), list[int]()
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > 0)]
    while len(picks) < problem.k and len(order := order[feasibility.allows(order)]):
        picks.append(int(order[0]))
        feasibility.add(order[0])
        order = order[1:]
    return picks


def _merge(problem: Problem, first: set[int], second: set[int], odds: float) -> set[int]:
    """An independent set that, row by row, follows `first` with these odds and else `second`."""
    sets, states = (first, second), (_holding(problem, first), _holding(problem, second))
    while first != second:
        side = 0 if first - second else 1
        mine, theirs = sets[side], sets[1 - side]
        row = min(mine - theirs)
        partner = _partner(problem, row, (mine, theirs), (states[side], states[1 - side]))
        yields = (problem.streams.uniform(1)[0] >= odds) == (side == 0)
        loser, (out, new) = (side, (row, partner)) if yields else (1 - side, (partner, row))
        if out >= 0:
            sets[loser].remove(out)
            states[loser].remove(out)
        if new >= 0:
            sets[loser].add(new)
            states[loser].add(new)
    return first


def _partner(
    problem: Problem,
    row: int,
    sets: tuple[set[int], set[int]],
    states: tuple[Feasibility, Feasibility],
) -> int:
    """A row of the other set that can change places with `row`; -1 if it needs none."""
    if len(sets[1]) < problem.k and states[1].allows(np.array([row]))[0]:
        return -1
    others = np.array(sorted(sets[1] - sets[0]), np.int64)
    for other in others[states[0].allows(others, row)]:
        if states[1].allows(np.array([row]), other)[0]:
            return int(other)
    raise InputError("the independence test is not that of a matroid: give its true p")
