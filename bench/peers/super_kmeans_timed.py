"""As `super_kmeans`, but it also prints how long its training alone took."""

import json
import sys
import time

import faiss
import numpy as np

from .super_kmeans import centres

if __name__ == "__main__":
    rows, start = np.load(sys.argv[1]), time.perf_counter()
    trained = centres(rows, int(sys.argv[2]))
    seconds = time.perf_counter() - start
    picks = faiss.knn(trained, rows, 1)[1].ravel().tolist() if len(sys.argv) > 3 else []
    print(json.dumps({"training": seconds, "indices": picks}))
