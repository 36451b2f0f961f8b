"""`KMedoids` and `Selector`, for scikit-learn. They run in this process, and never start MPI."""

import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

import numpy as np

from greedi_mpi.api import select
from greedi_mpi.arrays import Array, as_dense, is_sparse
from greedi_mpi.errors import InputError
from greedi_mpi.estimators.repeats import digests, distinct
from greedi_mpi.options import no_such_option
from greedi_mpi.options.checks import one_of, whole
from greedi_mpi.options.keywords import OPTIONS, SELECT, showing

try:
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        ClusterMixin,
        TransformerMixin,
    )
    from sklearn.utils import (
        _safe_indexing,
        check_array,
        check_consistent_length,
        check_random_state,
        gen_batches,
    )
    from sklearn.utils.validation import check_is_fitted, validate_data

    from greedi_mpi.estimators.metrics import FittedMetric, FittedMixed, reads_table, takes_mixed
except ImportError as error:
    raise ImportError(
        "greedi_mpi.estimators needs scikit-learn 1.6 or later: pip install 'scikit-learn>=1.6'"
    ) from error

__all__ = ["KMedoids", "Selector"]

_BATCH_VALUES = 1 << 22
"""How many values of rows and distances are held at once while labelling: 32 MB."""


class KMedoids(ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Clusters around the rows that make the sum of distances, `inertia_`, small.

    Args:
        n_clusters: how many medoids to pick
        metric: a name or a function that `pairwise_distances` takes, "tanimoto", or "gower" for
            a data frame with labels and gaps
        random_state: fixes every random choice; None is the same as 0
        method: "alternate" or "pam", as in scikit-learn-extra; both run `select`'s own search
        init: a name of scikit-learn-extra's, which changes nothing; or rows of X, which are kept
            unless the search finds better ones
        max_iter: 0 stops at the rows of `init`, or else after greedy, which is PAM's BUILD
    """

    _mixed: FittedMixed | None = None

    def __init__(
        self,
        n_clusters: int = 8,
        metric: str | Callable[..., float] = "euclidean",
        random_state: Any = None,
        *,
        method: str = "alternate",
        init: Any = "heuristic",
        max_iter: int = 300,
    ) -> None:
        self.n_clusters, self.metric, self.random_state = n_clusters, metric, random_state
        self.method, self.init, self.max_iter = method, init, max_iter

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """A row of weight 2 counts as two rows, and one of weight 0 as none."""
        k = _checked("n_clusters", whole(1), self.n_clusters)
        if not isinstance(self.init, str) and (given := np.shape(self.init)[:1]) not in ((), (k,)):
            warnings.warn(f"init has {given[0]} rows, so n_clusters={k} is ignored", stacklevel=2)
            k = given[0]
        _checked("method", one_of(("alternate", "pam")), self.method)
        self.n_iter_ = min(1, _checked("max_iter", whole(0), self.max_iter))
        self._mixed, original = FittedMixed(X) if takes_mixed(self.metric) else None, X
        X = self._validated(X, reset=True)
        weights = _weights(sample_weight, X.shape[0])
        if k > X.shape[0]:
            raise InputError(f"n_clusters={k} is above n_samples={X.shape[0]}: ask for fewer")
        if self._is_table and X.shape[0] != X.shape[1]:
            raise InputError(f"precomputed distances must be square, not {X.shape}")
        if not self._is_table and _looks_like_distances(X):
            warnings.warn(
                "X is square and symmetric with a zero diagonal, but its rows are taken as points: "
                'if it holds distances, pass metric="precomputed"',
                stacklevel=2,
            )
        self._metric = self._mixed or FittedMetric(self.metric, X)
        tried = self._given_medoids(X, k)
        if self.n_iter_ or not tried:
            tried.append(self._search(X, k, weights))
        fits = [(medoids, *self._nearest(X, medoids, X[medoids])) for medoids in tried]
        self.medoid_indices_, self.labels_, distances = min(fits, key=lambda fit: weights @ fit[2])
        self.cluster_centers_ = None if self._is_table else X[self.medoid_indices_]
        if self._mixed:
            self.cluster_centers_ = _safe_indexing(original, self.medoid_indices_)
        self.inertia_, self._n_features_out = float(weights @ distances), k
        return self

    def predict(self, X: Any) -> Array:
        """Each row's nearest medoid. Precomputed rows hold distances to the training rows."""
        check_is_fitted(self, "labels_")
        return self._nearest(self._validated(X), self.medoid_indices_, self._medoids)[0]

    def transform(self, X: Any) -> Array:
        """Each row's distance from every medoid."""
        check_is_fitted(self, "labels_")
        X = self._validated(X)
        if self._is_table:
            return np.asarray(X[:, self.medoid_indices_])
        return self._metric.distances(X, self._medoids).astype(X.dtype, copy=False)

    @property
    def _is_table(self) -> bool:
        return reads_table(self.metric)

    @property
    def _medoids(self) -> Any:
        """As the metric takes them."""
        return self._mixed.coded(self.cluster_centers_) if self._mixed else self.cluster_centers_

    def _validated(self, X: Any, reset: bool = False) -> Any:
        if self._mixed:
            return self._mixed.coded(validate_data(self, X, reset=reset, skip_check_array=True))
        sparse = False if self._is_table else "csr"
        return validate_data(self, X, reset=reset, accept_sparse=sparse, dtype=[float, np.float32])

    def _given_medoids(self, X: Any, k: int) -> list[Array]:
        if isinstance(self.init, str):
            _checked("init", one_of(("heuristic", "random", "k-medoids++", "build")), self.init)
            return []
        if self._mixed:
            wanted = self._mixed.coded(self.init)
        else:
            wanted = as_dense(check_array(self.init, accept_sparse="csr", dtype=X.dtype))
        keys = digests(X)
        found = [
            np.flatnonzero(keys == key)
            for key in digests(type(X)(wanted) if is_sparse(X) else wanted)
        ]
        if wanted.shape != (k, X.shape[1]) or not all(map(len, found)):
            raise InputError("init must hold rows of X: give those, or leave it out")
        return [np.array([rows[0] for rows in found])]

    def _search(self, X: Any, k: int, weights: Array) -> Array:
        if self._is_table:
            rows = np.flatnonzero(weights)
            data, counts = (X if weights.all() else X[rows][:, rows]).T, weights[rows]
        else:
            rows, counts = distinct(X, weights)
            data = X if np.array_equal(rows, np.arange(X.shape[0])) else X[rows]
        data, measured = self._metric.for_select(data)
        result = select(
            data,
            min(k, len(rows)),
            weights=counts if np.ptp(counts) else None,
            method="auto" if self.n_iter_ else "centralized",
            seed=_seed(self.random_state),
            no_mpi=True,
            **measured,
        )
        picks = rows[result.indices]
        spare = np.setdiff1d(np.arange(k), picks)  # For when fewer than k rows differ.
        return np.concatenate([picks, spare])[:k]

    def _nearest(self, X: Any, medoids: Array, centers: Any) -> tuple[Array, Array]:
        labels, least = np.empty(X.shape[0], np.intp), np.empty(X.shape[0])
        for batch in gen_batches(X.shape[0], max(1, _BATCH_VALUES // (len(medoids) + X.shape[1]))):
            table = (
                X[batch, medoids] if self._is_table else self._metric.distances(X[batch], centers)
            )
            labels[batch], least[batch] = table.argmin(axis=1), table.min(axis=1)
        return labels, least

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = not self._is_table
        tags.input_tags.allow_nan = takes_mixed(self.metric)
        tags.input_tags.pairwise = tags.input_tags.positive_only = self._is_table
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


_KEYWORDS = [name for name in SELECT if name not in ("no_mpi", "dry_run", "score")]
"""scikit-learn would take a parameter named `score` for the method."""


class Selector(BaseEstimator):  # type: ignore[misc]
    """Picks k rows with `select` and its keywords. Sets `indices_`, `gains_` and `result_`."""

    @showing(_KEYWORDS)
    def __init__(
        self,
        k: Any = None,
        objective: Any = "exemplar",
        *,
        random_state: Any = None,
        **keywords: Any,
    ) -> None:
        """`random_state` stands in for `seed`."""
        for name in keywords.keys() - _KEYWORDS:
            raise no_such_option(name, _KEYWORDS)
        self.random_state = random_state
        given = {"k": k, "objective": objective, **keywords}
        for name in _KEYWORDS:
            setattr(self, name, given.get(name, OPTIONS[name].default))

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """A data frame goes to `select` whole, so `groups` and the like may name its columns."""
        given = {name: getattr(self, name) for name in _KEYWORDS}
        frame = hasattr(X, "columns")
        X = validate_data(
            self, X, skip_check_array=frame, accept_sparse="csr", ensure_all_finite=False
        )
        if sample_weight is not None:
            if given["weights"] is not None or given["objective"] != "exemplar":
                raise InputError(
                    'sample_weight needs objective="exemplar" and no `weights`: leave it out'
                )
            given["weights"] = _weights(
                sample_weight, X.shape[1 if reads_table(given["metric"]) else 0]
            )
        if self.random_state is not None:
            given["seed"] = _seed(self.random_state)
        self.result_ = select(X, **given, no_mpi=True)
        self.indices_ = np.array(self.result_.indices, np.intp)
        self.gains_ = np.array(self.result_.gains)
        return self

    def fit_resample(self, X: Any, y: Any = None, sample_weight: Any = None) -> tuple[Any, Any]:
        """The picked rows and their labels, in the order picked."""
        check_consistent_length(X, y)
        picks = self.fit(X, y, sample_weight).indices_
        rows = _safe_indexing(X.tocsr() if is_sparse(X) else X, picks)
        return rows, None if y is None else _safe_indexing(y, picks)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags


def _looks_like_distances(X: Any) -> bool:
    count = X.shape[0]
    if count != X.shape[1] or count < 2 or X.diagonal().any():
        return False
    batches = gen_batches(count, max(1, _BATCH_VALUES // count))
    return all(np.allclose(as_dense(X[some]), as_dense(X[:, some]).T, atol=0) for some in batches)


def _checked(name: str, check: Callable[[Any], Any], value: Any) -> Any:
    try:
        return check(value)
    except ValueError as expected:
        raise InputError(f"`{name}` cannot be {value!r}: give {expected}") from None


def _seed(random_state: Any) -> int:
    if random_state is None or isinstance(random_state, Integral):
        return int(random_state or 0)
    return int(check_random_state(random_state).randint(2**31))


def _weights(given: Any, rows: int) -> Array:
    if given is None:
        return np.ones(rows)
    weights: Array = check_array(given, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weights.shape != (rows,) or weights.min() < 0 or not weights.any():
        raise InputError(f"sample_weight must be {rows:,} weights of zero or more, not all zero")
    return weights
