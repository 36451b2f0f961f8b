"""As `super_kmeans`, but it also prints how long its training alone took."""

import json
import sys
import time

import numpy as np

from .super_kmeans import centres


def nearest_rows(points, rows):
    """By NumPy's BLAS, since FAISS's own takes many minutes over so many centres."""
    least, found = np.full(len(points), np.inf), np.zeros(len(points), int)
    for start in range(0, len(rows), 512):
        some = rows[start : start + 512]
        table = points @ some.T
        table -= np.einsum("ij,ij->i", some, some) / 2
        best = table.argmax(axis=1)
        distances = -table[np.arange(len(points)), best]
        nearer = distances < least
        least[nearer], found[nearer] = distances[nearer], start + best[nearer]
    return found.tolist()


if __name__ == "__main__":
    rows, start = np.load(sys.argv[1]), time.perf_counter()
    trained = centres(rows, int(sys.argv[2]))
    seconds = time.perf_counter() - start
    picks = nearest_rows(trained, rows) if len(sys.argv) > 3 else []
    print(json.dumps({"training": seconds, "indices": picks}))
