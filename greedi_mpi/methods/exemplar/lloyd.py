"""Lloyd's steps, or Weiszfeld's for losses without a mean: from picks to their clusters' middles.

Sums are whole numbers, so they do not depend on how ranks and threads share the rows.
"""

import operator
import threading
from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.distances.points import Points
from greedi_mpi.kernels.distances.pull import pull
from greedi_mpi.kernels.distances.reductions import Nearest
from greedi_mpi.methods.exemplar.parameters import Parameters, Step
from greedi_mpi.methods.exemplar.sample import Part, Sample
from greedi_mpi.parallel.fold import total
from greedi_mpi.rows import Rows

_DIGITS = 2.0**36
"""What the weight of all rows comes to in the sums."""


class Fit(NamedTuple):
    """How the seeds serve the sample. Losses and lengths are scaled."""

    weight: float
    loss: float
    typical_loss: float
    length: float
    """The mean distance from a row to its seed, never squared."""


def fit_of(sample: Sample, seeds: Points, size: int) -> Fit:
    """Collective."""
    space, fit = sample.space, Fit(1, 0, 0, 0)
    if (served := sample.served_by(seeds, size)) and (weight := served.weights.sum()):
        lengths = space.metric.distances(served.losses, space.scale) ** (
            0.5 if space.squared else 1
        )
        loss, length = (float((served.weights * each).sum()) for each in (served.losses, lengths))
        middle = np.partition(served.losses, len(lengths) // 2)[len(lengths) // 2]
        fit = Fit(float(weight), loss, middle or loss / weight, length / weight)
    return sample.job.comm.bcast(fit)


def settle(sample: Sample, seeds: Points, fit: Fit, steps: list[Step]) -> Points:
    """Collective. The centroids after the steps."""
    for part in sample.parts:
        part.guides = None
    if sample.space.metric.counting or not fit.length:  # Under those, a mean is near no row.
        return seeds
    centroids = seeds
    for size, run in groupby(steps, lambda step: step.rows):
        clusters = None
        for step in run:
            if not (clusters and clusters.is_lasting):
                clusters = _Clusters(sample, centroids, fit, size)
            centroids = clusters.step(centroids, step.breadth * seeds.can_be_guided)
    return centroids


class _Clusters:
    """Each cluster's sum of weighted offsets from its anchor, which rows enter and leave."""

    def __init__(self, sample: Sample, anchors: Points, fit: Fit, size: int) -> None:
        self._sample, self._fit, self._size, space = sample, fit, size, sample.space
        self._sparse = space.keeps_sparse(anchors.rows)
        self._anchors = anchors.rows.matrix() if self._sparse else anchors.rows.values()
        self.is_lasting = space.metric.has_mean and not self._sparse
        self._unit = fit.length / anchors.scale
        count, width = self._anchors.shape
        self._smoothing = 0 if space.squared else Parameters.smoothing * self._unit / width
        shape = count, width + (width if self._smoothing else 1)
        self._by_thread: dict[int, Array] = defaultdict(lambda: np.zeros(shape, np.int64))
        self._labels: dict[int, Array] = {}

    def step(self, centroids: Points, breadth: int) -> Points:
        sample, comm = self._sample, self._sample.job.comm
        parts = list(sample.map(lambda *unit: self._assign(centroids, breadth, *unit), self._size))
        if self._sparse:
            places = self._sparse_means(
                *total(comm, parts, lambda a, b: (a[0] + b[0], a[1] + b[1]))
            )
        else:
            sums = total(comm, self._by_thread.values(), operator.add)
            offsets, weights = np.split(sums, [self._anchors.shape[1]], axis=1)
            places = offsets * (self._unit / np.where(weights > 0, weights, np.inf))
            places += self._anchors
        return centroids.alike(Rows(centroids.rows.ids, places))

    def _assign(self, centroids: Points, breadth: int, part: Part, points: Points) -> Matrix:
        space, fit = self._sample.space, self._fit
        if breadth and not part.guides:
            part.guides = points.guides(centroids, breadth)
        part.measure(points, centroids, nearest := Nearest(len(points), len(centroids)))
        weights = part.weights[self._size] / fit.weight
        lengths = np.sqrt(nearest.distances) if space.squared else nearest.distances
        # A row that pulls harder than all others together needs a pick of its own.
        pulls = weights * lengths <= 16 * fit.length
        losses = space.scaled_losses(nearest.distances)
        labels = np.where(pulls & (losses < part.ceilings), nearest.places, np.int32(-1))
        if space.squared and not space.metric.has_mean:
            weights /= 1 + losses / (Parameters.smoothing * fit.typical_loss)
        weights *= _DIGITS / self._unit
        if self._sparse:
            return self._sparse_sums(points.rows.matrix(), labels, weights)
        before = self._labels.get(id(part), np.full(len(labels), -1, np.int32))
        self._labels[id(part)], sums = labels, self._by_thread[threading.get_ident()]
        pull(
            points.rows.loader(),
            before,
            labels,
            weights,
            self._anchors,
            self._unit,
            self._smoothing,
            sums,
        )
        return None

    def _sparse_sums(self, rows: Matrix, labels: Array, weights: Array) -> tuple[Matrix, Array]:
        from scipy.sparse import csr_array

        def whole(values: Array) -> Array:
            rounded: Array = np.rint(values.clip(-(2.0**60), 2.0**60)).astype(np.int64)
            return rounded

        (members,) = np.nonzero(labels >= 0)
        shape = self._anchors.shape[0], len(labels)
        ones = csr_array((np.ones(len(members), np.int64), (labels[members], members)), shape)
        rows.data = whole(rows.data * weights.repeat(np.diff(rows.indptr)))
        return ones @ rows, ones @ whole(weights * self._unit)

    def _sparse_means(self, sums: Matrix, weights: Array) -> Matrix:
        factors = self._unit / np.where(weights > 0, weights, np.inf)
        return (sums * factors[:, None] + self._anchors * (weights <= 0)[:, None]).tocsr()
