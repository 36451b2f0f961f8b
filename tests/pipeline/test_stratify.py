"""--stratify makes each label a problem of its own, whichever way its rows are worked on."""

import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas
import pytest
from support.launch import greedi_json, mpirun, run, succeeded
from support.reference import pairwise, preprocessed

from greedi_mpi import InputError, evaluate, select
from greedi_mpi.methods.stratified import strata

RANDOM = np.random.default_rng(8)
LABELS = RANDOM.permutation(np.repeat(list("abcd"), [300, 150, 47, 3]))
ROWS = RANDOM.normal(size=(500, 4)) + (LABELS == "b")[:, None]
WEIGHTS = RANDOM.random(500) * (LABELS != "c")
SAME = LABELS[:, None] == LABELS


@pytest.fixture(params=["alone", "together"])
def way(request, monkeypatch):
    if request.param == "together":
        monkeypatch.setattr(strata, "_ALONE_VALUES", 0)


def own_losses(picks, metric="sqeuclidean", rows=ROWS):
    return np.where(SAME[picks], pairwise(rows[picks], rows, metric), np.inf)


def counts(picks):
    return [int(np.sum(LABELS[picks] == label)) for label in "abcd"]


@pytest.mark.parametrize(
    ("k", "options", "expected"),
    [
        (100, {}, [60, 30, 9, 1]),
        (20, {}, [11, 6, 2, 1]),
        (4, {}, [1, 1, 1, 1]),
        (3, {}, [2, 1, 0, 0]),
        (10, {"shares": "equal"}, [3, 3, 2, 2]),
        (30, {"shares": "equal"}, [9, 9, 9, 3]),
        (12, {"shares": "equal", "exclude": np.flatnonzero(LABELS == "d")}, [4, 4, 4, 0]),
        (600, {}, [300, 150, 47, 3]),
    ],
)
def test_shares(k, options, expected):
    result = select(ROWS, k=k, stratify=LABELS, method="centralized", **options)
    assert counts(result.indices) == expected == list(result.settings["label_shares"].values())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "centralized", "greedi"])
@pytest.mark.parametrize("objective", ["exemplar", "k-center", "active-set", "coverage"])
def test_a_label_gets_the_picks_of_a_run_on_its_rows(way, method, objective):
    rows = (np.sin(ROWS @ ROWS[:60].T) > 0.98) * 1.0 if objective == "coverage" else ROWS
    options = {"method": method, "objective": objective}
    options |= {"bandwidth": 2} if objective == "active-set" else {}
    result, values = select(rows, k=12, stratify=LABELS, **options), []
    for label, k in result.settings["label_shares"].items():
        own = np.flatnonzero(label == LABELS)
        alone = select(rows[own], k=k, **options)
        assert [i for i in result.indices if LABELS[i] == label] == own[alone.indices].tolist()
        values.append(alone.value)
    if objective != "exemplar":
        assert result.value == pytest.approx((min if result.radius else sum)(values))


@pytest.mark.parametrize("phantom", ["far", "origin"])
@pytest.mark.parametrize("k", [2, 12])
def test_the_loss_is_a_mean_over_all_rows_of_their_own_labels(way, tmp_path, phantom, k):
    options = {"stratify": LABELS, "weights": WEIGHTS, "phantom": phantom}
    options["preprocess"] = ["standardize"]
    result = select(ROWS, k=k, assignments=tmp_path / "a.h5", **options)
    picks, rows = np.array(result.indices), preprocessed(ROWS, ["standardize"])
    table = own_losses(picks, rows=rows)
    none = np.broadcast_to(result.settings.get("phantom_loss", (rows**2).sum(axis=1)), len(rows))
    losses = np.minimum.accumulate(np.vstack([none, table])) @ WEIGHTS / WEIGHTS.sum()
    nearest = np.where(np.isfinite(table.min(axis=0)), picks[table.argmin(axis=0)], -1)
    for scored in (result, evaluate(ROWS, picks, **options)):
        assert scored.loss == pytest.approx(losses[-1])
        assert scored.gains == pytest.approx(-np.diff(losses), abs=1e-9)
        assert scored.sizes == [np.sum(nearest == pick) for pick in picks]
        assert any("2 of 4 labels have no pick" in line for line in scored.warnings) == (k == 2)
    with h5py.File(tmp_path / "a.h5") as file:
        assert (file["nearest"][:] == nearest).all()
        assert file["distance"][:] == pytest.approx(table.min(axis=0), abs=1e-9)


