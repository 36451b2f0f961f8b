"""The engine's measuring steps and reductions, against plain float64."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from greedi_mpi.distances.points import DensePoints
from greedi_mpi.distances.space import MetricSpace
from greedi_mpi.kernels.distances import engine, reductions
from greedi_mpi.kernels.distances.cluster_sums import add_to_sums
from greedi_mpi.kernels.metrics.buckets import Buckets
from greedi_mpi.kernels.objectives.facility import DenseFacility, SparseFacility, savings
from greedi_mpi.kernels.rows import statistics
from greedi_mpi.kernels.rows.preprocess import Borrowed, instruction_set
from greedi_mpi.metrics import METRICS
from greedi_mpi.rows import Rows

with_bytes = pytest.mark.skipif(
    instruction_set() == "portable", reason="bytes need AVX2 or ARM's dot products"
)
SHAPES = [(1, 1, 1), (67, 5, 3), (130, 50, 9), (64, 49, 17), (263, 100, 49), (70, 7, 301)]
every_shape = pytest.mark.parametrize(("count", "k", "width"), SHAPES)


def numbered(values):
    return Rows(np.arange(values.shape[0]), values)


class Case:
    """Rows and targets as points, and their true distances as the engine scales them."""

    def __init__(self, count, k, width, coarse=True, metric="sqeuclidean", kind=np.asarray):
        self.x, self.y = np.split(np.random.default_rng(k).normal(size=(count + k, width)), [count])
        self.space = MetricSpace(METRICS[metric](), width, 5, approximate=False)
        self.targets = self.space.points(numbered(kind(self.y)), coarse=coarse)
        self.rows = self.space.points(numbered(kind(self.x)), self.targets)
        name = metric.replace("manhattan", "cityblock")
        self.truth = cdist(self.y, self.x, name) * self.space.loss_scale
        self.table = self.rows.table(self.targets)


@pytest.mark.parametrize("coarse", [False, True])
@pytest.mark.parametrize("metric", ["sqeuclidean", "manhattan", "cosine"])
@every_shape
def test_tables(count, k, width, metric, coarse):
    case = Case(count, k, width, coarse, metric)
    np.testing.assert_allclose(case.table, case.truth, 0.06 if coarse else 1e-4)


@pytest.mark.parametrize("coarse", [False, True])
@every_shape
def test_an_entry_depends_on_its_two_rows_alone(count, k, width, coarse):
    case = Case(count, k, width, coarse, kind=np.float32)
    some, few = np.arange(count)[::-2], np.arange(k)[::-3]
    wide = case.rows.alike(numbered(case.x.astype(np.float32).astype(float)))
    borrowed = case.rows.alike(case.rows.rows.borrow(some))
    for rows in case.rows.take(some), wide.take(some).kept(), borrowed:
        np.testing.assert_array_equal(rows.table(case.targets.take(few)), case.table[few][:, some])


@pytest.mark.parametrize("coarse", [False, True])
@pytest.mark.parametrize("width", [16, 33, 48, 200, 5000])
def test_extreme_rows_stay_within_their_error_bound(width, coarse):
    x = np.random.default_rng(0).choice([-1.0, 1.0], size=(70, width))
    x[:3], x[3:6], x[6, 2::4], x[6, 3::4] = 1, -1, 0, 0
    points = DensePoints(engine.Frame(np.zeros(width), 1.0, True, False, coarse), numbered(x))
    error = points.rounded.error
    assert (abs(np.sqrt(points.table(points)) - cdist(x, x)) <= error[:, None] + error).all()


@pytest.mark.parametrize("coarse", [False, True])
@pytest.mark.parametrize("width", [3, 12, 40])
def test_a_wild_row_costs_the_others_nothing(width, coarse):
    x = np.random.default_rng(0).normal(size=(100, width))
    x[[5, 6], 0] = 1e90
    space = MetricSpace(METRICS["sqeuclidean"](), width, 5, approximate=False)
    points = space.points(numbered(x), coarse=coarse)
    truth = np.minimum(cdist(x, x, "sqeuclidean") * space.loss_scale, engine.FARTHEST)
    np.testing.assert_allclose(points.table(points), truth, 0.06)


@pytest.mark.parametrize("width", [3, 40])
def test_entries_under_a_bar_are_exact(width):
    case = Case(200, 30, width, coarse=False)
    bars = np.median(case.truth, axis=0)
    found, under = case.space.losses(case.targets, case.rows, bars), case.truth < bars
    np.testing.assert_allclose(found[under], case.truth[under], 1e-7)
    assert (found >= bars.astype(np.float32))[~under].all()


every_kind = pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])


@every_kind
@every_shape
def test_nearest_targets_and_nearest_rows(count, k, width, kind):
    case, leaders = Case(count, k, width, kind=kind), reductions.TopK(k, 3)
    case.rows.measure(case.targets, found := reductions.NearestRows(np.arange(count), leaders))
    np.testing.assert_array_equal(found.places, case.table.argmin(axis=0))
    np.testing.assert_allclose(found.distances, case.table.min(axis=0), 1e-6)
    np.testing.assert_array_equal(leaders.ids[:, :count], case.table.argsort(axis=1)[:, :3])


@pytest.mark.parametrize("distinct", [False, True])
def test_the_top_k_are_the_same_in_any_order(distinct):
    rng = np.random.default_rng(0)
    groups, values = rng.integers(4, size=300, dtype=np.int32), rng.integers(40, size=300)
    expected = np.full((5, 6), -1)
    for group in range(4):
        ids = np.flatnonzero(groups == group)
        first = np.unique(values[ids], return_index=True)[1]
        expected[group] = ids[first if distinct else values[ids].argsort(kind="stable")][:6]
    halves = [reductions.TopK(5, 6, distinct) for _ in range(2)]
    for leaders, ids in zip(halves, np.split(rng.permutation(300), 2), strict=True):
        leaders.offer(groups[ids], values[ids].astype(np.float32), ids)
    np.testing.assert_array_equal(
        halves[0].plus(pickle.loads(pickle.dumps(halves[1]))).ids, expected
    )


def lists_of(found):
    return [np.split(each, np.cumsum(found.sizes)[:-1]) for each in found.found()]


@every_kind
@pytest.mark.parametrize("lead", [12, 40])
def test_lists_hold_all_that_beats_the_third_nearest_lead(lead, kind):
    case, ceilings = Case(150, 200, 20, kind=kind), np.full(150, np.inf, np.float32)
    ceilings[7] = 0
    case.rows.measure(case.targets, found := reductions.Lists(ceilings, 200, lead, 3, 4, 200))
    ranked = np.sort(case.table[:lead], axis=0)
    for row, (listed, distances) in enumerate(zip(*lists_of(found), strict=True)):
        column = case.table[:, row]
        np.testing.assert_allclose(distances, column[listed], 1e-6)
        assert {*np.flatnonzero(column < min(ranked[2, row], ceilings[row]))} <= {*listed}
        assert (distances < min(found.beyond[row], ceilings[row])).all()
    assert (found.beyond >= ranked[3] * (1 - 1e-6)).all()


def test_a_full_list_keeps_its_nearest():
    case = Case(70, 500, 20)
    found = reductions.Lists(np.full(70, np.inf, np.float32), 500, 3, 3, 3, 16)
    case.rows.measure(case.targets, found)
    assert found.sizes.max() <= 16
    assert all(
        np.isin(case.table[:, row].argmin(), own) for row, own in enumerate(lists_of(found)[0])
    )


@with_bytes
@pytest.mark.parametrize("width", [9, 64, 131])
def test_guided_rows_meet_their_guides_members(width):
    case, rng = Case(150, 40, width), np.random.default_rng(0)
    guides, members = rng.integers(9, size=(150, 2)), rng.integers(40, size=(9, 5))
    runs = (
        engine.Runs(np.full(len(a), a.shape[1]), a.ravel().astype(np.int32))
        for a in (guides, members)
    )
    found = reductions.Lists(np.full(150, np.inf, np.float32), 40, 1, 2, 2, 16)
    case.rows.measure_near(case.targets, found, *runs)
    for row, (listed, distances) in enumerate(zip(*lists_of(found), strict=True)):
        assert sorted(listed) == sorted({*members[guides[row]].ravel()})
        np.testing.assert_allclose(distances, case.table[listed, row], 1e-5)

    nearest = reductions.Nearest(150, 40)
    case.rows.measure_near(case.targets, nearest, case.rows.guides(case.targets, 3))
    np.testing.assert_array_equal(nearest.places, case.table.argmin(axis=0))


@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.float64])
@pytest.mark.parametrize("width", [1, 7, 45])
def test_cluster_sums_are_alike_in_any_order(width, dtype):
    rng = np.random.default_rng(0)
    x, anchors = rng.integers(99, size=(80, width)).astype(dtype), rng.normal(size=(4, width))
    none, first, last = np.full(80, -1, np.int32), *rng.integers(-1, 4, (2, 80), np.int32)
    weights, (direct, winding) = 2.0**30 * rng.random(80), np.zeros((2, 4, width + 1), np.int64)
    for before, after, sums in (none, last, direct), (none, first, winding), (first, last, winding):
        add_to_sums(numbered(x).loader(), before, after, weights, anchors, 1.0, 0.0, sums)
    np.testing.assert_array_equal(winding, direct)
    means = [np.average(x[last == j], 0, weights[last == j]) for j in range(4)]
    np.testing.assert_allclose(anchors + direct[:, :-1] / direct[:, -1:], means, atol=1e-6)


def wrong_calls():
    case, other = Case(10, 4, 20), Case(10, 4, 20)
    rows, targets, loader = case.rows.rounded, case.targets.rounded, case.rows.rows.loader()
    floats, ints, cuts = np.ones(10, np.float32), np.zeros(10, np.int32), np.array([0, 10])
    tally = reductions.Tally(4, np.ones(10), np.ones(10), cuts, np.asarray)
    nearest, sums = reductions.Nearest(10, 4), np.zeros((4, 21), np.int64)
    return [
        lambda: engine.measure(rows, other.targets.rounded, nearest),
        lambda: engine.measure(rows, targets, reductions.Nearest(9, 4)),
        lambda: engine.measure_near(rows, targets, nearest, engine.Runs(ints + 1, ints + 4), None),
        lambda: engine.Runs(ints, ints),
        lambda: engine.Rounded(case.rows.frame, numbered(np.ones((3, 19))).loader()),
        lambda: Buckets(case.x, 0.0, True),
        lambda: Buckets(np.ones((5, 2)), 0.0, True).tell(case.y, print),
        lambda: engine.reduce_given(np.ones((10, 4), np.float32), 1, nearest),
        lambda: engine.reduce_given(np.ones((10, 4)), 0, nearest),
        lambda: engine.transpose_into(case.table, case.table),
        lambda: reductions.Table(11, 4, floats),
        lambda: reductions.Lists(floats, 4, 5, 1, 1, 8),
        lambda: reductions.TopK(2, 2).offer(ints, floats, np.arange(9)),
        lambda: reductions.PrefixMinima(np.ones(9), 4, tally),
        lambda: reductions.Tally(4, np.ones(9), np.ones(9), cuts, np.asarray),
        lambda: tally.add(0, ints, ints + 4, np.ones(10)),
        lambda: tally.add(10, ints, ints, np.ones(10)),
        lambda: add_to_sums(loader, ints, ints + 4, np.ones(10), case.y, 1.0, 0.0, sums),
        lambda: add_to_sums(loader, ints, ints, np.ones(10), case.y, 1.0, 1.0, sums),
        lambda: numbered(np.ones((3, 3), np.int32)).loader(),
        lambda: loader.distances_from(np.ones(19), True),
        lambda: Borrowed(case.x, np.array([10])),
        lambda: statistics.survey(case.x, cuts + 1),
        lambda: DenseFacility([case.table], floats[:9], floats[:9]),
        lambda: SparseFacility(4, ints + 1, ints + 4, floats, floats, floats),
        lambda: savings(case.table, floats, floats, np.array([4])),
    ]


@pytest.mark.parametrize("call", wrong_calls())
def test_arguments_that_do_not_fit_are_refused(call):
    with pytest.raises(ValueError, match=r"must|mismatch|range|only"):
        call()
