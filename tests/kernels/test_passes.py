"""The kernels of the passes over all rows, against plain float64."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from greedi_mpi.distances.nearest import PicksInOrder
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.io.formats.arrays.raw_array import mapped
from greedi_mpi.kernels.rows import statistics
from greedi_mpi.metrics import METRICS
from greedi_mpi.metrics.spread import distances_from
from greedi_mpi.rows import Rows

SHAPES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "heavy tails": lambda rng, size: rng.standard_cauchy(size) ** 3,
    "few values": lambda rng, size: rng.integers(3, size=size).astype(np.uint8),
    "far from zero": lambda rng, size: (1e5 + rng.normal(size=size)).astype(np.float32),
    "sorted": lambda rng, size: np.sort(rng.normal(size=size), axis=0),
}


def numbered(values):
    return Rows(np.arange(len(values)), values)


@pytest.mark.parametrize("name", ["sqeuclidean", "manhattan"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("count", "width"), [(1, 1), (3001, 1), (2500, 3), (900, 6), (301, 70)])
def test_exact_matches(count, width, shape, name):
    x = SHAPES[shape](np.random.default_rng(width), (count, width))
    rows, picks = numbered(x), numbered(x[:: count // 130 + 1].copy())
    space = MetricSpace(METRICS[name](), width, float(abs(x).max()), approximate=False)
    truth = cdist(x, picks.raw, name.replace("manhattan", "cityblock"))
    ceiling = np.quantile(truth, 0.9, axis=1)
    match = PicksInOrder(space, picks).tally(rows, ceiling)
    best = np.minimum.accumulate(np.column_stack([ceiling, truth]), axis=1)
    np.testing.assert_array_equal(match.places, truth.argmin(axis=1))
    np.testing.assert_allclose(match.losses, truth.min(axis=1), rtol=1e-12)
    np.testing.assert_allclose(
        match.gains[0], -np.diff(best).sum(axis=0), 1e-6, 1e-13 * ceiling.max()
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("width", [1, 3, 37, 300])
def test_statistics(width, dtype):
    x = np.random.default_rng(0).normal(size=(53, width)).astype(dtype)
    largest, (_, sums) = statistics.survey(x, cuts := np.array([0, 20, 53]))
    assert largest == abs(x).max()
    np.testing.assert_allclose(sums, x[20:].sum(axis=0, dtype=float), atol=1e-12)
    for squared, name in (True, "sqeuclidean"), (False, "cityblock"):
        found = distances_from(numbered(x), sums, squared)
        np.testing.assert_allclose(found, cdist(x, sums[None], name)[:, 0])
    for flaw in np.nan, -np.inf:
        x[-1, -1] = flaw
        assert not np.isfinite(statistics.survey(x, cuts)[0])


def test_a_map_shows_the_file_and_never_reaches_past_its_end(tmp_path):
    path, kind = tmp_path / "values", np.dtype(np.int32)
    np.arange(400_000, dtype=kind).tofile(path)
    np.testing.assert_array_equal(mapped(path, kind, 4 * 1001, 300_000), np.arange(1001, 301_001))
    assert mapped(path, kind, 4 * 100_001, 300_000) is None
