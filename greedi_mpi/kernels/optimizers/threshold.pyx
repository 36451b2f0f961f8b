"""Local searches at a fixed distance, which moves on whenever the picks satisfy it.

Pairs come shortest first, and leave or join the graph by length. So each list of neighbours only
changes at its end. The last of the candidates stands for all initial rows, and is always picked.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint8_t, uint64_t

cdef enum:
    TRIED = 64  # Candidates that a swap prices, at most,
    SCANNED = 256  # and picks among which it seeks the cheapest.


@cython.final
cdef class Bag:
    """A set of numbers, from which one can be drawn."""
    cdef int32_t[::1] items, places
    cdef Py_ssize_t size

    def __init__(self, Py_ssize_t most):
        self.items, self.places = np.empty((2, most), np.int32)

    cdef inline void add(self, int32_t item) noexcept nogil:
        self.items[self.size], self.places[item] = item, self.size
        self.size += 1

    cdef inline void remove(self, int32_t item) noexcept nogil:
        self.size -= 1
        self.items[self.places[item]] = self.items[self.size]
        self.places[self.items[self.size]] = self.places[item]

    cdef inline void put(self, int32_t item, bint inside) noexcept nogil:
        if inside:
            self.add(item)
        else:
            self.remove(item)


@cython.final
cdef class Lists:
    """A stack for each owner, with room for as many items as it is named."""
    cdef int32_t[::1] starts, ends, items

    def __init__(self, owners, Py_ssize_t count):
        sizes = np.bincount(owners, minlength=count)
        self.starts, self.ends = np.tile(np.cumsum(sizes) - sizes, (2, 1)).astype(np.int32)
        self.items = np.empty(len(owners), np.int32)

    cdef inline void push(self, int32_t owner, int32_t item) noexcept nogil:
        self.items[self.ends[owner]] = item
        self.ends[owner] += 1


cdef class Search:
    cdef const int32_t[::1] first, second
    cdef const double[::1] lengths
    cdef Bag picks, faults
    cdef uint8_t[::1] picked
    cdef int64_t[::1] weights, costs, frozen
    cdef int32_t[::1] kept
    cdef Py_ssize_t passed, initial
    cdef int64_t step, work
    cdef uint64_t state
    cdef readonly double reached

    def __init__(self, first, second, lengths, Py_ssize_t candidates, picks, uint64_t seed):
        self.first, self.second, self.lengths, self.initial = first, second, lengths, candidates
        self.picks, self.picked = Bag(candidates + 1), np.zeros(candidates + 1, np.uint8)
        self.costs, self.frozen = np.zeros((2, candidates + 1), np.int64)
        self.kept, self.state, self.reached = picks.astype(np.int32), seed, np.nan

    def run(self, int64_t work, int64_t patience):
        cdef int64_t improved = 0
        cdef Py_ssize_t at
        with nogil:
            self.flip(self.initial)
            self.picks.remove(self.initial)
            for at in range(self.kept.shape[0]):
                self.flip(self.kept[at])
            while self.work < work and self.step - improved < patience:
                if self.faults.size:
                    self.step += 1
                    self.swap()
                    continue
                self.kept[:] = self.picks.items[: self.picks.size]
                improved, self.work = self.step, self.work + self.picks.size // 16
                if not self.tighten():
                    break
        return np.asarray(self.kept)

    cdef inline Py_ssize_t below(self, Py_ssize_t count) noexcept nogil:
        self.state = self.state * 6364136223846793005ULL + 1442695040888963407ULL
        return (self.state >> 32) * count >> 32

    cdef inline int toggle(self, int32_t row) noexcept nogil:
        """Returns 1 if the row is now picked, and otherwise -1."""
        self.picked[row] ^= 1
        self.picks.put(row, self.picked[row])
        return 1 if self.picked[row] else -1

    cdef void flip(self, int32_t row) noexcept nogil:
        pass

    cdef void swap(self) noexcept nogil:
        pass

    cdef bint tighten(self) noexcept nogil:
        """Moves the distance on until the picks fail. False if no picks could pass."""
        return False


@cython.final
cdef class CoverSearch(Search):
    """A fault is a point that no pick covers, and a pick costs the weight that it covers alone.

    The swaps and weights follow Zhang, Lü, Su, Li, Fang and Ma (2020).
    """
    cdef Lists covered, covering
    cdef int32_t[::1] counts, owners, touched
    cdef int64_t[::1] relief

    def __init__(self, first, second, lengths, candidates, picks, seed, Py_ssize_t points):
        Search.__init__(self, first, second, lengths, candidates, picks, seed)
        self.covered, self.covering = Lists(first, candidates + 1), Lists(second, points)
        self.counts, self.owners = np.zeros((2, points), np.int32)
        self.touched, self.relief = np.empty(candidates + 1, np.int32), np.zeros(candidates + 1, np.int64)
        self.faults, self.weights, self.passed = Bag(points), np.ones(points, np.int64), len(lengths)
        cdef Py_ssize_t at
        for at in range(self.passed):
            self.covered.push(self.first[at], self.second[at])
            self.covering.push(self.second[at], self.first[at])
        for at in range(points):
            self.faults.add(at)

    cdef inline void serve(self, int32_t row, int32_t point, int change) noexcept nogil:
        """A point's `owners` are its picks, combined by XOR. So a single one can be read off."""
        if self.counts[point] == 0:
            self.faults.remove(point)
        elif self.counts[point] == 1:
            self.costs[self.owners[point]] -= self.weights[point]
        self.counts[point] += change
        self.owners[point] ^= row
        if self.counts[point] == 0:
            self.faults.add(point)
        elif self.counts[point] == 1:
            self.costs[self.owners[point]] += self.weights[point]

    cdef void flip(self, int32_t row) noexcept nogil:
        cdef int change = self.toggle(row)
        cdef Py_ssize_t at
        for at in range(self.covered.starts[row], self.covered.ends[row]):
            self.serve(row, self.covered.items[at], change)

    cdef bint tighten(self) noexcept nogil:
        cdef int32_t row, point
        while self.passed and (not self.faults.size or self.lengths[self.passed - 1] == self.reached):
            self.passed -= 1
            row, point, self.reached = self.first[self.passed], self.second[self.passed], self.lengths[self.passed]
            self.covered.ends[row] -= 1
            self.covering.ends[point] -= 1
            if self.picked[row]:
                self.serve(row, point, -1)
            if self.covering.ends[point] == self.covering.starts[point]:
                return False
        return self.faults.size > 0

    cdef void swap(self) noexcept nogil:
        cdef int32_t point = self.faults.items[self.below(self.faults.size)], row, pick
        cdef int32_t cheapest = -1, entering = -1, leaving = -1, out
        cdef Py_ssize_t start = self.covering.starts[point], count = self.covering.ends[point] - start
        cdef Py_ssize_t at, turn, touched, ties = 0, offset = self.below(self.picks.size)
        cdef int64_t gain, cost, least = INT64_MAX, best = -INT64_MAX
        for turn in range(min(SCANNED, self.picks.size)):
            at = offset + turn
            pick = self.picks.items[at if at < self.picks.size else at - self.picks.size]
            if self.costs[pick] < least and self.frozen[pick] < self.step:
                cheapest, least = pick, self.costs[pick]
        self.work += min(SCANNED, self.picks.size) + self.faults.size
        for turn in range(min(TRIED, count)):
            row = self.covering.items[start + (turn if count <= TRIED else self.below(count))]
            if self.frozen[row] >= self.step:
                continue
            gain = touched = 0
            for at in range(self.covered.starts[row], self.covered.ends[row]):
                point = self.covered.items[at]
                if self.counts[point] == 0:
                    gain += self.weights[point]
                elif self.counts[point] == 1:
                    pick = self.touched[touched] = self.owners[point]
                    touched += self.relief[pick] == 0
                    self.relief[pick] += self.weights[point]
            self.work += 8 + self.covered.ends[row] - self.covered.starts[row]
            out, cost = cheapest, least
            for at in range(touched):
                pick = self.touched[at]
                if self.costs[pick] - self.relief[pick] < cost and self.frozen[pick] < self.step and pick != self.initial:
                    out, cost = pick, self.costs[pick] - self.relief[pick]
                self.relief[pick] = 0
            if out >= 0 and gain - cost >= best:
                ties = ties + 1 if gain - cost == best else 1
                if self.below(ties) == 0:
                    entering, leaving, best = row, out, gain - cost
        if entering >= 0:
            self.flip(entering)
            self.flip(leaving)
            self.frozen[entering], self.frozen[leaving] = self.step + self.below(2), self.step + 1 + self.below(2)
        for at in range(self.faults.size):
            self.weights[self.faults.items[at]] += 1


