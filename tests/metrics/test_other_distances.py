"""Chebyshev's, Bray and Curtis's, Mahalanobis's and the user's own distances, end to end."""

import numpy as np
import pytest
from scipy.spatial import distance
from scipy.spatial.distance import cdist
from support.datasets import blobs
from support.launch import greedi_json

import greedi_mpi
from greedi_mpi import InputError
from greedi_mpi.estimators import KMedoids


def canberra(left, right):
    return cdist(left, right, "canberra")


METRICS = ["chebyshev", "braycurtis", "mahalanobis", "correlation", canberra]


def abundances(count=700):
    return abs(blobs(count, 6, seed=2)).astype(float) * [1, 2, 30, 4, 0.5, 6]


def table_of(rows, metric):
    if metric == "mahalanobis":
        return cdist(rows, rows, metric, VI=np.linalg.inv(np.cov(rows.T)))
    return metric(rows, rows) if callable(metric) else cdist(rows, rows, metric)


@pytest.mark.parametrize("metric", METRICS)
def test_each_objective_scores_as_scipy_does(metric):
    table = table_of(rows := abundances(), metric)
    result = greedi_mpi.select(rows, 7, metric=metric, assignments=True)
    assert result.distances == pytest.approx(table[result.indices].min(axis=0), abs=1e-6)
    assert result.loss == pytest.approx(table[result.indices].min(axis=0).mean(), rel=1e-6)
    greedy = greedi_mpi.select(rows, 7, metric=metric, method="centralized")
    assert result.loss <= greedy.loss * (1 + 1e-9)
    centres = greedi_mpi.select(rows, 7, metric=metric, objective="k-center")
    assert centres.radius == pytest.approx(table[centres.indices].min(axis=0).max(), rel=1e-6)
    spread = greedi_mpi.select(rows, 7, metric=metric, objective="max-min")
    between = table[np.ix_(spread.indices, spread.indices)][np.triu_indices(7, 1)]
    assert spread.separation == pytest.approx(between.min(), rel=1e-6)


@pytest.mark.parametrize("metric", [*METRICS[:-1], distance.canberra])
def test_kmedoids_measures_new_rows_as_it_did_the_first(metric):
    """As in scikit-learn, its function takes two rows."""
    table = table_of(rows := abundances(150), canberra if callable(metric) else metric)
    model = KMedoids(5, metric=metric).fit(rows)
    expected = table[:40, model.medoid_indices_]
    assert model.transform(rows[:40]) == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_a_singular_covariance_warns_and_is_pseudo_inverted():
    rows = abundances()
    rows[:, 5] = rows[:, 0] - rows[:, 1]
    result = greedi_mpi.evaluate(rows, [0, 1, 2], metric="mahalanobis")
    assert "singular" in result.warnings[0]
    table = cdist(rows[:3], rows, "mahalanobis", VI=np.linalg.pinv(np.cov(rows.T), 1e-10))
    assert result.loss == pytest.approx(table.min(axis=0).mean(), rel=1e-6)


def test_bray_curtis_refuses_a_negative_value():
    rows = abundances()
    rows[412, 3] = -0.5
    with pytest.raises(InputError, match=r"row 412 has -0.5 in column 3"):
        greedi_mpi.select(rows, 3, metric="braycurtis")


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda a, b: np.ones(len(a)), "returned the shape"),
        (lambda a, b: cdist(a, b) * np.nan, "returned nan for rows"),
        (lambda a, b: cdist(a, b) - 1, "returned -"),
        (lambda a, b: 1 / 0, "failed .ZeroDivisionError"),
        ("math:pi", "is no function"),
        ("no_such_module:f", "no_such_module"),
    ],
)
def test_a_bad_function_is_named(function, words):
    with pytest.raises(InputError, match=words):
        greedi_mpi.select(abundances(), 3, metric=function)


def test_a_result_cannot_make_assign_run_a_function(tmp_path):
    np.save(path := tmp_path / "rows.npy", abundances())
    named, out = "scipy.spatial.distance:cdist", tmp_path / "result.json"
    result = greedi_mpi.select(path, 3, metric=named, out=out)
    with pytest.raises(InputError, match="runs its code"):
        greedi_mpi.assign(path, to=out)
    assigned = greedi_mpi.assign(path, to=out, metric=named)
    assert assigned.distances.mean() == pytest.approx(result.loss)


@pytest.mark.slow
@pytest.mark.parametrize("metric", [*METRICS[:-1], "scipy.spatial.distance:cdist"])
def test_any_ranks_pick_alike(metric, tmp_path):
    np.save(path := tmp_path / "rows.npy", abundances(40_000))
    command = "select", path, "-k", 9, "--metric", metric
    assert greedi_json(*command).indices == greedi_json(*command, ranks=3).indices
