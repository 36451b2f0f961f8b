"""`auto` and `--certify` for k-center and max-min, against brute force and published optima."""

from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from support.launch import greedi_json

import greedi_mpi
from bench import centers, datasets
from greedi_mpi import InputError
from greedi_mpi.bounds import bottleneck as bounds
from greedi_mpi.methods.centers import search
from greedi_mpi.optimizers import near_pairs
from greedi_mpi.report import plots

OBJECTIVES = ["k-center", "max-min"]
ROWS = 13


def tanimoto(x):
    products = x @ x.T
    squares = np.diag(products)
    return 1 - products / (squares[:, None] + squares - products)


def instance(kind, seed):
    """The input, its metric, and its table of losses."""
    rng = np.random.default_rng(seed)
    x = rng.random((ROWS, 9 if seed % 2 else 2)) ** 2
    if kind in ("lopsided", "oblong"):
        table = rng.integers(0, 30, (ROWS, ROWS + 4 * (kind == "oblong"))).astype(float)
        return table, "precomputed", table
    if kind == "hamming":
        x = rng.integers(0, 2, (ROWS, 12))
        return x, kind, (x[:, None] != x).sum(axis=2)
    if kind == "sparse":
        x[x < 0.2] = 0
        return sparse.csr_array(x), "euclidean", cdist(x, x)
    if kind == "tanimoto":
        return x, kind, tanimoto(x)
    return x - 0.3, kind, cdist(x - 0.3, x - 0.3, kind.replace("manhattan", "cityblock"))


def value(objective, table, picks, initial=()):
    picks, initial = list(picks), list(initial)
    if objective == "k-center":
        return -table[picks + initial].min(axis=0).max()
    pairs = [(a, b) for a in picks for b in picks + initial if a != b]
    return min((min(table[a, b], table[b, a]) for a, b in pairs), default=0)


def best_value(objective, table, k, initial=(), exclude=(), fits=lambda picks: True):
    free = sorted({*range(len(table))} - {*initial, *exclude})
    sets = filter(fits, combinations(free, k))
    return max(value(objective, table, picks, initial) for picks in sets)


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(search, "_WORK", 10**7)


KINDS = [
    "euclidean",
    "sqeuclidean",
    "manhattan",
    "cosine",
    "tanimoto",
    "hamming",
    "sparse",
    "lopsided",
    "oblong",
]
CASES = [(o, kind) for o in OBJECTIVES for kind in KINDS if (o, kind) != ("max-min", "oblong")]


@pytest.mark.slow
@pytest.mark.parametrize(("objective", "kind"), CASES)
def test_small_inputs_are_solved_and_no_bound_is_false(objective, kind, monkeypatch):
    for seed in range(8):
        data, metric, table = instance(kind, seed)
        k, lists = 1 + seed % 4, {"initial": [5, 2], "exclude": [0, 7]} if seed % 3 else {}
        monkeypatch.setattr(bounds, "_SMALL_ROWS", 5 if seed > 4 else 3000)
        options = {"objective": objective, "metric": metric, "certify": True, **lists}
        result, best = (
            greedi_mpi.select(data, k, **options),
            best_value(objective, table, k, **lists),
        )
        assert not {*result.indices} & {*lists.get("initial", ()), *lists.get("exclude", ())}
        assert value(objective, table, result.indices, lists.get("initial", ())) == pytest.approx(
            best
        )
        assert result.upper_bound >= best - 1e-12
        poor = greedi_mpi.evaluate(data, [1, 3, 4, 6][:k], **options)
        assert poor.upper_bound >= best - 1e-12


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_constraints_keep_the_farthest_first_order_and_a_true_bound(objective):
    data, _, table = instance("euclidean", 0)
    groups = np.arange(ROWS) % 3
    options = {"objective": objective, "groups": groups, "per_group": 1}
    result = greedi_mpi.select(data, 3, certify=True, **options)
    assert result.indices == greedi_mpi.select(data, 3, method="centralized", **options).indices
    best = best_value(objective, table, 3, fits=lambda picks: len({*groups[list(picks)]}) == 3)
    assert result.upper_bound >= best


def test_the_published_optima_are_reached_and_nearly_proven(public_data):
    folder = public_data("pmed").parent
    for number in (1, 4, 5, 9, 10, 15):
        table, k = datasets.pmed(folder, f"pmed{number}")
        result = greedi_mpi.select(
            table, k, objective="k-center", metric="precomputed", certify=True
        )
        assert table[result.indices].min(axis=0).max() == centers.RADII[number - 1]
        assert 0.94 * result.radius <= result.radius_lower_bound <= result.radius


