"""SuperKMeans at its defaults, and then the row nearest each centre."""

import numpy as np
from superkmeans import SuperKMeans

from .k_means import solve


def centres(rows: np.ndarray, k: int) -> np.ndarray:
    return SuperKMeans(k, rows.shape[1]).train(rows)


if __name__ == "__main__":
    solve(centres)
