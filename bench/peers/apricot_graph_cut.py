"""apricot's graph cut, with a redundancy of n / 2k. Takes a .npy file, k and an optimizer."""

import sys
from collections.abc import Iterable

import numpy as np
from apricot import GraphCutSelection

from . import print_picks


def select(path: str, k: int, optimizer: str) -> Iterable[int]:
    rows = np.load(path).astype(np.float64)  # apricot would copy a table of any other type.
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    # With one more column, the products are (1 + cosine) / 2 as they stand.
    rows = np.column_stack([rows, np.ones(len(rows))]) / np.sqrt(2)
    # apricot weighs the first term and not the second, so its alpha is one over the redundancy.
    selector = GraphCutSelection(k, "precomputed", alpha=2 * k / len(rows), optimizer=optimizer)
    return selector.fit(rows @ rows.T.copy()).ranking


if __name__ == "__main__":
    print_picks(select(sys.argv[1], int(sys.argv[2]), sys.argv[3]))
