"""The race against k-means: FAISS and SuperKMeans, each followed by its centres' nearest rows."""

import statistics
import sys

import numpy as np

from . import harness, large_rows, score
from .peers.install import peer_python

# By input and k, the loss of version 0.1.0, which ran greedy on every row.
EXHAUSTIVE_LOSS = {
    ("cifar", 50): 7_600_610,
    ("fashion", 64): 1_799_860,
    ("fashion", 600): 1_311_550,
    ("tokens", 100): 1.39727,
    ("tokens", 1000): 1.24341,
    ("patches", 100): 87_820.8,
    ("patches", 1000): 62_606.2,
    ("pixels", 256): 114.864,
}
PEERS = {"FAISS": "faiss_kmeans", "SuperKMeans": "super_kmeans"}
HOPELESS = 3
"""A peer that takes this many times as long as the other is timed only once."""


def race(name: str, k: int, options) -> dict[str, tuple[float, float]]:
    """Each side's median seconds, and the loss of its picks."""
    path, python = large_rows.path_of(name, options), peer_python(options.peer_python)
    commands = {"greedi": harness.greedi("select", path, "-k", k)}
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
    report, table = harness.Report("The race against k-means"), []
    for name, k in cases or EXHAUSTIVE_LOSS:
        case, sides = f"{name}, {k}", race(name, k, options)
        (seconds, loss), peers = sides["greedi"], [sides[peer] for peer in PEERS]
        speed = min(theirs for theirs, _ in peers) / seconds
        row = {"Case": case, **{f"{side} s": sides[side][0] for side in sides}, "Speed": speed}
        table.append(
            row | {"Loss": loss} | {f"{peer} loss": sides[peer][1] / loss for peer in PEERS}
        )
        print(table[-1], file=sys.stderr)
        report.target(f"speed over the faster peer, {case}", speed, "at least", 1 / 1.5)
        best = min(theirs for _, theirs in peers)
        report.target(f"loss over the better peer's, {case}", loss / best, "under", 1)
        if exhaustive := EXHAUSTIVE_LOSS.get((name, k)):
            report.target(f"loss over version 0.1.0's, {case}", loss / exhaustive, "at most", 1.002)
    formats = {key: ".4f" if "loss" in key else ".2f" for key in table[0] if key != "Case"}
    caption = f"Whole processes, median of {options.repeats}; the peers' losses are over ours"
    report.table(caption, table, formats | {"Loss": ".6g"})
    mean = statistics.geometric_mean(row["Speed"] for row in table)
    report.target("geometric mean of the speeds", mean, "at least", 1.5)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
