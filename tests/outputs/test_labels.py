"""Labels from a file, from `assign` and from a result agree with each other and with NumPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from support.launch import greedi, greedi_json, succeeded

from greedi_mpi import InputError, assign, evaluate, select

RANDOM = np.random.default_rng(0)
ROWS = RANDOM.random((700, 5)) * [1, 2, 5, 9, 20]
NEW = RANDOM.random((90, 5)) * 12
SCIPY = {
    "sqeuclidean": "sqeuclidean",
    "euclidean": "euclidean",
    "cosine": "cosine",
    "manhattan": "cityblock",
}


def standardized(rows):
    return (rows - ROWS.mean(axis=0)) / ROWS.std(axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [None, "standardize"])
@pytest.mark.parametrize("metric", SCIPY)
@pytest.mark.parametrize("objective", ["exemplar", "k-center"])
def test_all_ways_agree_with_numpy(objective, metric, steps, tmp_path):
    np.save(file := tmp_path / "rows.npy", ROWS)
    seen, options = standardized if steps else np.asarray, {"metric": metric, "preprocess": steps}
    out = tmp_path / "out.json"
    result = select(
        file, 6, objective=objective, initial=[9, 3], assignments=True, out=out, **options
    )
    centres = ROWS[[*result.indices, 3, 9]]
    for rows in (ROWS, NEW):
        table = cdist(seen(rows), seen(centres), SCIPY[metric])
        found = [assign(rows, to=result), assign(rows, to=out)]
        for each in found + [result, assign(rows, to=centres, **options)] * (rows is ROWS):
            assert np.array_equal(each.labels, table.argmin(axis=1))
            assert each.distances == pytest.approx(table.min(axis=1), abs=1e-9)
    assert np.bincount(result.labels).tolist() == result.sizes + result.initial_sizes


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_table_of_labels_on_three_ranks(suffix, tmp_path):
    frame = pd.DataFrame(ROWS, columns=[*"abcde"]).assign(name=[f"=é{at}" for at in range(700)])
    frame.loc[4, "a"] = np.nan
    frame.to_csv(file := tmp_path / "rows.csv", index=False)
    alone, many, again, out = (
        tmp_path / name for name in (f"a.{suffix}", f"b.{suffix}", f"c.{suffix}", "out.h5")
    )
    result = select(file, 5, ids="name", assignments=alone)
    greedi_json(
        "select", file, "-k", 5, "--ids", "name", "--assignments", many, "--out", out, ranks=3
    )
    succeeded(greedi("assign", file, "--to", out, "--out", again, ranks=3))
    assert alone.read_bytes() == many.read_bytes() == again.read_bytes()
    found = (pd.read_csv if suffix == "csv" else pd.read_parquet)(alone)
    assert list(found) == ["row", "id", "cluster", "pick", "pick_id", "distance"]
    assert found.id.equals(("'" if suffix == "csv" else "") + frame.name)
    assert found.iloc[4, 2:].isna().all()
    kept = found.dropna()
    assert np.array_equal(np.take(result.indices, kept.cluster.astype(int)), kept.pick)
    assert kept.pick_id.tolist() == found.id[kept.pick].tolist()
    assert kept.distance.mean() == pytest.approx(result.loss)


OLD = [3, 77, 140, 500]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["centralized", "auto", "greedi"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"preprocess": "standardize", "weights": ROWS[:, 0], "certify": True},
        {"metric": "manhattan", "min_distance": 2},
        {"target": NEW},
        {"objective": "k-center"},
        {"objective": "max-min"},
        {"objective": "dpp"},
        {"objective": "active-set"},
        {"objective": "feature-based", "exclude": OLD},
    ],
    ids=lambda options: " ".join(options) + options.get("objective", ""),
)
def test_rows_from_outside_count_as_initial_rows_do(options, method):
    outside = select(ROWS, 5, method=method, initial_rows=ROWS[OLD], **options)
    inside = select(ROWS, 5, method=method, initial=OLD, **options)
    scored = evaluate(ROWS, outside.indices, initial=OLD, **options)
    assert outside.value == pytest.approx(scored.value)
    assert (outside.sizes, outside.initial_sizes) == (scored.sizes, scored.initial_sizes)
    assert outside.value == pytest.approx(
        inside.value, rel=1e-9 if method == "centralized" else 0.1
    )


@pytest.mark.parametrize("k", [30, 4500])
def test_a_top_up_goes_where_the_old_rows_are_not(k):
    rows = RANDOM.random((40_000, 2))
    old = RANDOM.random((4 * k, 2)) * [0.5, 1]
    result = select(rows, k, initial_rows=old)
    assert np.mean(rows[result.indices, 0] > 0.5) > 0.85
    assert sum(result.sizes + result.initial_sizes) == len(rows)


def test_labels_quotas_and_gaps_of_rows_from_outside():
    frame = pd.DataFrame(ROWS, columns=[*"abcde"]).assign(kind=[*"xy"] * 350)
    options = {"method": "centralized", "assignments": True}
    for rule in ({"stratify": "kind"}, {"groups": "kind", "per_group": 4}):
        outside = select(frame, 4, initial_rows=frame.iloc[OLD], **options, **rule)
        inside = select(frame, 4, initial=OLD, **options, **rule)
        assert outside.indices == inside.indices and np.array_equal(outside.labels, inside.labels)
    with pytest.raises(InputError, match="values of both"):
        select(frame, 4, initial_rows=ROWS[OLD], stratify="kind")
    gappy = select(ROWS, 2, initial_rows=np.vstack([ROWS[0], [np.nan] * 5, ROWS[1]]), **options)
    assert gappy.initial_sizes[1] == 0 and gappy.labels[:2].tolist() == [2, 4]


def test_a_checkpoint_is_of_its_rows_from_outside(tmp_path):
    select(ROWS, 3, initial_rows=NEW, checkpoint=tmp_path)
    with pytest.raises(InputError, match="initial_rows"):
        select(ROWS, 3, initial_rows=NEW + 1, checkpoint=tmp_path)


def test_sparse_rows_meet_dense_ones():
    wanted = cdist(ROWS, NEW).argmin(axis=1)
    assert np.array_equal(assign(sparse.csr_array(ROWS), to=NEW).labels, wanted)
    assert np.array_equal(assign(ROWS, to=sparse.csr_array(NEW)).labels, wanted)


def test_a_stored_result_of_data_in_memory_is_refused(tmp_path):
    select(ROWS, 3, out=tmp_path / "out.json")
    with pytest.raises(InputError, match="subset_out"):
        assign(NEW, to=tmp_path / "out.json")
