"""The estimators keep scikit-learn's contract, and the calls of scikit-learn-extra's KMedoids."""

import sys
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from greedi_mpi import InputError, select
from greedi_mpi.estimators import KMedoids, Selector

RNG = np.random.default_rng(0)
X = RNG.random((14, 2))
BITS = 1.0 * (RNG.random((14, 20)) < 0.4)


def least(table, k):
    return min(table[:, picks].min(axis=1).sum() for picks in combinations(range(len(table)), k))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("estimator", [KMedoids(3), Selector(3)], ids=repr)
def test_scikit_learns_checks(estimator):
    check_estimator(estimator)


@pytest.mark.parametrize(
    ("metric", "rows", "table"),
    [
        ("l2", X + 1e7, cdist(X, X)),
        ("l1", X, cdist(X, X, "cityblock")),
        ("cityblock", sparse.csr_array(X), cdist(X, X, "cityblock")),
        ("sqeuclidean", sparse.csc_matrix(X), cdist(X, X, "sqeuclidean")),
        ("cosine", pd.DataFrame(X), cdist(X, X, "cosine")),
        ("correlation", X, cdist(X, X, "correlation")),
        ("seuclidean", X, cdist(X, X, "seuclidean", V=X.var(axis=0, ddof=1))),
        ("haversine", X, haversine_distances(X)),
        ("hamming", sparse.csr_array(BITS), cdist(BITS, BITS, "hamming")),
        ("jaccard", 2 * BITS, cdist(BITS, BITS, "jaccard")),
        ("tanimoto", BITS, cdist(BITS, BITS, "jaccard")),
        (lambda a, b: abs(a - b).max(), X, cdist(X, X, "chebyshev")),
        ("precomputed", *[cdist(X, X) * np.arange(1, 15)] * 2),
    ],
)
def test_a_metric_means_what_it_does_in_scikit_learn(metric, rows, table):
    model = KMedoids(2, metric, method="pam", init="k-medoids++", max_iter=50)
    found = model.fit_transform(rows)
    assert found == pytest.approx(table[:, model.medoid_indices_], abs=1e-6)
    assert model.inertia_ == pytest.approx(found.min(axis=1).sum())
    assert model.inertia_ <= 1.05 * least(table, 2)
    assert list(model.labels_) == list(model.predict(rows)) == list(found.argmin(axis=1))
    assert (model.cluster_centers_ is None) == (metric == "precomputed")


def test_given_medoids_stay_unless_better_are_found():
    assert list(KMedoids(2, init=X[[5, 1]], max_iter=0).fit(X).medoid_indices_) == [5, 1]
    assert KMedoids(2, init=X[[5, 1]]).fit(X).inertia_ <= KMedoids(2).fit(X).inertia_
    with pytest.warns(match="init has 2 rows"):
        assert len(KMedoids(init=X[:2]).fit(X).cluster_centers_) == 2
    with pytest.raises(InputError, match="rows of X"):
        KMedoids(2, init=X[:2] + 1).fit(X)


def test_fewer_distinct_rows_than_clusters():
    model = KMedoids(4).fit(X[[0, 0, 0, 1, 1]])
    assert (len(set(model.medoid_indices_)), model.inertia_) == (4, 0)


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_weights_count(metric):
    weights, table = np.arange(14) ** 3, cdist(X, X)
    model = KMedoids(1, metric).fit(table if metric == "precomputed" else X, sample_weight=weights)
    assert model.inertia_ == pytest.approx((weights @ table).min())
    picked = Selector(1, metric="euclidean").fit(X, sample_weight=weights).indices_
    assert list(picked) == [(weights @ table).argmin()]


def test_a_selector_resamples_a_frame_by_its_own_columns():
    frame = pd.DataFrame(X, columns=["a", "b"], index=range(50, 64)).assign(kind=list("xy" * 7))
    selector = Selector(4, groups="kind", per_group={"x": 1, "y": 3})
    rows, labels = selector.fit_resample(frame, frame["kind"])
    assert rows.equals(frame.iloc[selector.indices_]) and sorted(labels) == list("xyyy")
    with pytest.raises(InputError, match="did you mean 'metric'"):
        Selector(3, metrik="cosine")


def test_pipelines_and_a_grid_search_under_a_launcher_leave_mpi_alone(monkeypatch):
    expected = select(X, 3, preprocess="standardize").indices
    monkeypatch.setenv("PMI_SIZE", "4")
    monkeypatch.setattr("greedi_mpi.parallel.launcher._load", lambda: pytest.fail("MPI started"))
    assert list(make_pipeline(StandardScaler(), Selector(3)).fit(X)[-1].indices_) == expected
    search = GridSearchCV(
        make_pipeline(StandardScaler(), KMedoids()),
        {"kmedoids__n_clusters": [1, 4]},
        scoring=lambda model, rows: -model.transform(rows).min(axis=1).sum(),
        cv=2,
    )
    assert search.fit(X).best_params_ == {"kmedoids__n_clusters": 4}


def test_without_scikit_learn_the_import_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "greedi_mpi.estimators")
    with pytest.raises(ImportError, match="pip install"):
        __import__("greedi_mpi.estimators")


def test_a_table_of_distances_without_its_metric_gets_a_warning(rows):
    table = cdist(rows[:30], rows[:30])
    with pytest.warns(UserWarning, match='metric="precomputed"'):
        KMedoids(3).fit(table)
    with warnings.catch_warnings(action="error"):
        KMedoids(3, metric="precomputed").fit(table)
        KMedoids(3).fit(np.triu(table))
        KMedoids(3).fit(table + np.eye(30))
