"""Constrained picks and their bounds on several ranks, and on public data."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from support.checks import assert_refused
from support.constraints import Rules
from support.datasets import blobs, write_lines, write_npy
from support.launch import greedi, greedi_json

import greedi_mpi
from bench import datasets

pytestmark = pytest.mark.slow

FLAGS = {"k": "-k", "per_group": "--per-group", "min_distance": "--min-distance"}


def as_flags(options, folder):
    """The command line for the keywords, with each array in a file."""
    flags, numbers = [], itertools.count()
    for name, values in options.items():
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, np.ndarray):
                value = write_lines(folder / f"{next(numbers)}.txt", value)
            elif isinstance(value, dict):
                value = ",".join(f"{label}={seats}" for label, seats in value.items())
            flags += [FLAGS.get(name, f"--{name}")] + [value] * (value is not True)
    return flags


def agreed(path, rules, ranks, folder, **options):
    """The result on one rank, which must be feasible and the same on `ranks`."""
    options |= rules.options
    alone = greedi_mpi.select(path, **options)
    shared = greedi_json("select", path, *as_flags(options, folder), ranks=ranks)
    assert rules.allows(alone.indices)
    assert shared.indices == alone.indices
    if "certify" in options:
        assert shared.upper_bound == pytest.approx(alone.upper_bound, rel=1e-12)
    return alone


def seeded_rules(mix, rows):
    rng, rules = np.random.default_rng(0), Rules()
    if "knapsack" in mix:
        rules.knapsack(rng.uniform(1, 10, rows), 60)
    if "quota" in mix:
        rules.quota(rng.integers(10, size=rows), 3)
    return rules


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    points = blobs(150_001, 2)
    return points, write_npy(tmp_path_factory.mktemp("many") / "points.npy", points)


def test_every_constraint_at_once_without_k(many, tmp_path):
    points, path = many
    rules = seeded_rules("knapsack quota", len(points)).spacing(points, 1.5)
    rules.knapsack(abs(points[:, 0]), 150).quota(np.arange(len(points)) % 7, 4)
    result = agreed(path, rules, 3, tmp_path, objective="active-set", certify=True)
    assert result.settings["partitions"] > 1
    assert len(result.indices) >= 15


def test_a_rare_label_gets_its_seats(large_file, tmp_path):
    labels = np.full(9001, "common")
    labels[[17, 4500, 9000]] = "rare"
    rules = Rules().quota(labels, {"rare": 3, "*": 5})
    result = agreed(large_file, rules, 3, tmp_path)
    assert result.settings["rounds"] > 1
    assert len(result.indices) == 8


def test_an_exemplar_bound_is_the_same(rows_file, tmp_path):
    rules = seeded_rules("knapsack quota", 600)
    result = agreed(rows_file, rules, 3, tmp_path, partitions=4, certify=True)
    assert 0 < result.loss_lower_bound <= result.loss


def test_a_large_k_is_filled(large_file, tmp_path):
    rules = Rules({"k": 900}).quota(np.arange(9001) // 901, 95)
    result = agreed(large_file, rules, 3, tmp_path)
    assert result.settings["rounds"] > 1
    assert len(result.indices) == 900


def test_a_bad_cost_on_the_last_rank_is_one_error(rows_file, tmp_path):
    flags = as_flags({"costs": np.r_[np.ones(599), -1], "budget": 5}, tmp_path)
    assert_refused(greedi("select", rows_file, *flags, ranks=3), "--costs")


@pytest.mark.parametrize("mix", ["knapsack", "quota", "knapsack quota"])
@pytest.mark.parametrize("objective", ["exemplar", "active-set", "coverage"])
def test_auto_keeps_up_with_centralized(public_data, tmp_path, objective, mix):
    options = {"objective": objective}
    if objective == "coverage":
        path, rows = public_data("fimi/retail.dat"), 88_162
    else:
        points = datasets.parkinsons(public_data("parkinsons").parent)
        path, rows = write_npy(tmp_path / "parkinsons.npy", points), len(points)
        options["preprocess"] = "unit-rows"
        options |= {"bandwidth": datasets.BANDWIDTH} if objective == "active-set" else {}
    rules = seeded_rules(mix, rows)
    auto = agreed(path, rules, 4, tmp_path, **options)
    central = greedi_mpi.select(path, method="centralized", **options, **rules.options)
    if objective == "exemplar":
        assert auto.loss <= 1.01 * central.loss
    else:
        assert auto.value >= 0.99 * central.value


def test_five_images_of_each_class(public_data):
    labels = public_data("cifar10/labels.txt")
    images = public_data("cifar10/test_10000x3072_u8.npy")
    flags = ["--groups", labels, "--per-group", 5, *datasets.IMAGE_OPTIONS]
    picked = np.loadtxt(labels, dtype=str)[greedi_json("select", images, *flags).indices]
    assert np.unique(picked, return_counts=True)[1].tolist() == [5] * 10


def test_the_cheapest_covers_budget_covers_nearly_all(public_data):
    numbers = map(int, public_data("scp/scp41.txt").read_text().split())
    items, sets = next(numbers), next(numbers)
    costs, members = np.fromiter(numbers, float, sets), np.zeros((sets, items))
    for item in range(items):
        members[np.fromiter(numbers, int, next(numbers)) - 1, item] = 1
    result = greedi_mpi.select(
        sparse.csr_array(members), objective="coverage", costs=costs, budget=429, certify=True
    )
    assert costs[result.indices].sum() <= 429
    assert members[result.indices].any(axis=0).sum() == result.value >= 198
    assert result.upper_bound >= 200


def test_bounds_agree_with_the_published_p_median_optima(public_data):
    folder = public_data("pmed").parent
    optima = datasets.pmed_optima(folder)
    assert len(optima) == 20
    for name, optimum in optima.items():
        distances, k = datasets.pmed(folder, name)
        result = greedi_mpi.select(distances, k=k, metric="precomputed", certify=True)
        assert 0.95 * optimum <= result.loss_lower_bound * len(distances) <= optimum, name
