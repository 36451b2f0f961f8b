"""A way out of Lloyd's local optima: add some centroids, and take the least useful ones away.

This is the idea of breathing k-means (Fritzke 2020). Unlike a swap, it can move a centroid to
another cluster while the neighbours at both ends make room.
"""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.distances.points import Points
from greedi_mpi.methods.exemplar import lloyd
from greedi_mpi.methods.exemplar.parameters import Parameters, Step
from greedi_mpi.methods.exemplar.sample import Part, Sample
from greedi_mpi.methods.exemplar.swaps import LossTable
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import Rows


def breathed(
    data: Dataset,
    sample: Sample,
    seeds: Points,
    fit: lloyd.Fit,
    sizes: Parameters,
    streams: RandomStreams,
) -> Points:
    """Collective. As many centroids as `seeds`."""
    size, count, comm = sizes.seeding, len(seeds), sample.job.comm

    def moved(centroids: Points) -> Points:
        return lloyd.iterate(sample, centroids, fit, [Step(size)] * 2)

    def judged(centroids: Points, breath: int) -> tuple[float, Array]:
        """Their loss, and some rows that they serve badly."""
        served, found = sample.served_by(centroids, size), None
        if served:
            drawn = served.drawn(count // 3 + 2, streams.branch(breath))
            found = float((served.weights * served.losses).sum()), np.sort(drawn)
        return comm.bcast(found)

    best = moved(moved(seeds))
    (least, needy), failures = judged(best, 0), 0
    for breath in range(1, sizes.breaths + 1):
        added = sample.view(data.fetch(needy))
        values = np.concatenate([best.rows.values(), added.rows.values()])
        grown = moved(best.alike(Rows(np.arange(len(values)), values)))
        centroids = moved(grown.take(_most_useful(sample, grown, size, count)))
        loss, needy = judged(centroids, breath)
        failures += loss > least * (1 - sizes.deep_breath)
        if loss < least:
            best, least = centroids, loss
        if failures == 3:
            break
    return best


def are_in_lumps(sample: Sample, seeds: Points, sizes: Parameters) -> bool:
    """Collective. Whether rows would lose much without their own seed. Lloyd's steps cannot move a
    seed across such gaps."""
    lumpy = False
    if len(seeds) > 1 and (table := _table(sample, seeds, min(sizes.tiers))):
        facility = table.facility(len(seeds))
        facility.thin_out(len(seeds))
        lumpy = 4 * facility.worth > 3 * facility.loss
    return sample.job.comm.bcast(lumpy)


def _most_useful(sample: Sample, centroids: Points, size: int, count: int) -> Array:
    """The places of those that are left when the others have gone one at a time."""
    kept = None
    if table := _table(sample, centroids, size):
        facility = table.facility(len(centroids))
        facility.thin_out(count)
        kept = np.sort(facility.picks)
    return sample.job.comm.bcast(kept)


def _table(sample: Sample, centroids: Points, size: int) -> LossTable | None:
    """On rank 0."""

    def of(part: Part, points: Points) -> tuple[tuple[int, int], LossTable]:
        assert part.base_losses is not None
        losses = sample.space.losses(centroids, points)
        return part.place, LossTable(part.weights[size], part.base_losses, losses)

    pieces = sample.gathered(sample.map(of, size))
    return LossTable.joined(pieces) if pieces else None
