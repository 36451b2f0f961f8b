"""apricot's feature-based selection. Takes a .npy or sparse .npz file, k and an optimizer."""

import sys
from collections.abc import Iterable

import numpy as np
from apricot import FeatureBasedSelection
from scipy import sparse

from . import print_picks


def select(path: str, k: int, optimizer: str) -> Iterable[int]:
    rows = sparse.csr_matrix(sparse.load_npz(path)) if path.endswith(".npz") else np.load(path)
    return FeatureBasedSelection(k, "sqrt", optimizer=optimizer).fit(rows).ranking


if __name__ == "__main__":
    print_picks(select(sys.argv[1], int(sys.argv[2]), sys.argv[3]))
