"""What every objective owes: true and diminishing gains, under every method."""

import numpy as np
import pytest
from support.checks import assert_valued
from support.objectives import METHODS, MONOTONE, OBJECTIVES, random_case
from support.scan import MemoryScan

import greedi_mpi
from greedi_mpi.objectives import maker, user
from greedi_mpi.objectives.base import Purpose

pytestmark = pytest.mark.parametrize("name", OBJECTIVES)
CHAIN = [17, 3, 36, 0, 22, 9]


def prepared(name):
    """The case, its objective, and its rows: a count that no vector width divides."""
    case = random_case(name, 37)
    own = dict(case.options)
    chosen, scan = own.pop("objective"), MemoryScan(case.data)
    objective = user.adapt(chosen) if name == "user" else maker(chosen)(**own)
    objective.prepare(scan, Purpose())
    return case, objective, scan.block


def unit_of(name, case, empty_oracle):
    """Exemplar oracles work in units of their own."""
    return empty_oracle.gains(np.array([0]))[0] / case.value([0]) if name == "exemplar" else 1


def checked_gains(name, case, oracle, picks, unit):
    """The gains of the rows outside CHAIN, once they and the value match the reference."""
    others = np.setdiff1d(np.arange(case.rows), CHAIN)
    slack = 1e-5 * case.value(CHAIN) if name == "exemplar" else 1e-8
    gains = oracle.gains(others) / unit
    assert gains == pytest.approx(case.marginals(picks, others), abs=slack)
    assert oracle.value / unit == pytest.approx(case.value(picks), abs=slack)
    return gains


def test_gains_are_differences_of_values_and_diminish(name):
    case, objective, rows = prepared(name)
    oracle = objective.oracle(rows)
    unit = unit_of(name, case, oracle)
    earlier = checked_gains(name, case, oracle, [], unit)
    for size, pick in enumerate(CHAIN, 1):
        oracle.add(pick)
        gains = checked_gains(name, case, oracle, CHAIN[:size], unit)
        assert (gains <= earlier + 1e-6 * abs(earlier) + 1e-9).all()
        assert name not in MONOTONE or gains.min() >= 0
        earlier = gains
    assert objective.monotone == (name in MONOTONE)


def test_picks_can_be_taken_back(name):
    case, objective, rows = prepared(name)
    oracle = objective.reversible_oracle(rows, len(CHAIN)) or objective.oracle(rows)
    unit, picks = unit_of(name, case, oracle), list(CHAIN)
    for pick in picks:
        oracle.add(pick)
    for pick in CHAIN[::2] if oracle.reversible else []:
        oracle.remove(pick)
        picks.remove(pick)
        checked_gains(name, case, oracle, picks, unit)
    oracle.clear()
    checked_gains(name, case, oracle, [], unit)


def test_evaluate_matches_float64(name):
    case = random_case(name, 37)
    result = greedi_mpi.evaluate(case.data, CHAIN, **case.options)
    assert result.indices == CHAIN
    assert_valued(result, case)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_picks_and_scores_on_all_rows(name, method):
    case = random_case(name, 150)
    result = case.select(5, method=method)
    assert len(result.indices) in (range(1, 6) if case.stops else [5])
    assert_valued(result, case)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", ["greedy", "lazy"])
def test_centralized_is_plain_greedy_on_many_rows(name, optimizer):
    case = random_case(name, 2100)
    assert case.select(4, method="centralized", optimizer=optimizer).indices == case.greedy(4)
