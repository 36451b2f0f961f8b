"""Rows by label: each label's share of k, and a way to work on one label at a time."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset, copied
from greedi_mpi.dataset.renumbered import Renumbered
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.partitions.partitioners import Partitioner
from greedi_mpi.rounds.partitions.shuffle import Shuffle
from greedi_mpi.rows import Rows

T = TypeVar("T")

LABEL = "label"
"""In `Rows.extras`: the place of the row's label among all labels."""
_ALONE_VALUES = 2**22
"""The most values of a label that one thread takes."""
_QUICK_ROWS, _FEW_LABELS = 2**13, 8
"""A label with more rows, and as large as one of so few, would keep the other threads waiting."""


@dataclass(frozen=True)
class Strata:
    names: list[str]
    sizes: Array
    """Each label's rows that are served."""
    equal: bool
    """Whether shares are equal, and not in proportion to the sizes."""
    targeted: bool = False
    """Whether those rows are a target's."""

    def shares(self, k: int, room: Array) -> Array:
        """Each label's picks. One that has no `room` for its share passes the rest on."""
        claims = np.ones_like(self.sizes) if self.equal else self.sizes
        shares, free = room.copy(), room > 0
        while free.any():
            shares[free] = _one_at_least(k - int(room[~free].sum()), claims[free])
            if not (full := shares > room).any():
                break
            shares[full], free = room[full], free & ~full
        return shares

    def are_small(self, width: int) -> Array:
        """Which labels are each left to one thread. All ranks work on any other together."""
        minor = self.sizes <= max(_QUICK_ROWS, self.sizes.sum() // _FEW_LABELS)
        small: Array = minor & (self.sizes * max(32, width) <= _ALONE_VALUES) & (not self.targeted)
        return small

    def each(
        self,
        data: Dataset,
        wanted: Array,
        work: Callable[[int, Renumbered], T],
        checkpoint: Checkpoint | None = None,
    ) -> dict[int, T]:
        """Collective. The result for each label in the mask `wanted`, on every rank.

        With a `checkpoint`, which is saved as they end, the small labels are a phase of their own.
        """

        def alone(unit: tuple[int, Rows]) -> list[tuple[int, T]]:
            parts = ((label, unit[1].take(places)) for label, places in by_label(unit[1]))
            return [(label, work(label, Renumbered.alone(data, rows))) for label, rows in parts]

        job, small, mine = data.job, self.are_small(data.stored_width), []
        if (sizes := self.sizes * (wanted & small)).any():
            bins = Shuffle(data, _Bins(sizes), int(sizes.sum()))
            with job.phase("small labels") if checkpoint else nullcontext():
                for results in job.map(alone, bins, len(bins.mine)):
                    mine += results
                    if checkpoint:
                        checkpoint.save()
        found = dict(result for results in job.comm.allgather(mine) for result in results)
        for label in np.flatnonzero(wanted & ~small).tolist():
            rows = Renumbered.spread(data, own := partial(_of_label, label))
            rows.target = data.target and Renumbered.spread(data.target, own)
            found[label] = work(label, rows)
        return dict(sorted(found.items()))


def by_label(rows: Rows) -> Iterator[tuple[int, Array]]:
    """Each label that occurs, and the places of its rows in order."""
    if len(rows):
        order = np.argsort(labels := rows.extras[LABEL], kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
            yield int(labels[places[0]]), places


def _of_label(label: int, rows: Rows) -> Rows:
    return copied(rows, np.flatnonzero(rows.extras[LABEL] == label))


class _Bins(Partitioner):
    """Runs of whole labels with about equally many rows. A label of size 0 is in none."""

    def __init__(self, sizes: Array) -> None:
        self.count = int(np.count_nonzero(sizes))
        self._bins = np.where(sizes, (np.cumsum(sizes) - sizes) * self.count // sizes.sum(), -1)

    def labels(self, rows: Rows) -> Array:
        bins: Array = self._bins[rows.extras[LABEL]]
        return bins


def _one_at_least(k: int, claims: Array) -> Array:
    """Those whom the largest remainders leave without get one, if there is one for each."""
    shares, free = np.ones_like(claims), np.ones(len(claims), bool)
    while True:
        shares[free] = _largest_remainders(k - int(np.sum(~free)), claims[free])
        if k < len(claims) or shares.all():
            return shares
        free &= shares > 0
        shares[~free] = 1


def _largest_remainders(k: int, claims: Array) -> Array:
    """Hamilton's method. Ties go to the first."""
    shares, remainders = np.divmod(k * claims, claims.sum())
    shares[np.argsort(-remainders, kind="stable")[: k - shares.sum()]] += 1
    whole: Array = shares
    return whole
