"""An objective that makes each label a problem of its own, and puts their scores together."""

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.dataset.renumbered import Renumbered
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.methods.stratified.strata import LABEL, Strata, by_label
from greedi_mpi.metrics.spread import JointSpread, Spread
from greedi_mpi.objectives.base import INITIAL, Objective, Purpose, Score, Serving
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows, Scan

_MOST_RECORDED = 1000
"""Labels whose shares the settings list."""


class Part(NamedTuple):
    """A label's picks, as places among all picks, and their score on its rows."""

    places: Array
    score: Score


class PerLabel(Objective, Serving):
    def __init__(
        self,
        data: Dataset,
        task: Task,
        strata: Strata,
        blank: Callable[[float], Objective],
        purpose: Purpose,
    ) -> None:
        """Collective. The task's objective is prepared on all rows.

        `blank` makes one that is prepared on none, and whose bonuses count so many times.
        """

        def census(rows: Rows) -> Array:
            counted = (np.ones(len(rows)), task.pickable(rows), rows.weights)
            return np.array(
                [np.bincount(rows.extras[LABEL], c, len(strata.names)) for c in counted]
            )

        self._data, self._blank, self._purpose = data, blank, purpose
        self._whole = whole = task.objective
        self.name, self.reads, self.metric = whole.name, whole.reads, whole.metric
        self.bonus_weight = whole.bonus_weight
        totals: Array = data.served.reduce(census, operator.add)
        sizes, room, self._weights = totals
        if data.target:  # A label that the target lacks needs no pick.
            room = data.reduce(census, operator.add)[1] * (sizes > 0)
        self.strata = replace(strata, sizes=sizes.astype(np.int64))
        self._room = room.astype(np.int64)
        self._shares: Array | None = None
        self._runs = 0

    def share_out(self, k: int) -> Array:
        """Each label's share of k, which the settings record unless several k are tried."""
        self._shares, self._runs = self.strata.shares(k, self._room), self._runs + 1
        return self._shares

    def settings(self) -> dict[str, Any]:
        names, settings = self.strata.names, self._whole.settings()
        settings |= {
            "labels": len(names),
            "shares": "equal" if self.strata.equal else "proportional",
        }
        if self._shares is not None and self._runs == 1 and len(names) <= _MOST_RECORDED:
            settings["label_shares"] = dict(zip(names, self._shares.tolist(), strict=True))
        return settings

    def on(self, label: int, rows: Renumbered, rewarded: bool = True) -> Objective:
        """The label's own objective. Collective among the ranks that hold its `rows`."""
        if not self._weights[label]:  # It adds nothing to the loss, but still gets its share.
            rows.served.edit(lambda block: block.with_extra("weights", np.ones(len(block))))
        # A mean over the label's rows counts only by their share, but a bonus counts in full.
        share = self._weights[label] / self._weights.sum() if self._whole.decomposable else 1
        objective = self._blank(rewarded / max(share, 1e-12))
        objective.prepare(rows, self._purpose)
        return objective

    def oracle(self, candidates: Rows) -> Oracle:
        raise NotImplementedError("only a label's own objective has gains")

    @property
    def serving(self) -> Serving | None:
        return self if self._whole.serving else None

    def assign(self, picks: Rows) -> Callable[[Rows], tuple[Array, Array]]:
        serving = self._whole.serving
        own = {label: serving.assign(picks.take(at)) for label, at in by_label(picks) if serving}

        def assigned(rows: Rows) -> tuple[Array, Array]:
            nearest, losses = np.full(len(rows), -1), np.full(len(rows), np.inf)
            for label, places in by_label(rows):
                if label in own:
                    nearest[places], losses[places] = own[label](rows.take(places))
            return nearest, losses

        return assigned

    def score(self, picks: Rows, data: Scan) -> Score:
        if not len(picks):
            return self._whole.score(picks, data)
        places, whole = dict(by_label(picks)), self._whole
        # The far phantom is one constant. Any other gives each label a loss of its own.
        far, bottleneck = whole.settings().get("phantom_loss"), whole.bottleneck

        def part(label: int, rows: Renumbered) -> Part:
            at = places.get(label, np.empty(0, np.int64))
            own = picks.take(at)
            if self.serving:  # They meet the label's rows, so they need those rows' numbers.
                ordered = np.sort(own.ids)
                own = replace(own, ids=rows.numbers_of(ordered)[ordered.searchsorted(own.ids)])
            return Part(at, self.on(label, rows, rewarded=False).score(own, rows))

        present = self.strata.sizes > 0
        picked = np.bincount(picks.extras[LABEL], None, len(present)) > 0
        wanted = picked & present if far is not None or bottleneck else present
        parts, bare = self.strata.each(self._data, wanted, part), present & ~picked
        if bottleneck and not bottleneck.covers:
            score = _least_separation(list(parts.values()), picks.extras[INITIAL])
        elif bottleneck:
            spread = Spread(self._data.served, self.metric)
            spread = JointSpread(spread, data, self.metric) if self._data.target else spread
            far = self.metric.far_loss(spread)
            score = _greatest_radius(list(parts.values()), len(picks), far, bool(bare.any()))
        else:
            score = self._sum(parts, len(picks), far, bare)
            score = score._replace(gains=score.gains + whole.bonuses(picks))
        if self.serving:
            sizes = np.zeros(len(picks), np.int64)
            for at, own in parts.values():
                sizes[at] = np.asarray(own.sizes)
            score = score._replace(sizes=sizes)
        return score._replace(warnings=[*score.warnings, *self._warnings(bare, far)])

    def _sum(self, parts: dict[int, Part], count: int, far: float | None, bare: Array) -> Score:
        """A mean over the rows counts by its label's weight. Other values just add up."""
        gains, fractions = np.zeros(count), self._weights / self._weights.sum()
        loss, of_nothing = 0.0 if far is None else far * fractions[bare].sum(), 0.0
        for label, (at, own) in parts.items():
            gains[at], of_nothing = own.gains, of_nothing + own.of_nothing
            if own.loss is not None:
                if far is not None:
                    gains[at[0]] = far - own.loss - own.gains[1:].sum()
                gains[at] *= fractions[label]
                loss += fractions[label] * own.loss
        return Score(gains, float(loss) if self.serving else None, of_nothing=of_nothing)

    def _warnings(self, bare: Array, far: float | None) -> list[str]:
        if not bare.any():
            return []
        counted = "" if far is None else f", so their rows count as {far:.6g} away"
        return [
            f"{np.count_nonzero(bare):,} of {np.count_nonzero(self.strata.sizes):,} labels have no "
            f"pick, such as {self.strata.names[bare.argmax()]!r}{counted}"
        ]


