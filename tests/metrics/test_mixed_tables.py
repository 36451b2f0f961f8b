"""Gower's distance on tables of numbers, labels, grades and gaps, however they are stored."""

import re
import shutil

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import reference
from support.launch import greedi, greedi_json, run, succeeded

import greedi_mpi
from greedi_mpi import InputError
from greedi_mpi.estimators import KMedoids

GRADES = ["low", "mid", "high"]
ORDERED = {"grade": GRADES}
PICKS = [3, 50, 111, 7]


def patients(count=240, seed=0):
    """A frame with a gap in one cell of eight, but for the names."""
    rng = np.random.default_rng(seed)
    kind = rng.integers(4, size=count)
    frame = pd.DataFrame(
        {
            "age": (30 + 10 * kind + 4 * rng.normal(size=count)).round(2),
            "ward": np.array(["a", "b c", "none", "é"])[(kind + (rng.random(count) < 0.1)) % 4],
            "dose": rng.exponential(size=count).round(3),
            "smokes": np.where(rng.random(count) < 0.2 + 0.2 * kind, "yes", "no"),
            "grade": np.array(GRADES)[rng.integers(3, size=count)],
            "same": np.full(count, 2.5),
        }
    )
    frame = frame.mask(rng.random(frame.shape) < 1 / 8)
    frame.insert(0, "name", [f"p{at}" for at in range(count)])
    return frame


def distances(left, right):
    """From each row of `left` to each of `right`, whose ranges count."""
    both = pd.concat([left, right])
    labels = [both[name].astype("category").cat.codes for name in ("ward", "smokes")]
    grades = both.grade.astype(object).map({grade: at for at, grade in enumerate(GRADES)})
    columns = [*(codes.where(codes >= 0) for codes in labels), grades, both.age, both.dose]
    values = np.column_stack([*columns, both.same]).astype(float)
    return reference.gower(values[: len(left)], values[len(left) :], labels=(0, 1))


def loss_of(frame, picks):
    return distances(frame.iloc[list(picks)], frame).min(axis=0).mean()


def graded(frame):
    return frame.assign(grade=pd.Categorical(frame.grade, GRADES, ordered=True))


def in_shards(frame, folder, ending):
    """The first has no label in one column."""
    (folder := folder / "shards").mkdir()
    frame.loc[:29, "smokes"] = None
    for at, rows in enumerate([slice(0, 30), slice(30, 100), slice(100, None)]):
        saved(frame[rows], folder / f"part-{at}.{ending}")
    return folder


def saved(frame, path):
    if path.suffix == ".jsonl":
        frame.to_json(path, orient="records", lines=True)
    elif path.suffix == ".arrow":
        frame.reset_index(drop=True).to_feather(path)
    else:
        getattr(frame, f"to_{path.suffix[1:]}")(path, index=False)
    return path


