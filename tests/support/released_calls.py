"""Small calls of the named methods, whose picks every release must keep.

The data come from NumPy's legacy generator, whose stream is frozen. No call has a near-tie: each
keeps its picks when every value is moved by a millionth, so rounding on another CPU cannot matter.
"""

import numpy as np
from scipy import sparse

from .objectives import Roots

_random = np.random.RandomState(12)
ROWS = 480


def _clusters(rows, width):
    centres = 2 * _random.normal(size=(6, width))
    return centres[_random.randint(6, size=rows)] + _random.normal(size=(rows, width)) + 1


def _scattered(height, width, density):
    values = _random.exponential(size=(height, width))
    return sparse.csr_array(values * (_random.rand(height, width) < density))


DATA = {
    "narrow": _clusters(ROWS, 5),
    "wide": _clusters(ROWS, 70),
    "long": _clusters(7000, 20),
    "few": _clusters(24, 3),
    "sparse": _scattered(ROWS, 90, 0.15),
    "graph": _scattered(ROWS, ROWS, 0.03),
    "table": _random.rand(ROWS, 150),
    "counts": _random.exponential(size=(ROWS, 8)) ** 2,
}
_AMOUNTS = 0.5 + _random.rand(ROWS)
_BUDGET = {"costs": _AMOUNTS, "budget": 5.0}
_QUOTA = {"groups": _random.randint(4, size=ROWS), "per_group": 2}
_ACTIVE = {"objective": "active-set", "bandwidth": 9.0}
_BASELINES = ["random-random", "random-greedy", "greedy-merge", "greedy-max"]

_PROBLEMS = {
    "sqeuclidean": ("narrow", {}),
    "wide origin": ("wide", {"phantom": "origin", "preprocess": "center-rows,unit-rows"}),
    "euclidean": ("wide", {"metric": "euclidean", "weights": _AMOUNTS}),
    "cosine": ("wide", {"metric": "cosine"}),
    "manhattan": ("narrow", {"metric": "manhattan", "preprocess": "standardize"}),
    "sparse": ("sparse", {}),
    "precomputed": ("table", {"metric": "precomputed"}),
    "initial": ("narrow", {"initial": [3, 77], "exclude": list(range(100, 300))}),
    "active-set": ("narrow", _ACTIVE),
    "dpp": ("narrow", {"objective": "dpp", "bandwidth": 9.0, "quality": _AMOUNTS}),
    "dpp linear": ("wide", {"objective": "dpp", "kernel": "linear"}),
    "coverage": ("sparse", {"objective": "coverage"}),
    "cut": ("graph", {"objective": "cut"}),
    "user": ("counts", {"objective": Roots}),
    "budget": ("narrow", _BUDGET),
    "quota": ("narrow", _QUOTA),
    "budget and quota": ("wide", _BUDGET | _QUOTA),
    "spacing": ("narrow", {"min_distance": 4.0}),
    "coverage on a budget": ("sparse", {"objective": "coverage", **_BUDGET}),
}
_SEARCHES = {
    "global": ("narrow", {"evaluation": "global", "partitions": 3}),
    "alpha": ("narrow", {"alpha": 2, "partitioner": "contiguous", "seed": 5}),
    "locality": ("wide", {"partitioner": "locality", "partitions": 4}),
    "one large partition": ("long", {"partitions": 1}),
    "stochastic": ("narrow", {"optimizer": "stochastic"}),
    "threshold": ("narrow", {"optimizer": "threshold"}),
    "randomized": ("narrow", {"optimizer": "randomized"}),
    "exchange": ("wide", {"optimizer": "exchange"}),
    "exact": ("few", {**_ACTIVE, "optimizer": "exact", "k": 3}),
    "continuous": ("narrow", {**_ACTIVE, **_QUOTA, "optimizer": "continuous"}),
}


def _calls(method, cases):
    return {
        f"{method}: {name}": (data, {"k": 7, "method": method, **options})
        for name, (data, options) in cases.items()
    }


def _some(*names):
    return {name: _PROBLEMS[name] for name in names}


# By name: a key of DATA, and the options.
CALLS = _calls("greedi", _PROBLEMS | _SEARCHES) | _calls("centralized", _PROBLEMS)
CALLS |= _calls("greedy-scaling", _some("active-set", "coverage"))
for _method in _BASELINES:
    CALLS |= _calls(_method, _some("cosine", "coverage", "quota"))
