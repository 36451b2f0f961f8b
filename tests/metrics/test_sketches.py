"""Sketches save products on wide rows, and must not cost the answer."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support.datasets import write_h5
from support.launch import greedi_json

import greedi_mpi
from greedi_mpi import metrics
from greedi_mpi.metrics.tables import nearest_pick, sketch
from greedi_mpi.metrics.tables.neighbours import Neighbours
from greedi_mpi.metrics.tables.space import MetricSpace
from greedi_mpi.rows import Rows

TARGETS, KEPT = 1400, 24
METRICS = ["sqeuclidean", "euclidean", "cosine"]


def mostly_flat(count, width=400, seed=0):
    chance = np.random.default_rng(seed)
    flat = chance.normal(size=(count, 8)) @ chance.normal(size=(8, width))
    return flat + 0.3 * chance.normal(size=(count, width))


def awkward(kind):
    rows = mostly_flat(TARGETS + 800)
    if kind == "offset":
        rows += 1e9
    elif kind == "far cluster":
        rows[::30] += 1e9
    elif kind == "copies and a zero":
        rows[::9], rows[-1] = rows[1], 0
    elif kind == "tiny":
        rows *= 1e-30
    return rows


def true_losses(rows, metric):
    if metric != "cosine":
        return cdist(rows[TARGETS:], rows[:TARGETS], metric)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    unit = rows / np.where(lengths, lengths, 1)
    return np.where(lengths[TARGETS:], true_losses(unit, "sqeuclidean") / 2, 1)


def split(rows, metric):
    space = MetricSpace(
        metrics.METRICS[metric], rows.shape[1], np.abs(rows).max(), approximate=True
    )
    numbered = Rows(np.arange(len(rows)), rows)
    return space, numbered.take(slice(TARGETS)), numbered.take(slice(TARGETS, None))


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(sketch, "LEAST_PRODUCTS", 0)


CASES = [("plain", metric) for metric in METRICS] + [
    ("copies and a zero", "cosine"),
    *((kind, "sqeuclidean") for kind in ("offset", "far cluster", "copies and a zero", "tiny")),
]


@pytest.mark.parametrize(("kind", "metric"), CASES)
def test_matches_through_a_sketch_are_exact(any_size, monkeypatch, kind, metric):
    tried = []
    monkeypatch.setattr(nearest_pick, "_cost_of_a_row", lambda *used: tried.append(used) or 0)
    rows = awkward(kind)
    space, picks, served = split(rows, metric)
    truth = true_losses(rows, metric)
    far = np.full(len(served), truth.max())
    match = nearest_pick.NearestPick(space, picks, lambda _: far, len(served)).match(served)

    assert tried
    assert match.losses == pytest.approx(truth.min(axis=1), rel=1e-9, abs=1e-300)
    best = np.minimum.accumulate(np.column_stack([far, truth]), axis=1)
    assert match.gains == pytest.approx(-np.diff(best).sum(axis=0), rel=1e-6, abs=1e-300)


@pytest.mark.parametrize(("kind", "metric"), CASES)
def test_a_sketch_changes_no_bit_of_a_match(any_size, monkeypatch, kind, metric):
    """Each rank decides alone whether to use one."""
    monkeypatch.setattr(nearest_pick, "_cost_of_a_row", lambda *_: 0)
    space, picks, served = split(awkward(kind), metric)
    plain, sketched = (
        nearest_pick.NearestPick(space, picks, lambda points: points.lengths, expected).match(
            served
        )
        for expected in (0, len(served))
    )
    for ours, theirs in zip(plain, sketched, strict=True):
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize(("kind", "metric"), CASES)
def test_a_shortlist_holds_the_nearest_at_their_true_losses(any_size, kind, metric):
    rows = awkward(kind)
    space, candidates, served = split(rows, metric)
    points = space.points(candidates)
    neighbours = Neighbours(space, points, KEPT, len(served), lambda _: served)
    losses, places = neighbours.of(space.points(served, points))

    assert neighbours.sketch
    truth, losses = true_losses(rows, metric), losses.astype(float) / space.loss_scale
    close = {"rel": 0.05, "abs": 1e-300}
    assert losses == pytest.approx(np.take_along_axis(truth, places, axis=1), **close)
    assert losses[:, 0] == pytest.approx(truth.min(axis=1), **close)
    assert (np.diff(losses) >= 0).all()


def test_rows_without_main_directions_get_no_sketch(any_size):
    rows = np.random.default_rng(1).normal(size=(TARGETS + 800, 800))
    space, targets, served = split(rows, "sqeuclidean")
    points = space.points(targets)
    assert not Neighbours(space, points, KEPT, len(served), lambda _: served).sketch
    assert not nearest_pick._cheapest_sketch(served, points, len(served))[0]


def test_a_sketched_run_is_as_good_and_the_same_on_any_ranks(tmp_path, monkeypatch):
    rows = mostly_flat(40_000, 768).astype(np.float32)
    assert 2400 * rows.size >= sketch.LEAST_PRODUCTS
    path = write_h5(tmp_path / "input.h5", rows=rows)
    sketched = greedi_mpi.select(path, k=500, threads=2)
    assert greedi_json("select", path, "-k", 500, ranks=3).indices == sketched.indices

    monkeypatch.setattr(sketch, "LEAST_PRODUCTS", np.inf)
    plain = greedi_mpi.select(path, k=500)
    assert plain.indices != sketched.indices
    assert sketched.loss <= 1.003 * plain.loss
