"""Exemplars, or facility location: f(S) is how far S lowers the mean loss to the nearest pick."""

from typing import Any

from greedi_mpi.errors import InputError
from greedi_mpi.metrics import metric_for
from greedi_mpi.objectives.base import Objective
from greedi_mpi.objectives.exemplar.points import PointExemplar
from greedi_mpi.objectives.exemplar.precomputed import PrecomputedExemplar


def exemplar(metric: Any = "sqeuclidean", phantom: str = "far", weights: Any = None) -> Objective:
    chosen = metric_for(metric)
    if phantom == "origin" and not chosen.has_origin:
        raise InputError(
            f"--phantom origin has no meaning with --metric {chosen.name}: use --phantom far"
        )
    on_points = chosen.reads == "vectors"
    return (
        PointExemplar(chosen, phantom, weights is not None)
        if on_points
        else PrecomputedExemplar(chosen)
    )