def test_the_radius_is_the_greatest_of_any_label(way):
    result = select(ROWS, k=16, stratify=LABELS, objective="k-center")
    radii = np.minimum.accumulate(own_losses(result.indices, "euclidean")).max(axis=1)
    assert -np.cumsum(result.gains)[3:] == pytest.approx(radii[3:])
    assert result.radius == pytest.approx(radii[-1]) and sum(result.sizes) == len(ROWS)
    bare = evaluate(ROWS, result.indices[:2], stratify=LABELS, objective="k-center")
    assert pairwise(ROWS, ROWS, "euclidean").max() <= bare.radius < np.inf and bare.warnings


def test_the_separation_is_the_least_within_any_label(way):
    initial = np.flatnonzero(LABELS == "a")[:30].tolist()
    result = select(ROWS, k=12, stratify=LABELS, objective="max-min", initial=initial)
    both = initial + result.indices
    gaps = own_losses(both, "euclidean")[:, both]
    least = min(gaps[i, :i].min() for i in range(len(initial), len(both)))
    assert result.separation == pytest.approx(least) == sum(result.gains)


def test_initial_excluded_and_skipped_rows(way):
    rows, plain = ROWS.copy(), select(ROWS, k=8, stratify=LABELS).indices
    rows[skipped := np.flatnonzero(LABELS == "d")] = np.nan
    initial, excluded = sorted(set(plain[:3]) - set(skipped)), plain[4:]
    result = select(rows, k=8, stratify=LABELS, initial=initial, exclude=excluded)
    assert counts(result.indices) == [5, 2, 1, 0] and not {*result.indices} & {*plain}
    losses = own_losses(initial + result.indices).min(axis=0)
    assert result.loss == pytest.approx(np.delete(losses, skipped).mean())


def test_a_checkpoint_resumes_and_knows_the_labels(way, tmp_path):
    options = {"k": 12, "checkpoint": tmp_path, "method": "centralized"}
    first, again = (select(ROWS, stratify=LABELS, **options) for _ in range(2))
    assert first.indices == again.indices
    assert (first.settings["resumed"], again.settings["resumed"]) == (0, 4)
    with pytest.raises(InputError, match="other data"):
        select(ROWS, stratify=LABELS[::-1], **options)


