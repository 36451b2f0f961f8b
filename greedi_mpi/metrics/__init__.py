"""The metrics: how far a row is from a pick. None knows of MPI or of files."""

from greedi_mpi.metrics import (
    correlation,
    cosine,
    euclidean,
    hamming,
    haversine,
    manhattan,
    precomputed,
    tanimoto,
)
from greedi_mpi.metrics.base import Metric

METRICS: dict[str, Metric] = {
    "sqeuclidean": euclidean.SquaredEuclidean(),
    "euclidean": euclidean.Euclidean(),
    "cosine": cosine.Cosine(),
    "correlation": correlation.Correlation(),
    "manhattan": manhattan.Manhattan(),
    "haversine": haversine.Haversine(),
    "tanimoto": tanimoto.Tanimoto(),
    "jaccard": tanimoto.Tanimoto(),
    "hamming": hamming.Hamming(),
    "precomputed": precomputed.Precomputed(),
}


def name_of(metric: Metric) -> str:
    return next(name for name, registered in METRICS.items() if registered is metric)
