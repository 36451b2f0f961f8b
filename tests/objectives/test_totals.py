"""feature-based and graph-cut: sparse rows, swaps, the default redundancy, and many partitions."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from support.checks import assert_valued
from support.datasets import write_npy
from support.launch import greedi_json
from support.objectives import feature_based, graph_cut

import greedi_mpi

FORMS = pytest.mark.parametrize("form", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
KINDS = pytest.mark.parametrize("kind", ["sqrt", "log1p", "cut"])


def scattered(count, width, density=0.3, seed=0):
    """Row 2 is zero."""
    rng = np.random.default_rng(seed)
    rows = rng.exponential(size=(count, width)) * (rng.random((count, width)) < density)
    rows[2] = 0
    return rows


def case_of(kind, rows, form, k):
    if kind == "cut":
        return graph_cut(rows * (-1) ** np.arange(len(rows))[:, None], len(rows) / 2 / k, form)
    return feature_based(rows, kind, form)


@FORMS
@KINDS
@pytest.mark.parametrize(("width", "density"), [(1, 1), (301, 0.6), (5000, 0.002)])
def test_values_with_a_zero_row(kind, form, width, density):
    case = case_of(kind, scattered(30, width, density), form, 4)
    assert_valued(greedi_mpi.evaluate(case.data, [7, 2, 29, 0], **case.options), case)


@pytest.mark.parametrize("scale", [1e-14, 1e30])
def test_log1p_keeps_its_digits_at_any_scale(scale):
    case = feature_based(scale * scattered(9, 300), "log1p")
    result = greedi_mpi.evaluate(case.data, [1, 3, 4], **case.options)
    assert result.value == pytest.approx(case.value([1, 3, 4]), rel=1e-12, abs=0)


@FORMS
@KINDS
def test_auto_ends_where_no_swap_helps(kind, form):
    case = case_of(kind, scattered(60, 21, seed=1), form, 6)
    picks = case.select(6).indices
    swaps = itertools.product(picks, set(range(60)) - set(picks))
    best = max(case.value([*set(picks) - {out}, new]) for out, new in swaps)
    assert case.value(picks) >= best
    assert case.value(picks) > case.value(case.greedy(6))


@FORMS
def test_a_negative_value_is_named(form):
    rows = scattered(20, 5)
    rows[11, 3] = -2
    with pytest.raises(greedi_mpi.InputError, match="row 11 has -2 in column 3"):
        greedi_mpi.select(form(rows), k=3, objective="feature-based")


@pytest.mark.parametrize(
    ("options", "k"),
    [
        ({"k": 4}, 4),
        ({"k": "10%"}, 6),
        ({"k": 4, "initial": [8, 9]}, 6),
        ({"groups": np.arange(60) % 5, "per_group": 1}, 5),
    ],
)
def test_the_default_redundancy_counts_kept_rows_and_all_picks(options, k):
    rows = scattered(60, 7)
    rows[-1, 0] = np.nan
    result = greedi_mpi.select(rows, objective="graph-cut", **options)
    picks = [*options.get("initial", []), *result.indices]
    assert (len(picks), result.settings["redundancy"]) == (k, 59 / (2 * k))
    assert result.value == pytest.approx(graph_cut(rows[:-1], 59 / (2 * k)).value(picks))
    again = greedi_mpi.evaluate(rows, result.indices, objective="graph-cut", **options)
    assert again.value == pytest.approx(result.value)


@pytest.mark.parametrize(("options", "redundancy"), [({}, 10), ({"k": 5}, 4)])
def test_evaluate_takes_k_or_else_the_selections_size(options, redundancy):
    result = greedi_mpi.evaluate(scattered(40, 7), [0, 1], objective="graph-cut", **options)
    assert result.settings["redundancy"] == redundancy


@pytest.mark.parametrize(("redundancy", "count"), [(0, 5), (3, 2), (50, 0)])
def test_graph_cut_stops_before_it_loses_and_its_bound_holds(redundancy, count):
    case = graph_cut(scattered(11, 4, density=0.9), redundancy)
    result = case.select(5, certify=True)
    assert len(result.indices) == count
    assert result.value == pytest.approx(case.optimum(5))
    assert result.upper_bound >= case.optimum(5)


def sorted_clusters():
    rng = np.random.default_rng(0)
    return rng.normal(size=(6000, 64)) + rng.normal(size=(50, 64)).repeat(120, axis=0)


@pytest.mark.slow
@FORMS
@pytest.mark.parametrize("k", [5, 30])
@pytest.mark.parametrize("objective", ["feature-based", "graph-cut"])
def test_many_partitions_keep_up_with_greedy(objective, k, form):
    rows = sorted_clusters()
    rows = form(rows.clip(0) if objective == "feature-based" else rows)
    options = {"k": k, "objective": objective}
    greedy = greedi_mpi.select(rows, method="centralized", optimizer="lazy", **options)
    assert greedi_mpi.select(rows, partitions=12, **options).value >= 0.999 * greedy.value


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["feature-based", "graph-cut"])
def test_three_ranks_resume_with_the_same_picks(tmp_path, objective):
    path = write_npy(tmp_path / "rows.npy", sorted_clusters().clip(0))
    saved = tmp_path / "saved"
    flags = "-k", 9, "--objective", objective, "--partitions", 7, "--checkpoint", saved
    options = {"k": 9, "objective": objective, "partitions": 7}
    expected = greedi_mpi.select(path, **options).indices
    assert greedi_json("select", path, *flags, ranks=3).indices == expected
    resumed = greedi_mpi.select(path, checkpoint=saved, **options)
    assert resumed.indices == expected
    assert resumed.settings["resumed"]
