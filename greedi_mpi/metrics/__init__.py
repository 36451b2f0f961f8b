"""The metrics: how far a row is from a pick. None knows of MPI or of files."""

from typing import Any

from greedi_mpi.metrics.base import Metric
from greedi_mpi.metrics.bray_curtis import BrayCurtis
from greedi_mpi.metrics.correlation import Correlation
from greedi_mpi.metrics.cosine import Cosine
from greedi_mpi.metrics.gower import Gower
from greedi_mpi.metrics.hamming import Hamming
from greedi_mpi.metrics.haversine import Haversine
from greedi_mpi.metrics.mahalanobis import Mahalanobis
from greedi_mpi.metrics.minkowski import Chebyshev, Euclidean, Manhattan, SquaredEuclidean
from greedi_mpi.metrics.precomputed import Precomputed
from greedi_mpi.metrics.tanimoto import Jaccard, Tanimoto
from greedi_mpi.metrics.user import UserMetric

METRICS: dict[str, type[Metric]] = {
    metric.name: metric
    for metric in (
        SquaredEuclidean,
        Euclidean,
        Cosine,
        Correlation,
        Manhattan,
        Chebyshev,
        Mahalanobis,
        BrayCurtis,
        Gower,
        Haversine,
        Tanimoto,
        Jaccard,
        Hamming,
        Precomputed,
    )
}


def metric_for(given: Any) -> Metric:
    """From a name, a user's function, or `module:function`. A metric stands for itself."""
    if isinstance(given, Metric):
        return given
    return METRICS[given]() if isinstance(given, str) and given in METRICS else UserMetric(given)
