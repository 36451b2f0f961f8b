"""A range of k: each is tried, and the picks with the greatest silhouette win."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, even_cuts
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.distances.points import strips
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Source
from greedi_mpi.objectives.base import Objective, Purpose
from greedi_mpi.options import Options
from greedi_mpi.pipeline.finish.outcome import centres_of
from greedi_mpi.pipeline.finish.scoring import is_sampled, score_of
from greedi_mpi.pipeline.prepare.loading import named_rows
from greedi_mpi.pipeline.search.runs import Runs, refuse_defaults_from_k
from greedi_mpi.rows import Rows

_MOST_ROWS = 10_000
"""The silhouette measures all pairs, so beyond this many rows it takes a sample."""


def check_range(options: Options, objective: Objective, source: Source) -> None:
    if not objective.serving:
        raise InputError(
            f"a range for -k compares clusters, and {objective.name} makes none: give one number"
        )
    if objective.reads != "vectors" and source.rows != source.width:
        raise InputError("a range for -k needs a square table of distances: give one number")
    for name, given in ("--until", options.until), ("--stratify", options.stratify):
        if given is not None:
            raise InputError(f"a range for -k does not go with {name}: give one number")
    refuse_defaults_from_k(options, "a range leaves open: give {}")


def best_of(runs: Runs, options: Options) -> tuple[Array, list[dict[str, Any]]]:
    """Collective. The winning picks, and a line for each k. The least k wins a tie."""
    data, task, objective = runs.data, runs.task, runs.task.objective
    assert objective.serving
    served, found, lines, labels = data.served, [], [], []
    sample = served.fetch(
        served.sample_ids(_MOST_ROWS, "silhouette")
        if served.kept > _MOST_ROWS
        else np.arange(served.rows)
    )
    for k in sorted({min(k, task.k) for k in options.k}):
        found.append(runs.picks(k))
        with data.job.phase("score"):
            rows = centres_of(data, task, named_rows(data, "the selection", found[-1])).rows
            score = score_of(data, objective, rows, is_sampled(options, objective))
            nearest = objective.serving.assign(rows)(sample)[0]
        labels.append(nearest if objective.reads == "vectors" else nearest[sample.ids])
        scores = {"loss": score.loss, "radius": score.radius}
        lines.append({"k": k} | {name: own for name, own in scores.items() if own is not None})
    with data.job.phase("silhouette", passes=1):
        widths = silhouettes(served, objective, sample, labels)
    for line, width in zip(lines, widths.tolist(), strict=True):
        line["silhouette"] = width
    return found[int(widths.argmax())], lines


def silhouettes(
    data: Dataset, objective: Objective, sample: Rows, labels: Sequence[Array]
) -> Array:
    """Collective. Rousseeuw's mean width, for each way to label the sample."""
    from scipy.sparse import csr_array

    from greedi_mpi.objectives.bottleneck import k_center

    pairs = k_center(objective.metric)
    pairs.prepare(data, Purpose())
    clusters = np.array([np.unique(each, return_inverse=True)[1] for each in labels])
    firsts = np.append(0, np.cumsum(clusters.max(axis=1) + 1))
    clusters += firsts[:-1, None]
    columns = np.tile(np.arange(len(sample)), len(labels))
    members = csr_array((np.ones(clusters.size), (clusters.ravel(), columns)))
    sizes = np.bincount(clusters.ravel())

    def widths(strip: slice) -> Array:
        assert pairs.bottleneck
        table = pairs.bottleneck.losses(sample.take(strip), sample)
        each, own = np.arange(len(table)), clusters[:, strip]
        table[each, each + strip.start] = 0
        sums = members @ (np.sqrt(table) if objective.metric.is_a_square else table).T
        within = sums[own, each] / np.maximum(1, sizes[own] - 1)
        sums[own, each] = np.inf
        between = np.minimum.reduceat(sums / sizes[:, None], firsts[:-1])
        with np.errstate(invalid="ignore"):  # Equal rows, or no other cluster, count as 0.
            ratios = (between - within) / np.maximum(within, between)
        return np.asarray(np.nan_to_num(ratios).sum(axis=1, where=sizes[own] > 1))

    comm, every = data.job.comm, list(strips(len(sample), len(sample)))
    mine = every[slice(*even_cuts(len(every), comm.size)[comm.rank : comm.rank + 2])]
    parts = comm.allgather(list(data.job.map(widths, mine, len(mine))))
    return np.asarray(np.sum([part for theirs in parts for part in theirs], axis=0) / len(sample))
