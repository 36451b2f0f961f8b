"""Metrics as scikit-learn names and scales them, and which of ours ranks rows the same way."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.metrics import pairwise_distances
from sklearn.utils.extmath import row_norms

from greedi_mpi.arrays import Array, as_dense, is_sparse
from greedi_mpi.distances.pairs import PickPairs
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.errors import InputError
from greedi_mpi.io.mixed import Mixing
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.source import Request
from greedi_mpi.kernels.optimizers.pair_table import pair_table
from greedi_mpi.metrics import METRICS
from greedi_mpi.metrics.gower import Gower, ends_of
from greedi_mpi.metrics.mahalanobis import whitening_of
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.rows import Rows

_SYNONYMS = {"cityblock": "manhattan", "l1": "manhattan", "l2": "euclidean"}
_AS_OURS: dict[Any, Callable[[Any], Any]] = {
    "haversine": lambda X: np.degrees(as_dense(X)),
    "jaccard": lambda X: X != 0,
}
"""Turns rows, as scikit-learn's metric reads them, into rows for our metric of that name."""
_FITTED: dict[Any, Callable[[Any], dict[str, Any]]] = {
    "seuclidean": lambda X: {"V": np.var(X, axis=0, ddof=1)},
    "mahalanobis": lambda X: {"VI": (root := _whitening(X)) @ root.T},
}
"""What a metric learns from the training rows."""
_TAKE_SPARSE, _NOT_NEGATIVE = ("cosine", "manhattan"), ("braycurtis",)


class FittedMetric:
    """A name or a function that `pairwise_distances` takes, and the training rows."""

    def __init__(self, given: Any, X: Any) -> None:
        name = _SYNONYMS.get(given, given) if isinstance(given, str) else None
        self._given, self._learnt = given, _FITTED.get(name, lambda _: {})(X)
        # Only SciPy gives Bray and Curtis's distance a meaning for negative values.
        refused = name in _NOT_NEGATIVE and X.min() < 0
        self._ours = name if name in METRICS and not refused else None
        self._root = _whitening(X) if "VI" in self._learnt else None

    def for_select(self, X: Any) -> tuple[Any, dict[str, Any]]:
        """The data and the keywords with which `select` picks among these rows."""
        if self._root is not None:  # These may be only some of the training rows.
            return as_dense(X) @ self._root, {"metric": "euclidean"}
        return _AS_OURS.get(self._ours, lambda X: X)(X), {"metric": self._ours or self.distances}

    def distances(self, X: Any, Y: Any) -> Array:
        if measure := _MEASURES.get(self._ours):
            return measure(X.astype(float), Y.astype(float))
        if self._ours not in _TAKE_SPARSE:
            X, Y = as_dense(X), as_dense(Y)
        return np.asarray(pairwise_distances(X, Y, metric=self._given, **self._learnt))


class FittedMixed:
    """Gower's distance, for tables with labels and gaps. It measures them once they are `coded`."""

    def __init__(self, table: Any) -> None:
        self._mixing, self._metric = Mixing(), Gower()
        source = open_source(table, Request(Comm(), mixing=self._mixing))
        self._mixing, self._features = Mixing(coding=source.coding), source.feature_names()
        self._metric.set_ranges(ends_of(_numbered(self.coded(table))), source.coding.label_counts)

    def coded(self, table: Any) -> Array:
        source = open_source(table, Request(Comm(), mixing=self._mixing))
        if source.feature_names() != self._features:
            raise InputError("X has other columns than it had in fit: give the same ones")
        return np.asarray(source.read(0, source.rows), float)

    def for_select(self, X: Array) -> tuple[Any, dict[str, Any]]:
        labels = np.flatnonzero(np.asarray(self._metric.label_counts))
        return X, {"metric": self._metric.name, "categorical": labels}

    def distances(self, X: Array, Y: Array) -> Array:
        space = MetricSpace(self._metric, X.shape[1], 1, approximate=False)
        return pair_table(PickPairs(space, _numbered(Y)).pairs(_numbered(X)))


def _numbered(X: Array) -> Rows:
    return Rows(np.arange(len(X)), X)


def _whitening(X: Any) -> Array:
    return whitening_of(np.atleast_2d(np.cov(as_dense(X).T)))[0]


def takes_mixed(name: Any) -> bool:
    return isinstance(name, str) and name in METRICS and METRICS[name].takes_mixed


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
