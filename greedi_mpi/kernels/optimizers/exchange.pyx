"""Local search on a reversible oracle. The first `fixed` picks never leave."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from greedi_mpi.kernels.constraints.feasibility cimport Feasibility
from greedi_mpi.kernels.objectives.oracle cimport Oracle


cdef double least_removal(Oracle oracle, Py_ssize_t fixed) noexcept nogil:
    cdef double least = INFINITY
    cdef Py_ssize_t at
    for at in range(fixed, oracle.count):
        least = min(least, oracle.removal[oracle.chosen[at]])
    return least


cdef Py_ssize_t best_place(Oracle oracle, Feasibility feasibility, Py_ssize_t i, Py_ssize_t fixed,
                           double cheapest) except -2 nogil:
    """The pick whose place i would take with most profit, or -1."""
    oracle.touches = 0
    cdef double gain = oracle.swap_delta(i), best = oracle.noise, profit
    cdef Py_ssize_t at, pick, place = -1
    # A pick that i does not relieve can only go if i gains more than it is worth.
    cdef bint anywhere = gain - cheapest > best
    for at in range(oracle.count if anywhere else oracle.touches):
        pick = oracle.chosen[at] if anywhere else oracle.touched[at]
        profit = gain + (oracle.relief[pick] - oracle.removal[pick])
        if profit > best and oracle.slot[pick] >= fixed and feasibility.admits(i, pick):
            best, place = profit, pick
    for at in range(oracle.touches):
        oracle.relief[oracle.touched[at]] = 0
    return place


def swap_search(Oracle oracle, Feasibility feasibility, const int64_t[::1] candidates, Py_ssize_t fixed,
                Py_ssize_t passes):
    cdef Py_ssize_t n = candidates.shape[0], step, i, place, quiet = 0, swaps = 0
    cdef double cheapest = 0
    with nogil:
        for step in range(passes * n):
            if step % n == 0:
                oracle.refresh()
                cheapest = least_removal(oracle, fixed)
            i = candidates[step % n]
            place = -1 if oracle.slot[i] >= 0 else best_place(oracle, feasibility, i, fixed, cheapest)
            if place >= 0:
                oracle.drop(place)
                feasibility.leave(place)
                oracle.take(i, oracle.gain(i))
                feasibility.enter(i)
                cheapest = least_removal(oracle, fixed)
                swaps += 1
                quiet = 0
            quiet += 1
            if quiet >= n:
                break
    return swaps


def tabu_search(Oracle oracle, Feasibility feasibility, const int64_t[::1] candidates, Py_ssize_t most,
                const int64_t[::1] tenures):
    best_picks = oracle.picks
    cdef int64_t[::1] frozen_until = np.zeros(oracle.size, np.int64)
    cdef int64_t[::1] best = np.resize(best_picks, oracle.size)
    cdef Py_ssize_t best_count = oracle.count, move, at, i, flipped
    cdef double best_value = oracle.value, profit, top
    with nogil:
        for move in range(tenures.shape[0]):
            top, flipped = -INFINITY, -1
            for at in range(move % candidates.shape[0] - candidates.shape[0], move % candidates.shape[0]):
                i = candidates[at if at >= 0 else at + candidates.shape[0]]
                if oracle.slot[i] >= 0:
                    profit = -oracle.removal[i]
                else:
                    profit = oracle.gain(i) if oracle.count < most else -INFINITY
                if (profit > top
                        and (frozen_until[i] <= move or oracle.value + profit > best_value + oracle.noise)
                        and (oracle.slot[i] >= 0 or feasibility.admits(i, -1))):
                    top, flipped = profit, i
            if flipped < 0:
                continue
            if oracle.slot[flipped] >= 0:
                oracle.drop(flipped)
                feasibility.leave(flipped)
            else:
                oracle.take(flipped, top)
                feasibility.enter(flipped)
            frozen_until[flipped] = move + 1 + tenures[move]
            if oracle.value > best_value + oracle.noise:
                best_value, best_count = oracle.value, oracle.count
                for at in range(best_count):
                    best[at] = oracle.chosen[at]
    return np.array(best[:best_count])
