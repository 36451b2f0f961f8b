"""Active sets, the predictions made from them, and DPPs."""

import numpy as np
import pytest
from support.checks import assert_distinct, assert_valued
from support.objectives import METHODS, active_set, dpp, random_case, rbf
from support.reference import pairwise, preprocessed

import greedi_mpi


@pytest.mark.parametrize(
    ("options", "share"), [({}, 1), ({"method": "greedi", "partitions": 10}, 0.97)]
)
def test_parkinsons_keeps_up_with_greedy(public_data, options, share):
    rows = np.loadtxt(public_data("parkinsons/parkinsons_updrs.data"), delimiter=",", skiprows=1)
    steps = ["center-columns", "unit-rows"]
    case = active_set(preprocessed(rows, steps), bandwidth=0.75)
    result = greedi_mpi.select(rows, k=50, preprocess=steps, **case.options, **options)
    assert_valued(result, case)
    assert round(result.value, 4) >= share * 15.3667


def test_the_default_bandwidth_is_the_median_distance(rows):
    result = greedi_mpi.select(rows, k=5, objective="active-set")
    bandwidth = result.settings["bandwidth"]
    assert bandwidth == pytest.approx(np.median(pairwise(rows, rows, "euclidean")), rel=0.1)
    assert_valued(result, active_set(rows, bandwidth))


@pytest.mark.parametrize("bandwidth", [1e-3, 0.5, 1e3])
def test_an_active_set_fills_from_repeated_rows_at_any_bandwidth(rows, bandwidth):
    case = active_set(np.tile(rows[:3], (10, 1)) + 1e6, bandwidth)
    result = case.select(8)
    assert len(result.indices) == 8
    assert_valued(result, case)


@pytest.mark.parametrize("options", [{}, {"noise": 0.3}])
def test_gp_predict_is_the_posterior(rows, options):
    active, queries, targets = rows[:20], rows[10:70], np.sin(rows[:20, 0])
    cross = rbf(queries, active, 6.0)
    inverse = np.linalg.inv(rbf(active, active, 6.0) + options.get("noise", 1) ** 2 * np.eye(20))
    mean, variance = greedi_mpi.gp_predict(active, targets, queries, bandwidth=6.0, **options)
    assert mean == pytest.approx(cross @ inverse @ targets)
    assert variance == pytest.approx(1 - np.diag(cross @ inverse @ cross.T))


def test_gp_predict_refuses_shapes_that_do_not_fit(rows):
    with pytest.raises(greedi_mpi.InputError, match="shape"):
        greedi_mpi.gp_predict(rows[:20], np.zeros(19), rows, bandwidth=1.0)


@pytest.mark.parametrize("quality", [None, np.random.default_rng(1).uniform(0.2, 3, 120)])
@pytest.mark.parametrize("kernel", ["rbf", "linear", "precomputed"])
def test_a_centralized_dpp_is_slogdet_greedy(kernel, quality):
    case = dpp(random_case(f"dpp-{kernel}", 120).data, kernel, quality)
    result = case.select(10, method="centralized")
    assert result.indices == case.greedy(10)
    assert_valued(result, case)


@pytest.mark.parametrize("kernel", ["rbf", "linear", "precomputed"])
@pytest.mark.parametrize("method", METHODS)
def test_a_dpp_stops_with_a_warning_at_the_kernels_rank(rows, method, kernel):
    points = rows[:200]
    of_rank_five = {
        "rbf": np.tile(points[:5], (40, 1)),
        "linear": points,
        "precomputed": points @ points.T,
    }
    case = dpp(of_rank_five[kernel], kernel)
    result = case.select(12, method=method)
    assert_distinct(result.indices, 5, 200)
    assert_valued(result, case)
    assert any("rank" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("kernel", "words"),
    [
        (1 - np.eye(4), "positive semi-definite"),
        ([[1, 2], [2, 1]], "positive semi-definite"),
        (np.diag([3, 2, -1]), "positive semi-definite"),
        ([[2, 1], [0, 2]], "symmetric"),
        (np.eye(4, 3), "square"),
    ],
)
def test_a_matrix_that_is_no_kernel_is_refused(kernel, words):
    with pytest.raises(greedi_mpi.InputError, match=words):
        dpp(np.array(kernel, float), "precomputed").select(2)
