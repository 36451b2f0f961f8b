"""--bonus around each kind of objective, against plain float64 sums."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import greedi_mpi
from greedi_mpi import InputError
from greedi_mpi.kernels.constraints.feasibility import Feasibility
from greedi_mpi.kernels.objectives.bonus import BonusOracle
from greedi_mpi.kernels.optimizers.exchange import swap_search
from greedi_mpi.methods.auto.rounds import SmallPartitions
from greedi_mpi.objectives.cut import GraphCut
from greedi_mpi.objectives.exemplar import scorer
from greedi_mpi.rows import Rows
from tests.support.launch import greedi_json


class Roots(greedi_mpi.UserObjective):
    def value(self, rows):
        return np.sqrt(abs(rows).sum(axis=0)).sum()


def loss(points, picks):
    return cdist(points, points[list(picks)], "sqeuclidean").min(axis=1).mean()


def problem(kind, n):
    """The input, its options, and f of any picks."""
    rng = np.random.default_rng(5)
    points, weights = rng.normal(size=(n, 3)), rng.uniform(0.1, 30, n)
    squares, links = cdist(points, points, "sqeuclidean"), 1.0 * (rng.random((n, n)) < 4 / n)
    kernel, far = np.exp(-squares / 4), 4 * ((points - points.mean(axis=0)) ** 2).sum(axis=1).max()
    table = 1e-3 * squares[:, : n // 2]

    def log_det(matrix, s):
        return np.linalg.slogdet(matrix[np.ix_(s, s)])[1]

    return {
        "weighted": (
            points,
            {"weights": weights},
            lambda s: far - np.average(squares[s].min(axis=0), weights=weights),
        ),
        "table": (
            table,
            {"metric": "precomputed"},
            lambda s: 2 * table.max() - table[s].min(axis=0).mean(),
        ),
        "active-set": (
            points,
            {"objective": kind, "bandwidth": 2},
            lambda s: log_det(kernel + np.eye(n), s) / 2,
        ),
        "dpp": (points, {"objective": kind, "bandwidth": 2}, lambda s: log_det(kernel, s)),
        "coverage": (links, {"objective": kind}, lambda s: links[s].any(axis=0).sum()),
        "cut": (links, {"objective": kind}, lambda s: links[s].sum() - links[np.ix_(s, s)].sum()),
        "user": (points, {"objective": Roots}, lambda s: Roots().value(points[s])),
    }[kind]


KINDS = ["weighted", "table", "active-set", "dpp", "coverage", "cut", "user"]


@pytest.mark.parametrize("kind", KINDS)
def test_centralized_is_plain_greedy_on_the_sum(kind):
    data, options, f = problem(kind, 60)
    bonus = np.random.default_rng(1).normal(size=60)
    options |= {"k": 6, "method": "centralized"} | ({"optimizer": "lazy"} if kind == "cut" else {})
    result = greedi_mpi.select(data, bonus=bonus, **options)
    earned, picks, values = result.settings["bonus_weight"] * bonus, [], [0]
    for _ in range(6):
        worth = {i: f([*picks, i]) + earned[[*picks, i]].sum() for i in range(60) if i not in picks}
        picks.append(max(worth, key=worth.get))
        values.append(worth[picks[-1]])
    assert result.indices == picks != greedi_mpi.select(data, **options).indices
    assert result.gains == pytest.approx(np.diff(values), rel=1e-5)
    assert result.value == pytest.approx(values[-1])
    options = {name: options[name] for name in options.keys() - {"method", "optimizer", "k"}}
    again = greedi_mpi.evaluate(data, picks, bonus=bonus, **options)
    assert again.settings["bonus_weight"] == pytest.approx(result.settings["bonus_weight"], 1e-12)
    assert again.loss == greedi_mpi.evaluate(data, picks, **options).loss


@pytest.mark.parametrize("offset", [-1, 2])
@pytest.mark.parametrize("kind", KINDS[:3] + KINDS[4:6])
def test_auto_finds_the_optimum_and_the_bound_holds(kind, offset):
    data, options, f = problem(kind, 14)
    bonus = np.random.default_rng(2).normal(offset, 1, 14)
    result = greedi_mpi.select(data, k=3, bonus=bonus, initial=[4], certify=True, **options)
    others, weight = [i for i in range(14) if i != 4], result.settings["bonus_weight"]
    sets = [[4, *s] for size in range(4) for s in itertools.combinations(others, size)]
    values = np.array([f(s) + weight * bonus[s].sum() for s in sets])
    assert result.upper_bound >= values.max()
    full = np.array([len(s) == 4 or kind in ("coverage", "cut") for s in sets])
    assert result.value == pytest.approx(values[full].max())
    if result.loss and offset > 0:
        assert result.upper_bound - result.value < 0.1 * result.loss


def test_swaps_end_where_none_helps():
    links, _, f = problem("cut", 40)
    bonus, everyone = np.random.default_rng(3).normal(size=40), np.arange(40)
    oracle = BonusOracle(GraphCut().oracle(Rows(everyone, links)), bonus, 2.0)
    for i in range(8):
        oracle.add(i)
    assert swap_search(oracle, Feasibility(), everyone, 0, 50)
    picks = oracle.picks.tolist()
    assert oracle.value == pytest.approx(f(picks) + 2 * bonus[picks].sum())
    for leaving, joining in itertools.product(picks, set(range(40)) - set(picks)):
        other = [joining if i == leaving else i for i in picks]
        assert f(other) + 2 * bonus[other].sum() <= oracle.value + 1e-9


@pytest.mark.parametrize("shape", ["even", "heavy", "in one place", "yes or no"])
def test_the_default_weight_gives_both_a_say_in_any_unit(shape):
    rng = np.random.default_rng(4)
    points = rng.normal(size=(1500, 4))
    bonus = {
        "even": rng.random(1500),
        "heavy": rng.pareto(1.1, 1500),
        "in one place": -np.linalg.norm(points - 1, axis=1),
        "yes or no": 1.0 * (rng.random(1500) < 0.2),
    }[shape]
    plain, top = greedi_mpi.select(points, k=30).indices, np.argsort(-bonus, kind="stable")[:30]
    weights = []
    for unit, worth, offset in [(1, 1, 0), (1e-6, 1e6, -1e3), (1e6, 1e-6, 1e6)]:
        result = greedi_mpi.select(unit * (points + 50), k=30, bonus=worth * (bonus + offset))
        lift = bonus[result.indices].mean() - bonus[plain].mean()
        assert lift > 0.15 * (bonus[top].mean() - bonus[plain].mean())
        assert loss(points, result.indices) < 0.9 * loss(points, top)
        weights.append(result.settings["bonus_weight"] * worth / unit**2)
    assert weights == pytest.approx([weights[0]] * 3, rel=1e-3)


@pytest.fixture(scope="module")
def scored():
    """Rows, bonuses, their weight, and what centralized greedy makes of them."""
    rng = np.random.default_rng(6)
    points, bonus = 1e3 * rng.normal(size=(5000, 3)), rng.normal(size=5000)
    best = greedi_mpi.select(points, k=20, bonus=bonus, method="centralized")
    return points, bonus, best


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"partitioner": "random", "partitions": 40},
        {"method": "greedi", "partitions": 4},
        {"method": "greedi", "partitions": 2, "evaluation": "global"},
    ],
    ids=str,
)
def test_every_round_weighs_the_bonus_alike(scored, options):
    points, bonus, best = scored
    result = greedi_mpi.select(points, k=20, bonus=bonus, **options)
    assert result.value > best.value - 0.1 * best.loss
    assert bonus[result.indices].mean() == pytest.approx(bonus[best.indices].mean(), abs=0.25)


def test_regions_weigh_the_bonus_as_the_whole_does(early, monkeypatch):
    rng = np.random.default_rng(8)
    points, bonus = rng.random((30_000, 2)), rng.normal(size=30_000)
    regional = greedi_mpi.select(points, k=1000, bonus=bonus)
    monkeypatch.undo()
    whole = greedi_mpi.select(points, k=1000, bonus=bonus)
    assert regional.indices != whole.indices
    assert regional.value > whole.value - 0.08 * whole.loss


def test_a_partition_of_neighbours_weighs_the_bonus_as_the_whole_does(monkeypatch):
    rng = np.random.default_rng(9)
    points, bonus = rng.random((6000, 2)), rng.normal(size=6000)
    offers, solve = [], SmallPartitions.solve

    def recorded(step, task, rows):
        offers.append(solve(step, task, rows))
        return offers[-1]

    monkeypatch.setattr(SmallPartitions, "solve", recorded)
    # The bonuses outweigh all distances, so any two gains differ as their bonuses do.
    call = {"bonus": bonus, "bonus_weight": 1e4, "partitioner": "locality", "threads": 1}
    for partitions in 2, 5:
        greedi_mpi.select(points, k=40, partitions=partitions, **call)
    worths = [(each.gains[1] - each.gains[-1]) / np.ptp(bonus[each.ids[1:]]) for each in offers]
    assert len(worths) == 7
    assert worths == pytest.approx([worths[0]] * 7, rel=1e-3)


def test_a_sampled_search_keeps_rare_bonuses_and_a_sampled_score_counts_them():
    rng = np.random.default_rng(7)
    points, bonus = rng.normal(size=(200_000, 2)), np.zeros(200_000)
    rare = np.argsort(abs(points - 0.5).sum(axis=1))[:400:50]
    bonus[rare] = 1
    result = greedi_mpi.select(points, k=12, bonus=bonus, bonus_weight=10, score="sampled")
    assert set(rare) < set(result.indices)
    assert result.loss_error > 0
    assert result.value == pytest.approx(result.settings["phantom_loss"] - result.loss + 80)


def test_a_large_table_gives_greedy_picks(scored, monkeypatch):
    points, bonus, best = scored
    monkeypatch.setattr(scorer, "STORED_PAIRS", 0)
    call = {"k": 20, "bonus": bonus, "bonus_weight": best.settings["bonus_weight"]}
    result = greedi_mpi.select(points, method="greedi", partitions=1, **call)
    assert result.indices == best.indices


@pytest.mark.slow
def test_ranks_agree_and_a_checkpoint_knows_its_bonus(scored, tmp_path):
    points, bonus, _ = scored
    table = np.column_stack([points, bonus])
    np.savetxt(tmp_path / "x.csv", table, delimiter=",", header="a,b,c,q", comments="")
    call = {"k": 20, "checkpoint": tmp_path / "saved"}
    alone = greedi_mpi.select(tmp_path / "x.csv", bonus="q", **call)
    team = greedi_json("select", tmp_path / "x.csv", "-k", 20, "--bonus", "q", ranks=3)
    assert team.indices == alone.indices
    assert team.settings["bonus_weight"] == alone.settings["bonus_weight"]
    assert greedi_mpi.select(points, bonus=bonus, **call).settings["resumed"]
    for other in ({"bonus": -bonus}, {"bonus": bonus, "bonus_weight": 1}):
        with pytest.raises(InputError, match="checkpoint"):
            greedi_mpi.select(points, **other, **call)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "k-center"}, "extreme distance"),
        ({"objective": "max-min"}, "extreme distance"),
        ({"bonus": [1, np.inf, 0, 0]}, "row 1"),
        ({"bonus_weight": 1e200}, "overflows"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(InputError, match=words):
        greedi_mpi.select(np.eye(4), k=2, **{"bonus": [1, -2, 3, 4]} | options)