@cython.final
cdef class PackingSearch(Search):
    """A fault is a pair of picks that are too near, and a row costs the weight of its pairs with picks.

    Weights on pairs are from NuMVC (Cai, Su, Luo and Sattar 2013).
    """
    cdef Lists pairs
    cdef Bag free

    def __init__(self, first, second, lengths, candidates, picks, seed):
        Search.__init__(self, first, second, lengths, candidates, picks, seed)
        self.pairs, self.free = Lists(np.append(first, second), candidates + 1), Bag(candidates + 1)
        self.faults, self.weights = Bag(len(lengths)), np.ones(len(lengths), np.int64)
        cdef Py_ssize_t row
        for row in range(candidates + 1):
            self.free.add(row)

    cdef inline void charge(self, int32_t row, int64_t weight) noexcept nogil:
        if not self.picked[row] and self.costs[row] == 0:
            self.free.remove(row)
        self.costs[row] += weight
        if not self.picked[row] and self.costs[row] == 0:
            self.free.add(row)

    cdef void flip(self, int32_t row) noexcept nogil:
        cdef int change = self.toggle(row)
        cdef int32_t pair, other
        cdef Py_ssize_t at
        if self.costs[row] == 0:
            self.free.put(row, change < 0)
        for at in range(self.pairs.starts[row], self.pairs.ends[row]):
            pair = self.pairs.items[at]
            other = self.first[pair] ^ self.second[pair] ^ row
            self.charge(other, change * self.weights[pair])
            if self.picked[other]:
                self.faults.put(pair, change > 0)
        self.work += 6 * (self.pairs.ends[row] - self.pairs.starts[row])

    cdef bint tighten(self) noexcept nogil:
        cdef int32_t a, b
        while self.passed < self.lengths.shape[0] and (not self.faults.size or self.lengths[self.passed] == self.reached):
            a, b, self.reached = self.first[self.passed], self.second[self.passed], self.lengths[self.passed]
            self.pairs.push(a, self.passed)
            self.pairs.push(b, self.passed)
            if self.picked[a]:
                self.charge(b, 1)
            if self.picked[b]:
                self.charge(a, 1)
            if self.picked[a] and self.picked[b]:
                self.faults.add(self.passed)
            self.passed += 1
        if not self.faults.size:
            self.reached = INFINITY
        return self.faults.size > 0

    cdef void swap(self) noexcept nogil:
        cdef int32_t pair = self.faults.items[self.below(self.faults.size)], row
        cdef int32_t leaving = self.first[pair], other = self.second[pair], entering
        cdef Py_ssize_t turn, start, count
        if leaving == self.initial or (other != self.initial and self.frozen[other] < self.frozen[leaving]):
            leaving = other
        self.flip(leaving)
        start, count = self.pairs.starts[leaving], self.pairs.ends[leaving] - self.pairs.starts[leaving]
        entering = self.free.items[self.below(self.free.size)] if self.free.size else leaving
        for turn in range(0 if entering != leaving else count + TRIED):
            if turn < count:
                pair = self.pairs.items[start + turn]
                row = self.first[pair] ^ self.second[pair] ^ leaving
            else:
                row = self.below(self.initial)
            if self.picked[row] or row == leaving:
                continue
            if entering == leaving or self.costs[row] < self.costs[entering] or (
                    self.costs[row] == self.costs[entering] and self.frozen[row] < self.frozen[entering]):
                entering = row
        self.flip(entering)
        self.frozen[entering] = self.frozen[leaving] = self.step
        self.work += 4 * TRIED + 4 * self.faults.size
        for turn in range(self.faults.size):
            pair = self.faults.items[turn]
            self.weights[pair] += 1
            self.costs[self.first[pair]] += 1
            self.costs[self.second[pair]] += 1
