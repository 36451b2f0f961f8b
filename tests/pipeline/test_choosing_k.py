"""A range of k, against separate runs and scikit-learn's silhouettes."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import silhouette_score
from support.launch import greedi, greedi_json, succeeded

from greedi_mpi import InputError, evaluate, select
from greedi_mpi.io.writers.results import read_result


def lumps(count):
    rng = np.random.default_rng(0)
    return rng.normal(size=(4, 24))[rng.integers(4, size=count)] * 3 + rng.normal(size=(count, 24))


ROWS = lumps(900)


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["sqeuclidean", "manhattan", "correlation", "precomputed"])
@pytest.mark.parametrize("objective", ["exemplar", "k-center"])
def test_each_line_is_that_of_its_own_run(objective, metric):
    data = cdist(ROWS, ROWS) if metric == "precomputed" else ROWS
    options, score = (
        {"objective": objective, "metric": metric},
        "loss" if objective == "exemplar" else "radius",
    )
    result = select(data, "2-6", **options)
    assert [line["k"] for line in result.sweep] == [2, 3, 4, 5, 6]
    for line in result.sweep:
        alone = select(data, line["k"], assignments=True, **options)
        truth = silhouette_score(data, alone.labels, metric=metric.removeprefix("sq"))
        assert line == pytest.approx(
            {"k": line["k"], score: getattr(alone, score), "silhouette": truth}, abs=1e-6
        )
    assert result.indices == select(data, 4, **options).indices


@pytest.mark.slow
def test_many_rows_are_sampled_alike_on_three_ranks(tmp_path):
    np.save(file := tmp_path / "rows.npy", rows := lumps(30_000))
    result = select(file, [9, 2, 4], assignments=True, out=tmp_path / "out.h5")
    assert greedi_json("select", file, "-k", "2,4,9", ranks=3).sweep == result.sweep
    assert read_result(tmp_path / "out.h5").sweep == result.sweep
    truth = silhouette_score(rows, result.labels, sample_size=4000, random_state=0)
    assert result.sweep[1]["silhouette"] == pytest.approx(truth, abs=0.01)


def test_the_summary_and_the_report_show_it(tmp_path):
    np.save(file := tmp_path / "rows.npy", ROWS)
    done = succeeded(greedi("select", file, "-k", "3-5", "--report", tmp_path / "page.html"))
    assert [line.split()[0] for line in done.stdout.splitlines() if line.endswith("best")] == ["4"]
    assert "Which k?" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("k", "options"),
    [
        ("1-4", {}),
        ("5-2", {}),
        ("2-9999999999", {}),
        ("2-4", {"objective": "dpp"}),
        ("2-4", {"until": 1}),
    ],
)
def test_refusals(k, options):
    with pytest.raises(InputError, match="range"):
        select(ROWS, k, **options)
    with pytest.raises(InputError, match="range"):
        evaluate(ROWS, [1], k=k)
