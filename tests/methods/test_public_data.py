"""Quality on CIFAR-10 and on OR-Library's p-median instances."""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path
from support.checks import assert_distinct
from support.datasets import write_h5
from support.launch import greedi_json
from support.reference import Exemplar

import greedi_mpi

pytestmark = pytest.mark.slow

PAPER = {"preprocess": ["center-rows", "unit-rows"], "phantom": "origin"}
PAPER_FLAGS = ["--preprocess", "center-rows,unit-rows", "--phantom", "origin"]
# Centralized greedy on the CIFAR-10 test images, computed in NumPy and scored in float64.
GREEDY_VALUE = {10: 0.114217, 50: 0.174262, 100: 0.201039, 500: 0.274494}
GREEDY_FIRST_PICKS = [8003, 4395, 2527, 5920, 294, 3377, 3730, 8762, 8853, 5290]


@pytest.fixture(scope="module")
def images(public_data):
    return np.load(public_data("cifar10/test_10000x3072_u8.npy"))


@pytest.fixture(scope="module")
def cifar(images, tmp_path_factory):
    return write_h5(tmp_path_factory.mktemp("cifar") / "images.h5", images=images)


def test_the_reference_agrees_with_the_known_value(images):
    value = Exemplar(images, **PAPER).value(GREEDY_FIRST_PICKS)
    assert value == pytest.approx(GREEDY_VALUE[10], abs=1e-6)


@pytest.mark.parametrize("ranks", [1, 4])
def test_centralized_is_greedy(cifar, ranks):
    flags = ["--method", "centralized", *PAPER_FLAGS]
    result = greedi_json("select", cifar, "-k", 50, *flags, ranks=ranks)
    assert result.indices[:10] == GREEDY_FIRST_PICKS
    assert result.value == pytest.approx(GREEDY_VALUE[50], abs=1e-6)


@pytest.mark.parametrize(("k", "share"), [(10, 1.0), (50, 1.003), (100, 1.0), (500, 0.997)])
def test_auto_reaches_its_share_of_greedy(cifar, k, share):
    result = greedi_mpi.select(cifar, k=k, **PAPER)
    assert_distinct(result.indices, k, 10_000)
    assert result.value >= share * GREEDY_VALUE[k] - 5e-7  # The known values are rounded.


def test_two_rounds_on_four_partitions_come_close(cifar):
    result = greedi_mpi.select(cifar, k=50, method="greedi", partitions=4, **PAPER)
    assert result.value >= 0.98 * GREEDY_VALUE[50]


def read_pmed(path):
    """The shortest-path distances, and p. Of an edge listed twice, the last cost counts."""
    (nodes, _, medians), *edges = np.array(path.read_text().split(), dtype=int).reshape(-1, 3)
    costs = np.zeros((nodes, nodes))
    for one, other, cost in edges:
        costs[one - 1, other - 1] = costs[other - 1, one - 1] = cost
    return shortest_path(costs), int(medians)


def test_p_median_costs_are_near_the_published_optima(public_data):
    ratios = []
    for line in public_data("pmed/pmedopt.txt").read_text().strip().splitlines()[1:]:
        name, optimum = line.split()
        distances, medians = read_pmed(public_data(f"pmed/{name}.txt"))
        picks = greedi_mpi.select(distances, k=medians, metric="precomputed").indices
        assert_distinct(picks, medians, len(distances))
        ratios.append(distances[picks].min(axis=0).sum() / float(optimum))
    assert len(ratios) == 20
    assert min(ratios) >= 1
    assert np.mean(ratios) <= 1.003