@pytest.mark.parametrize(("objective", "share"), [("k-center", 0.95), ("max-min", 1.05)])
def test_a_coreset_beats_farthest_first_on_all_rows(objective, share, brief, monkeypatch):
    monkeypatch.setattr(search, "MOST_PAIRS", 2**16)
    monkeypatch.setattr(near_pairs, "_TREE_PAIRS", 0)
    x, initial = centers.torus(8000), [3, 4]
    options = {"objective": objective, "initial": initial, "exclude": list(range(100, 900))}
    plain = greedi_mpi.select(x, 40, method="centralized", **options)
    result = greedi_mpi.select(x, 40, certify=True, **options)
    assert share * plain.value <= result.value <= result.upper_bound
    assert abs(result.upper_bound / result.value - 1) < 1
    assert len({*result.indices} - {*initial, *range(100, 900)}) == 40
    picks = x[initial + result.indices]
    gaps = [cdist(picks[[i]], picks[:i]).min() for i in range(2, len(picks))]
    assert gaps == sorted(gaps, reverse=True)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_pairs_that_do_not_fit_never_make_it_worse(objective, brief, monkeypatch):
    monkeypatch.setattr(near_pairs, "MOST_PAIRS", 600)
    x = np.random.default_rng(0).integers(0, 3, (150, 10))
    plain = greedi_mpi.select(x, 6, objective=objective, method="centralized")
    result = greedi_mpi.select(x, 6, objective=objective, certify=True)
    assert plain.value <= result.value <= result.upper_bound


def test_wide_rows_that_are_mostly_too_near_still_gain(brief):
    x = np.random.default_rng(0).normal(size=(3000, 24))
    plain = greedi_mpi.select(x, 30, objective="max-min", method="centralized")
    assert greedi_mpi.select(x, 30, objective="max-min").separation > 1.02 * plain.separation


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_equal_and_skipped_rows(objective):
    x = np.repeat([[0.0, 0], [1, 0], [np.nan, 0], [0, 2]], 3, axis=0)
    result = greedi_mpi.select(x, 5, objective=objective, certify=True)
    assert len({*result.indices} - {6, 7, 8}) == 5
    assert result.value == result.upper_bound == 0
    assert "possible" in result.proof()


@pytest.mark.slow
@pytest.mark.parametrize(("objective", "rows", "k"), [("k-center", 3100, 2), ("max-min", 300, 9)])
def test_ranks_and_checkpoints_change_nothing(objective, rows, k, tmp_path):
    np.save(path := tmp_path / "x.npy", centers.torus(rows))
    options = {"objective": objective, "certify": True}
    call = "select", path, "-k", k, "--objective", objective, "--certify", "--threads", 1
    spread = greedi_json(*call, "--checkpoint", tmp_path / "saved", ranks=3)
    alone = greedi_mpi.select(path, k, **options)
    resumed = greedi_mpi.select(path, k, objective=objective, checkpoint=tmp_path / "saved")
    assert spread.indices == alone.indices == resumed.indices
    assert spread.upper_bound == alone.upper_bound
    assert "local search" in alone.seconds.keys() - resumed.seconds.keys()


@pytest.mark.parametrize("option", [{"partitions": 2}, {"alpha": 2}, {"partitioner": "random"}])
def test_auto_has_no_partitions_to_set(option):
    with pytest.raises(InputError, match="no partitions"):
        greedi_mpi.select(np.eye(5), 2, objective="k-center", **option)


@pytest.mark.parametrize(("objective", "name"), [("k-center", "radius"), ("max-min", "separation")])
@pytest.mark.parametrize("initial", [[], [2]])
def test_the_report_draws_the_score_after_each_pick(objective, name, initial):
    data, _, table = instance("euclidean", 0)
    result = greedi_mpi.select(data, 4, objective=objective, initial=initial or None, certify=True)
    axes = plots.of(result, None)["value"].axes[0]
    curve, bound = (line.get_ydata() for line in axes.lines)
    truth = [abs(value(objective, table, result.indices[:n], initial)) for n in range(1, 5)]
    np.testing.assert_allclose(curve, [each or np.nan for each in truth])
    assert (axes.get_ylabel(), bound[0]) == (name, abs(result.upper_bound))
    assert name in result.proof()


@pytest.mark.parametrize("small", [3000, 5])
def test_a_target_is_served_as_well_as_it_can_be(small, monkeypatch):
    monkeypatch.setattr(bounds, "_SMALL_ROWS", small)
    for seed in range(6):
        x, target = np.split(np.random.default_rng(seed).random((40, 2 + 7 * (seed % 2))), [ROWS])
        lists = {"initial": [5], "exclude": [0, 7]} if seed % 3 else {}
        result = greedi_mpi.select(x, 3, objective="k-center", target=target, certify=True, **lists)
        best = best_value("k-center", cdist(x, target), 3, **lists)
        assert result.value == pytest.approx(best)
        assert 0 < result.radius_lower_bound <= -best
