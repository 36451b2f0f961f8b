"""Objectives that one extreme distance decides: k-center and max-min. Neither is submodular."""

from typing import Any

from greedi_mpi.metrics import metric_for
from greedi_mpi.objectives.base import Objective
from greedi_mpi.objectives.bottleneck.points import PointBottleneck
from greedi_mpi.objectives.bottleneck.precomputed import PrecomputedBottleneck


def k_center(metric: Any = "euclidean", start: str | None = None) -> Objective:
    """The least radius: the greatest distance of a row from its nearest pick."""
    return _on(metric, "k-center", start, covers=True)


def max_min(metric: Any = "euclidean", start: str | None = None) -> Objective:
    """The greatest separation: the least distance between two picks."""
    return _on(metric, "max-min", start, covers=False)


def _on(metric: Any, name: str, start: str | None, covers: bool) -> Objective:
    chosen = metric_for(metric)
    kind = PointBottleneck if chosen.reads == "vectors" else PrecomputedBottleneck
    return kind(name, chosen, covers, from_pair=bool(start))
