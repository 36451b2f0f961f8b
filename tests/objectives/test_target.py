"""`--target`: picks from the input that serve other rows, against SciPy's distances."""

import itertools
import json
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from support import launch

from greedi_mpi import InputError, evaluate, select
from greedi_mpi.cli.commands import run

SCIPY_NAMES = {"manhattan": "cityblock", "tanimoto": "jaccard"}


def clouds(rows=300, served=120, width=5, shift=1.0):
    random = np.random.default_rng(rows + width)
    return random.normal(size=(rows, width)), shift + random.normal(size=(served, width))


def table(data, target, metric="sqeuclidean"):
    losses = cdist(data, target, SCIPY_NAMES.get(metric, metric))
    return losses * data.shape[1] if metric == "hamming" else losses


def greedy(losses, k, picks=()):
    picks = list(picks)
    for _ in range(k):
        totals = np.minimum(losses, losses[picks].min(axis=0, initial=np.inf)).sum(axis=1)
        totals[picks] = np.inf
        picks.append(int(totals.argmin()))
    return picks


def loss_of(losses, picks, weights=None):
    return np.average(losses[picks].min(axis=0), weights=weights)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cosine", "manhattan"])
@pytest.mark.parametrize(("rows", "served"), [(300, 120), (40, 900)])
def test_centralized_is_plain_greedy_on_the_target(metric, rows, served):
    data, target = clouds(rows, served, width=20)
    losses = table(data, target, metric)
    result = select(data, k=8, target=target, metric=metric, method="centralized")
    assert list(result.indices) == greedy(losses, 8)
    assert result.loss == pytest.approx(loss_of(losses, result.indices))
    assert list(result.sizes) == list(np.bincount(losses[result.indices].argmin(axis=0), None, 8))
    assert result.settings["phantom_loss"] >= losses.max()
    assert result.value == pytest.approx(result.settings["phantom_loss"] - result.loss)


@pytest.mark.parametrize(
    ("options", "worst"),
    [
        ({"method": "greedi"}, 1.05),
        ({"method": "greedi", "evaluation": "global"}, 1.05),
        ({"method": "centralized", "optimizer": "stochastic"}, 1.1),
        ({"method": "greedy-max"}, 1.6),
        ({"method": "greedy-merge"}, 1.6),
        ({"method": "random-greedy"}, np.inf),
        ({"method": "random-random"}, np.inf),
        ({"partitions": 3, "partitioner": "locality"}, 1.002),
        ({"score": "sampled"}, 1.002),
    ],
)
def test_every_method_serves_the_target(options, worst):
    data, target = clouds(shift=1.5)
    losses, result = table(data, target), select(data, k=6, target=target, **options)
    assert len(set(result.indices)) == 6
    assert result.loss == pytest.approx(loss_of(losses, result.indices))
    assert result.loss <= worst * loss_of(losses, greedy(losses, 6))


@pytest.mark.slow
@pytest.mark.parametrize(("width", "shift"), [(2, 0.5), (48, 1.0)])
def test_auto_finds_its_candidates_by_nearness(width, shift):
    data, target = clouds(5000, 300, width, shift)
    losses = table(data, target)
    barred, initial = greedy(losses, 4), [7, 11]
    result = select(data, k=10, target=target, exclude=barred, initial=initial)
    losses[barred] = np.inf
    assert not {*result.indices} & {*barred, *initial}
    assert result.loss == pytest.approx(loss_of(losses, [*initial, *result.indices]))
    assert result.loss <= 1.002 * loss_of(losses, greedy(losses, 10, initial))


def test_a_quota_is_filled_from_rows_far_from_the_target():
    data, target = clouds(4500, 100, shift=2)
    labels = np.digitize(data.sum(axis=1), [-3, 0])
    result = select(data, target=target, groups=labels, per_group=2)
    assert sorted(labels[result.indices]) == [0, 0, 1, 1, 2, 2]