@pytest.mark.parametrize(
    "options",
    [
        {"certify": True},
        {"min_distance": 1},
        {"groups": LABELS, "per_group": 2},
        {"costs": WEIGHTS, "budget": 2},
        {"partitions": "ranks"},
        {"metric": "precomputed"},
        {"objective": "cut"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_what_spans_labels_is_refused(options):
    with pytest.raises(InputError, match=r"`stratify` (does not go with|cannot split)"):
        select(abs(ROWS @ ROWS.T), k=4, stratify=LABELS, **options)


def test_a_column_of_the_input_with_a_dry_run_and_a_report(tmp_path):
    lines = (f"{x},{y},{label}\n" for (x, y, *_), label in zip(ROWS, LABELS, strict=True))
    (path := tmp_path / "rows.csv").write_text("x,y,kind\n" + "".join(lines))
    assert select(path, k=20, stratify="kind", dry_run=True).plan["least_memory"] > 0
    result = select(path, k=20, stratify="kind", report=tmp_path / "report.html")
    assert counts(result.indices) == [11, 6, 2, 1] and (tmp_path / "report.html").exists()


def one_large_label_and_many_small():
    random = np.random.default_rng(0)
    labels = np.concatenate([np.zeros(9000, int), random.integers(1, 20, 1000)])
    rows, found = random.normal(size=(len(labels), 3)), []
    rows[::97] = np.nan
    for order, options in (
        (np.argsort(labels), {}),
        (np.argsort(labels), {"objective": "dpp", "method": "greedi"}),
        (random.permutation(len(labels)), {"objective": "k-center"}),
    ):
        result = select(
            rows, k=30, stratify=labels[order], initial=[1, 9999], exclude=[2, 9998], **options
        )
        found.append([result.indices, result.value, result.sizes])
    return found


@pytest.mark.slow
def test_three_ranks_agree_with_one(tmp_path):
    (expected := tmp_path / "one.json").write_text(json.dumps(one_large_label_and_many_small()))
    tests = Path(__file__).parents[1]
    script = (
        f"import json, runpy, sys; sys.path.append({str(tests)!r}); "
        f"found = runpy.run_path({__file__!r})['one_large_label_and_many_small'](); "
        f"assert found == json.load(open({str(expected)!r}))"
    )
    succeeded(run([*mpirun(), "-n", 3, sys.executable, "-c", script]))


@pytest.mark.parametrize("objective", ["exemplar", "active-set"])
def test_a_bonus_counts_in_full_beside_the_labels_value(way, objective):
    bonus, options = np.random.default_rng(1).random(len(ROWS)), {"objective": objective}
    result = select(ROWS, 12, stratify=LABELS, bonus=bonus, **options)
    weight, plain = result.settings["bonus_weight"], select(ROWS, 12, stratify=LABELS, **options)
    bare = evaluate(ROWS, result.indices, stratify=LABELS, **options).value
    assert result.value == pytest.approx(bare + weight * bonus[result.indices].sum())
    assert result.value > plain.value + weight * bonus[plain.indices].sum()
    assert counts(result.indices) == counts(plain.indices)


def test_a_goal_is_reached_with_the_labels_shares(way):
    goal = select(ROWS, 30, stratify=LABELS).loss
    result = select(ROWS, stratify=LABELS, until=goal)
    after, before = (own_losses(result.indices[:n]).min(axis=0).mean() for n in (None, -1))
    assert after <= goal * (1 + 1e-9) < before
    assert len(result.indices) <= 32


SIDES = (900, [0.5, 0.2, 0.3]), (400, [0.25, 0.75, 0])


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["exemplar", "k-center"])
def test_each_label_of_a_target_is_served_by_its_own_picks(tmp_path, objective):
    rng, names = np.random.default_rng(0), ("pool", "target")
    sides = [(rng.normal(size=(n, 3)), rng.choice(3, n, p=p)) for n, p in SIDES]
    for name, (rows, labels) in zip(names, sides, strict=True):
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            file["rows"], file["kind"] = rows, labels
    (pool, kinds), (target, wanted) = sides
    arguments = "select", tmp_path / "pool.h5", "-k", 12, "--target", tmp_path / "target.h5"
    arguments += "--stratify", "kind", "--objective", objective
    result, shared = (greedi_json(*arguments, ranks=ranks) for ranks in (1, 3))
    table = ((target[:, None] - pool[result.indices]) ** 2).sum(axis=2)
    losses = np.where(wanted[:, None] == kinds[result.indices], table, np.inf).min(axis=1)
    found = result.loss if objective == "exemplar" else result.radius**2
    assert found == pytest.approx(losses.mean() if objective == "exemplar" else losses.max())
    assert np.bincount(kinds[result.indices], minlength=3).tolist() == [3, 9, 0]
    assert sum(result.sizes) == len(target)
    assert shared.indices == result.indices


def test_a_target_needs_the_inputs_labels():
    pool = pandas.DataFrame({"x": [0.0, 1, 2, 3], "kind": list("aabb")})
    with pytest.raises(InputError, match="no row of the input has the label 'c'"):
        select(pool, 2, stratify="kind", target=pool.assign(kind=list("aabc")))
    with pytest.raises(InputError, match="needs the labels of both"):
        select(pool, 2, stratify="kind", target=pool[["x"]])
