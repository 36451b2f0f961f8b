"""The compiled kernels against plain float64, at awkward sizes and on every instruction set."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support.launch import run, succeeded

from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.kernels.objectives.facility import DenseFacility, SparseFacility
from greedi_mpi.kernels.objectives.logdet import Cholesky, Inverse
from greedi_mpi.kernels.rows.preprocess import instruction_set
from greedi_mpi.metrics import METRICS
from greedi_mpi.rows import CENTER_ROW, UNIT_ROW, Rows, Transform

X86, ARM = ["portable", "avx2", "avx512", "avx512-vnni"], ["portable", "neon-dotprod"]
LEVELS = ARM if instruction_set() in ARM else X86


@pytest.mark.slow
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


def test_a_misspelt_instruction_set_is_refused(rows_file):
    command = [sys.executable, "-m", "greedi_mpi", "select", rows_file, "-k", 2]
    done = run(command, {"GREEDI_SIMD": "AVX-2"})
    assert done.returncode == 2
    assert "GREEDI_SIMD is 'AVX-2': choose among portable, avx2" in done.stderr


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
    rows, space = (
        Rows(np.arange(len(x)), x),
        MetricSpace(METRICS[metric](), width, 1e6, approximate),
    )
    all_points = space.points(rows)
    some = space.points(rows.take(slice(count)), all_points)
    expected = cdist(x, x, metric.replace("manhattan", "cityblock")) * space.loss_scale
    tolerance = 2e-2 if approximate else 1e-3
    np.testing.assert_allclose(space.losses(all_points, all_points), expected, tolerance)
    np.testing.assert_allclose(space.losses(some, all_points), expected[:count], tolerance)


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
        listed = rng.permuted(np.tile(np.arange(13, dtype=np.int32), (1203, 1)), axis=1)
        losses = np.take_along_axis(table.T, listed, axis=1).ravel()
        oracle = SparseFacility(13, np.full(1203, 13), listed.ravel(), losses, phantom, weights)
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
