"""Lloyd's steps, or Weiszfeld's for losses without a mean: from picks to their clusters' middles.

Sums are whole numbers, so they do not depend on how ranks and threads share the rows.
"""

import operator
import threading
from collections import defaultdict
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, Matrix, as_dense
from greedi_mpi.distances.points import Points
from greedi_mpi.kernels.distances.cluster_sums import add_to_sums, vote
from greedi_mpi.kernels.distances.reductions import Nearest
from greedi_mpi.kernels.rows.preprocess import Loader
from greedi_mpi.methods.exemplar.parameters import Parameters, Step
from greedi_mpi.methods.exemplar.sample import Part, Sample
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.fold import total
from greedi_mpi.rows import Rows

_DIGITS = 2.0**36
"""What the weight of all rows comes to in the sums."""


class Fit(NamedTuple):
    """How the seeds serve the sample. Losses and lengths are scaled."""

    weight: float = 1
    loss: float = 0
    typical_loss: float = 0
    length: float = 0
    """The mean distance from a row to its seed, never squared."""


def fit_of(sample: Sample, seeds: Points, size: int) -> Fit:
    """Collective."""
    space, fit = sample.space, Fit()
    if (served := sample.served_by(seeds, size)) and (weight := served.weights.sum()):
        lengths = space.metric.distances(served.losses, space.scale) ** (
            0.5 if space.squared else 1
        )
        loss, length = (float((served.weights * each).sum()) for each in (served.losses, lengths))
        middle = np.partition(served.losses, len(lengths) // 2)[len(lengths) // 2]
        fit = Fit(float(weight), loss, middle or loss / weight, length / weight)
    return sample.job.comm.bcast(fit)


def iterate(sample: Sample, seeds: Points, fit: Fit, steps: list[Step]) -> Points:
    """Collective. The centroids after the steps."""
    for part in sample.parts:
        part.guides = None
    if sample.space.metric.tabled or not fit.length:  # Under those, a mean is near no row.
        return seeds
    centroids = seeds
    for size, run in groupby(steps, lambda step: step.rows):
        clusters = _Clusters(sample, centroids, fit, size)
        for step in run:
            centroids = clusters.step(centroids, step.breadth * seeds.can_be_guided)
    return centroids


class _Clusters:
    """Each cluster's sum of weighted offsets from its anchor, which rows enter and leave."""

    def __init__(self, sample: Sample, anchors: Points, fit: Fit, size: int) -> None:
        self._sample, self._fit, self._size, space = sample, fit, size, sample.space
        self._sparse, self._unit = space.keeps_sparse(anchors.rows), fit.length / anchors.scale
        # Without a mean, a row's weight changes with its centroid, so no sum can be kept.
        self._keeps_sums = space.metric.has_mean and not self._sparse
        self._labels: dict[int, Array] = {}
        self._smoothing, self._ballot = 0.0, _Ballot(space.metric.label_counts, len(anchors))
        if not space.squared:
            gap = space.metric.column_gap(self._unit, anchors.rows.values())
            self._smoothing = Parameters.smoothing * (gap or self._unit)
        self._anchor(anchors)

    def _anchor(self, anchors: Points) -> None:
        self._anchors = anchors.rows.matrix() if self._sparse else anchors.rows.values()
        count, width = self._anchors.shape
        shape = count, width + (width if self._smoothing else 1)
        self._by_thread: dict[int, Array] = defaultdict(lambda: np.zeros(shape, np.int64))
        if (
            self._sparse
        ):  # Offsets would not be sparse, so the sums must have room for whole values.
            largest = as_dense(abs(self._anchors).max(axis=1)).ravel()
            self._units = np.maximum(self._unit, largest / 2**20)

    def step(self, centroids: Points, breadth: int) -> Points:
        sample, comm = self._sample, self._sample.job.comm
        if self._labels and not self._keeps_sums:
            self._anchor(centroids)
        parts = list(sample.map(partial(self._assign, centroids, breadth), self._size))
        if self._sparse:
            sums, weights = total(comm, parts, _added)
            factors = self._units / np.where(weights > 0, weights, np.inf)
            places = (sums * factors[:, None] + self._anchors * (weights <= 0)[:, None]).tocsr()
        else:
            sums = total(comm, self._by_thread.values(), np.add)
            offsets, weights = np.split(sums, [self._anchors.shape[1]], axis=1)
            places = offsets * (self._unit / np.where(weights > 0, weights, np.inf))
            places += self._anchors
            self._ballot.elect(comm, self._anchors, places)
        return centroids.alike(Rows(centroids.rows.ids, places))

    def _assign(
        self, centroids: Points, breadth: int, part: Part, points: Points
    ) -> tuple[Any, ...]:
        """Adds the rows to their clusters' sums, or gives their own if those are sparse."""
        space, fit = self._sample.space, self._fit
        if breadth and not part.guides:
            part.guides = points.guides(centroids, breadth)
        part.measure(points, centroids, nearest := Nearest(len(points), len(centroids)))
        weights = part.weights[self._size] * (_DIGITS / fit.weight)
        lengths = np.sqrt(nearest.distances) if space.squared else nearest.distances
        # A row that pulls far harder than all others together needs a pick of its own.
        is_near = weights * lengths <= 16 * _DIGITS * fit.length
        losses = space.scaled_losses(nearest.distances)
        labels = np.where(is_near & (losses < part.base_losses), nearest.places, np.int32(-1))
        if space.squared and not space.metric.has_mean:
            weights /= 1 + losses / (Parameters.smoothing * fit.typical_loss)
        nowhere = np.full(len(labels), -1, np.int32)
        before, self._labels[id(part)] = self._labels.get(id(part), nowhere), labels
        if self._sparse:
            return self._sparse_sums(points.rows.matrix(), labels, np.rint(weights))
        sums, before = (
            self._by_thread[threading.get_ident()],
            before if self._keeps_sums else nowhere,
        )
        loader, unit = points.rows.loader(), self._unit
        smoothing, lowest = self._smoothing, space.metric.lowest
        add_to_sums(
            loader, before, labels, weights / unit, self._anchors, unit, smoothing, sums, lowest
        )
        self._ballot.cast(loader, labels, weights)
        return ()

    def _sparse_sums(self, rows: Matrix, labels: Array, weights: Array) -> tuple[Matrix, Array]:
        from scipy.sparse import csr_array

        (members,) = np.nonzero(labels >= 0)
        shape = self._anchors.shape[0], len(labels)
        ones = csr_array((np.ones(len(members), np.int64), (labels[members], members)), shape)
        terms = rows.data * (weights / self._units[labels]).repeat(np.diff(rows.indptr))
        rows.data = np.rint(terms.clip(-(2.0**60), 2.0**60)).astype(np.int64)
        return ones @ rows, ones @ weights.astype(np.int64)


class _Ballot:
    """Finds each cluster's commonest label in each column of labels."""

    def __init__(self, counts: Array | None, clusters: int) -> None:
        counts = np.zeros(0, np.int64) if counts is None else counts
        self._columns = np.flatnonzero(counts)
        # A column with too many labels to count keeps those of the seeds.
        counts = counts * (counts * clusters * len(self._columns) <= Parameters.table_entries // 16)
        self._starts = np.append(0, np.cumsum(counts))
        self._by_thread = defaultdict[int, Array](
            partial(np.zeros, (clusters, self._starts[-1]), np.int64)
        )

    def cast(self, rows: Loader, clusters: Array, weights: Array) -> None:
        if self._starts[-1]:
            votes = self._by_thread[threading.get_ident()]
            vote(rows, clusters, np.rint(weights).astype(np.int64), self._starts, votes)

    def elect(self, comm: Comm, anchors: Array, places: Array) -> None:
        """Collective. Puts the winners among the `places`, and forgets the votes."""
        places[:, self._columns] = anchors[:, self._columns]
        if not self._starts[-1]:
            return
        votes = total(comm, self._by_thread.values(), np.add)
        for column in np.flatnonzero(np.diff(self._starts)):
            own = votes[:, self._starts[column] : self._starts[column + 1]]
            has_any = own.any(axis=1) & (anchors[:, column] >= 0)
            places[has_any, column] = own.argmax(axis=1)[has_any]
        self._by_thread.clear()


def _added(a: tuple[Any, ...], b: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(operator.add, a, b))
