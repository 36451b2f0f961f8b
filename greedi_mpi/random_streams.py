"""Randomness that depends on the seed and on a name, never on the rank that asks."""

import zlib

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.rows.statistics import bernoulli_places, split_mix

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _mix(x: Array) -> Array:
    """SplitMix64's finalizer. Unlike NumPy's generators, it gives the same in every version."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    mixed: Array = x ^ (x >> np.uint64(31))
    return mixed


class RandomStreams:
    """A stream of random numbers, from which independent named streams branch."""

    def __init__(self, seed: int) -> None:
        self._key = _mix(np.array([seed % 2**64], np.uint64) + _GOLDEN)
        self._drawn = 0

    def branch(self, *names: object) -> "RandomStreams":
        return RandomStreams(int(self._key[0]) + zlib.crc32("/".join(map(str, names)).encode()))

    def of(self, ids: Array) -> Array:
        """A number in [0, 1) for each id: the same one whenever it is asked."""
        return split_mix(np.ascontiguousarray(ids, np.int64), int(self._key[0]))

    def bernoulli(self, ids: Array, chances: Array | float) -> Array:
        """The places of the ids whose number is under their chance."""
        ids = np.ascontiguousarray(ids, np.int64)
        return bernoulli_places(ids, int(self._key[0]), np.broadcast_to(chances, len(ids)))

    def uniform(self, count: int) -> Array:
        """The stream's next numbers in [0, 1)."""
        self._drawn += count
        return self.of(np.arange(self._drawn - count, self._drawn))

    def below(self, n: int) -> int:
        return int(self.uniform(1)[0] * n)

    def shuffled(self, values: Array) -> Array:
        return values[np.argsort(self.uniform(len(values)))]

    def place(self, ids: Array, n: int) -> Array:
        """Where each id goes in one fixed shuffle of 0 to n - 1, which is never stored.

        A Feistel network permutes the next power of four; ids that land past n go round again.
        """
        half = np.uint64(max(2, ((n - 1).bit_length() + 1) // 2))
        mask = np.uint64((1 << int(half)) - 1)
        keys = _mix(np.arange(4, dtype=np.uint64) + self._key)
        places, pending = ids.astype(np.uint64), np.arange(len(ids))
        while len(pending):
            left, right = places[pending] >> half, places[pending] & mask
            for key in keys:
                left, right = right, left ^ (_mix(right + key) & mask)
            places[pending] = left << half | right
            pending = pending[places[pending] >= n]
        return places.astype(np.int64)

    def sample(self, n: int, count: int) -> Array:
        """Up to `count` distinct numbers below n, sorted."""
        return np.arange(n) if count >= n else np.sort(self.place(np.arange(count), n))
