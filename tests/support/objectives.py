"""Every objective as a plain float64 function of row numbers, with seeded data for each."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

import greedi_mpi

from .datasets import blobs
from .reference import Exemplar, pairwise

BASELINES = ["random-random", "random-greedy", "greedy-merge", "greedy-max"]
METHODS = ["auto", "centralized", "greedi", *BASELINES]
MONOTONE = ["exemplar", "active-set", "coverage", "user", "feature-sqrt", "feature-log1p"]
OBJECTIVES = [*MONOTONE, "cut", "graph-cut", "dpp-rbf", "dpp-linear", "dpp-precomputed"]


@dataclass(frozen=True)
class Case:
    """An input, the options that name its objective, and that objective's value on a list."""

    data: object
    options: dict
    value: Callable[[list[int]], float]

    @property
    def rows(self):
        return self.data.shape[0]

    @property
    def stops(self):
        """Whether it ends short of k once nothing gains."""
        return self.options["objective"] in ("coverage", "cut", "feature-based", "graph-cut")

    def select(self, k=None, **options):
        return greedi_mpi.select(self.data, k=k, **self.options | options)

    def gains(self, picks):
        return np.diff([self.value(picks[:size]) for size in range(len(picks) + 1)])

    def marginals(self, picks, candidates):
        return np.array([self.value([*picks, i]) for i in candidates]) - self.value(picks)

    def greedy(self, k):
        """Ties go to the lowest row."""
        picks = []
        for _ in range(k):
            free = np.setdiff1d(np.arange(self.rows), picks)
            gains = self.marginals(picks, free)
            if self.stops and gains.max() <= 0:
                break
            picks.append(int(free[gains.argmax()]))
        return picks

    def optimum(self, k):
        sizes = range(k + 1) if self.stops else [k]
        sets = (s for size in sizes for s in itertools.combinations(range(self.rows), size))
        return max(self.value(list(picks)) for picks in sets)


class Roots(greedi_mpi.UserObjective):
    """A user's objective without ties. The released picks depend on it."""

    def value(self, rows):
        return float(np.sqrt(rows.sum(axis=0)).sum())

    def gains(self, chosen, candidates):
        held = chosen.sum(axis=0)
        return (np.sqrt(held + candidates) - np.sqrt(held)).sum(axis=1)


def rbf(left, right, bandwidth):
    return np.exp(-pairwise(left, right, "sqeuclidean") / bandwidth**2)


def active_set(rows, bandwidth, noise=1.0):
    def value(picks):
        kernel = rbf(rows[picks], rows[picks], bandwidth)
        return np.linalg.slogdet(np.eye(len(picks)) + kernel / noise**2)[1] / 2

    return Case(rows, {"objective": "active-set", "bandwidth": bandwidth, "noise": noise}, value)


def dpp(data, kernel, quality=None):
    options = {"objective": "dpp", "kernel": kernel}
    options |= {"bandwidth": 4.0} if kernel == "rbf" else {}
    options |= {} if quality is None else {"quality": quality}

    def value(picks):
        rows = data[picks]
        if kernel == "precomputed":
            block = rows[:, picks]
        else:
            block = rbf(rows, rows, options["bandwidth"]) if kernel == "rbf" else rows @ rows.T
        scale = 1 if quality is None else np.outer(quality[picks], quality[picks])
        return np.linalg.slogdet(scale * block)[1]

    return Case(data, options, value)


def coverage(members):
    """From a dense matrix, whose nonzeros are the rows' items."""
    return Case(
        sparse.csr_array(members, dtype=float),
        {"objective": "coverage"},
        lambda picks: float(members[picks].any(axis=0).sum()),
    )


def cut(weights):
    """From a dense matrix of the weights from row to column."""
    return Case(
        sparse.csr_array(weights),
        {"objective": "cut"},
        lambda picks: float(weights[picks].sum() - weights[picks][:, picks].sum()),
    )


def feature_based(rows, concave, form=np.asarray):
    return Case(
        form(rows),
        {"objective": "feature-based", "concave": concave},
        lambda picks: float(getattr(np, concave)(rows[picks].sum(axis=0)).sum()),
    )


def graph_cut(rows, redundancy, form=np.asarray):
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    unit = rows / np.where(lengths > 0, lengths, 1)

    def value(picks):
        similar = (1 + unit @ unit[picks].T) / 2
        return float(similar.sum() - redundancy * similar[picks].sum())

    return Case(form(rows), {"objective": "graph-cut", "redundancy": redundancy}, value)


def random_case(name, rows, seed=0):
    """Weights are whole numbers where ties can occur, so that rounding never breaks one."""
    rng = np.random.default_rng(seed)
    if name == "coverage":
        return coverage(rng.random((rows, 60)) < 0.15)
    if name == "cut":
        linked = rng.random((rows, rows)) < min(0.4, 12 / rows)
        return cut(linked * rng.integers(1, 50, (rows, rows)).astype(float))
    if name == "user":
        counts = rng.exponential(size=(rows, 8)) ** 2
        options = {"objective": Roots}
        return Case(counts, options, lambda picks: (counts[picks].sum(axis=0) ** 0.5).sum())
    if name.startswith("feature-"):
        return feature_based(rng.exponential(size=(rows, 19)) ** 2, name.removeprefix("feature-"))
    if name == "graph-cut":
        return graph_cut(blobs(rows, 19, seed), rows / 11)
    if name == "exemplar":
        points = blobs(rows, 5, seed)
        return Case(points, {"objective": name}, Exemplar(points).value)
    points = rng.normal(size=(rows, 12))
    if name == "active-set":
        return active_set(points, bandwidth=4.0, noise=0.7)
    kernel = name.removeprefix("dpp-")
    return dpp(points @ points.T + np.eye(rows) if kernel == "precomputed" else points, kernel)
