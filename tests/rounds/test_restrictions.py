"""Every round knows the initial and excluded rows, and so does a checkpoint.

A round that forgot them would still end in allowed picks, so these tests ask for the right ones.
"""

import numpy as np
import pytest
from support.reference import Exemplar

import greedi_mpi


@pytest.mark.parametrize("evaluation", ["local", "global"])
def test_both_rounds_go_on_from_initial_rows_and_pass_over_excluded_ones(rows, evaluation):
    reference, parts = Exemplar(rows), np.split(np.arange(len(rows)), 3)

    def first_round(initial, excluded):
        served = parts if evaluation == "local" else [slice(None)] * 3
        free = (np.setdiff1d(part, excluded) for part in parts)
        return [reference.greedy(4, *each, initial) for each in zip(free, served, strict=True)]

    initial = reference.greedy(3)
    excluded = np.concatenate(first_round(initial, []))
    firsts = first_round(initial, excluded)
    options = {"method": "greedi", "partitions": 3, "partitioner": "contiguous"}
    options |= {"evaluation": evaluation, "initial": initial, "exclude": excluded}
    result = greedi_mpi.select(rows, 4, **options)
    assert set(result.indices) <= set(np.concatenate(firsts))
    merged = reference.greedy(4, np.concatenate(firsts), initial=initial)
    least = min(reference.loss([*initial, *picks]) for picks in [merged, *firsts])
    # The local second round scores on a sample.
    assert result.loss == pytest.approx(least, rel=0.05 if evaluation == "local" else 1e-9)


def test_a_further_round_makes_up_for_a_partition_that_is_all_excluded(rows):
    options = {"method": "greedi", "partitions": 3, "partitioner": "contiguous", "alpha": 1 / 3}
    picks = greedi_mpi.select(rows, 6, exclude=range(200), **options).indices
    assert len({*picks} - {*range(200)}) == 6


@pytest.mark.parametrize("changed", ["data", "initial", "exclude", "weights"])
def test_a_checkpoint_is_refused_when_one_number_differs(rows, tmp_path, changed):
    given = {"data": rows, "initial": [3, 9], "exclude": [5, 11], "weights": np.ones(len(rows))}

    def select(data, **options):
        return greedi_mpi.select(data, 3, method="greedi", checkpoint=tmp_path / "saved", **options)

    select(**given)
    assert select(**given).settings["resumed"]
    other = np.array(given[changed])
    other.flat[-1] += 1
    with pytest.raises(greedi_mpi.InputError, match="checkpoint"):
        select(**given | {changed: other})
