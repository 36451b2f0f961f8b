"""Too little memory is refused with advice that the same call would accept."""

import pytest

import greedi_mpi

CURES = "memory", "smaller k", "partitions", "threads"


def cures(call, *arguments, **options):
    with pytest.raises(greedi_mpi.InputError, match="at least") as refusal:
        call(*arguments, memory="20M", **options)
    return [cure for cure in CURES if cure in str(refusal.value)]


@pytest.mark.parametrize(
    ("options", "further"),
    [
        ({}, ["partitions"]),
        ({"objective": "k-center", "method": "greedi"}, ["partitions"]),
        ({"objective": "k-center"}, []),
        ({"objective": "max-min"}, []),
        ({"objective": "active-set", "method": "greedy-scaling"}, []),
        ({"method": "centralized"}, []),
        ({"method": "centralized", "threads": 2}, ["threads"]),
    ],
)
def test_select_advises_only_what_applies(rows, options, further):
    assert cures(greedi_mpi.select, rows, 3, **options) == [*CURES[:2], *further]


def test_evaluate_has_no_k_or_partitions_to_change(rows):
    assert cures(greedi_mpi.evaluate, rows, [0, 1]) == [*CURES[:1]]
