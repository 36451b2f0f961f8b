"""The optimizers' guarantees and the paper's bounds, against brute force."""

import math
from itertools import pairwise

import numpy as np
import pytest
from support.checks import assert_valued
from support.objectives import (
    BASELINES,
    MONOTONE,
    OBJECTIVES,
    Case,
    coverage,
    cut,
    feature_based,
    random_case,
)
from support.reference import Exemplar

import greedi_mpi

GREEDY_SHARE = 1 - 1 / math.e


def mean_value(case, k, **options):
    return np.mean([case.select(k, seed=seed, **options).value for seed in range(12)])


def by_chance(case, k):
    """The mean value of k random rows. A bound that this meets would test nothing."""
    rng = np.random.default_rng(0)
    return np.mean([case.value(list(rng.choice(case.rows, k, replace=False))) for _ in range(200)])


def planted(name, k, rows=72):
    """A case in which k rows are worth far more than the rest, and its optimum, which they are."""
    rich = np.random.default_rng(k).choice(rows, k, replace=False)
    is_rich = np.isin(np.arange(rows), rich)
    axes = np.diag(np.where(is_rich, 1e4, 0.01))
    if name == "coverage":
        case = coverage(np.repeat(np.eye(rows), np.where(is_rich, 100, 1), axis=1))
    elif name == "exemplar":
        value = Exemplar(axes, phantom="origin").value
        case = Case(axes, {"objective": name, "phantom": "origin"}, value)
    else:
        case = feature_based(axes, name.removeprefix("feature-"))
    return case, case.value(list(rich))


@pytest.mark.parametrize("optimizer", ["greedy", "lazy", "stochastic", "threshold", "randomized"])
@pytest.mark.parametrize("name", OBJECTIVES)
def test_every_optimizer_serves_both_rounds(name, optimizer):
    case = random_case(name, 90)
    result = case.select(4, method="greedi", optimizer=optimizer)
    assert len(result.indices) in (range(1, 5) if case.stops else [4])
    assert_valued(result, case)


@pytest.mark.parametrize("optimizer", ["greedy", "lazy", "stochastic", "threshold", "randomized"])
def test_the_monotone_guarantee_holds_where_most_rows_are_poor(optimizer):
    sizes = [1] * 14 + [20, 25, 30] + [1] * 3
    case = coverage(np.repeat(np.eye(len(sizes)), sizes, axis=1))
    mean = mean_value(case, 3, method="centralized", optimizer=optimizer)
    assert mean >= GREEDY_SHARE * case.optimum(3)


@pytest.mark.parametrize("k", [2, 3, 4])
def test_greedy_gets_just_its_guarantee_on_the_worst_case(k):
    """k sets cover all. Before them come k decoys, each with a k-th of what is left of each set."""
    left = [k ** (k - step) * (k - 1) ** step for step in range(k + 1)]
    decoys = np.array([(np.arange(k**k) < a) & (np.arange(k**k) >= b) for a, b in pairwise(left)])
    case = coverage(np.vstack([np.tile(decoys, k), np.repeat(np.eye(k), k**k, axis=1)]))
    for optimizer in ("greedy", "lazy"):
        value = case.select(k, method="centralized", optimizer=optimizer).value
        assert value / case.optimum(k) == pytest.approx(1 - (1 - 1 / k) ** k)


def test_random_greedy_keeps_its_guarantee_on_a_cut():
    weights, hubs = np.random.default_rng(0).integers(0, 2, (30, 30)).astype(float), [4, 17, 25]
    weights[hubs] = 100
    case = cut(weights)
    mean, optimum = (
        mean_value(case, 3, method="centralized", optimizer="randomized"),
        case.optimum(3),
    )
    assert by_chance(case, 3) < optimum / math.e <= mean < optimum


def test_random_greedy_draws_among_the_k_best():
    case = coverage(np.repeat(np.eye(8), np.arange(1, 9), axis=1))
    runs = (case.select(3, method="centralized", optimizer="randomized", seed=s) for s in range(30))
    assert {result.indices[0] for result in runs} == {5, 6, 7}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", ["cut", "coverage", "exemplar"])
