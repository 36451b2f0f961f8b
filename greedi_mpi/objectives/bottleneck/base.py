"""What k-center and max-min share, whatever gives the distances."""

from abc import abstractmethod
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.metrics.base import Metric
from greedi_mpi.objectives.base import INITIAL, Bottleneck, Objective, Score, Serving
from greedi_mpi.rows import Rows, Scan


class ExtremeDistance(Objective, Bottleneck, Serving):
    fills = takes_metric = True

    def __init__(self, name: str, metric: Metric, covers: bool, from_pair: bool = False) -> None:
        self.name, self.metric, self.covers, self.from_pair = name, metric, covers, from_pair

    @property
    def bottleneck(self) -> Bottleneck:
        return self

    @property
    def serving(self) -> Serving | None:
        return self if self.covers else None

    def settings(self) -> dict[str, Any]:
        return {"metric": self.metric.name}

    def oracle(self, candidates: Rows) -> Oracle:
        return self.remoteness(candidates, candidates)

    def why_short(self) -> str:
        return "no other row is nearer to any point"

    def score(self, picks: Rows, data: Scan) -> Score:
        if not len(picks):
            raise InputError(f"an empty selection has no value under {self.name}: name some rows")
        return self.coverage(picks, data) if self.covers else self._spacing(picks)

    @abstractmethod
    def coverage(self, picks: Rows, data: Scan) -> Score:
        """k-center's score. Collective."""

    @abstractmethod
    def gaps(self, picks: Rows) -> Array:
        """Each pick's loss to the nearest of those before it."""

    def _spacing(self, picks: Rows) -> Score:
        """Until there is a pair to measure, the value is 0."""
        gaps = np.where(picks.extras.get(INITIAL, False), np.inf, self.gaps(picks))
        gaps[0] = np.inf
        least = np.minimum.accumulate(gaps)
        values = np.where(np.isfinite(least), least, 0)
        lonely = ["there is no pair of picks to measure, so the separation counts as 0"]
        warnings = lonely * bool(np.isinf(least[-1]))
        return Score(np.diff(values, prepend=0), separation=float(values[-1]), warnings=warnings)


def by_radii(radii: Array, sizes: Array) -> Score:
    """From the radius after each pick. The first pick's gain is minus its own."""
    return Score(np.diff(-radii, prepend=0), sizes=sizes, radius=float(radii[-1]))
