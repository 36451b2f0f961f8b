"""What a report shows of the rows themselves: a map of a sample, and the picks' nearest rows."""

from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, as_csr, as_dense, distinct, is_sparse, leading_axes
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.metrics.tables.neighbours import nearest_rows
from greedi_mpi.metrics.tables.space import MetricSpace
from greedi_mpi.objectives.base import Objective
from greedi_mpi.rows import Rows

MAPPED_ROWS, MAPPED_PICKS = 2000, 1000
PICTURED_PICKS, NEIGHBOURS = 100, 8
_MAPPED_VALUES = 2**23


class Views(NamedTuple):
    sample: Array
    """(rows, 2): a seeded sample on its two leading principal axes."""
    picks: Array
    """(picks, 2): the first picks on the same axes."""
    pictures: list[tuple[Array, Array]] | None = None
    """For each of the first picks: the row numbers of it and of the rows nearest to it, and those
    rows as they were read, each in the shape of an image."""


def gather_views(
    data: Dataset, objective: Objective, picks: Rows, image_shape: tuple[int, ...] | None
) -> Views:
    """Collective."""
    count = max(100, min(MAPPED_ROWS, _MAPPED_VALUES // data.stored_width))
    sample = data.sample(count, "map")
    points = _flattened(sample.join([picks.take(slice(MAPPED_PICKS))]), objective.reads)
    shown = picks.take(slice(PICTURED_PICKS))
    pictures = (
        _pictures(data, objective, shown, image_shape) if image_shape and len(shown) else None
    )
    return Views(points[: len(sample)], points[len(sample) :], pictures)


def _flattened(rows: Rows, reads: str) -> Array:
    """The rows on their two leading principal axes."""
    if reads in ("sets", "graph"):  # By direction, or a few large rows would be all there is.
        matrix = (as_csr(rows.raw) != 0).astype(float)
        matrix.data /= np.repeat(np.diff(matrix.indptr) ** 0.5, np.diff(matrix.indptr))
    else:
        matrix = rows.matrix()
    if not is_sparse(matrix):
        finite = np.isfinite(matrix)
        matrix = np.where(finite, matrix, 2 * matrix.max(where=finite, initial=0))
        matrix -= matrix.mean(axis=0)
    scale = abs(matrix).max() or 1
    matrix = matrix / scale
    mean, start = matrix.mean(axis=0), np.random.default_rng(0).normal(size=(len(rows), 6))
    axes = leading_axes(matrix, matrix.T @ start, 8, mean)
    points = matrix @ axes - mean @ axes
    points = points @ np.linalg.eigh(points.T @ points)[1][:, ::-1] * scale
    return np.column_stack([points, np.zeros(len(rows))])[:, :2]


def _pictures(
    data: Dataset, objective: Objective, picks: Rows, shape: tuple[int, ...]
) -> list[tuple[Array, Array]]:
    space = MetricSpace(objective.metric, data.width, data.magnitude, approximate=True)
    nearest = nearest_rows(space, picks, data, NEIGHBOURS + 1)
    groups = [
        np.append(pick, near[near != pick][:NEIGHBOURS])
        for pick, near in zip(picks.ids, nearest, strict=True)
    ]
    rows = data.fetch(distinct(*groups))
    raw = as_dense(rows.raw)
    return [(group, raw[rows.find(group)].reshape(-1, *shape)) for group in groups]
