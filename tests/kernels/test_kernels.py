"""The compiled kernels against plain float64, at awkward sizes and on every instruction set."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support.launch import run, succeeded

from greedi_mpi.kernels.metrics import distances
from greedi_mpi.kernels.objectives.facility import DenseFacility, SparseFacility
from greedi_mpi.kernels.objectives.logdet import Cholesky, Inverse
from greedi_mpi.kernels.rows.preprocess import instruction_set
from greedi_mpi.metrics import METRICS
from greedi_mpi.metrics.tables.space import INT8, MetricSpace, Points
from greedi_mpi.rows import CENTER_ROW, UNIT_ROW, Rows, Transform

LEVELS = ["portable", "avx2", "avx512", "avx512-vnni"]


@pytest.mark.parametrize("level", LEVELS[:-1])
def test_these_tests_on_a_lower_instruction_set(level):
    if LEVELS.index(level) >= LEVELS.index(instruction_set()):
        pytest.skip(f"this CPU has nothing above {level}")
    check = "from greedi_mpi.kernels.rows.preprocess import instruction_set as i; print(i())"
    env = {"GREEDI_SIMD": level}
    assert succeeded(run([sys.executable, "-c", check], env)).stdout.strip() == level
    succeeded(
        run([sys.executable, "-m", "pytest", "-q", Path(__file__).parent, "-k", "not lower"], env)
    )


@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.float64])
@pytest.mark.parametrize("width", [2, 7, 33, 130])
def test_preprocessing(width, dtype):
    raw = np.random.default_rng(width).integers(256, size=(9, width)).astype(dtype)
    centred = raw - raw.mean(axis=1, keepdims=True, dtype=float)
    rows = Rows(np.arange(9), raw, transform=Transform((CENTER_ROW, UNIT_ROW)))
    expected = centred / np.linalg.norm(centred, axis=1, keepdims=True)
    np.testing.assert_allclose(rows.values(), expected, atol=1e-14)


@pytest.mark.parametrize("approximate", [False, True])
@pytest.mark.parametrize("metric", ["sqeuclidean", "manhattan"])
@pytest.mark.parametrize(("count", "width"), [(1, 1), (67, 3), (5, 17), (263, 49), (130, 301)])
def test_tables_of_losses(count, width, metric, approximate):
    rng = np.random.default_rng(count)
    x = rng.normal(size=(count + 21, width)) + 1e6
    x[-3:] = 1e4 + x[-1] + 1e-2 * rng.normal(size=(3, width))  # near neighbours, far from the rest
    rows, space = Rows(np.arange(len(x)), x), MetricSpace(METRICS[metric], width, 1e6, approximate)
    all_points = space.points(rows)
    some = space.points(rows.take(slice(count)), all_points)
    expected = cdist(x, x, metric.replace("manhattan", "cityblock")) * space.loss_scale
    tolerance = 2e-2 if approximate else 1e-3
    np.testing.assert_allclose(space.losses(all_points, all_points), expected, tolerance)
    np.testing.assert_allclose(space.losses(some, all_points), expected[:count], tolerance)


@pytest.mark.parametrize("levels", [1, 30, 10**6])
@pytest.mark.parametrize(("columns", "kept"), [(5, 5), (16, 5), (77, 5), (1003, 40), (900, 130)])
def test_nearest_few(columns, kept, levels):
    table = np.random.default_rng(0).integers(levels, size=(11, columns)).astype(np.float32)
    table[3, kept:] = np.inf
    values, places = np.empty((11, kept), np.float32), np.empty((11, kept), np.int32)
    distances.nearest_few(table, values, places)
    np.testing.assert_array_equal(places, np.argsort(table, axis=1, kind="stable")[:, :kept])
    np.testing.assert_array_equal(values, np.sort(table, axis=1)[:, :kept])


@pytest.mark.parametrize("width", [16, 33, 48, 200, 5000])
def test_integer_products_do_not_overflow_on_rows_of_extreme_values(width):
    if instruction_set() == "portable":
        pytest.skip("there are no integer products without AVX2")
    x = np.random.default_rng(0).choice([-1.0, 1.0], size=(70, width))
    x[:3], x[3:6], x[6, 2::4], x[6, 3::4] = 1, -1, 0, 0
    space = MetricSpace(METRICS["sqeuclidean"], width, 1, approximate=True)
    a, b = (Points(space, Rows(np.arange(70), x), np.zeros(width)) for _ in range(2))
    for other in (a, b):
        found = np.sqrt(np.maximum(space.rough_table(a, other, INT8), 0))
        assert (abs(found - cdist(x, x) * space.scale) <= a.slack[:, None] + a.slack).all()


def wander(oracle, value_of, steps=40):
    """Adds and removes at random, and checks every gain and the value on the way."""
    rng, picks = np.random.default_rng(0), []
    for _ in range(steps):
        others = [i for i in range(min(oracle.size, 50)) if i not in picks]
        expected = [value_of([*picks, i]) - value_of(picks) for i in others]
        np.testing.assert_allclose(oracle.gains(others), expected, 1e-5, 1e-5)
        if oracle.reversible and len(picks) > 6:
            oracle.remove(picks.pop(rng.integers(len(picks))))
        else:
            picks.append(int(rng.choice(others)))
            oracle.add(picks[-1])
        assert oracle.value == pytest.approx(value_of(picks), rel=1e-5)


@pytest.mark.parametrize("sparse", [False, True])
def test_facility_oracles(sparse):
    rng = np.random.default_rng(1)
    table, weights = rng.random((13, 1203), np.float32), rng.random(1203, np.float32)
    phantom = np.full(1203, 0.9, np.float32)
    if sparse:
        order = np.ascontiguousarray(np.argsort(table.T, axis=1), np.int32)
        oracle = SparseFacility(13, order, np.sort(table.T, axis=1).copy(), phantom, weights)
    else:
        oracle = DenseFacility(np.split(table, [3, 1100], axis=1), phantom, weights)
    wander(oracle, lambda s: (phantom - table[s].min(0, initial=0.9)).astype(float) @ weights)


@pytest.mark.parametrize(("kind", "count"), [("inverse", 45), ("stored", 45), ("rebuilt", 300_000)])
def test_log_det_oracles(kind, count):
    points = np.random.default_rng(2).normal(size=(count, 3))
    points[1] += 100  # past the exponential's range
    data = "rbf", points, np.ones(count), np.zeros(count), 0.25, 0.0
    kernel = np.exp(-cdist(points[:50], points[:50], "sqeuclidean"))

    def value_of(picks):
        return np.linalg.slogdet(np.eye(len(picks)) + 4 * kernel[np.ix_(picks, picks)])[1] / 2

    wander(Inverse(8, *data) if kind == "inverse" else Cholesky(*data), value_of)
