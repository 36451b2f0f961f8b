"""Exemplar's passes over all rows, each beside the most that the machine allows on one core."""

import sys
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from . import harness, large_rows

CASES = ("tokens", 100), ("tokens", 1000), ("patches", 100), ("patches", 1000), ("pixels", 256)
READING_PASSES = 2
"""One checks the rows and sums them, and one measures them from their mean."""


def least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> int:
    options = large_rows.parser(__doc__, repeats=0).parse_args()
    report, table = harness.Report("Limits"), []
    square = np.ones((1024, 1024), np.float32)
    with threadpool_limits(1):
        products_a_second = 1024**3 / least_seconds(lambda: square.T.copy() @ square)
    for name, k in CASES:
        path = large_rows.path_of(name, options)
        rows = np.load(path, mmap_mode="r")
        streaming = least_seconds(rows.max)
        run = harness.run(harness.greedi("select", path, "-k", k, "--threads", 1, ranks=1))
        seconds, multiplying = run.output["seconds"], rows.size * k / products_a_second
        table.append(
            {"Case": f"{name}, {k}", "Whole run": run.seconds}
            | {
                "Read": seconds["read"],
                "Of bandwidth": READING_PASSES * streaming / seconds["read"],
            }
            | {"Score": seconds["score"], "Of BLAS": multiplying / seconds["score"]}
        )
    formats = dict.fromkeys(("Whole run", "Read", "Score"), ".2f")
    shares = dict.fromkeys(("Of bandwidth", "Of BLAS"), ".0%")
    report.table("Seconds, and the share of each limit that is reached", table, formats | shares)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
