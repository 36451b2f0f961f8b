"""Objectives whose picks come from the input, but serve the rows of a target."""

from typing import cast

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.metrics.spread import JointSpread
from greedi_mpi.objectives.base import Objective, Purpose, Score
from greedi_mpi.objectives.exemplar.points import PointExemplar
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import Rows, Scan

_HELD_ROWS, _LEAST_HELD, _HELD_VALUES = 4096, 256, 2**22
"""Limits on the sample of the target that every rank holds: 32 MiB, unless rows are very wide."""


def targeted(objective: Objective) -> Objective:
    """The objective in a form that heeds the data's `target`."""
    if not objective.serving:
        raise InputError(
            f"--target names rows to serve, but {objective.name} serves none: "
            "use --objective exemplar or k-center, or leave it out"
        )
    if objective.reads != "vectors":
        raise InputError(
            "--target needs rows that are points, and with --metric precomputed the table's "
            "columns are already the points served: leave it out"
        )
    if objective.bottleneck:
        return objective
    plain = cast(PointExemplar, objective)
    return TargetedExemplar(plain.metric, plain.phantom, plain.weighted)


def held_rows(rows: int, width: int) -> int:
    """On how many of a target's rows a local oracle scores, at most."""
    return min(rows, _HELD_ROWS, max(_LEAST_HELD, _HELD_VALUES // width))


class TargetedExemplar(PointExemplar):
    """Wherever rows are served, they are the target's; so are the weights and the `spread`."""

    per_row = ()

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        self.metric.fit(data)
        self._target = target = data.target or data
        self._serve(target, max(data.magnitude, target.magnitude), purpose.approximate)
        if self.phantom == "far":
            self._far = self.metric.far_loss(JointSpread(self.spread, data, self.metric))
        self._held = target.reduce(self._drawn, lambda a, b: a.join([b]))

    def _drawn(self, rows: Rows) -> Rows:
        """A block's part of a sample by weight, in which each row stands for those left out."""
        count = held_rows(self._target.kept, self._target.stored_width)
        if count == self._target.kept:
            return rows
        chances = np.minimum(1, self.served_weights(rows) * (count / self._target.kept))
        won = RandomStreams(0).branch("target").of(rows.ids) < chances
        return rows.take(won).copy().with_extra("weights", rows.weights[won] / chances[won])

    def local_oracle(self, candidates: Rows, own: Rows) -> Oracle:
        """A machine knows its sample of the target, which weighs as much as its `own` rows."""
        weights = self._held.weights * (own.weights.sum() / self._held.weights.sum())
        return super().local_oracle(candidates, self._held.with_extra("weights", weights))

    def score(self, picks: Rows, data: Scan) -> Score:
        return super().score(picks, self._target)
