"""Thousands to a million exemplars: beside SuperKMeans, as the rows grow, and scored exactly."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from scipy.spatial import KDTree

from . import datasets, harness, large_rows
from .peers.install import peer_python

# By input and k, the loss that must be kept: that of commit e9cb569.
RELEASED_LOSS = {("tokens", 25_000): 0.913167, ("patches", 20_000): 42_780.3}
SAMPLED = "--score", "sampled"


def exact_loss(path: Path, picks: list[int]) -> float:
    with tempfile.TemporaryDirectory(dir=harness.SCRATCH) as folder:
        np.save(listed := Path(folder, "picks.npy"), np.unique(picks))
        return harness.run(harness.greedi("evaluate", path, "--selection", listed)).output["loss"]


def race(report: harness.Report, options) -> None:
    table = []
    for (name, k), released in RELEASED_LOSS.items():
        path, python = large_rows.path_of(name, options), peer_python(options.peer_python)
        peer, ours, theirs = [python, "-m", "bench.peers.super_kmeans_timed", path, k], [], []
        for turn in range(options.repeats):
            theirs.append(harness.run(peer + ["with picks"] * (turn == 0)).output)
            ours.append(harness.run(harness.greedi("select", path, "-k", k, *SAMPLED)))
        seconds = statistics.median(run.seconds for run in ours)
        training = statistics.median(run["training"] for run in theirs)
        loss, rival = (exact_loss(path, each["indices"]) for each in (ours[0].output, theirs[0]))
        case = f"{name}, {k:,}"
        table.append({"Case": case, "greedi s": seconds, "Training s": training, "Loss": loss})
        report.target(
            f"time over SuperKMeans' training, {case}", seconds / training, "at most", 1.5
        )
        report.target(f"loss over SuperKMeans', {case}", loss / rival, "under", 1)
        report.target(f"loss over the one to keep, {case}", loss / released, "at most", 1.003)
    formats = {"greedi s": ".1f", "Training s": ".1f", "Loss": ".6g"}
    report.table(f"With a sampled score, median of {options.repeats}", table, formats)


def growth(report: harness.Report, options) -> None:
    table = []
    for rows in 200_000, 2_000_000:
        path = datasets.clustered(rows, 128)
        run = harness.run(harness.greedi("select", path, "-k", "10%", *SAMPLED, "--memory", "1G"))
        peak = max(rank["peak_memory"] for rank in run.output["ranks"]) / 2**20
        table.append({"Rows": rows, "Seconds": run.seconds, "Largest rank's MiB": round(peak)})
    report.table("A tenth of 128 columns under 1G", table, {"Rows": ",", "Seconds": ".1f"})
    report.target("time for ten times the rows", run.seconds / table[0]["Seconds"], "at most", 14)
    report.target("largest rank's memory over the limit", peak / 1024, "at most", 1)


def pixels(report: harness.Report, options) -> None:
    run = harness.run(harness.greedi("select", large_rows.path_of("pixels", options), "-k", "10%"))
    row = {"Seconds": run.seconds, "Of which scoring": run.output["seconds"]["score"]}
    report.table("A tenth of pixels, scored exactly", [row], dict.fromkeys(row, ".1f"))
    report.target(
        "picks over k, pixels", len(set(run.output["indices"])) / 1_024_000, "at least", 1
    )


def narrow(report: harness.Report, options) -> None:
    path = datasets.clustered(4_000_000, 3)
    run = harness.run(harness.greedi("select", path, "-k", "1%"))
    with h5py.File(path) as file:
        rows = file["rows"][:]
    start = time.perf_counter()
    distances = KDTree(rows[run.output["indices"]]).query(rows, workers=2)[0]
    row = {"greedi s": run.seconds, "k-d tree s": time.perf_counter() - start}
    report.table("1% of 4,000,000 x 3, scored exactly", [row], dict.fromkeys(row, ".1f"))
    report.target("time over the k-d tree's", run.seconds / row["k-d tree s"], "at most", 8)
    error = abs(run.output["loss"] / np.mean(distances**2) - 1)
    report.target("millionths by which the two losses differ", 1e6 * error, "at most", 1)


def restart(report: harness.Report, options) -> None:
    arguments = "select", datasets.clustered(400_000, 128), "-k", "5%", *SAMPLED
    fresh = harness.run(harness.greedi(*arguments))
    with tempfile.TemporaryDirectory(dir=harness.SCRATCH) as folder:
        harness.kill_after(harness.greedi(*arguments, "--checkpoint", folder), 0.7 * fresh.seconds)
        rerun = harness.run(harness.greedi(*arguments, "--checkpoint", folder, ranks=3)).output
    report.target("units reused after SIGKILL", rerun["settings"]["resumed"], "at least", 1)
    same = float(np.mean(np.equal(rerun["indices"], fresh.output["indices"])))
    report.target("share of indices unchanged on three ranks", same, "at least", 1)


PARTS = {part.__name__: part for part in (race, growth, pixels, narrow, restart)}


def main() -> int:
    parser = large_rows.parser(__doc__, repeats=3)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options, report = parser.parse_args(), harness.Report("Large k")
    for name in options.only:
        PARTS[name](report, options)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
