"""A sampled score is honest about its error, and changes nothing else."""

import logging

import numpy as np
import pytest
from scipy import sparse
from support.datasets import blobs, write_h5
from support.launch import greedi_json
from support.reference import Exemplar

import greedi_mpi
from greedi_mpi.cli.summary import summary
from greedi_mpi.distances.nearest import PicksInOrder
from greedi_mpi.io.writers.results import read_result
from greedi_mpi.methods.base import Plan
from greedi_mpi.pipeline.finish import score_sample, scoring
from greedi_mpi.report.page import page
from greedi_mpi.rounds.costs import Cost, Stage
from greedi_mpi.rounds.step import Forecast

COUNT, DRAWN = 4000, 600
_rng = np.random.default_rng(0)
ROWS = blobs(COUNT, 3).astype(float)
TAILS = _rng.standard_t(1.5, (COUNT, 3))
HUGE = np.where(np.arange(COUNT) % 350 == 1, 1e5, 1.0)
SOME = np.arange(0, COUNT, 200)


@pytest.fixture
def small_sample(monkeypatch):
    monkeypatch.setattr(score_sample, "LEAST_ROWS", DRAWN)
    monkeypatch.setattr(score_sample, "MOST_ROWS", DRAWN)
    monkeypatch.setattr(score_sample, "BATCHES", 3)


def sampled(rows, picks, **options):
    return greedi_mpi.evaluate(rows, picks, score="sampled", threads=1, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "picks", "options"),
    [
        (ROWS, SOME, {"weights": HUGE}),
        (TAILS, SOME, {"phantom": "origin"}),
        (ROWS, np.arange(0, COUNT, 10), {}),
    ],
    ids=["huge weights", "heavy tails", "a tenth picked"],
)
def test_the_error_is_neither_too_small_nor_too_large(small_sample, rows, picks, options):
    exact = Exemplar(rows, **options).loss(picks)
    results = [sampled(rows, picks, seed=seed, **options) for seed in range(50)]
    misses = np.array([(each.loss - exact) / each.loss_error for each in results])
    assert np.mean(abs(misses) <= 2) >= 0.88
    assert 0.7 < np.sqrt(np.mean(misses**2)) < 1.3


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", "manhattan"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_estimates_fit_together(small_sample, metric, form):
    weights = np.arange(COUNT) % 3  # Weightless rows count in the sizes all the same.
    exact, picks = Exemplar(ROWS, metric, weights=weights), SOME[:5]
    result = sampled(form(ROWS), picks, metric=metric, weights=weights)
    assert abs(result.loss - exact.loss(picks)) < 4 * result.loss_error
    assert result.value + result.loss == pytest.approx(result.settings["phantom_loss"])
    assert result.gains == pytest.approx(exact.gains(picks), abs=0.2 * exact.loss(picks[:1]))
    assert result.sizes == pytest.approx(exact.sizes(picks), abs=0.1 * COUNT)
    assert sum(result.sizes) == COUNT


def test_skipped_and_initial_rows(small_sample):
    gaps = ROWS.copy()
    gaps[3000:] = np.nan
    picks = SOME[:12]
    whole, later = sampled(gaps, picks), sampled(gaps, picks[4:], initial=picks[:4])
    assert abs(whole.loss - Exemplar(ROWS[:3000]).loss(picks)) < 4 * whole.loss_error
    assert sum(whole.sizes) == 3000
    assert (later.loss, later.gains, later.sizes) == (whole.loss, whole.gains[4:], whole.sizes[4:])


@pytest.mark.parametrize("others", [0, 100])
def test_the_loss_is_exact_when_nearly_all_rows_are_picks(small_sample, others):
    rows, picks = ROWS[:1000], np.arange(others, 1000)
    result = sampled(rows, picks)
    assert result.loss == pytest.approx(Exemplar(rows).loss(picks))
    assert (result.loss_error, result.sizes) == (0, Exemplar(rows).sizes(picks).tolist())


