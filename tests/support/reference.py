"""The exemplar objective and its algorithms in plain float64, sharing no code with the package."""

import math

import numpy as np
from scipy.spatial.distance import cdist

EARTH_RADIUS = 6371.0088


def preprocessed(rows, steps=()):
    """One float64 row per first index, after the steps in order. Zero scales divide by one."""
    rows = np.array(rows, dtype=np.float64).reshape(len(rows), -1)
    for step in steps:
        if step == "center-rows":
            rows -= rows.mean(axis=1, keepdims=True)
        elif step == "center-columns":
            rows -= rows.mean(axis=0)
        elif step == "standardize":
            spread = np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), 1)
            rows = (rows - rows.mean(axis=0)) / spread
        elif step == "unit-rows":
            norms = np.linalg.norm(rows, axis=1, keepdims=True)
            rows /= np.where(norms > 0, norms, 1)
        else:
            raise ValueError(f"unknown step {step!r}")
    return rows


def pairwise(left, right, metric):
    """The loss l(e, v) for each e in `left` and v in `right`."""
    if metric == "haversine":
        (lat, lon), (other_lat, other_lon) = np.radians(left).T[:, :, None], np.radians(right).T
        across = np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
        half_chord = np.sqrt(np.sin((lat - other_lat) / 2) ** 2 + across)
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(half_chord, 1))
    if metric in ("tanimoto", "jaccard"):
        shared = left @ right.T
        either = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - shared
        apart = cdist(left, right, "sqeuclidean")
        return np.divide(apart, either, out=np.zeros_like(apart), where=either > 0)
    if metric == "hamming":
        return np.rint(cdist(left, right, "hamming") * left.shape[1])
    if metric == "mahalanobis":
        return cdist(left, right, metric, VI=np.linalg.pinv(np.cov(right.T), 1e-12))
    if metric == "gower":
        return gower(left, right)
    return cdist(left, right, "cityblock" if metric == "manhattan" else metric)


def gower(left, right, labels=(), ranges=None):
    """NaN is a gap, and the columns `labels` hold labels. The ranges are those of `right`."""
    if ranges is None:
        ranges = np.fmax.reduce(right) - np.fmin.reduce(right)
    total, count = np.zeros((2, len(left), len(right)))
    for column, width in enumerate(ranges):
        apart = abs(left[:, column, None] - right[:, column])
        share = apart > 0 if column in labels else apart / (width or np.inf)
        total += np.where(np.isnan(apart), 0, np.minimum(share, 1))
        count += ~np.isnan(apart)
    return np.divide(total, count, out=np.ones_like(total), where=count > 0)


def phantom_losses(rows, metric, phantom):
    """The loss l(e0, v) for each point v served."""
    if metric == "precomputed":
        return np.full(rows.shape[1], 2 * rows[np.isfinite(rows)].max())
    if phantom == "origin":
        return pairwise(np.zeros((1, rows.shape[1])), rows, metric)[0]
    if far := {
        "cosine": 2,
        "correlation": 2,
        "braycurtis": 1,
        "gower": 1,
        "tanimoto": 1,
        "jaccard": 1,
        "hamming": rows.shape[1],
    }.get(metric):
        return np.full(len(rows), float(far))
    if metric == "haversine":
        return np.full(len(rows), math.pi * EARTH_RADIUS)
    reach = pairwise(rows.mean(axis=0, keepdims=True), rows, metric).max()
    return np.full(len(rows), (4 if metric == "sqeuclidean" else 2) * reach)


class Exemplar:
    """f(S) = L({e0}) - L(S + e0). Takes the same keywords as `greedi_mpi.select`."""

    def __init__(self, rows, metric="sqeuclidean", phantom="far", weights=None, preprocess=()):
        self.rows = preprocessed(rows, preprocess)
        self.metric, self.phantom = metric, phantom
        self.start = phantom_losses(self.rows, metric, phantom)
        weights = np.ones(len(self.start)) if weights is None else np.asarray(weights, float)
        self.weights = weights / weights.sum()

    def losses(self, picks):
        """One row per pick and one column per point served."""
        picked = self.rows[list(picks)]
        return picked if self.metric == "precomputed" else pairwise(picked, self.rows, self.metric)

    def nearest(self, picks):
        """Each point's least loss among the picks and the phantom."""
        return np.vstack([self.start, self.losses(picks)]).min(axis=0)

    def value(self, picks):
        return (self.start - self.nearest(picks)) @ self.weights

    def loss(self, picks):
        least = self.nearest(picks) if self.phantom == "origin" else self.losses(picks).min(axis=0)
        return least @ self.weights

    def gains(self, picks, initial=()):
        steps = np.minimum.accumulate(np.vstack([self.nearest(initial), self.losses(picks)]))
        return -np.diff(steps, axis=0) @ self.weights

    def sizes(self, picks):
        """How many points have each pick as their nearest pick, whatever the phantom or weights."""
        return np.bincount(self.losses(picks).argmin(axis=0), minlength=len(picks))

    def greedy(self, k, candidates=None, served=slice(None), initial=()):
        """Up to k candidates, scored on the points `served`, with ties to the lowest row."""
        candidates = range(len(self.rows)) if candidates is None else candidates
        candidates = sorted(set(candidates) - set(initial))
        losses = self.losses(candidates)[:, served]
        least, weights = self.nearest(initial)[served], self.weights[served]
        taken = []
        for _ in range(min(k, len(candidates))):
            remaining = (np.minimum(losses, least) * weights).sum(axis=1)
            remaining[taken] = np.inf
            taken.append(int(remaining.argmin()))
            least = np.minimum(least, losses[taken[-1]])
        return [int(candidates[place]) for place in taken]

    def first_round(self, kappa, partitions, evaluation):
        """Greedy's picks in each of some equal, contiguous partitions."""
        parts = np.split(np.arange(len(self.rows)), partitions)
        local = evaluation == "local"
        return [self.greedy(kappa, part, part if local else slice(None)) for part in parts]

    def two_rounds(self, k, partitions, alpha=1):
        """The paper's Algorithm 2 with global evaluation, on contiguous partitions."""
        firsts = self.first_round(math.ceil(alpha * k), partitions, "global")
        merged = self.greedy(k, np.concatenate(firsts))
        return max([merged, *(picks[:k] for picks in firsts)], key=self.value)


def farthest_first(table, k, initial=(), excluded=()):
    """From the table l(e, v). Ties go to the lowest row."""
    least, picks = table[list(initial)].min(axis=0, initial=np.inf), []
    least[[*initial, *excluded]] = -np.inf
    for _ in range(k):
        picks.append(pick := int(least.argmax()))
        least = np.minimum(least, table[pick])
        least[pick] = -np.inf
    return picks