def _greatest_radius(parts: list[Part], count: int, far: float, some_bare: bool) -> Score:
    """Until a label has a pick, its rows are `far` away, which no two rows exceed."""
    radii = np.zeros(count + 1)  # At first, the radius that each pick ends.
    radii[count] = far if some_bare else max(-own.value for _, own in parts)
    for at, own in parts:
        radii[at] = np.append(far, np.cumsum(own.gains[:0:-1])[::-1] - own.value)
    radii = np.maximum.accumulate(radii[::-1])[::-1][1:]
    return Score(np.diff(-radii, prepend=0), radius=float(radii[-1]))


def _least_separation(parts: list[Part], initial: Array) -> Score:
    """Only a label with a pair to measure has a separation."""
    gaps = np.full(len(initial), np.inf)
    for at, own in parts:
        gaps[at[1:]] = own.value - np.append(np.cumsum(own.gains[:0:-1])[::-1], 0)[1:]
    least = np.minimum.accumulate(np.where(initial, np.inf, gaps))
    values = np.where(np.isfinite(least), least, 0)
    lonely = ["no label has a pair of picks to measure, so the separation counts as 0"]
    warnings = lonely * bool(np.isinf(least[-1]))
    return Score(np.diff(values, prepend=0), separation=float(values[-1]), warnings=warnings)
