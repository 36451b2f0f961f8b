"""Metrics as scikit-learn names and scales them, and which of ours ranks rows the same way."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.metrics import pairwise_distances
from sklearn.utils.extmath import row_norms

from greedi_mpi.arrays import Array, as_dense, is_sparse
from greedi_mpi.metrics import METRICS

_SYNONYMS = {"cityblock": "manhattan", "l1": "manhattan", "l2": "euclidean"}
_AS_OURS: dict[Any, Callable[[Any], Any]] = {
    "haversine": lambda X: np.degrees(as_dense(X)),
    "jaccard": lambda X: X != 0,
}
"""Turns rows, as scikit-learn's metric reads them, into rows for our metric of that name."""
_FITTED: dict[Any, Callable[[Any], dict[str, Any]]] = {
    "seuclidean": lambda X: {"V": np.var(X, axis=0, ddof=1)},
    "mahalanobis": lambda X: {"VI": np.linalg.inv(np.atleast_2d(np.cov(X.T)))},
}
"""What a metric learns from the training rows."""
_DENSE_ONLY = ("hamming", "haversine", "correlation")


class FittedMetric:
    """A name or a function that `pairwise_distances` takes, and the training rows."""

    def __init__(self, given: Any, X: Any) -> None:
        name = _SYNONYMS.get(given, given) if isinstance(given, str) else None
        self._given, self._learnt = given, _FITTED.get(name, lambda _: {})(X)
        self._ours = name if name in METRICS else None

    def for_select(self, X: Any) -> tuple[Any, str]:
        """The data and the metric with which `select` picks among these rows."""
        if self._ours is None:
            return self.distances(X, X).T, "precomputed"
        return _AS_OURS.get(self._ours, lambda X: X)(X), self._ours

    def distances(self, X: Any, Y: Any) -> Array:
        if measure := _MEASURES.get(self._ours):
            return measure(X.astype(float), Y.astype(float))
        if self._ours is None or self._ours in _DENSE_ONLY:
            X, Y = as_dense(X), as_dense(Y)
        return np.asarray(pairwise_distances(X, Y, metric=self._given, **self._learnt))


def reads_table(name: Any) -> bool:
    return isinstance(name, str) and name in METRICS and METRICS[name].reads == "losses"


def _squares(X: Any, Y: Any) -> Array:
    if not is_sparse(X) and not is_sparse(Y):  # Dot products lose digits far from the origin.
        return np.asarray(pairwise_distances(X, Y, metric="sqeuclidean"))
    return np.asarray(pairwise_distances(X, Y, squared=True))


def _tanimoto(X: Any, Y: Any) -> Array:
    shared = as_dense(X @ Y.T)
    union = row_norms(X, squared=True)[:, None] + row_norms(Y, squared=True) - shared
    return np.asarray(1 - np.divide(shared, union, out=np.ones_like(union), where=union > 0))


_MEASURES: dict[Any, Callable[[Any, Any], Array]] = {
    "sqeuclidean": _squares,
    "euclidean": lambda X, Y: np.sqrt(_squares(X, Y)),
    "tanimoto": _tanimoto,
    "jaccard": lambda X, Y: _tanimoto(1.0 * (X != 0), 1.0 * (Y != 0)),
}
"""The distances that `pairwise_distances` lacks, refuses for sparse rows, or rounds too much."""
