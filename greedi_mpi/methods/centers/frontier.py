"""Each row's distance from the picks so far, brought up to date only where it could matter."""

import errno
import os
import tempfile
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, among
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.io.spill import scratch_space
from greedi_mpi.rows import Rows

ROW_BYTES, HELD_BYTES = 12, 48 << 20
"""What is known of a row. A rank keeps so much of that in memory, and more in a temporary file."""
_SAMPLE = 2**15
"""Rows whose distances stand for all, when the bar is set."""

Refresh = Callable[[Rows, Array, Array, float], None]
"""As `Pairs.refresh`. It may also bar a row for good, with a distance of minus infinity."""


class Shortlist(NamedTuple):
    """Rows in ascending order, with their true distances."""

    ids: Array
    distances: Array
    bound: tuple[float, int] = (-np.inf, 1)
    """No other row has a greater distance and negated number, as a pair."""

    def plus(self, later: "Shortlist", most: int) -> "Shortlist":
        ids, distances = (np.append(*pair) for pair in zip(self[:2], later[:2], strict=True))
        return Shortlist(ids, distances, max(self.bound, later.bound)).cut(most)

    def cut(self, most: int) -> "Shortlist":
        if len(self.ids) <= most:
            return self
        last = np.partition(self.distances, -most - 1)[-most - 1]
        kept, ties = self.distances > last, np.flatnonzero(self.distances == last)
        room = most - np.count_nonzero(kept)
        kept[ties[:room]] = True
        bound = max(self.bound, (float(last), -int(self.ids[ties[room]])))
        return Shortlist(self.ids[kept], self.distances[kept], bound)

    def floors(self) -> Array:
        """A row is the farthest of all for as long as its distance is above its floor."""
        distance, negated = self.bound
        return np.where(-self.ids > negated, np.nextafter(distance, -np.inf), distance)


class Frontier:
    """Distances only fall, so a stale one that is under the bar needs no work, and no reading."""

    def __init__(self, data: Dataset, page_rows: int, barred: Array) -> None:
        self._data, self._barred, self._sample = data, barred, np.full(1, np.inf)
        self._pages = [data.layout.rows_of(run) for run in data.pages(page_rows)]
        self._held: dict[int, tuple[Array, Array] | None] = {}
        self._stride = -(-data.rows // _SAMPLE)
        self._file = None
        if sum(stop - start for start, stop in self._pages) * ROW_BYTES > HELD_BYTES:
            with scratch_space():
                self._file = data.job.comm.afterwards.enter_context(tempfile.TemporaryFile())  # noqa: SIM115

    def bar(self, ids: Array) -> None:
        """These rows are out of the race."""
        self._barred = np.sort(np.append(self._barred, ids))

    def shortlist(self, picks: int, refresh: Refresh, tried: float, most: int) -> Shortlist:
        """Collective. Refreshes about `tried` rows, and gives rank 0 the `most` farthest."""
        data, place = self._data, int(tried / self._stride)
        ahead = tried < data.rows and place < len(self._sample)
        bar = float(np.sort(self._sample)[-1 - place]) if ahead else -np.inf

        def due(page: tuple[int, int]) -> tuple[int, Array, Array, Rows]:
            distances, seen = self._load(*page)
            ids = np.flatnonzero((distances >= bar) & (seen < picks) & (distances > -np.inf))
            return page[0], distances, seen, data.own(ids + page[0])

        def visit(unit: tuple[int, Array, Array, Rows]) -> tuple[Shortlist, Array]:
            start, distances, seen, rows = unit
            if len(rows):
                at = rows.ids - start
                known, counts = distances[at], seen[at]
                refresh(rows, known, counts, bar)
                distances[at], seen[at] = known, counts
            self._store(start, distances, seen)
            fresh = seen == picks
            at = np.flatnonzero(fresh & (distances > -np.inf))
            bound = float(distances.max(where=~fresh, initial=-np.inf)), 1
            sample = distances[-start % self._stride :: self._stride].copy()
            return Shortlist(at + start, distances[at], bound).cut(most), sample

        mine, samples = Shortlist(self._barred[:0], np.empty(0)), [np.empty(0)]
        for found, sample in data.job.map(visit, map(due, self._pages)):
            mine = mine.plus(found, most)
            samples.append(sample)
        comm, self._barred = data.job.comm, self._barred[:0]
        self._sample = np.concatenate(comm.allgather(np.concatenate(samples)))
        return comm.reduce(mine, lambda a, b: a.plus(b, most)) or mine

    def _load(self, start: int, stop: int) -> tuple[Array, Array]:
        count = stop - start
        if start not in self._held:
            distances, seen = np.full(count, np.inf), np.zeros(count, np.int32)
            if self._data.kept < self._data.rows:
                ids = np.arange(start, stop)
                distances[~among(ids, self._data.own(ids).ids)] = -np.inf
        elif held := self._held[start]:
            distances, seen = held
        elif self._file:
            stored = bytearray(os.pread(self._file.fileno(), ROW_BYTES * count, self._at(start)))
            distances = np.frombuffer(stored, float, count)
            seen = np.frombuffer(stored, np.int32, count, distances.nbytes)
        barred = self._barred[slice(*self._barred.searchsorted([start, stop]))]
        distances[barred - start] = -np.inf
        return distances, seen

    def _store(self, start: int, distances: Array, seen: Array) -> None:
        self._held[start] = None if self._file else (distances, seen)
        if self._file:
            with scratch_space():
                written = os.pwritev(
                    self._file.fileno(), [distances.data, seen.data], self._at(start)
                )
                if written < ROW_BYTES * len(seen):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def _at(self, start: int) -> int:
        return ROW_BYTES * (start - self._pages[0][0])
