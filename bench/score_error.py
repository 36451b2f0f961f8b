"""How often a sampled loss lies within two standard errors of the exact one. Nothing is timed."""

import logging
import sys
from collections.abc import Iterator

import numpy as np

import greedi_mpi

from . import harness

WIDTH, K = 4, 200


def cases(count: int) -> Iterator[tuple[str, np.ndarray, int, dict]]:
    """A name, the rows, k and the options."""
    rng = np.random.default_rng(0)
    rows = 3 * rng.normal(size=(30, WIDTH))[rng.integers(30, size=count)]
    rows += rng.normal(size=rows.shape)
    tails, gaps, huge = rng.standard_t(1.5, rows.shape), rows.copy(), np.ones(count)
    gaps[rng.random(count) < 0.3, 0] = np.nan
    huge[rng.choice(count, 12, replace=False)] = count
    uneven = rng.lognormal(0, 3, count)
    yield "clusters", rows, K, {}
    yield "a dozen huge weights", rows, K, {"weights": huge}
    yield "log-normal weights", rows, K, {"weights": uneven}
    yield "heavy tails", tails, K, {}
    yield "skipped rows", gaps, K, {}
    yield "initial rows", rows, K, {"initial": range(100)}
    yield "phantom at the origin", rows, K, {"phantom": "origin"}
    yield "cosine", rows, K, {"metric": "cosine"}
    yield "a tenth picked", rows, count // 10, {}
    yield "a tenth picked, tails and weights", tails, count // 10, {"weights": uneven}


def main() -> int:
    parser = harness.parser(__doc__, data=False)
    parser.add_argument("--rows", type=harness.positive, default=200_000, help="rows of each case")
    parser.add_argument("--seeds", type=harness.positive, default=50, help="estimates of each")
    options = parser.parse_args()
    logging.getLogger("greedi_mpi").setLevel(logging.ERROR)
    report, table = harness.Report("The error of a sampled score"), []
    for name, rows, k, given in cases(options.rows):
        exact = greedi_mpi.select(rows, k, **given)
        # Seed 0 made the picks, so the first estimate is the one that `select` would give.
        estimates = [
            greedi_mpi.evaluate(rows, exact, score="sampled", seed=seed, **given)
            for seed in range(options.seeds)
        ]
        misses = np.array([each.loss - exact.loss for each in estimates]) / exact.loss
        errors = np.array([each.loss_error for each in estimates]) / exact.loss
        covered = float(np.mean(abs(misses) <= 2 * errors))
        spreads = {"Stated error": errors.mean(), "True error": np.sqrt(np.mean(misses**2))}
        table.append({"Case": name, "k": k, "Within two": covered, **spreads})
        # An honest error falls below this in one case of 500, with 50 seeds.
        report.target(f"the share within two errors, {name}", covered, "at least", 0.86)
    formats = {"k": ",", "Within two": ".0%", "Stated error": ".2%", "True error": ".2%"}
    report.table(f"{options.rows:,} rows, {options.seeds} seeds", table, formats)
    overall = float(np.mean([row["Within two"] for row in table]))
    report.target("the share within two errors, in all", overall, "at least", 0.93)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