@pytest.mark.parametrize("objective", ["exemplar", "k-center"])
def test_rows_of_one_number_are_not_taken_for_the_same_row(objective):
    """Row 0 is near the target's row 0, within float32's doubt, but row 3 is nearer."""
    data = np.zeros((5, 20))
    data[:, 0], data[:, 1] = [1e4, 0, -1e4, 1e4, 1e4], [0.5, 0, 0, 0.1, 1]
    target = data[:3] * np.eye(20)[0]
    options = {"objective": objective, "method": "centralized", "initial": [1, 2, 4]}
    assert list(select(data, k=1, target=target, **options).indices) == [3]


@pytest.mark.parametrize("objective", ["exemplar", "k-center"])
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_target_gets_the_inputs_preprocessing_whatever_its_size(objective, factor):
    data, target = clouds()
    data, target = 3 * data + 1, target * factor
    mean, spread = data.mean(axis=0), data.std(axis=0)
    losses = table((data - mean) / spread, (target - mean) / spread, "euclidean")
    options = {"objective": objective, "metric": "euclidean", "preprocess": ["standardize"]}
    result = select(data, k=2, target=target, **options)
    least = losses[result.indices].min(axis=0)
    assert result.loss in (None, pytest.approx(least.mean()))
    assert result.radius in (None, pytest.approx(least.max()))
    assert sum(result.sizes) == len(target)
    assert least.mean() == pytest.approx(losses.min(axis=0).mean())


@pytest.mark.parametrize("metric", ["cosine", "tanimoto", "hamming"])
def test_either_side_may_be_sparse_or_packed(metric):
    data, target = ((side > 0.3).astype(np.uint8) for side in clouds(60, 30, 32, 0))
    losses = table(data, target, metric)
    for ours, theirs, packed in [
        (sparse.csr_array(data), target, False),
        (data, sparse.csr_array(target), False),
        (np.packbits(data, axis=1), target, True),
        (np.packbits(data, axis=1), np.packbits(target, axis=1), True),
        (np.packbits(data, axis=1), sparse.csr_array(target), True),
    ]:
        options = {"target": theirs, "metric": metric, "packed_bits": packed}
        result = select(ours, k=4, **options)
        assert result.loss == pytest.approx(loss_of(losses, result.indices))
        assert result.loss <= 1.002 * loss_of(losses, greedy(losses, 4))
        radius = evaluate(ours, result.indices, objective="k-center", **options).radius
        assert radius == pytest.approx(losses[result.indices].min(axis=0).max())


def test_the_certificate_is_true_and_tight():
    data, target = clouds(14, 40)
    weights, losses = np.arange(40.0), table(data, target)
    best = min(loss_of(losses, [*each], weights) for each in itertools.combinations(range(14), 3))
    result = select(data, k=3, target=target, weights=weights, certify=True)
    assert 0.95 * best <= result.loss_lower_bound <= best


