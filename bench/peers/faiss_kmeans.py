"""FAISS's k-means at its defaults, and then the row nearest each centre."""

import faiss
import numpy as np

from .k_means import solve


def centres(rows: np.ndarray, k: int) -> np.ndarray:
    means = faiss.Kmeans(rows.shape[1], k)
    means.train(rows)
    return means.centroids


if __name__ == "__main__":
    solve(centres)
