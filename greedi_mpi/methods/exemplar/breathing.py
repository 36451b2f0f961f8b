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
from greedi_mpi.methods.exemplar.swaps import Verdicts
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

    def settled(centroids: Points) -> Points:
        return lloyd.settle(sample, centroids, fit, [Step(size)] * 2)

    def judged(centroids: Points, breath: int) -> tuple[float, Array]:
        """Their loss, and some rows that they serve badly."""
        served, found = sample.served_by(centroids, size), None
        if served:
            drawn = served.drawn(count // 3 + 2, streams.branch(breath))
            found = float((served.weights * served.losses).sum()), np.sort(drawn)
        return comm.bcast(found)

    best = settled(settled(seeds))
    (least, needy), failures = judged(best, 0), 0
    for breath in range(1, sizes.breaths + 1):
        added = sample.view(data.fetch(needy))
        values = np.concatenate([best.rows.values(), added.rows.values()])
        grown = settled(best.alike(Rows(np.arange(len(values)), values)))
        centroids = settled(grown.take(_most_useful(sample, grown, size, count)))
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
    if len(seeds) > 1 and (table := _verdicts(sample, seeds, min(sizes.tiers))):
        facility = table.facility(len(seeds))
        facility.thin_out(len(seeds))
        lumpy = 4 * facility.worth > 3 * facility.loss
    return sample.job.comm.bcast(lumpy)


def _most_useful(sample: Sample, centroids: Points, size: int, count: int) -> Array:
    """The places of those that are left when the others have gone one at a time."""
    kept = None
    if table := _verdicts(sample, centroids, size):
        facility = table.facility(len(centroids))
        facility.thin_out(count)
        kept = np.sort(facility.picks)
    return sample.job.comm.bcast(kept)


def _verdicts(sample: Sample, centroids: Points, size: int) -> Verdicts | None:
    """On rank 0."""

    def of(part: Part, points: Points) -> tuple[tuple[int, int], Verdicts]:
        assert part.ceilings is not None
        losses = sample.space.losses(centroids, points)
        return part.place, Verdicts(part.weights[size], part.ceilings, losses)

    pieces = sample.gathered(sample.map(of, size))
    return Verdicts.joined(pieces) if pieces else None