def test_weights_assignments_and_missing_values_go_by_target_row(tmp_path):
    data, target = clouds(width=3)
    losses, weights = table(data, target), np.arange(120.0)
    pd.DataFrame(data, columns=[*"xyz"]).assign(label=1).to_csv(tmp_path / "in.csv", index=False)
    frame = pd.DataFrame(target, columns=[*"xyz"]).assign(w=weights)
    frame.loc[5, "y"], weights[5] = np.nan, 0
    options = {"k": 4, "target": frame, "weights": "w", "drop_columns": ["label"]}
    result = select(tmp_path / "in.csv", assignments=tmp_path / "a.h5", **options)
    assert result.loss == pytest.approx(loss_of(losses, result.indices, weights))
    assert (result.rows, result.skipped, sum(result.sizes)) == (300, 0, 119)
    assert any(warning.startswith("`target`: skipped 1 of 120") for warning in result.warnings)
    nearest = np.array(result.indices)[losses[result.indices].argmin(axis=0)]
    nearest[5] = -1
    with h5py.File(tmp_path / "a.h5") as file:
        assert list(file["nearest"]) == list(nearest)
    with pytest.raises(InputError, match="`target`: row 5 has a missing value in column y"):
        select(tmp_path / "in.csv", missing="error", **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "dpp"}, "serves none"),
        ({"objective": "max-min"}, "serves none"),
        ({"metric": "precomputed"}, "already the points served"),
        ({"objective": "k-center", "method": "greedi"}, "does not serve a"),
        ({"target": np.ones((4, 3))}, "has 3 columns"),
        ({"target": np.ones((0, 2))}, "has no rows"),
        ({"target": pd.DataFrame({"b": [1.0], "a": [2.0]})}, "column 0 is 'b'"),
        ({"target": -np.ones((4, 2)), "metric": "tanimoto"}, "`target`: row 0 has -1"),
        ({"weights": [1, 2, 3]}, "give exactly 4"),
    ],
)
def test_refusals(options, words):
    data = pd.DataFrame({"a": [1.0, 2, 3], "b": [0.0, 1, 5]})
    with pytest.raises(InputError, match=words):
        select(data, k=2, **{"target": np.ones((4, 2))} | options)


def test_a_checkpoint_knows_the_targets_content(tmp_path):
    data, target = clouds()
    first = select(data, k=4, target=target, checkpoint=tmp_path)
    again = select(data, k=4, target=target.copy(), checkpoint=tmp_path)
    assert again.settings["resumed"] and list(again.indices) == list(first.indices)
    target[3, 0] += 1
    with pytest.raises(InputError, match="other `target`"):
        select(data, k=4, target=target, checkpoint=tmp_path)


def test_the_command_takes_a_folder_spares_it_and_reports(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data, target = clouds()
    data.tofile("in.bin")
    (tmp_path / "served").mkdir()
    np.save("served/1.npy", target[:50])
    np.save("served/2.npy", target[50:])
    np.save("in.npy", data)
    raw = "select in.bin --format raw --dtype float64 --width 5 -k 3 --target served/1.npy"
    assert run([*raw.split(), "--dry-run"]) == 0
    words = ["select", "in.npy", "-k", "3", "--target", "served"]
    assert run([*words, "--rows-out", "served/1.npy"]) == 2
    assert run([*words, "--out", "result.json"]) == 0
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["loss"] == pytest.approx(loss_of(table(data, target), result["indices"]))
    assert run(["report", "result.json", "--out", "served/2.npy"]) == 2
    assert run(["report", "result.json", "--out", "page.html"]) == 0
    assert "no map" not in capsys.readouterr().err


_ON_RANKS = """
import json, sys, numpy as np
from mpi4py import MPI
from greedi_mpi import Shard, select
comm, random = MPI.COMM_WORLD, np.random.default_rng(0)
data, target = random.normal(size=(4200, 3)), 1 + random.normal(size=(5000, 3))
found = [
    select(data[:rows], k=3, target=Shard(np.array_split(target[:served], comm.size)[comm.rank]),
           threads=1, **options).indices
    for rows, served, options in [
        (4200, 600, {}),
        (100, 2, {"assignments": sys.argv[1]}),
        (6, 600, {"method": "centralized", "certify": True}),
        (60, 5000, {"method": "greedi"}),
        (600, 600, {"objective": "k-center"}),
    ]
]
if not comm.rank:
    print(json.dumps([list(map(int, picks)) for picks in found]))
"""


@pytest.mark.slow
def test_the_picks_are_the_same_on_three_ranks(tmp_path):
    command = [sys.executable, "-c", _ON_RANKS, tmp_path / "a.h5"]
    alone, three = (launch.run([*launch.mpirun(), "-n", n, *command]) for n in (1, 3))
    assert json.loads(launch.succeeded(alone).stdout) == json.loads(launch.succeeded(three).stdout)
