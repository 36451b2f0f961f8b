"""The optimizers' guarantees and the paper's bounds, against brute force."""

import math

import numpy as np
import pytest
from support.checks import assert_valued
from support.objectives import BASELINES, MONOTONE, OBJECTIVES, coverage, cut, random_case

import greedi_mpi

GREEDY_SHARE = 1 - 1 / math.e


def mean_value(case, k, **options):
    return np.mean([case.select(k, seed=seed, **options).value for seed in range(12)])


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


def test_random_greedy_keeps_its_guarantee_on_a_cut():
    case = random_case("cut", 12)
    mean = mean_value(case, 4, method="centralized", optimizer="randomized")
    assert case.optimum(4) / math.e <= mean < case.optimum(4)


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
@pytest.mark.parametrize("name", MONOTONE)
def test_the_papers_bounds(name, m, k):
    case = random_case(name, 12, seed=m)
    optimum = case.optimum(k)
    options = {"method": "greedi", "partitions": m, "evaluation": "global"}
    assert case.select(k, optimizer="exact", **options).value >= optimum / min(m, k)
    for alpha in (1, 2):
        bound = (1 - math.exp(-alpha)) / min(m, k) * optimum
        assert bound <= case.select(k, alpha=alpha, **options).value <= optimum * (1 + 1e-6)
    assert mean_value(case, k, **options) >= GREEDY_SHARE / 2 * optimum


@pytest.mark.parametrize(("m", "k"), [(2, 2), (2, 4), (3, 3), (4, 2)])
def test_the_appendix_example_makes_the_bound_tight(m, k):
    """Entropy of fair bits is coverage: each machine holds k bits, then the tuple of them all."""
    case = coverage(np.kron(np.eye(m), np.vstack([np.eye(k), np.ones(k)])))
    options = {"method": "greedi", "partitions": m, "partitioner": "contiguous"}
    assert case.select(k, optimizer="exact", **options).value == k
    assert case.optimum(k) == min(m, k) * k
