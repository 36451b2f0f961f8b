"""A user's own objective, the helper that checks it, and options that belong to another."""

import sys
from pathlib import Path

import numpy as np
import pytest
from support.checks import assert_valued
from support.datasets import write_npy
from support.launch import greedi_json, run, succeeded
from support.objectives import Case, Roots, random_case

import greedi_mpi
from examples import saturated_coverage

CASE = random_case("user", 80)


class ValueOnly(greedi_mpi.UserObjective):
    value = Roots.value


class WrongGains(Roots):
    def gains(self, chosen, candidates):
        return 1.01 * super().gains(chosen, candidates)


class Convex(greedi_mpi.UserObjective):
    def value(self, rows):
        return rows.sum() ** 2


class Costly(ValueOnly):
    def value(self, rows):
        return super().value(rows) - 4 * len(rows)


class KnownCostly(Costly):
    monotone = False


@pytest.mark.parametrize("objective", [Roots, Roots(), ValueOnly])
def test_a_class_or_an_instance_gives_greedys_picks(objective):
    assert CASE.select(6, objective=objective, method="centralized").indices == CASE.greedy(6)


@pytest.mark.parametrize("ranks", [None, 3])
def test_the_command_loads_a_class_from_the_working_folder(tmp_path, ranks):
    rows, folder = CASE.data, Path(saturated_coverage.__file__).parent
    example = {"objective": saturated_coverage.SaturatedCoverage}
    case = Case(rows, example, lambda picks: rows[picks].sum(axis=0).clip(max=20).sum())
    path = write_npy(tmp_path / "rows.npy", rows)
    options = "-k", 5, "--objective", "saturated_coverage:SaturatedCoverage", "--method", "greedi"
    result = greedi_json("select", path, *options, cwd=folder, ranks=ranks)
    assert result.indices == case.select(5, method="greedi").indices
    assert_valued(result, case)


def test_the_example_runs_as_a_script():
    assert "are worth" in succeeded(run([sys.executable, saturated_coverage.__file__])).stdout


def test_an_objective_that_is_not_monotone_stops_before_it_loses():
    result = CASE.select(40, objective=KnownCostly)
    assert 0 < len(result.indices) < 40
    assert result.value == pytest.approx(CASE.value(result.indices) - 4 * len(result.indices))


@pytest.mark.parametrize("objective", [Roots, ValueOnly(), KnownCostly])
def test_the_check_passes_a_sound_objective(objective):
    assert greedi_mpi.check_objective(objective, CASE.data, seed=1) is None


@pytest.mark.parametrize(
    ("objective", "word"), [(WrongGains, "differ"), (Convex, "submodular"), (Costly, "negative")]
)
def test_the_check_names_the_fault(objective, word):
    with pytest.raises(greedi_mpi.InputError, match=word):
        greedi_mpi.check_objective(objective, CASE.data)


@pytest.mark.parametrize("name", ["no_such_module:Class", "math:Missing", "math:pi"])
def test_a_name_that_is_no_objective_is_refused(name):
    with pytest.raises(greedi_mpi.InputError, match=name):
        CASE.select(2, objective=name)


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("exemplar", "bandwidth", 1.0),
        ("exemplar", "undirected", True),
        ("active-set", "metric", "cosine"),
        ("active-set", "quality", np.ones(20)),
        ("dpp-rbf", "noise", 0.5),
        ("dpp-linear", "bandwidth", 1.0),
        ("coverage", "kernel", "linear"),
        ("coverage", "preprocess", ["unit-rows"]),
        ("cut", "weights", np.ones(20)),
        ("feature-sqrt", "redundancy", 1.0),
        ("graph-cut", "concave", "sqrt"),
        ("graph-cut", "weights", np.ones(20)),
        ("user", "phantom", "origin"),
    ],
)
def test_an_option_of_another_objective_is_refused(name, option, value):
    with pytest.raises(greedi_mpi.InputError, match=f"^`?{option}"):
        random_case(name, 20).select(2, **{option: value})
