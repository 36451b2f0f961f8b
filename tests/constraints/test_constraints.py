"""Selection under constraints against brute force: feasibility, guarantees and bounds."""

import sys

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from support.constraints import (
    EXEMPLARS,
    IN_THE_PLANE,
    Rules,
    assert_bounds,
    assert_feasible,
    random_rules,
    small_case,
)
from support.launch import run, succeeded
from support.objectives import METHODS, coverage

import greedi_mpi
from examples import graphic_matroid
from greedi_mpi.constraints.spacing import MinDistance
from greedi_mpi.rows import Rows

ROWS = 14
BOUNDED = [*EXEMPLARS, "active-set", "coverage", "cut", "user"]
MIXES = [
    "knapsack",
    "knapsack k",
    "knapsack knapsack",
    "quota",
    "quota k",
    "quota quota",
    "quota knapsack",
    "forest",
    "matching",
    "forest quota knapsack knapsack k",
    "spacing",
    "spacing quota knapsack",
]
EXTRAS = ["", "initial", "exclude", "initial exclude"]


def mixes_for(name):
    return [mix for mix in MIXES if "spacing" not in mix or name in IN_THE_PLANE]


def instances(name, mixes, first_seed=0):
    for seed, mix in enumerate(mixes, first_seed):
        case = small_case(name, ROWS, seed)
        yield seed, case, random_rules(f"{mix} {EXTRAS[seed % 4]}", case, seed)


def assert_guaranteed(case, rules, optimum, **options):
    """A monotone objective's guarantee holds for what the picks add to the initial rows."""
    monotone = case.options["objective"] != "cut"
    seeds = range(4 if options.get("optimizer") == "continuous" or not monotone else 1)
    results = [case.select(method="centralized", seed=s, **rules.options | options) for s in seeds]
    for result in results:
        assert_feasible(result, case, rules)
    start = case.value(rules.initial) if monotone else 0
    share = rules.guarantee(results[0].settings["optimizer"], monotone)
    mean = np.mean([result.value for result in results])
    assert mean - start >= share * (optimum - start) - 1e-6 * optimum


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mix"), [(name, mix) for name in BOUNDED for mix in mixes_for(name)]
)
def test_answers_are_feasible_good_and_bounded(name, mix):
    first = 5 * (BOUNDED.index(name) * (len(MIXES) + 1) + MIXES.index(mix))
    for seed, case, rules in instances(name, [mix] * (1 if name in EXEMPLARS else 5), first):
        optimum = rules.optimum(case)
        assert_guaranteed(case, rules, optimum)
        method = METHODS[seed % len(METHODS)]
        split = {} if method == "centralized" else {"partitions": 1 + seed % 4}
        result = case.select(method=method, certify=True, seed=seed, **split, **rules.options)
        assert_feasible(result, case, rules)
        assert_bounds(result, optimum)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sqeuclidean origin", "active-set", "coverage", "cut", "user"])
def test_optimizers_chosen_by_name(name):
    mixes = {"continuous": ["quota", "forest", "quota k"], "exact": mixes_for(name)}
    mixes |= {} if name == "cut" else {"enumeration": ["knapsack"] * 4}
    for optimizer, suited in mixes.items():
        for _, case, rules in instances(name, suited):
            assert_guaranteed(case, rules, rules.optimum(case), optimizer=optimizer)


@pytest.mark.parametrize("method", METHODS)
def test_dpp_is_feasible_and_has_no_bound(method):
    for _, case, rules in instances("dpp-rbf", [*mixes_for("dpp-rbf"), "spacing k"]):
        result = case.select(method=method, certify=True, **rules.options)
        assert_feasible(result, case, rules)
        assert result.indices
        assert result.upper_bound is None


@pytest.mark.parametrize(
    ("name", "mix", "optimizer"),
    [
        ("coverage", "quota", "exchange"),
        ("coverage", "matching k", "exchange"),
        ("coverage", "knapsack", "cost-benefit"),
        ("coverage", "knapsack knapsack", "density-threshold"),
        ("coverage", "knapsack quota", "density-threshold"),
        ("cut", "quota", "repeated"),
        ("cut", "knapsack", "repeated"),
    ],
)
def test_the_result_names_the_default_optimizer(name, mix, optimizer):
    case = small_case(name, ROWS, 0)
    assert case.select(**random_rules(mix, case, 0).options).settings["optimizer"] == optimizer


@pytest.mark.parametrize(
    ("sizes", "costs", "best"),
    [([2] * 20 + [90], [1] + [100] * 20, 90), ([5] * 20 + [6], [5] * 20 + [100], 100)],
    ids=["greedy by density", "plain greedy"],
)
def test_knapsacks_that_fool_one_greedy(sizes, costs, best):
    case = coverage(np.repeat(np.eye(len(sizes)), sizes, axis=1))
    assert case.select(costs=np.array(costs), budget=100).value == best


