"""--until stops at the first pick that meets the goal, after only a few runs."""

import numpy as np
import pytest
from support.launch import greedi_json
from support.reference import pairwise

import greedi_mpi
from greedi_mpi import InputError, evaluate, select
from greedi_mpi.dataset.dataset import Dataset

RANDOM = np.random.default_rng(5)
CLUSTERS = 5 * RANDOM.normal(size=(12, 4))[RANDOM.integers(12, size=600)]
ROWS = CLUSTERS + RANDOM.normal(size=CLUSTERS.shape)
SETS = (RANDOM.random((200, 300)) < 0.02).astype(float)
DISTANCES = pairwise(ROWS, ROWS, "euclidean")


def loss(picks):
    return (DISTANCES[picks].min(axis=0) ** 2).mean()


def radius(picks):
    return DISTANCES[picks].min(axis=0).max()


def separation(picks):
    return DISTANCES[np.ix_(picks, picks)][np.triu_indices(len(picks), 1)].min()


@pytest.mark.parametrize("method", ["auto", "centralized", "greedi"])
@pytest.mark.parametrize(("objective", "measure"), [("exemplar", loss), ("k-center", radius)])
def test_the_level_of_forty_picks_is_met_by_the_last_pick(method, objective, measure):
    options = {"method": method, "objective": objective}
    goal = getattr(select(ROWS, k=40, **options), measure.__name__)
    result = select(ROWS, until=goal, **options)
    assert getattr(result, measure.__name__) <= goal
    assert measure(result.indices) <= goal * (1 + 1e-9) < measure(result.indices[:-1])
    assert len(result.settings["tried"]) <= 10
    assert len(result.indices) <= 44
    assert not result.warnings


@pytest.mark.parametrize("count", [1, 2, 16, 17, 70])
@pytest.mark.parametrize(("objective", "name"), [("exemplar", "loss"), ("active-set", "value")])
def test_greedy_is_cut_at_equality_and_one_pick_later_just_beyond(objective, name, count):
    options = {"method": "centralized", "objective": objective}
    order = select(ROWS, k=count + 1, **options).indices
    goal = getattr(evaluate(ROWS, order[:-1], objective=objective), name)
    beyond = np.nextafter(goal, 0 if name == "loss" else np.inf)
    assert select(ROWS, until=goal, **options).indices == order[:-1]
    assert select(ROWS, until=beyond, **options).indices == order


@pytest.mark.parametrize("method", ["auto", "centralized"])
def test_max_min_stops_before_the_separation_falls_below_the_goal(method):
    options = {"method": method, "objective": "max-min"}
    goal = select(ROWS, k=40, **options).separation
    result = select(ROWS, until=goal, **options)
    assert len(result.indices) >= 39
    assert separation(result.indices) >= goal * (1 - 1e-9)
    assert len(select(ROWS, until=1e9, **options).indices) == 1
    assert not select(ROWS, until=goal, k=5, **options).warnings


def test_coverage_counts_items():
    picks = select(SETS, objective="coverage", until=200).indices
    assert SETS[picks[:-1]].any(axis=0).sum() < 200 <= SETS[picks].any(axis=0).sum()


def test_a_value_that_falls_again_stops_where_it_first_meets_the_goal():
    options = {"objective": "dpp", "quality": np.full(len(ROWS), 1.5), "method": "centralized"}
    values = np.cumsum(select(ROWS, k=16, **options).gains)
    assert values[-1] < values.max() - 0.1
    result = select(ROWS, until=values.max() - 1e-9, **options)
    assert len(result.indices) == values.argmax() + 1


def test_initial_rows_count_and_constraints_hold():
    first = select(ROWS, k=10)
    assert select(ROWS, until=first.loss * 1.01, initial=first.indices).indices == []
    groups = np.arange(len(ROWS)) % 20
    options = {"groups": groups, "per_group": 2, "exclude": np.arange(100)}
    picks = select(ROWS, until=3.0, initial=first.indices[:2], **options).indices
    both = first.indices[:2] + picks
    assert loss(both) <= 3.0 < loss(both[:-1])
    assert np.bincount(groups[both]).max() <= 2 and min(picks) >= 100


def test_a_goal_that_is_not_reached_is_a_warning():
    capped = select(ROWS, until=0.1, k=20)
    assert capped.indices == select(ROWS, k=20).indices
    covered = select(SETS, objective="coverage", until=1e6)
    assert covered.value == SETS.any(axis=0).sum()
    many = np.random.default_rng(0).random((20_000, 2))
    hopeless = select(many, objective="k-center", method="centralized", until=-1)
    assert len(hopeless.indices) == 1000
    for result in (capped, covered, hopeless):
        assert ["was not reached" in warning for warning in result.warnings] == [True]


@pytest.mark.parametrize("method", ["auto", "centralized", "greedi"])
def test_a_checkpoint_keeps_the_runs_apart(tmp_path, method):
    options = {"until": 2.5, "method": method}
    first, again = (select(ROWS, checkpoint=tmp_path, **options) for _ in range(2))
    assert first.indices == again.indices == select(ROWS, **options).indices
    assert first.settings["resumed"] == 0 < again.settings["resumed"] and not again.warnings


def test_other_options(tmp_path):
    assert select(ROWS, until=3, k=50, dry_run=True).settings["k"] == 50
    result = select(ROWS, until=30, certify=True, score="sampled", report=tmp_path / "r.html")
    assert result.settings["k"] == len(result.indices) and result.settings["score"] == "exact"
    assert 0 < result.loss_lower_bound <= result.loss
    with pytest.raises(InputError, match="`until` does not apply to evaluate"):
        evaluate(ROWS, [0], until=3)


def test_a_run_that_needs_more_memory_empties_the_cache_and_picks_the_same(monkeypatch):
    expected, move_to = select(ROWS, until=2.5).indices, Dataset.move_to

    def move_to_nothing(data, room):
        move_to(data, room._replace(cache_bytes=0))
        assert not data._cache

    monkeypatch.setattr(Dataset, "move_to", move_to_nothing)
    assert select(ROWS, until=2.5).indices == expected


@pytest.mark.slow
def test_three_ranks_pick_the_same(tmp_path):
    np.save(path := tmp_path / "rows.npy", ROWS)
    result = greedi_json("select", path, "--until", 2.5, ranks=3)
    assert result.indices == select(ROWS, until=2.5).indices


@pytest.mark.parametrize(
    ("options", "named"),
    [({"objective": "graph-cut"}, "redundancy"), ({"bonus": np.arange(50.0)}, "bonus.weight")],
)
def test_a_default_that_depends_on_k_is_asked_for(options, named):
    with pytest.raises(greedi_mpi.InputError, match=named):
        greedi_mpi.select(np.random.default_rng(0).random((50, 3)), until=1, **options)
