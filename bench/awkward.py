"""Rows on which a plain sample would miss what matters: the loss beside that of searching all rows.

Quality only. The losses to match are those of greedy and swaps on every row.
"""

import sys
from collections.abc import Callable

import numpy as np

import greedi_mpi

from . import harness

ROWS, COLUMNS, K = 1_500_000, 16, 60
Made = tuple[np.ndarray, np.ndarray | None]
"""Rows, and their weights if they have any."""


def _clusters(rng: np.random.Generator, rows: int, count: int = 40) -> np.ndarray:
    centres = 3 * rng.normal(size=(count, COLUMNS))
    labels = np.sort(rng.choice(count, rows, p=rng.dirichlet(np.full(count, 0.3))))
    return centres[labels] + rng.normal(size=(rows, COLUMNS))


def far_rows(rng: np.random.Generator, count: int) -> Made:
    rows = rng.permutation(_clusters(rng, count))
    rows[rng.choice(count, 3)] += 3000 * rng.normal(size=(3, COLUMNS))
    return rows, None


def rows_between(rng: np.random.Generator, count: int) -> Made:
    """The three far rows lie at the mean, where no distance from it gives them away."""
    rows = rng.normal(size=(count, COLUMNS))
    rows[:, 0] += np.where(np.arange(count) % 2, 3000, -3000)
    rows[rng.choice(count, 3), 0] = 0
    return rows, None


def huge_weights(rng: np.random.Generator, count: int) -> Made:
    weights = np.ones(count)
    weights[rng.choice(count, 12)] = count / 10
    return rng.permutation(_clusters(rng, count)), weights


def heavy_tails(rng: np.random.Generator, count: int) -> Made:
    return rng.standard_t(1.5, (count, COLUMNS)), None


def sorted_classes(rng: np.random.Generator, count: int) -> Made:
    return _clusters(rng, count, 100), None


def drift(rng: np.random.Generator, count: int) -> Made:
    walk = np.cumsum(rng.normal(size=(count, COLUMNS)), axis=0) * 10 / count**0.5
    return walk + 0.3 * rng.normal(size=(count, COLUMNS)), None


def mostly_zero(rng: np.random.Generator, count: int) -> Made:
    rows = np.zeros((count, COLUMNS))
    rows[rng.choice(count, count // 1000)] = rng.exponential(size=(count // 1000, COLUMNS))
    return rows, None


KINDS: dict[str, Callable[[np.random.Generator, int], Made]] = {
    "three far rows": far_rows,
    "three rows between two far groups": rows_between,
    "a dozen huge weights": huge_weights,
    "heavy tails": heavy_tails,
    "sorted by class": sorted_classes,
    "drifting with time": drift,
    "nearly all zero": mostly_zero,
}
EXHAUSTIVE_LOSS = {
    "three far rows": 15.4271,
    "three rows between two far groups": 12.03,
    "a dozen huge weights": 7.16984,
    "heavy tails": 1619.43,
    "sorted by class": 18.8082,
    "drifting with time": 5.76622,
    "nearly all zero": 0.00964735,
}


def main() -> int:
    options = harness.parser(__doc__, data=False).parse_args()
    report, table = harness.Report("Awkward data"), []
    for name, make in KINDS.items():
        rows, weights = make(np.random.default_rng(0), ROWS)
        loss = greedi_mpi.select(rows.astype(np.float32), K, weights=weights).loss
        table.append({"Data": name, "Loss": loss, "Ratio": loss / EXHAUSTIVE_LOSS[name]})
        report.target(
            f"loss over a search of all rows, {name}", table[-1]["Ratio"], "at most", 1.005
        )
    report.table(f"{ROWS:,} x {COLUMNS}, k = {K}", table, {"Loss": ".6g", "Ratio": ".4f"})
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
