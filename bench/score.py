"""The one scorer of everyone's picks: float64 NumPy that shares no code with any contender."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

BLOCK_ROWS = 2000


def image_value(images: np.ndarray, picks: Sequence[int], k: int) -> float:
    """The exemplar objective on centred unit rows, with the phantom at the origin."""
    exemplars = _unit_rows(images[_checked(picks, k, len(images))])
    lengths = (exemplars**2).sum(axis=1)
    total = 0.0
    for start in range(0, len(images), BLOCK_ROWS):
        rows = _unit_rows(images[start : start + BLOCK_ROWS])
        savings = 2 * rows @ exemplars.T - lengths  # |v|^2 - |v - e|^2
        total += float(savings.max(axis=1, initial=0).sum())
    return total / len(images)


def squared_distances(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    left, right = left.astype(np.float64), right.astype(np.float64)
    return (left**2).sum(axis=1)[:, None] - 2 * left @ right.T + (right**2).sum(axis=1)


def loss(rows: np.ndarray, picks: Sequence[int], k: int) -> float:
    """The mean squared distance from a row to its nearest pick."""
    exemplars = rows[_checked(picks, k, len(rows))]
    blocks = (rows[start : start + BLOCK_ROWS] for start in range(0, len(rows), BLOCK_ROWS))
    exemplars = exemplars.astype(np.float64)
    lengths, doubled, total = (exemplars**2).sum(axis=1), -2 * exemplars.T, 0.0
    for block in (block.astype(np.float64) for block in blocks):
        table = block @ doubled
        table += lengths
        total += table.min(axis=1).sum() + np.vdot(block, block)
    return float(total / len(rows))


def share(value: float, greedy: float) -> float:
    """A value over greedy's. That is known to six decimals, and a tie must come out as 1."""
    return round(value, 6) / greedy


def median_cost(distances: np.ndarray, picks: Sequence[int], k: int) -> float:
    """The sum over all columns of the distance to the nearest picked row."""
    return float(distances[_checked(picks, k, len(distances))].min(axis=0).sum())


def information(rows: np.ndarray, picks: Sequence[int], k: int, bandwidth: float) -> float:
    """The active-set objective on the rows scaled to length 1, with noise 1."""
    points = rows[_checked(picks, k, len(rows))]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    kernel = np.exp(-((points[:, None] - points) ** 2).sum(axis=2) / bandwidth**2)
    return float(np.linalg.slogdet(np.eye(k) + kernel)[1] / 2)


def log_determinant(
    rows: np.ndarray, picks: Sequence[int], k: int, bandwidth: float, ridge: float
) -> float:
    """Of the Gaussian kernel on the picks, plus a ridge."""
    points = rows[_checked(picks, k, len(rows))]
    kernel = np.exp(-squared_distances(points, points) / bandwidth**2)
    return float(np.linalg.slogdet(kernel + ridge * np.eye(k))[1])


def covered(path: Path, picks: Sequence[int], k: int) -> int:
    """The number of distinct items on at most k picked lines."""
    lines = path.read_text().splitlines()
    picks = _checked(picks, min(k, len(picks)), len(lines))
    return len({item for pick in picks for item in lines[pick].split()})


def cut_weight(edges: np.ndarray, picks: Sequence[int], k: int | None, undirected: bool) -> float:
    """The weight that leaves at most k picked nodes. An edge is `source target [weight]`."""
    nodes = np.unique(edges[:, :2])
    picks = _checked(picks, len(picks[:k]), len(nodes))
    source, target = np.isin(edges[:, :2], nodes[picks]).T
    crossing = source != target if undirected else source & ~target
    return float(edges[crossing, 2].sum() if edges.shape[1] > 2 else crossing.sum())


def _unit_rows(images: np.ndarray) -> np.ndarray:
    rows = images.astype(np.float64)
    rows -= rows.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(norms > 0, norms, 1)


def _checked(picks: Sequence[int], k: int, n: int) -> list[int]:
    if len(picks) != k or len(set(picks)) != k or not all(0 <= pick < n for pick in picks):
        raise ValueError(f"expected {k} distinct rows below {n}, got {list(picks)}")
    return list(picks)
