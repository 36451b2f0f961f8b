"""Bounds on awkward data and on others' picks, and how the summary words them."""

import itertools
import re

import numpy as np
import pytest
from support.constraints import Rules, assert_bounds, exemplar, random_rules, small_case
from support.datasets import write_lines
from support.launch import greedi, succeeded
from support.reference import Exemplar

import greedi_mpi

AWKWARD = {
    "offset": lambda rng: rng.normal(size=(12, 3)) + 1e9,
    "duplicates": lambda rng: rng.normal(size=(4, 3))[rng.integers(4, size=12)],
    "heavy tails": lambda rng: rng.standard_cauchy((12, 3)) ** 3,
    "200 dimensions": lambda rng: rng.normal(size=(12, 200)),
}


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "manhattan", "cosine"])
@pytest.mark.parametrize("kind", AWKWARD)
def test_rounding_never_makes_a_bound_false(kind, metric):
    phantoms = ["far"] if metric == "cosine" else ["far", "origin"]
    for k, phantom in itertools.product([1, 4], phantoms):
        rows = AWKWARD[kind](np.random.default_rng(k))
        options = {"metric": metric, "phantom": phantom}
        case, loss = exemplar(rows, **options), Exemplar(rows, **options).loss
        result = case.select(k, certify=True)
        assert_bounds(result, case.optimum(k))
        least = min(map(loss, itertools.combinations(range(len(rows)), k)))
        assert 0 <= result.loss_lower_bound <= least * (1 + 1e-13) + 1e-15


@pytest.mark.parametrize("mix", ["", "k", "knapsack", "quota", "quota knapsack k"])
@pytest.mark.parametrize("name", ["euclidean origin", "active-set", "coverage", "cut", "user"])
def test_evaluate_bounds_all_sets_whatever_the_picks(name, mix):
    case = small_case(name, 12, 3)
    rules, picks = random_rules(mix, case, 3), [0] if mix else [0, 5, 7]
    result = greedi_mpi.evaluate(case.data, picks, certify=True, **case.options, **rules.options)
    assert result.value == pytest.approx(case.value(picks))
    assert_bounds(result, (rules if mix else Rules({"k": len(picks)})).optimum(case))


@pytest.mark.parametrize(
    ("rules", "best"),
    [
        (Rules({"k": 3}), 3),
        (Rules().knapsack(np.full(20, 2.0), 8), 4),
        (Rules().quota(np.arange(20) // 4, 1), 5),
    ],
    ids=["k", "knapsack", "quota"],
)
def test_the_gains_bound_is_tight_for_disjoint_sets(rules, best):
    result = greedi_mpi.select(np.eye(20), objective="coverage", certify=True, **rules.options)
    assert result.value == best <= result.upper_bound <= best + 1e-6


def test_the_summary_rounds_the_share_down(rows_file, tmp_path):
    picks = write_lines(tmp_path / "picks.txt", range(5))
    result = greedi_mpi.evaluate(rows_file, picks, phantom="origin", certify=True)
    done = greedi("evaluate", rows_file, "--selection", picks, "--phantom", "origin", "--certify")
    said = re.search(r"at least (\d+(\.\d)?)% of the best possible", succeeded(done).stdout)
    assert 0 <= 100 * result.value / result.upper_bound - float(said[1]) < 0.1


def test_with_the_far_phantom_the_summary_speaks_of_the_loss(rows_file):
    result = greedi_mpi.select(rows_file, k=20, certify=True)
    text = succeeded(greedi("select", rows_file, "-k", 20, "--certify")).stdout
    said = re.search(r"the loss is at most ([\d.]+)% above the least possible", text)
    assert 0 <= float(said[1]) - 100 * (result.loss / result.loss_lower_bound - 1) < 0.1
    assert "best possible" not in text


def test_the_summary_says_when_there_is_no_bound(rows_file):
    done = greedi("select", rows_file, "-k", 3, "--objective", "dpp", "--certify")
    assert "no bound" in succeeded(done).stdout
