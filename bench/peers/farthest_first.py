"""Three ways to the farthest-first order, each from row 0: `NAME FILE.npy K`."""

import sys

import numpy as np

from . import print_picks


def by_fpsample(points: np.ndarray, k: int):
    import fpsample

    return fpsample.bucket_fps_kdline_sampling(points, k, h=9, start_idx=0)


def by_numpy(rows: np.ndarray, k: int):
    squares = np.einsum("ij,ij->i", rows, rows)
    least, picks = np.full(len(rows), np.inf, rows.dtype), []
    for _ in range(k):
        picks.append(pick := int(least.argmax()))
        np.minimum(least, squares + squares[pick] - 2 * (rows @ rows[pick]), out=least)
    return picks


def by_rdkit(packed: np.ndarray, k: int):
    from rdkit import DataStructs
    from rdkit.SimDivFilters import MaxMinPicker

    prints = [DataStructs.CreateFromBinaryText(row.tobytes()) for row in packed]
    return MaxMinPicker().LazyBitVectorPick(prints, len(prints), k, [0])


if __name__ == "__main__":
    name, path, k = sys.argv[1:]
    peer = {"fpsample": by_fpsample, "NumPy": by_numpy, "RDKit": by_rdkit}[name]
    print_picks(peer(np.load(path), int(k)))
