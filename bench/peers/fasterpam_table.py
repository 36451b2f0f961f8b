"""FasterPAM on a stored table of distances: its mean loss from one random start, for each k."""

import json
import sys

import kmedoids
import numpy as np

if __name__ == "__main__":
    table = np.load(sys.argv[1])
    found = {k: kmedoids.fasterpam(table, int(k), random_state=0, n_cpu=1) for k in sys.argv[2:]}
    print(json.dumps({k: each.loss / len(table) for k, each in found.items()}))
