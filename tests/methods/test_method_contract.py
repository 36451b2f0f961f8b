"""What every method owes, and that a new one needs only a class and a line in the registry."""

import numpy as np
import pytest
from support.checks import assert_valued
from support.datasets import write_npy
from support.launch import greedi_json
from support.objectives import random_case

import greedi_mpi
from greedi_mpi.methods import METHODS
from greedi_mpi.methods.base import Method, Plan
from greedi_mpi.rounds.costs import Cost, Stage
from greedi_mpi.rounds.step import Forecast, Step, answer

CASE = random_case("active-set", 400)
every_method = pytest.mark.parametrize("method", METHODS)


@every_method
def test_it_picks_k_rows_that_are_allowed(method):
    result = CASE.select(6, method=method, initial=[7], exclude=range(0, 400, 2))
    assert len(set(result.indices) & (set(range(1, 400, 2)) - {7})) == 6
    assert result.value == pytest.approx(CASE.value([7, *result.indices]))


@every_method
def test_it_keeps_to_constraints(method):
    groups = np.arange(400) % 3
    result = CASE.select(9, method=method, groups=groups, per_group=2)
    assert result.indices
    assert np.bincount(groups[result.indices]).max() <= 2
    assert_valued(result, CASE)


@pytest.mark.slow
@every_method
def test_ranks_and_a_checkpoint_change_nothing(method, tmp_path):
    flags = [word for name, value in CASE.options.items() for word in (f"--{name}", value)]
    path, saved = write_npy(tmp_path / "rows.npy", CASE.data), tmp_path / "saved"
    shared = greedi_json(
        "select", path, "-k", 6, "--method", method, *flags, "--checkpoint", saved, ranks=3
    )
    assert shared.indices == CASE.select(6, method=method).indices
    assert shared.indices == CASE.select(6, method=method, checkpoint=saved).indices


@every_method
def test_its_forecast_is_of_the_steps_that_it_runs(method):
    plan, result = CASE.select(6, method=method, dry_run=True).plan, CASE.select(6, method=method)
    assert plan["partitions"] == result.settings.get("partitions", 1)
    assert plan["rounds"] == (result.settings["rounds"] if "offers" in result.settings else 6)
    assert 0 < plan["least_memory"] <= plan["memory_per_rank"]


class LastRows(Method):
    def plan(self, load):
        return Plan([TakeLastRows()])


class TakeLastRows(Step):
    def forecast(self, load, candidates):
        return Forecast([Stage(1, Cost(0, 100))], load.k, 1)

    def run(self, data, task, checkpoint, found):
        return answer(np.arange(data.rows - task.k, data.rows))


def test_a_new_method_is_one_class_and_one_registry_line(monkeypatch):
    monkeypatch.setitem(METHODS, "last-rows", LastRows)
    result = CASE.select(3, method="last-rows")
    assert (result.method, result.indices) == ("last-rows", [397, 398, 399])
    assert_valued(result, CASE)
    assert CASE.select(3, method="last-rows", dry_run=True).plan["seconds"] > 100
    with pytest.raises(greedi_mpi.InputError, match="`partitions` does not apply"):
        CASE.select(3, method="last-rows", partitions=2)