def test_an_exchange_undoes_a_greedy_mistake():
    case = coverage(np.array([[*map(int, row)] for row in ("11110000", "00001110", "11100001")]))
    options = Rules().quota(np.array(list("aab")), 1).options | {"method": "centralized"}
    assert case.select(optimizer="lazy", **options).value == 5
    assert case.select(**options).value == 7


@pytest.mark.parametrize(
    ("quota", "counts"),
    [("a=3,*=1", [3, 1, 1]), ("a=0,b=2", [0, 2, 5]), ({"c": 4, "*": 2}, [2, 2, 4]), (3, [3] * 3)],
)
def test_ways_to_write_a_quota(rows, quota, counts):
    labels = np.resize(list("abc"), 15)
    picked = labels[greedi_mpi.select(rows[:15], groups=labels, per_group=quota).indices].tolist()
    assert [picked.count(label) for label in "abc"] == counts


def test_costs_and_labels_stay_with_their_rows_when_others_are_skipped(rows):
    holed, rng = rows.copy(), np.random.default_rng(0)
    holed[::3, 0] = np.nan
    rules = Rules().knapsack(rng.choice([1.0, 50], 600), 8).quota(rng.integers(4, size=600), 2)
    picks = greedi_mpi.select(holed, method="greedi", partitions=5, **rules.options).indices
    assert len(picks) == 8
    assert rules.allows(picks)
    assert all(pick % 3 for pick in picks)


def test_a_users_optimizer_runs_in_both_rounds():
    case, rounds = small_case("coverage", 60, 0), []
    rules = random_rules("quota knapsack", case, 0)

    def last_rows(view: greedi_mpi.Round):
        rounds.append(view)
        while len(view.candidates()):
            view.add(max(view.candidates()))

    result = case.select(optimizer=last_rows, method="greedi", partitions=3, **rules.options)
    assert_feasible(result, case, rules)
    assert len(rounds) == 4
    expected = []
    for row in reversed(range(case.rows)):
        expected += [row] * bool(rules.allows([*expected, row]))
    alone = case.select(optimizer=last_rows, method="centralized", **rules.options)
    assert alone.indices == expected


def test_a_users_optimizer_cannot_break_a_constraint(rows):
    with pytest.raises(greedi_mpi.InputError, match="row 2"):
        greedi_mpi.select(
            rows,
            method="centralized",
            optimizer=lambda view: [0, 2],
            **Rules().quota(np.arange(600) % 2, 1).options,
        )


def test_the_example_prints_a_spanning_tree():
    lines = succeeded(run([sys.executable, graphic_matroid.__file__])).stdout.splitlines()
    ends = np.loadtxt(lines, dtype=int).T
    assert len(lines) == 11
    assert connected_components(coo_array((np.ones(11), tuple(ends)), shape=(12, 12)))[0] == 1


ONES, LABELS = np.ones(600), np.resize(["a", "b"], 600)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"costs": np.r_[ONES[1:], -1], "budget": 5}, "costs.*599"),
        ({"costs": np.r_[ONES[1:], np.nan], "budget": 5}, "costs.*599"),
        ({"costs": ONES[1:], "budget": 5}, "costs.*599"),
        ({"groups": LABELS[1:], "per_group": 1}, "groups.*599"),
        ({"groups": LABELS, "per_group": "a=1,zebra=2"}, "unknown label 'zebra'"),
        ({"costs": ONES, "budget": 0.5}, "below the cheapest row"),
        ({"costs": ONES}, "budget"),
        ({"per_group": 2, "k": 3}, "groups"),
        ({"costs": ONES, "budget": 2, "initial": [0, 1, 2]}, "initial.*budget"),
        ({"groups": LABELS, "per_group": 1, "initial": [0, 2]}, "initial.*per_group"),
        ({"min_distance": 1e3, "initial": [0, 1]}, "initial.*min_distance"),
    ],
)
def test_bad_constraints_are_explained(rows, options, words):
    with pytest.raises(greedi_mpi.InputError, match=words):
        greedi_mpi.select(rows, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("width", "distance"), [(2, 0.02), (12, 0.62), (40, 1.9)])
def test_thousands_of_spaced_picks_are_those_of_a_plain_scan(width, distance):
    """So many that the engine screens the candidates, also after picks have left."""
    points = np.random.default_rng(width).random((6000, width)) + 1e4
    state = MinDistance(distance, width).feasibility(Rows(np.arange(len(points)), points))
    picks = []
    for order in np.arange(6000), np.arange(6000)[::-1]:
        for i in order[~np.isin(order, picks)]:
            fits = not picks or cdist(points[[i]], points[picks]).min() >= distance
            assert state.allows(np.array([i]))[0] == fits
            if fits:
                state.add(i)
                picks.append(i)
        assert 1000 < len(picks) < 5900
        for i in picks[::3]:
            state.remove(i)
        del picks[::3]