def test_a_sample_of_all_rows_has_no_error(rows):
    exact, result = greedi_mpi.evaluate(rows, [1, 2]), sampled(rows, [1, 2])
    assert (result.loss, result.sizes, result.loss_error) == (exact.loss, exact.sizes, 0)
    assert "loss_error" not in exact.to_dict()


def test_only_drawn_rows_meet_the_picks_in_a_few_calls(small_sample, monkeypatch):
    calls, tally = [], PicksInOrder.tally
    monkeypatch.setattr(PicksInOrder, "tally", lambda *a: calls.append(len(a[1])) or tally(*a))
    sampled(ROWS, SOME)
    assert len(calls) == 3
    assert sum(calls) == pytest.approx(DRAWN, rel=0.15)


def test_the_size_of_the_sample():
    shapes = (10, 8), (20_000, 1), (10**6, 768), (10, 10**5)
    assert [score_sample.sample_size(*shape) for shape in shapes] == [65536, 8192, 8192, 8192]


def test_the_picks_and_the_checkpoint_are_shared(small_sample, tmp_path):
    options = {"method": "greedi", "checkpoint": tmp_path / "saved"}
    exact = greedi_mpi.select(ROWS, 5, **options)
    result = greedi_mpi.select(ROWS, 5, score="sampled", out=tmp_path / "out.h5", **options)
    assert (result.indices, result.warnings) == (exact.indices, [])
    assert result.settings["resumed"]
    assert read_result(tmp_path / "out.h5").loss_error == result.loss_error > 0
    for shown in summary(result), page(result, None):
        assert "(estimate)" in shown
        assert "standard error" in shown
    assert "estimate" not in summary(exact)


@pytest.mark.parametrize(
    "options",
    [{"certify": True}, {"assignments": "a.h5"}, {"objective": "dpp"}, {"metric": "precomputed"}],
    ids=lambda options: next(iter(options)),
)
def test_where_it_stays_exact_a_note_says_so(options, caplog, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = abs(ROWS[:30])
    with caplog.at_level(logging.INFO, "greedi_mpi"):
        result = sampled(rows, [1, 2], **options)
    assert "the score stays exact, because" in caplog.text
    assert (result.loss_error, result.settings["score"]) == (None, "exact")
    assert result.value == greedi_mpi.evaluate(rows, [1, 2], **options).value


def test_the_forecast_names_the_option_only_where_it_pays(caplog, monkeypatch):
    rows = np.broadcast_to(np.float32(1), (2 * 10**7, 64))
    picking = Forecast([Stage(1, Cost(0, 100))], 0)
    monkeypatch.setattr(Plan, "forecast", lambda plan, load: picking)

    def planned(k, **options):
        caplog.clear()
        with caplog.at_level(logging.INFO, "greedi_mpi"):
            result = greedi_mpi.select(rows, k, dry_run=True, threads=1, memory="64G", **options)
        return result.plan["scoring_seconds"], caplog.text.count('score="sampled"')

    (exact, named), (quick, again) = planned(50_000), planned(50_000, score="sampled")
    assert (named, again) == (1, 0)
    assert quick < exact / 20
    assert not planned(2000)[1], "long, but under half of the run"
    assert not planned(50_000, certify=True)[1]
    monkeypatch.setattr(scoring, "_LONG_SECONDS", 2 * exact)
    assert not planned(50_000)[1]


@pytest.mark.slow
def test_any_number_of_ranks_gives_the_same_estimate(tmp_path):
    rows = blobs(90_000, 8)
    rows[:40_000] = np.nan  # The first rank has nothing to draw.
    weights = np.random.default_rng(1).lognormal(0, 2, len(rows))
    path = write_h5(tmp_path / "input.h5", rows=rows, weights=weights)
    np.savetxt(tmp_path / "picks.txt", np.arange(40_000, 90_000, 10), "%d")
    words = "evaluate", path, "--dataset", "rows", "--weights", "weights", "--score", "sampled"
    one, three = (
        greedi_json(*words, "--selection", tmp_path / "picks.txt", ranks=ranks) for ranks in (1, 3)
    )
    assert one.loss_error > 0
    for name in "value", "loss", "loss_error", "gains", "sizes":
        assert getattr(one, name) == getattr(three, name)
