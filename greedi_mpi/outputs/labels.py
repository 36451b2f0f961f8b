"""Every row's cluster: its nearest pick, and how far that is."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.io.source import Column
from greedi_mpi.rows import Rows


class Centres(NamedTuple):
    """What rows are assigned to: initial rows, and then the picks."""

    rows: Rows
    clusters: Array
    """Each one's label."""
    numbers: Array
    """Each one's row number, or -1 if it has none."""


class Labels(NamedTuple):
    """Of a run of rows. One that was skipped, or that nothing serves, has the centre -1."""

    start: int
    centres: Array
    """Places among the `Centres`."""
    distances: Array

    def among(self, values: Array, absent: object = -1) -> Array:
        """From a value for each centre."""
        return np.append(values, np.array([absent], values.dtype))[self.centres]


class Labelling(NamedTuple):
    data: Dataset
    centres: Centres
    rows: int
    names: Column | None
    runs: Iterator[Labels]
    """This rank's."""


def labelling(
    data: Dataset, centres: Centres, match: Callable[[Rows], tuple[Array, Array]], by_row: bool
) -> Labelling:
    """`match` gives the ids of nearest centres, for rows or else for the columns of a table."""
    ids = centres.rows.ids
    order = np.argsort(ids)

    def matched(rows: Rows) -> tuple[Array, Array]:
        nearest, distances = match(rows)
        return np.where(nearest < 0, -1, order[ids[order].searchsorted(nearest)]), distances

    if by_row:
        return Labelling(data, centres, data.rows, data.names, _runs(data, matched))
    titles = np.array(data.source.feature_names(), object)
    names = titles if len(titles) else data.names if data.rows == data.width else None
    whole = [Labels(0, *matched(centres.rows))] if data.job.comm.is_root else []
    return Labelling(data, centres, data.width, names, iter(whole))


def _runs(data: Dataset, match: Callable[[Rows], tuple[Array, Array]]) -> Iterator[Labels]:
    matches = data.map(lambda rows: (rows.ids, *match(rows)))
    for run in data.layout.runs_of(data.job.comm.rank):
        start, stop = data.layout.rows_of(run)
        centres, distances = np.full(stop - start, -1), np.full(stop - start, np.nan)
        for matched in filter(None, islice(matches, len(run))):
            centres[matched[0] - start], distances[matched[0] - start] = matched[1:]
        yield Labels(start, centres, distances)


def as_arrays(labels: Labelling) -> tuple[Array, Array]:
    """Collective. All clusters and distances, on every rank."""
    own = [(run.among(labels.centres.clusters), run.distances) for run in labels.runs]
    runs = [run for theirs in labels.data.job.comm.allgather(own) for run in theirs]
    clusters, distances = map(np.concatenate, zip(*runs, strict=True))
    return clusters, distances
