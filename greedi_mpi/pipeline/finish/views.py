"""What a report shows of the rows themselves: a map of a sample, and the picks' nearest rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, as_csr, as_dense, distinct, is_sparse, leading_axes
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.distances.nearest import nearest_rows
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.objectives.base import Objective
from greedi_mpi.rows import Rows

MAPPED_ROWS, MAPPED_PICKS = 2000, 1000
PICTURED_PICKS, NEIGHBOURS = 100, 8
_MAPPED_VALUES, _LANDMARKS = 2**23, 100
_LISTED_COLUMNS = 12
"""As many as fit across a page."""


class Map(NamedTuple):
    """Seeded samples and the first picks, each as (rows, 2): across and up."""

    sample: Array
    """Of the rows served."""
    picks: Array
    candidates: Array | None
    """Of the input's rows, if the rows served are a target's."""
    served_by: Array | None
    """For each of `sample`, the place of its nearest pick, or -1. None if picks serve no rows."""
    axes: tuple[str, str] | None
    """The names of a table's two columns. None for the two leading principal axes."""
    on_globe: bool


class Views(NamedTuple):
    map: Map
    columns: list[tuple[str, Array]]
    """Of a narrow table: each column's name, and the first picks' values before preprocessing."""
    nearest: list[Array]
    """For each of the first picks: the row numbers of it and of the rows nearest to it."""
    names: dict[int, str]
    """The ids of those rows, if they have any."""
    pictures: list[tuple[Array, Array]] | None
    """Each of `nearest`, with its rows before preprocessing in the shape of images."""


def gather_views(
    data: Dataset, objective: Objective, picks: Rows, image_shape: tuple[int, ...] | None
) -> Views:
    """Collective. Finding the nearest rows takes one pass over the data."""
    views = Views(_map(data, objective, picks), [], [], {}, None)
    if objective.reads != "vectors" or not len(picks):
        return views
    if data.width <= _LISTED_COLUMNS and not image_shape:
        values = list(as_dense(picks.take(slice(MAPPED_PICKS)).raw).T)
        if coding := data.source.coding:
            for at, vocabulary in enumerate(coding.vocabularies, len(coding.numbers)):
                values[at] = vocabulary.text_of(values[at])
        views = views._replace(columns=list(zip(_column_names(data), values, strict=True)))
        if "ids" not in picks.extras:
            return views
    groups = _nearest(data, objective, picks.take(slice(PICTURED_PICKS)))
    rows = data.fetch(distinct(*groups))
    if "ids" in rows.extras:
        views.names.update(zip(rows.ids.tolist(), rows.extras["ids"].tolist(), strict=True))
    if image_shape:
        images = as_dense(rows.raw).reshape(-1, *image_shape)
        views = views._replace(pictures=[(group, images[rows.find(group)]) for group in groups])
    return views._replace(nearest=groups)


def _column_names(data: Dataset, unnamed: tuple[str, ...] = ()) -> list[str]:
    names = data.source.feature_names() or list(map(str, range(data.width)))
    if not all(name.isdigit() for name in names):
        return names
    return list(unnamed) or [f"column {name}" for name in names]


def _map(data: Dataset, objective: Objective, picks: Rows) -> Map:
    count = max(100, min(MAPPED_ROWS, _MAPPED_VALUES // data.stored_width))
    sample = data.served.sample(count, "map")
    parts = [sample, picks.take(slice(MAPPED_PICKS))]
    if data.target:
        parts.append(data.sample(count, "map"))
    bare = [replace(part, extras={}) for part in parts]
    rows, axes, on_globe = bare[0].join(bare[1:]), None, objective.metric.unit == "degrees"
    if objective.metric.takes_mixed:  # Labels have no axes, but distances from some rows do.
        space = MetricSpace(objective.metric, data.width, data.magnitude, approximate=False)
        marks = space.points(sample.take(slice(None, None, len(sample) // _LANDMARKS + 1)))
        table = space.losses(marks, space.points(rows, marks)).T / space.loss_scale
        points = _flattened(Rows(rows.ids, table), objective.reads)
    elif objective.reads == "vectors" and data.width == 2:
        across, up = (1, 0) if on_globe else (0, 1)
        names = _column_names(data, ("latitude", "longitude") if on_globe else ())
        points, axes = as_dense(rows.raw)[:, [across, up]].astype(float), (names[across], names[up])
    else:
        points = _flattened(rows, objective.reads)
    dots, picked, others = np.split(points, np.cumsum([len(sample), len(parts[1])]))
    served_by = _served_by(data, objective, picks, sample)
    return Map(dots, picked, others if data.target else None, served_by, axes, on_globe)


def _served_by(data: Dataset, objective: Objective, picks: Rows, sample: Rows) -> Array | None:
    by_row = objective.reads == "vectors"
    if not objective.serving or not len(picks) or not (by_row or data.width == data.rows):
        return None
    nearest, _ = objective.serving.assign(picks)(sample)
    nearest = nearest if by_row else nearest[sample.ids]  # A given table serves its columns.
    order = np.argsort(picks.ids)
    return np.where(nearest < 0, -1, order[np.searchsorted(picks.ids, nearest, sorter=order)])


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


def _nearest(data: Dataset, objective: Objective, picks: Rows) -> list[Array]:
    space = MetricSpace(objective.metric, data.width, data.magnitude, approximate=False)
    nearest = nearest_rows(space, picks, data, NEIGHBOURS + 1)
    return [
        np.append(pick, near[near != pick][:NEIGHBOURS])
        for pick, near in zip(picks.ids, nearest, strict=True)
    ]
