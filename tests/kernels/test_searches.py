"""Exact searches against plain float64."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from greedi_mpi.distances.nearest import PicksInOrder
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.metrics import METRICS
from greedi_mpi.rows import Rows


def clustered(rng, size):
    centres = 30 * rng.normal(size=(40, size[1]))
    return centres[rng.integers(40, size=size[0])] + rng.normal(size=size)


SHAPES = {
    "normal": lambda rng, size: rng.normal(size=size),
    "heavy tails": lambda rng, size: rng.standard_cauchy(size) ** 3,
    "few values": lambda rng, size: rng.integers(7, size=size).astype(np.uint8),
    "copies": lambda rng, size: clustered(rng, (900, size[1]))[rng.integers(900, size=size[0])],
    "clustered": clustered,
    "far from zero": lambda rng, size: 1e9 + clustered(rng, size),
    "flat": lambda rng, size: (rng.random((size[0], 2)) @ rng.normal(size=(2, size[1]))).astype(
        "f"
    ),
}


def drawn(shape, count, k, width, ordered=False):
    """Rows and picks, of which a few are the same."""
    x = SHAPES[shape](np.random.default_rng(width), (count + k - 5, width))
    picks = x[-k:]
    return x[:count].copy(), picks[np.argsort(picks[:, 0])] if ordered else picks


def numbered(values):
    return Rows(np.arange(len(values)), values)


def finder(x, picks, name):
    magnitude = float(max(abs(x).max(), abs(picks).max()))
    space = MetricSpace(METRICS[name](), x.shape[1], magnitude, approximate=False)
    return PicksInOrder(space, numbered(picks))


def served(search, x):
    return search.tally(numbered(x), 2 + np.square(x, dtype=float).sum(axis=1))


def true_losses(x, picks, name):
    if name != "cosine":
        return cdist(x, picks, name.replace("manhattan", "cityblock"))
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(cdist(x, picks, name), nan=1)


def check_values(match, x, truth):
    best = np.minimum.accumulate(
        np.column_stack([2 + np.square(x, dtype=float).sum(axis=1), truth]), axis=1
    )
    np.testing.assert_allclose(match.losses, truth.min(axis=1), 1e-12, 1e-15)
    np.testing.assert_allclose(match.gains[0], -np.diff(best).sum(axis=0), 1e-9, 1e-13 * best.max())


@pytest.mark.parametrize("name", ["sqeuclidean", "manhattan"])
@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("shape", ["normal", "heavy tails", "few values", "copies"])
@pytest.mark.parametrize(
    ("count", "k", "width"),
    [(150, 513, 2), (70, 100, 3), (40, 4500, 1), (90, 5001, 3), (60, 900, 6)],
)
def test_boxes_are_exact(count, k, width, shape, ordered, name):
    x, picks = drawn(shape, count, k, width, ordered)
    match, truth = served(finder(x, picks, name), x), true_losses(x, picks, name)
    check_values(match, x, truth)
    np.testing.assert_array_equal(match.places, truth.argmin(axis=1))


@pytest.mark.parametrize("zero_picks", [[], [0], [3, 700, 701]])
@pytest.mark.parametrize("width", [1, 3, 6, 24])
def test_zero_rows_have_no_direction(width, zero_picks):
    x, picks = drawn("clustered", 60, 6000, width)
    x[::7] = picks[zero_picks] = 0
    search = finder(x, picks, "cosine")
    check_values(served(search, x), x, true_losses(x, picks, "cosine"))


@pytest.mark.parametrize("name", ["sqeuclidean", "manhattan", "cosine"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("width", "ordered"), [(9, True), (37, False)])
def test_the_engine_is_exact(width, shape, ordered, name):
    x, picks = drawn(shape, 140, 700, width, ordered)
    x[9] = picks[500] = 0
    check_values(served(finder(x, picks, name), x), x, true_losses(x, picks, name))


@pytest.mark.parametrize("width", [3, 20])
def test_each_block_has_the_same_sums_in_any_run(width):
    x, picks = drawn("clustered", 30_000, 50, width)
    search, cuts = finder(x, picks, "euclidean"), np.array([0, 37, 37, 9000, 30_000])
    together = search.tally(numbered(x), 1e3, cuts).totals(False)
    alone = [search.tally(numbered(part), 1e3).totals(False)[0] for part in np.split(x, cuts[1:-1])]
    np.testing.assert_array_equal(together, alone)
