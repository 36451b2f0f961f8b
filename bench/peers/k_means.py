"""The problem as k-means gets it: `python -m bench.peers.NAME FILE.npy K` prints the picks."""

import sys
from collections.abc import Callable

import faiss
import numpy as np

from . import print_picks


def solve(train: Callable[[np.ndarray, int], np.ndarray]) -> None:
    """Hands `train` the memory-mapped rows and k. Two centres may share their nearest row."""
    rows = np.load(sys.argv[1], mmap_mode="r")
    print_picks(faiss.knn(train(rows, int(sys.argv[2])), rows, 1)[1].ravel())
