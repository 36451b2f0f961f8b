"""Greedy log-determinants by incremental Cholesky in float32: `FILE.npy K BANDWIDTH RIDGE`."""

import sys

import numpy as np

from . import print_picks


def select(rows: np.ndarray, k: int, bandwidth: float, ridge: float) -> list[int]:
    squares = np.einsum("ij,ij->i", rows, rows)
    factor = np.empty((k, len(rows)), np.float32)
    residuals, picks = np.full(len(rows), 1 + ridge, np.float32), []
    for step in range(k):
        picks.append(pick := int(residuals.argmax()))
        column = np.exp((2 * (rows @ rows[pick]) - squares - squares[pick]) / bandwidth**2)
        column -= factor[:step, pick] @ factor[:step]
        factor[step] = column / np.sqrt(residuals[pick])
        residuals -= factor[step] ** 2
        residuals[pick] = -np.inf
    return picks


if __name__ == "__main__":
    path, k, bandwidth, ridge = sys.argv[1:]
    print_picks(select(np.load(path), int(k), float(bandwidth), float(ridge)))
