"""No cliffs: one more pick, one more row or one more option must cost about what it suggests.

Times are CPU seconds of `select` on one thread, the least of a few runs. The steps in k and in rows
straddle every size at which the default search changes its way.
"""

import logging
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import default_rng
from scipy import sparse

import greedi_mpi
from greedi_mpi.methods.exemplar.parameters import Parameters

from . import harness

ROWS = 180_000
KINDS: dict[str, Callable[[], np.ndarray]] = {
    "normal, 32 columns": lambda: default_rng(0).normal(size=(ROWS, 32)),
    "nine in ten zero": lambda: (
        default_rng(0).normal(size=(ROWS, 8)) * (default_rng(1).random((ROWS, 1)) < 0.1)
    ),
    "Student's t": lambda: default_rng(0).standard_t(1.5, (ROWS, 8)),
    "uniform, 3 columns": lambda: default_rng(0).random((ROWS, 3)),
}


class Timed(NamedTuple):
    seconds: float
    result: greedi_mpi.Result


def timed(repeats: int, rows, k: int | None, **options) -> Timed:
    def once() -> Timed:
        start = time.process_time()
        result = greedi_mpi.select(rows, k, threads=1, **options)
        return Timed(time.process_time() - start, result)

    return min((once() for _ in range(repeats)), key=lambda run: run.seconds)


def step(report: harness.Report, name: str, before: Timed, after: Timed, due: float = 1) -> dict:
    """The loss is `due` to change by that factor anyway."""
    slower, worse = after.seconds / before.seconds, after.result.loss / before.result.loss / due
    report.target(f"step in time, {name}", max(slower, 1 / slower), "at most", 2)
    report.target(f"step in loss, {name}", max(worse, 1 / worse), "at most", 1.02)
    return {"Step": name, "Seconds": before.seconds, "Time": slower, "Loss": worse}


def picks(report: harness.Report, repeats: int) -> None:
    table = []
    for name, make in KINDS.items():
        rows = make()
        guided = int(Parameters.least_guided * max(1, 256 / rows.shape[1]))
        for k in sorted({Parameters.least_listed, min(guided, 3000), Parameters.least_regional}):
            before, after = (timed(repeats, rows, each) for each in (k - 1, k))
            due = 1 - after.result.gains[-1] / before.result.loss
            table.append(step(report, f"{name}, k = {k:,}", before, after, due))
    rows, k = KINDS["normal, 32 columns"](), 2 * Parameters.least_regional
    quotas = {"groups": default_rng(2).integers(k // 4, size=ROWS), "per_group": 4}
    before, after = (timed(1, rows, each, **quotas) for each in (k - 1, k))
    table.append(step(report, f"full quotas, k = {k:,}", before, after))
    report.table("One more pick", table, {"Seconds": ".2f", "Time": ".2f", "Loss": ".4f"})


def rows(report: harness.Report, repeats: int) -> None:
    table, every = [], default_rng(0).normal(size=(2 * Parameters.least_rows + 1, 32))
    for count in Parameters.all_candidates, Parameters.least_rows, 2 * Parameters.least_rows:
        before, after = (timed(repeats, every[:each], 100) for each in (count, count + 1))
        table.append(step(report, f"{count:,} rows", before, after))
    report.table("One more row", table, {"Seconds": ".2f", "Time": ".2f", "Loss": ".4f"})


def options(report: harness.Report, repeats: int) -> None:
    points, costs = default_rng(0).normal(size=(50_000, 32)), default_rng(1).uniform(1, 3, 50_000)
    labels = default_rng(2).integers(1000, size=len(points))
    plain, table = timed(repeats + 1, points, 100), []
    for name, most, given in (
        ("a budget that cannot bind", 1.5, {"costs": costs, "budget": 1000}),
        ("a budget that binds", 4, {"costs": costs, "budget": 120}),
        ("1,000 quotas", 4, {"groups": labels, "per_group": 1}),
        ("a least distance", 4, {"min_distance": 6}),
    ):
        table.append({"Option": name, "Time": timed(repeats, points, 100, **given)[0] / plain[0]})
        report.target(f"time over the plain run's, {name}", table[-1]["Time"], "at most", most)
    report.table(f"50,000 x 32, k = 100, in {plain.seconds:.2f} s", table, {"Time": ".2f"})
    points = default_rng(0).normal(size=(200_000, 32))
    added, whole = timed(1, points, 100, initial=range(20_000)), timed(1, points, 20_100)
    report.target("time after 20,000 initial rows over afresh", added[0] / whole[0], "at most", 1)


def growth(report: harness.Report, repeats: int) -> None:
    def arguments(count: int) -> dict[str, tuple]:
        rng, k = default_rng(0), count // 20
        points, costs = rng.normal(size=(count, 16)), rng.uniform(1, 3, count)
        bits = (rng.random((k, 256)) < 0.2)[rng.integers(k, size=count)]
        bits ^= rng.random(bits.shape) < 0.05
        labels = rng.integers(1000, size=count)
        return {
            "nothing": (points, {}),
            "--alpha": (points, {"alpha": 2}),
            "a budget": (points, {"costs": costs, "budget": 1.3 * k}),
            "quotas": (points, {"groups": labels, "per_group": k // 1000}),
            "a least distance": (points, {"min_distance": 2}),
            "tanimoto": (bits, {"metric": "tanimoto"}),
            "hamming": (bits, {"metric": "hamming"}),
        }

    table, small, large = [], arguments(200_000), arguments(800_000)
    for name in small:
        few, many = (
            timed(1, points, len(points) // 20, score="sampled", **given).seconds
            for points, given in (small[name], large[name])
        )
        table.append({"With": name, "k = 10,000": few, "k = 40,000": many})
        report.target(f"time for four times the rows and picks, {name}", many / few, "at most", 6)
    report.table("A twentieth of the rows", table, {"k = 10,000": ".1f", "k = 40,000": ".1f"})


def wide(report: harness.Report, repeats: int) -> None:
    rng, count, each = default_rng(0), 40_000, 40
    entries = rng.random(count * each), rng.integers(1_000_000, size=count * each)
    matrix = sparse.csr_array((*entries, np.arange(count + 1) * each), (count, 1_000_000))
    harness.SCRATCH.mkdir(parents=True, exist_ok=True)
    sparse.save_npz(path := harness.SCRATCH / "wide-sparse.npz", matrix)
    for objective in "dpp", "active-set":
        arguments = "select", path, "-k", 100, "--objective", objective, "--memory", "1G"
        peak = harness.run(harness.greedi(*arguments)).output["ranks"][0]["peak_memory"]
        report.target(
            f"GiB for {objective} on a million sparse columns", peak / 2**30, "at most", 1
        )


PARTS = {part.__name__: part for part in (picks, rows, options, growth, wide)}


def main() -> int:
    parser = harness.parser(__doc__, repeats=2, data=False)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    given, report = parser.parse_args(), harness.Report("Cliffs")
    logging.disable(logging.WARNING)
    for name in given.only:
        PARTS[name](report, given.repeats)
    return report.finish(given.json)


if __name__ == "__main__":
    sys.exit(main())
