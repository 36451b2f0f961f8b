"""The rows on which the search works: nested samples that stay on their ranks, rounded once."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset, joined
from greedi_mpi.dataset.subset import SMALL_BYTES
from greedi_mpi.distances.points import Points
from greedi_mpi.kernels.distances.engine import Reduction, Runs
from greedi_mpi.methods.exemplar.coreset import Coreset
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.parallel.job import Job
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import Rows

T = TypeVar("T")
View = Callable[[Rows], Points]
"""Gives points that can all be measured against each other."""

PART_VALUES = 2**21
"""Values in the rows that a worker takes at a time."""


@dataclass
class Part:
    """Rows of one rank that are in the same samples."""

    ids: Array
    weights: dict[int, Array]
    """By the size of each sample that they are in. The input's mean weight is 1."""
    rows: Rows | None
    """Unless there is no room for them."""
    points: Points | None = None
    base_losses: Array | None = None
    """Their scaled losses without any pick but the initial ones."""
    guides: Runs | None = None
    """Each row's nearest centroids, as they were when it last met them all."""

    def measure(self, points: Points, centroids: Points, reduction: Reduction) -> None:
        if self.guides:
            points.measure_near(centroids, reduction, self.guides)
        else:
            points.measure(centroids, reduction)

    @property
    def place(self) -> tuple[int, int]:
        """Rows have the same order by this, however they are cut into parts."""
        return min(self.weights), int(self.ids[0])


class Served(NamedTuple):
    """How some targets serve the rows of a sample."""

    ids: Array
    weights: Array
    losses: Array
    """Scaled, and no higher than the rows' base losses."""
    sampling_weight: Array

    def drawn(self, count: int, streams: RandomStreams) -> Array:
        """Half go by their loss, and half by weight too (Efraimidis and Spirakis 2006)."""
        costs, last = self.weights * self.losses, len(self.ids) * 999 // 1000
        # Without the very greatest, or one wild row would make all others count alike.
        typical = np.partition(costs, last)[: last + 1].sum() or costs.sum() or 1
        # A row without loss is a copy of a pick, and there may be very many of those.
        evenly = Parameters.evenly * self.weights * (self.losses > 0) / (self.weights.sum() or 1)
        costs += typical * (evenly + 1e-12)  # A row without weight may be picked too.
        odds = costs * (self.sampling_weight > 0), costs * self.sampling_weight
        waits = 1e-300 - np.log1p(-streams.of(self.ids))
        keys = sum(each / (each.sum() or 1) for each in odds) / waits
        drawn: Array = self.ids[
            np.argsort(-keys, kind="stable")[: min(count, np.count_nonzero(keys))]
        ]
        return drawn


class Sample:
    def __init__(
        self, job: Job, objective: Decomposable, initial: Rows, view: View, room: float
    ) -> None:
        self.job, self.objective, self.view, self._initial = job, objective, view, -1
        self.space, self.parts, self._room = objective.space, list[Part](), room
        self._read: Callable[[Array], Rows]
        self.start_from(initial)

    def start_from(self, initial: Rows) -> None:
        """Of one search, whose sets of initial rows all differ in size."""
        if len(initial) != self._initial:
            self._initial, self._serve = len(initial), self.objective.assigner(initial)
            for part in self.parts:
                part.base_losses = None

    def base_losses(self, rows: Rows) -> Array:
        return self.space.scaled(self._serve(rows).losses)

    @classmethod
    def drawn(
        cls,
        data: Dataset,
        coreset: Coreset,
        sizes: list[int],
        objective: Decomposable,
        initial: Rows,
        view: View,
    ) -> "Sample":
        """Collective. Rows that find no room are read again whenever they are needed."""
        sample = cls(data.job, objective, initial, view, max(SMALL_BYTES, data.spare_bytes))
        sample._read, cached = data.own, data.is_cached

        def draw(rows: Rows) -> Rows:
            drawn = coreset.drawn(rows, sizes[-1])
            return drawn if cached else drawn.copy()

        own = sizes[-1] * len(data.mine) // data.layout.blocks
        height = min(own // data.job.threads, PART_VALUES * (1 + 3 * cached) // data.stored_width)
        for rows in _regrouped(data.map_runs(draw), max(256, height + height // 32)):
            chances = {size: coreset.chances(rows, size) for size in sizes}
            sample.add(rows, coreset.streams.of(rows.ids), chances)
        return sample

    def add(self, rows: Rows, draws: Array, chances: dict[int, Array]) -> None:
        """A row is in each sample in which its draw is under its chance. Sizes ascend."""
        weights, left = self.objective.served_weights(rows), np.ones(len(rows), bool)
        for least, own in chances.items():
            places = np.flatnonzero(left & (draws < own))
            left[places] = False
            if len(places):
                some = rows.take(places)
                sizes = (size for size in chances if size >= least)
                stand_for = {size: weights[places] / chances[size][places] for size in sizes}
                self.parts.append(
                    Part(some.ids, stand_for, some if self._fits(some.nbytes) else None)
                )

    def _fits(self, size: float) -> bool:
        fits = size <= self._room
        self._room -= size * fits
        return fits

    def map(self, work: Callable[[Part, Points], T], size: int) -> Iterator[T]:
        """Over this rank's parts of the sample of that size."""

        def units() -> Iterator[tuple[Part, Rows, bool]]:
            parts = [part for part in self.parts if size in part.weights]
            for part in sorted(parts, key=lambda part: -len(part.ids) * bool(part.rows)):
                rows = part.rows or self._read(part.ids)
                fresh = part.rows and not part.points
                yield part, rows, bool(fresh) and self._fits(self.space.rounded_bytes(rows))

        def visit(unit: tuple[Part, Rows, bool]) -> T:
            part, rows, keeps = unit
            if part.base_losses is None:
                part.base_losses = self.base_losses(rows)
            if keeps:
                part.points = self.view(rows).kept()
            return work(part, part.points or self.view(rows))

        return self.job.map(visit, units(), ahead=len(self.parts) * all(p.rows for p in self.parts))

    def served_by(
        self, targets: Points, size: int, sampling_weight: Callable[[Rows], Array] | None = None
    ) -> Served | None:
        """Collective. On rank 0."""

        def of(part: Part, points: Points) -> tuple[tuple[int, int], Served]:
            assert part.base_losses is not None
            losses = self.space.scaled_losses(points.nearest(targets).distances)
            favour = sampling_weight(points.rows) if sampling_weight else np.ones(len(points))
            capped = np.minimum(losses, part.base_losses, dtype=float)
            return part.place, Served(part.ids, part.weights[size], capped, favour)

        pieces = self.gathered(self.map(of, size))
        return Served(*map(np.concatenate, zip(*pieces, strict=True))) if pieces else None

    def gathered(self, pieces: Iterable[tuple[tuple[int, int], T]]) -> list[T]:
        """Collective. On rank 0, all ranks' pieces in the order of their parts' places."""
        every = [piece for theirs in self.job.comm.gather(list(pieces)) for piece in theirs]
        return [piece for _, piece in sorted(every, key=lambda placed: placed[0])]


def _regrouped(parts: Iterable[Rows], height: int) -> Iterator[Rows]:
    held: list[Rows] = []
    for part in parts:
        held.append(part)
        if sum(map(len, held)) >= height:
            *full, rest = joined(held).runs(height)
            held = [rest]
            yield from full
    yield from filter(len, [joined(held)])
