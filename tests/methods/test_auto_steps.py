"""Each of `auto`'s steps, where the steps around it cannot make up for its absence."""

import numpy as np
import pytest
from support.objectives import random_case

import greedi_mpi
from greedi_mpi.methods.exemplar.sample import Sample

ROWS, RINGS = 200_000, 8


def best_swap(case, picks):
    """The greatest value that one swap can reach."""
    free = {*range(case.rows)} - {*picks}
    return max(case.value([*({*picks} - {old}), new]) for old in picks for new in free)


def test_no_swap_improves_the_answer():
    case = random_case("exemplar", 60)
    greedy, picks = case.greedy(5), case.select(5).indices
    assert best_swap(case, greedy) > case.value(greedy)
    assert best_swap(case, picks) <= case.value(picks)


@pytest.mark.parametrize("seed", [15, 27])
def test_kicks_find_the_optimum_where_swaps_are_stuck(seed):
    case = random_case("coverage", 18, seed)
    greedy, optimum = case.greedy(4), case.optimum(4)
    assert best_swap(case, greedy) <= case.value(greedy) < optimum
    assert case.select(4).value == optimum


def test_a_sample_holds_every_far_row_and_weighs_as_much_as_all_rows(monkeypatch):
    rows, add, drawn = np.random.default_rng(0).normal(size=(ROWS, 2)), Sample.add, []
    rows[:200] += 300

    def watched(sample, part, luck, chances):
        known = len(sample.parts)
        add(sample, part, luck, chances)
        new = sample.parts[known:]
        drawn.extend(np.column_stack([each.ids, each.weights[max(chances)]]) for each in new)

    monkeypatch.setattr(Sample, "add", watched)
    greedi_mpi.select(rows, 2)
    ids, weights = np.vstack(drawn).T
    assert len(ids) < ROWS / 2
    assert weights[ids < 200].tolist() == [1] * 200
    assert weights.sum() == pytest.approx(ROWS, rel=0.02)


def on_circle(turns):
    return np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])


@pytest.fixture
def rings():
    """Rings far apart. The first rows are their centres, most of which a sample misses."""
    centres = 1e3 * on_circle(np.arange(RINGS) / RINGS)
    rows = centres[np.arange(ROWS) % RINGS] + on_circle(np.random.default_rng(0).random(ROWS))
    rows[:RINGS] = centres
    return rows


def test_the_pass_finds_the_one_row_in_the_middle_of_each_ring(rings):
    assert sorted(greedi_mpi.select(rings, RINGS).indices) == list(range(RINGS))


def test_the_pass_looks_past_excluded_rows(rings):
    """Each centre gets five rows in a line beside it, and only the last may be picked."""
    for step in range(1, 6):
        rings[step * RINGS : (step + 1) * RINGS] = rings[:RINGS] + step / 20
    picks = greedi_mpi.select(rings, RINGS, exclude=range(5 * RINGS)).indices
    assert sorted(picks) == list(range(5 * RINGS, 6 * RINGS))


def test_a_lone_row_at_the_mean_is_picked_though_no_sample_favours_it(rings):
    rings[-1] = 0
    assert ROWS - 1 in greedi_mpi.select(rings, RINGS + 1).indices


def test_places_are_filled_in_when_the_candidates_run_out():
    rng = np.random.default_rng(0)
    places = rng.uniform(-60, 60, (30_000, 2))
    allowed = {*rng.choice(30_000, 40).tolist()}
    rule = greedi_mpi.Independence(lambda rows: {*rows} <= allowed)
    result = greedi_mpi.select(places, 30, metric="haversine", constraints=[rule])
    assert "fill" in result.seconds
    assert len({*result.indices} & allowed) == 30
