"""The race against k-means: FAISS and SuperKMeans, each followed by its centres' nearest rows."""

import statistics
import sys

import numpy as np

from greedi_mpi.kernels.rows.preprocess import instruction_set

from . import harness, large_rows, score
from .peers.install import peer_python

# By input and k, the loss to keep: that of commit e9cb569.
KNOWN_LOSS = {
    ("cifar", 50): 7_591_360,
    ("fashion", 64): 1_798_110,
    ("fashion", 600): 1_310_780,
    ("tokens", 100): 1.39938,
    ("tokens", 1000): 1.24215,
    ("patches", 100): 87_645.0,
    ("patches", 1000): 62_297.7,
    ("pixels", 256): 113.393,
}
PEERS = {"FAISS": "faiss_kmeans", "SuperKMeans": "super_kmeans"}
HOPELESS = 3
"""A peer that takes this many times as long as the other is timed only once."""


def race(name: str, k: int, options) -> dict[str, tuple[float, float]]:
    """Each side's median seconds, and the loss of its picks."""
    path, python = large_rows.path_of(name, options), peer_python(options.peer_python)
    commands = {
        side: harness.greedi("select", path, "-k", k, ranks=ranks)
        for side, ranks in (("greedi", None), ("two ranks", 2))
    }
    commands |= {peer: [python, "-m", f"bench.peers.{PEERS[peer]}", path, k] for peer in PEERS}
    rows = np.load(path)  # This also brings the file into the cache.
    runs = {side: [harness.run(command)] for side, command in commands.items()}
    quickest = min(runs[peer][0].seconds for peer in PEERS)
    for _ in range(options.repeats - 1):
        for side, command in commands.items():
            if side not in PEERS or runs[side][0].seconds < HOPELESS * quickest:
                runs[side].append(harness.run(command))
    picks = {side: sorted(set(done[0].output["indices"])) for side, done in runs.items()}
    return {
        side: (
            statistics.median(run.seconds for run in done),
            score.loss(rows, picks[side], len(picks[side]) if side in PEERS else k),
        )
        for side, done in runs.items()
    }


def main() -> int:
    parser = large_rows.parser(__doc__, repeats=3)
    parser.add_argument("--only", nargs="+", metavar="NAME:K", help="other cases, as patches:30")
    options = parser.parse_args()
    cases = [(name, int(k)) for name, k in (case.split(":") for case in options.only or ())]
    report, table, ratios = harness.Report("The race against k-means"), [], []
    least_mean, least = (2, 1) if instruction_set() == "avx512-vnni" else (1.1, 0.6)
    for name, k in cases or KNOWN_LOSS:
        case, sides = f"{name}, {k}", race(name, k, options)
        (seconds, loss), peers = sides["greedi"], [sides[peer] for peer in PEERS]
        speed = min(theirs for theirs, _ in peers) / seconds
        row = {"Case": case, **{f"{side} s": sides[side][0] for side in sides}, "Speed": speed}
        table.append(
            row | {"Loss": loss} | {f"{peer} loss": sides[peer][1] / loss for peer in PEERS}
        )
        print(table[-1], file=sys.stderr)
        report.target(f"speed over the faster peer, {case}", speed, "at least", least)
        extra = sides["two ranks"][0] - seconds
        report.target(f"seconds that two ranks add, {case}", extra, "at most", 0.3)
        best = min(theirs for _, theirs in peers)
        report.target(f"loss over the better peer's, {case}", loss / best, "under", 1)
        if known := KNOWN_LOSS.get((name, k)):
            ratios.append(loss / known)
            report.target(f"loss over the known, {case}", ratios[-1], "at most", 1.004)
    formats = {key: ".4f" if "loss" in key else ".2f" for key in table[0] if key != "Case"}
    caption = f"Whole processes, median of {options.repeats}; the peers' losses are over ours"
    report.table(caption, table, formats | {"Loss": ".6g"})
    mean = statistics.geometric_mean(row["Speed"] for row in table)
    report.target("geometric mean of the speeds", mean, "at least", least_mean)
    if ratios:
        report.target("mean loss over the known", statistics.mean(ratios), "at most", 1)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
