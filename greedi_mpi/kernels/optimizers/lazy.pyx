"""Lazy greedy: a stale gain bounds the true one, so only the top of a heap needs refreshing."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from greedi_mpi.kernels.constraints.feasibility cimport Feasibility
from greedi_mpi.kernels.objectives.oracle cimport Oracle

cdef struct Entry:
    double bound
    int64_t candidate

cdef struct Heap:
    Entry* entries
    Py_ssize_t size


cdef inline bint before(Entry a, Entry b) noexcept nogil:
    return a.bound > b.bound or (a.bound == b.bound and a.candidate < b.candidate)


cdef inline void lift(Heap* heap, Py_ssize_t at, Entry entry) noexcept nogil:
    while at and before(entry, heap.entries[(at - 1) >> 1]):
        heap.entries[at] = heap.entries[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap.entries[at] = entry


cdef inline int64_t pop(Heap* heap) noexcept nogil:
    cdef int64_t top = heap.entries[0].candidate
    cdef Py_ssize_t at = 0, child = 1
    heap.size -= 1
    while child < heap.size:
        child += (child + 1 < heap.size) & (
            (heap.entries[child + 1].bound > heap.entries[child].bound)
            | ((heap.entries[child + 1].bound == heap.entries[child].bound)
               & (heap.entries[child + 1].candidate < heap.entries[child].candidate)))
        heap.entries[at] = heap.entries[child]
        at, child = child, 2 * child + 1
    lift(heap, at, heap.entries[heap.size])
    return top


cdef int eager_greedy(Oracle oracle, Feasibility feasibility, int64_t[::1] alive, Py_ssize_t k,
                       const double[::1] floors) except -1 nogil:
    """Where all gains are at hand anyway, one scan a step beats keeping a heap."""
    cdef Py_ssize_t n = alive.shape[0], at, kept, i, best
    cdef double top, best_gain, gain
    for _ in range(k):
        top, best_gain, best, kept = -INFINITY, -INFINITY, -1, 0
        for at in range(n):
            i = alive[at]
            if oracle.standing[i] > top:
                gain = oracle.gain(i)
                if oracle.slot[i] >= 0 or not gain > floors[i] or not feasibility.admits(i, -1):
                    continue
                top = oracle.standing[i]
                if gain > best_gain:
                    best_gain, best = gain, i
            alive[kept] = i
            kept += 1
        if best < 0:
            break
        oracle.take(best, best_gain)
        feasibility.enter(best)
        n = kept
    return 0


def lazy_greedy(Oracle oracle, Feasibility feasibility, candidates, Py_ssize_t k,
                const double[::1] floors, const double[::1] priorities):
    cdef int64_t[::1] batch = np.sort(np.asarray(candidates, np.int64))
    if oracle.standing != NULL and np.all(np.asarray(priorities) == 1):
        with nogil:
            eager_greedy(oracle, feasibility, batch, k, floors)
        return
    cdef Py_ssize_t n = batch.shape[0], picked = 0, at, size = 1
    cdef double[::1] fresh = np.empty(n), gains = np.empty(oracle.size), storage = np.empty(2 * n)
    cdef int64_t[::1] priced_at = np.empty(oracle.size, np.int64)
    cdef Heap heap = Heap(<Entry*>&storage[0], 0)
    cdef int64_t i
    with nogil:
        while picked < k and (n or heap.size):
            if n:
                oracle.fill(&batch[0], n, &fresh[0])
            for at in range(n):
                i = batch[at]
                if fresh[at] > floors[i]:
                    gains[i], priced_at[i] = fresh[at], picked
                    heap.size += 1
                    lift(&heap, heap.size - 1, Entry(fresh[at] * priorities[i], i))
            n = 0
            while heap.size and n < size and priced_at[heap.entries[0].candidate] < picked:
                batch[n] = pop(&heap)
                n += feasibility.admits(batch[n], -1)
            # Costly calls get ever larger batches until a pick is settled.
            size = min(2 * size, oracle.batch)
            if n == 0 and heap.size:
                i = pop(&heap)
                if feasibility.admits(i, -1):
                    oracle.take(i, gains[i])
                    feasibility.enter(i)
                    picked += 1
                    size = (oracle.batch + 15) // 16