FORMS = {
    "pandas": lambda frame, folder: frame,
    "objects": lambda frame, folder: frame.astype({"ward": object, "grade": object}),
    "categories": lambda frame, folder: frame.astype({"ward": "category"}),
    "arrow": lambda frame, folder: pa.Table.from_pandas(frame),
    "polars": lambda frame, folder: pl.from_pandas(frame),
    **{
        ending: lambda frame, folder, ending=ending: saved(frame, folder / f"table.{ending}")
        for ending in ("csv", "parquet", "jsonl", "arrow")
    },
    **{
        f"{ending} shards": lambda frame, folder, ending=ending: in_shards(frame, folder, ending)
        for ending in ("csv", "parquet", "jsonl")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_the_loss_is_that_of_a_plain_reference(form, tmp_path):
    data = FORMS[form](frame := patients(), tmp_path)
    result = greedi_mpi.evaluate(data, PICKS, metric="gower", ordered=ORDERED)
    assert result.loss == pytest.approx(loss_of(frame, PICKS), rel=1e-6)
    assert sum(result.sizes) == len(frame)


@pytest.mark.parametrize("form", ["pandas", "parquet", "arrow", "parquet shards"])
def test_ordered_categories_are_grades_untold(form, tmp_path):
    data = FORMS[form](frame := graded(patients()), tmp_path)
    result = greedi_mpi.evaluate(data, PICKS, metric="gower")
    assert result.loss == pytest.approx(loss_of(frame, PICKS), rel=1e-6)


@pytest.mark.parametrize("form", ["pandas", "csv", "parquet"])
def test_numbers_can_be_labels_and_no_column_need_be_numbers(form, tmp_path):
    rng = np.random.default_rng(1)
    codes = rng.integers(5, size=(90, 3))
    frame = pd.DataFrame({"a": codes[:, 0], "b": [f"x{c}" for c in codes[:, 1]], "c": codes[:, 2]})
    data = FORMS[form](frame, tmp_path)
    result = greedi_mpi.evaluate(data, [0, 1], metric="gower", categorical=["a", "c"])
    assert result.loss == pytest.approx((codes[:2, None] != codes).mean(2).min(0).mean())
    alone = greedi_mpi.evaluate(data, [0], metric="gower", columns=["b"])
    assert alone.loss == pytest.approx((codes[0, 1] != codes[:, 1]).mean())


def test_names_and_ids_are_left_out_and_named():
    frame = graded(patients()).assign(patient_id=np.arange(240) * 7)
    result = greedi_mpi.evaluate(frame, PICKS, metric="gower")
    assert "no features: patient_id, name;" in result.warnings[0]
    assert result.loss == pytest.approx(loss_of(frame, PICKS), rel=1e-6)


@pytest.mark.parametrize("spelling", ["B C", "b c.", "b  c", "\uff42 c"])
def test_two_spellings_of_a_label_stay_apart_with_a_warning(spelling):
    frame = graded(patients()).drop(columns="name")
    assert not greedi_mpi.evaluate(frame, PICKS, metric="gower").warnings
    frame.loc[5, "ward"] = spelling
    result = greedi_mpi.evaluate(frame, PICKS, metric="gower")
    (warning,) = result.warnings
    assert repr(spelling) in warning and "'b c'" in warning
    assert result.loss == pytest.approx(loss_of(frame, PICKS), rel=1e-6)


def test_only_a_row_without_any_value_is_skipped():
    frame = graded(patients()).drop(columns="name")
    frame.iloc[20] = np.nan
    result = greedi_mpi.select(frame, 4, metric="gower", assignments=True)
    assert np.flatnonzero(result.labels < 0).tolist() == [20]


@pytest.mark.parametrize("seed", range(3))
def test_the_default_beats_greedy_and_labels_each_row(seed):
    frame = graded(patients(600, seed))
    result = greedi_mpi.select(frame, 6, metric="gower", assignments=True)
    table, nearest = distances(frame, frame), np.ones(600)
    for _ in range(6):
        nearest = min(np.minimum(table, nearest), key=np.sum)
    assert result.loss == pytest.approx(table[result.indices].min(axis=0).mean(), rel=1e-6)
    assert result.loss <= nearest.mean() * (1 + 1e-6)
    own = table[np.array(result.indices)[result.labels], np.arange(600)]
    assert own == pytest.approx(table[result.indices].min(axis=0), abs=1e-6)


def test_the_radius_and_the_separation():
    table = distances(frame := graded(patients()), frame)
    centres = greedi_mpi.select(frame, 5, metric="gower", objective="k-center")
    assert centres.radius == pytest.approx(table[centres.indices].min(axis=0).max(), rel=1e-6)
    spread = greedi_mpi.select(frame, 5, metric="gower", objective="max-min")
    between = table[np.ix_(spread.indices, spread.indices)][np.triu_indices(5, 1)]
    assert spread.separation == pytest.approx(between.min(), rel=1e-6)


def test_new_rows_are_assigned_by_the_first_ranges_and_labels(tmp_path):
    old, new = patients(), patients(50, seed=5)
    new.loc[0, "ward"], new.loc[1, "age"] = "unheard of", 400
    first, out = saved(old, tmp_path / "old.csv"), tmp_path / "result.json"
    result = greedi_mpi.select(first, 4, metric="gower", ordered=ORDERED, out=out)
    assigned = greedi_mpi.assign(saved(new, tmp_path / "new.parquet"), to=out)
    expected = distances(new, old)[:, result.indices].min(axis=1)
    assert assigned.distances == pytest.approx(expected, abs=1e-6)


def test_kmedoids_fits_and_predicts_a_frame():
    old, new = graded(patients()), graded(patients(50, seed=5))
    model = KMedoids(4, metric="gower").fit(old)
    table = distances(new, old)[:, model.medoid_indices_]
    assert model.transform(new) == pytest.approx(table, abs=1e-6)
    assert table[np.arange(50), model.predict(new)] == pytest.approx(table.min(axis=1), abs=1e-6)


def test_initial_rows_and_a_target_may_be_other_tables():
    frame = graded(patients())
    result = greedi_mpi.select(frame, 2, metric="gower", initial_rows=frame.iloc[PICKS])
    assert result.loss == pytest.approx(loss_of(frame, [*PICKS, *result.indices]), rel=1e-6)
    aimed = greedi_mpi.select(frame, 3, metric="gower", target=frame.iloc[:60])
    expected = distances(frame.iloc[:60], frame)[:, aimed.indices].min(axis=1).mean()
    assert aimed.loss == pytest.approx(expected, rel=1e-6)


def test_the_command_chooses_k_and_reports_labels_as_text(tmp_path):
    path, page = saved(patients(), tmp_path / "table.csv"), tmp_path / "report.html"
    options = "--metric", "gower", "--ordered", "grade=low,mid,high", "--report", page
    result = greedi_json("select", path, "-k", "2-5", *options)
    assert result.loss == pytest.approx(loss_of(patients(), result.indices), rel=1e-6)
    assert re.search(r">(yes|no)<", page.read_text())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ordered": {"grade": ["low", "high"]}}, "has 'mid' in column 'grade'"),
        ({"ordered": {"rank": GRADES}}, "no column 'rank'"),
        ({"ordered": ORDERED, "categorical": ["grade"]}, "choose one"),
        ({"ordered": ORDERED, "metric": "euclidean"}, "gower"),
    ],
)
def test_a_mistake_is_named(options, words):
    with pytest.raises(InputError, match=words):
        greedi_mpi.select(patients(), 3, **{"metric": "gower"} | options)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "parquet shards"])
def test_any_ranks_pick_alike_and_refuse_an_unknown_grade_together(form, tmp_path):
    path = FORMS[form](patients(30_000), tmp_path)
    command = "select", path, "-k", 12, "--metric", "gower", "--ordered"
    picks = [greedi_json(*command, "grade=low,mid,high", ranks=n).indices for n in (None, 3)]
    assert picks[0] == picks[1]
    refused = greedi(*command, "grade=low,high", ranks=3)
    assert refused.returncode == 2
    assert refused.stderr.count("whose grades are") == 1


DAISY = """
table <- read.csv(commandArgs(TRUE)[1], na.strings="", stringsAsFactors=TRUE)[-1]
table$grade <- ordered(table$grade, c("low", "mid", "high"))
cat(format(as.matrix(cluster::daisy(table, "gower")), digits=15))
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="it needs R and its package `cluster`")
def test_the_reference_is_daisy(tmp_path):
    frame = patients().replace("é", "e")
    done = succeeded(run(["Rscript", "-e", DAISY, saved(frame, tmp_path / "table.csv")]))
    theirs = np.array(done.stdout.replace("NA", "1").split(), float).reshape(240, 240)
    assert distances(frame, frame) == pytest.approx(theirs, abs=1e-12)
