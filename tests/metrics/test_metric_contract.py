"""What every metric owes: true losses, under every method, constraint and output."""

import itertools

import h5py
import numpy as np
import pytest
from support.checks import assert_distinct, assert_scored
from support.datasets import blobs, fingerprints, places
from support.objectives import METHODS
from support.reference import Exemplar, pairwise
from support.scan import MemoryScan

import greedi_mpi
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.metrics import METRICS
from greedi_mpi.metrics.spread import Spread

NAMES = [name for name in METRICS if name != "jaccard"]
every_metric = pytest.mark.parametrize("name", NAMES)
on_points = pytest.mark.parametrize("name", [n for n in NAMES if METRICS[n].reads == "vectors"])


def data_for(name, count):
    if name == "precomputed":
        return np.random.default_rng(0).random((count, count))
    if METRICS[name].tabled:
        return fingerprints(count, 300)
    if name == "braycurtis":
        return abs(blobs(count, 20))
    return places(count) if name == "haversine" else blobs(count, 20)


@on_points
def test_blocks_of_losses_and_their_inverse(name):
    data, metric = data_for(name, 77), METRICS[name]()
    metric.fit(scan := MemoryScan(data))
    space = MetricSpace(metric, scan.width, scan.magnitude, approximate=False)
    points, truth = space.points(scan.block), pairwise(data, data, name)
    table = space.losses(points, points) / space.loss_scale
    np.testing.assert_allclose(table, truth, rtol=1e-3, atol=1e-12)
    assert truth.max() <= metric.far_loss(Spread(scan, metric))
    assert metric.embeds == (metric.embed(scan.block) is not scan.block)
    if metric.tabled:
        return np.testing.assert_allclose(metric.tabled.between(scan.block, scan.block), truth)
    embedded = metric.embed(scan.block).values()
    distances = pairwise(embedded, embedded, "sqeuclidean" if metric.squared else name)
    scaled = truth * metric.loss_scale(1.0)
    np.testing.assert_allclose(metric.distances(scaled, 1.0), distances, atol=1e-9)
    np.testing.assert_allclose(space.exact_losses(distances), truth, atol=1e-9)


@every_metric
@pytest.mark.parametrize("method", METHODS)
def test_every_method_scores_as_float64_does(name, method):
    data = data_for(name, 150)
    result = greedi_mpi.select(data, 5, metric=name, method=method)
    assert_distinct(result.indices, 5, len(data))
    assert_scored(result, Exemplar(data, name))
    assert result.settings["metric"] == name


@every_metric
def test_centralized_is_plain_greedy(name):
    data = data_for(name, 200)
    result = greedi_mpi.select(data, 5, metric=name, method="centralized")
    assert result.indices == Exemplar(data, name).greedy(5)


@pytest.mark.slow
@on_points
def test_auto_on_many_rows_beats_greedy_on_a_sample(name):
    data = data_for(name, 30_000)
    result, reference = greedi_mpi.select(data, 12, metric=name), Exemplar(data, name)
    assert_scored(result, reference)
    assert result.loss < reference.loss(Exemplar(data[:1000], name).greedy(12))


@every_metric
def test_constraints_hold_and_bounds_are_true(name):
    data, costs, groups = data_for(name, 14), np.linspace(1, 2, 14), np.arange(14) % 2
    rules = {"costs": costs, "budget": 4.5, "groups": groups, "per_group": 2}
    rules["constraints"] = [greedi_mpi.Independence(lambda picks: not {0, 1} <= set(picks))]
    apart = 0 if name in ("precomputed", "gower") else 6

    def feasible(picks):
        gaps = pairwise(data[picks], data[picks], "euclidean")[np.triu_indices(len(picks), 1)]
        fits = costs[picks].sum() <= 4.5 and np.bincount(groups[picks]).max() <= 2
        return fits and not {0, 1} <= set(picks) and (gaps >= apart).all()

    result = greedi_mpi.select(data, 3, metric=name, certify=True, min_distance=apart, **rules)
    sets = (list(s) for size in (1, 2, 3) for s in itertools.combinations(range(14), size))
    least = min(map(Exemplar(data, name).loss, filter(feasible, sets)))
    assert feasible(result.indices)
    assert 0.5 * least < result.loss_lower_bound <= least <= result.loss * (1 + 1e-9)


@every_metric
def test_assignments(name, tmp_path):
    data = data_for(name, 120)
    result = greedi_mpi.select(data, 6, metric=name, assignments=tmp_path / "nearest.h5")
    truth = Exemplar(data, name).losses(result.indices)
    with h5py.File(tmp_path / "nearest.h5") as file:
        assert file["nearest"][:].tolist() == np.take(result.indices, truth.argmin(0)).tolist()
        np.testing.assert_allclose(file["distance"][:], truth.min(axis=0), atol=1e-9)


def test_a_constant_row_has_no_correlation():
    with pytest.raises(greedi_mpi.InputError, match="row 1 has one value"):
        greedi_mpi.select([[1, 2, 4], [0.1, 0.1, 0.1], [3, 1, 0]], 1, metric="correlation")
