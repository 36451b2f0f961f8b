"""Wide rows: the paper's plain form beside BLAS, and log-determinants beside NumPy."""

import sys

import numpy as np

from . import harness, large_rows, score
from .peers.blas_product import product_seconds

K = 1000
PLAIN = "--method", "greedi", "--partitions", "ranks", "--partitioner", "contiguous"


def plain_form(options, report: harness.Report) -> None:
    path = large_rows.path_of("fashion", options)
    ours = harness.run(harness.greedi("select", path, "-k", 64, *PLAIN)).seconds
    blas = sum(map(product_seconds, np.split(np.load(path), harness.machine.CORES)))
    row = {"greedi s": ours, "BLAS s": blas}
    report.table("The plain form on fashion, k = 64", [row], dict.fromkeys(row, ".1f"))
    report.target("the plain form's time over BLAS's", ours / blas, "at most", 2)


def log_determinants(options, report: harness.Report) -> None:
    path, table = large_rows.path_of("tokens", options), []
    rows = np.load(path)
    for objective, ridge in ("active-set", 1), ("dpp", 0):
        ours = harness.run(harness.greedi("select", path, "-k", K, "--objective", objective))
        bandwidth = ours.output["settings"]["bandwidth"]
        peer = "bench.peers.numpy_wide_cholesky"
        theirs = harness.run([sys.executable, "-m", peer, path, K, bandwidth, ridge])
        value, greedy = (
            score.log_determinant(rows, run.output["indices"], K, bandwidth, ridge)
            for run in (ours, theirs)
        )
        times = {"greedi s": ours.seconds, "NumPy s": theirs.seconds}
        table.append({"Objective": objective, **times, "log det": value, "NumPy's": greedy})
        report.target(
            f"speed over NumPy, {objective}", theirs.seconds / ours.seconds, "at least", 5
        )
        shortfall = (greedy - value) / abs(greedy)
        report.target(f"shortfall from NumPy's value, {objective}", shortfall, "at most", 0.002)
    formats = {key: ".2f" for key in table[0] if key != "Objective"}
    report.table(f"tokens, k = {K:,}", table, formats)


def main() -> int:
    options = large_rows.parser(__doc__, repeats=0).parse_args()
    report = harness.Report("Wide rows")
    plain_form(options, report)
    log_determinants(options, report)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
