"""One selection against NumPy, after a line on the machine. An argument is the level expected."""

import platform
import sys

import numpy as np
from scipy.spatial.distance import cdist

import greedi_mpi

rng = np.random.default_rng(0)
labels = rng.integers(12, size=6000)
rows = (3 * rng.normal(size=(12, 40))[labels] + rng.normal(size=(6000, 40))).astype(np.float32)
result = greedi_mpi.select(rows, 12)
level = result.settings["versions"]["instructions"]
print(f"{platform.machine()}, {level}: a loss of {result.loss:.6f}, by {greedi_mpi.__path__[0]}")

assert sys.argv[1:] in ([], [level])
assert len(set(labels[result.indices])) == 12
true_loss = cdist(rows, rows[result.indices], "sqeuclidean").min(axis=1).mean()
assert abs(result.loss / true_loss - 1) < 1e-9