def test_every_pick_of_random_greedy_is_among_the_k_best(name, seed):
    rows, k = 120, 6
    case = random_case(name, rows, seed)
    picks = case.select(k, method="centralized", optimizer="randomized", seed=seed).indices
    assert len(picks) > 1
    for step, pick in enumerate(picks):
        before = picks[:step]
        values = [case.value([*before, row]) for row in range(rows) if row not in before]
        assert case.value([*before, pick]) >= sorted(values)[-k] * (1 - 1e-6)


@pytest.mark.parametrize("method", ["greedi", *BASELINES])
def test_the_papers_methods_cut_with_random_greedy(method):
    assert random_case("cut", 40).select(4, method=method).settings["optimizer"] == "randomized"


def test_greedi_drops_the_links_between_partitions():
    weights = np.zeros((6, 6))
    weights[0, 3], weights[1, 2], weights[4, 5] = 100, 2, 1
    case = cut(weights)
    assert case.select(1, method="greedi", partitions=2, partitioner="contiguous").indices == [1]
    assert case.select(1).indices == [0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", OBJECTIVES)
def test_exact_equals_brute_force(name, seed):
    case = random_case(name, 11, seed)
    result = case.select(4, method="centralized", optimizer="exact")
    assert result.value == pytest.approx(case.optimum(4), rel=1e-6)


def test_exact_refuses_a_large_input():
    with pytest.raises(greedi_mpi.InputError, match=r"exact.*at most"):
        random_case("coverage", 500).select(20, method="centralized", optimizer="exact")


@pytest.mark.parametrize(("m", "k"), [(2, 4), (3, 3), (4, 2)])
@pytest.mark.parametrize("name", ["coverage", "exemplar", "feature-log1p"])
def test_the_papers_bounds(name, m, k):
    case, optimum = planted(name, k)
    assert by_chance(case, k) < GREEDY_SHARE / min(m, k) * optimum / 2
    options = {"method": "greedi", "partitions": m, "evaluation": "global"}
    assert case.select(k, optimizer="exact", **options).value >= optimum / min(m, k)
    for alpha in (1, 2):
        bound = (1 - math.exp(-alpha)) / min(m, k) * optimum
        assert bound <= case.select(k, alpha=alpha, **options).value <= optimum * (1 + 1e-6)
    assert mean_value(case, k, **options) >= GREEDY_SHARE / 2 * optimum


def test_one_partitions_picks_miss_the_bound_for_random_partitions():
    case, optimum = planted("coverage", 16)
    alone, both = (case.select(16, method=m, partitions=24).value for m in ("greedy-max", "greedi"))
    assert alone < GREEDY_SHARE / 2 * optimum <= both


@pytest.mark.parametrize("name", MONOTONE)
def test_greedi_is_greedy_twice_on_every_monotone_objective(name):
    """The bounds leave much room. The protocol, which they are proven for, leaves none."""
    case, k = random_case(name, 48, seed=1), 5

    def greedy(ids):
        among = Case(ids, case.options, lambda places: case.value(list(ids[places])))
        return list(ids[among.greedy(k)])

    firsts = [greedy(part) for part in np.split(np.arange(48), 4)]
    merged = greedy(np.sort(np.concatenate(firsts)))
    assert case.value(merged) > max(map(case.value, firsts))
    options = {"partitions": 4, "partitioner": "contiguous", "evaluation": "global"}
    assert case.select(k, method="greedi", **options).value == pytest.approx(case.value(merged))


@pytest.mark.parametrize(("m", "k"), [(2, 2), (2, 4), (3, 3), (4, 2)])
def test_the_appendix_example_makes_the_bound_tight(m, k):
    """Entropy of fair bits is coverage: each machine holds k bits, then the tuple of them all."""
    case = coverage(np.kron(np.eye(m), np.vstack([np.eye(k), np.ones(k)])))
    options = {"method": "greedi", "partitions": m, "partitioner": "contiguous"}
    assert case.select(k, optimizer="exact", **options).value == k
    assert case.optimum(k) == min(m, k) * k
