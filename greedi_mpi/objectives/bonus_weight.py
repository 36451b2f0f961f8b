"""The default weight of a bonus, under which neither term drowns the other.

Near the k-th pick, the best row leads a typical one by some gain. The k highest bonuses lead a
typical bonus too. The weight makes these two leads alike, so no unit or offset can enter it.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, among
from greedi_mpi.kernels.constraints.feasibility import Feasibility
from greedi_mpi.kernels.optimizers.lazy import lazy_greedy
from greedi_mpi.objectives.base import BONUS, Objective
from greedi_mpi.rows import Rows, Scan

_LEAST_ROWS, _MOST_ROWS, _MOST_VALUES = 1024, 4096, 2**22
"""Limits on the sample. The largest has a table of 64 MiB."""
_ROWS_A_PICK = 8
"""With fewer, gains on a sample say little of those on all rows."""
_STEPS_MEASURED = 5
"""A lead is the median of so many steps of greedy, out of four times as many that are measured."""
_PLENTY = 32
"""Among more rows than the sample has, a high bonus costs less gain. The weight rises with their
number, and doubles at this many times the sample."""


def balancing_weight(objective: Objective, data: Scan, k: int, extent: float) -> float:
    """Collective. `extent` is the range of the bonuses."""
    if not extent:
        return 0.0
    k = max(1, min(k, data.kept // 2))
    size = min(max(_LEAST_ROWS, _ROWS_A_PICK * k), _MOST_ROWS, _MOST_VALUES // data.stored_width)
    sample = data.sample(max(64, size), "bonus weight")
    # The middle one of the k highest: a heavy tail counts, and a few wild values do not.
    high = highest(data, (k + 1) // 2, lambda rows: rows.extras[BONUS])[1][-1]
    lead = float(high - np.median(sample.extras[BONUS]))
    plenty = 1 + min(1, math.log(data.kept / len(sample), _PLENTY))
    return plenty * _lead_in_gain(objective, data, sample, k) / (lead if lead > 0 else extent)


def unit_of(objective: Objective, served: Rows) -> float:
    """What 1 of the value comes to in an oracle over these rows, which sums its scaled losses."""
    view, whole = objective.facility_location, objective.decomposable
    if not view:
        return 1.0
    scale = whole.space.loss_scale if whole else view.table_scale
    return float(scale * view.served_weights(served).sum())


def highest(data: Scan, count: int, of: Callable[[Rows], Array]) -> tuple[Array, Array]:
    """Collective. The rows with the highest values above -inf, best first, and those values."""

    def best(*parts: tuple[Array, Array]) -> tuple[Array, Array]:
        ids, values = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(-values, kind="stable")[: min(count, np.sum(values > -np.inf))]
        return ids[order], values[order]

    return data.reduce(lambda rows: best((rows.ids, of(rows))), best)


def _lead_in_gain(objective: Objective, data: Scan, sample: Rows, k: int) -> float:
    picks = max(2, k if len(sample) == data.kept else min(k, len(sample) // _ROWS_A_PICK))
    rows = sample
    if not objective.facility_location and len(sample) < data.kept:
        # The picks may be rare rows, such as a graph's hubs, which a sample would miss.
        strongest, _ = highest(data, 2 * picks, partial(_gains_alone, objective))
        rows = sample.union(data.fetch(np.sort(strongest)))
    oracle, ordinary = objective.oracle(rows), among(rows.ids, sample.ids)
    floors, free = np.full(len(rows), -np.inf if objective.fills else 0.0), np.ones(len(rows), bool)
    leads = np.zeros(picks)
    # The first pick is passed over, since a far phantom's loss is part of its gain.
    for done in np.unique(np.linspace(1, picks - 1, 4 * _STEPS_MEASURED).astype(int)).tolist():
        wanted = done - oracle.count
        lazy_greedy(oracle, Feasibility(), np.flatnonzero(free), wanted, floors, np.ones(len(rows)))
        free[oracle.picks] = False
        gains = oracle.gains(np.arange(len(rows)))
        usable = free & np.isfinite(gains)
        if oracle.count < done or not (usable & ordinary).any():
            break
        best = gains[usable].max()
        leads[done] = best - np.median(gains[usable & ordinary]) or abs(best)
    if not len(steps := np.flatnonzero(leads)):
        return 1.0  # The objective cannot tell the rows apart, so any weight will do.
    late, earlier = (steps[steps <= last][-_STEPS_MEASURED:] for last in (picks, picks // 2))
    lead = float(np.median(leads[late])) / (unit_of(objective, rows) or 1)
    if k <= picks or not len(earlier):
        return lead
    # Past the sample's reach, leads go on falling as they did; a mean over rows at least as 1 / k.
    fall = np.median(leads[earlier]) / np.median(leads[late])
    power = np.log(fall) / (np.log(np.median(late) / np.median(earlier)) or 1)
    return float(lead * (picks / k) ** np.clip(power, bool(objective.facility_location), 2))


def _gains_alone(objective: Objective, rows: Rows) -> Array:
    runs = rows.runs(_MOST_ROWS)
    return np.concatenate([objective.oracle(run).gains(np.arange(len(run))) for run in runs])
