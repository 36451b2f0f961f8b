"""feature-based and graph-cut beside apricot, whose picks are also centralized greedy's."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from . import harness
from .peers.install import peer_python

OURS = "greedi, 2 ranks"
WIDTH, TOPICS, WORDS, WORDS_A_ROW = 128, 200, 50_000, 40
PEERS = {"feature-based": "apricot_features", "graph-cut": "apricot_graph_cut"}


def embeddings(count: int) -> np.ndarray:
    """Overlapping Gaussian clusters, in float32."""
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((count, WIDTH), np.float32)
    rows += rng.standard_normal((TOPICS, WIDTH), np.float32)[rng.integers(TOPICS, size=count)]
    return rows


def activations(count: int) -> np.ndarray:
    return np.maximum(embeddings(count), 0)


def documents(count: int) -> Any:
    """Sparse counts of words that follow Zipf's law."""
    words = WORDS ** np.random.default_rng(0).random(count * WORDS_A_ROW) - 1
    places = np.arange(count, dtype=np.int32).repeat(WORDS_A_ROW), words.astype(np.int32)
    return sparse.csr_array((np.ones(len(words)), places), shape=(count, WORDS))


def feature_value(rows: Any, picks: Sequence[int]) -> float:
    return float(np.sqrt(rows[picks].astype(np.float64).sum(axis=0)).sum())


def cut_value(rows: np.ndarray, picks: Sequence[int], k: int) -> float:
    unit = rows / np.linalg.norm(rows.astype(np.float64), axis=1, keepdims=True)
    similar = (1 + unit @ unit[picks].T) / 2
    return float(similar.sum() - len(rows) / (2 * k) * similar[picks].sum())


def saved(name: str, rows: Any) -> Path:
    harness.SCRATCH.mkdir(parents=True, exist_ok=True)
    if sparse.issparse(rows):
        sparse.save_npz(path := harness.SCRATCH / f"{name}.npz", rows, compressed=False)
    else:
        np.save(path := harness.SCRATCH / f"{name}.npy", rows)
    return path


def contest(
    report: harness.Report,
    python: Path,
    objective: str,
    make: Callable[[int], Any],
    count: int,
    k: int,
    optimizer: str,
) -> None:
    """apricot runs once, as it takes most of a minute. Ours is the median of three runs."""
    rows = make(count)
    path, peer = saved(make.__name__, rows), f"apricot {optimizer}"
    measured = harness.measure(
        {OURS: harness.greedi("select", path, "-k", k, "--objective", objective)}, 3
    )[OURS]
    theirs = harness.run([python, "-m", f"bench.peers.{PEERS[objective]}", path, k, optimizer])
    value = partial(cut_value, k=k) if objective == "graph-cut" else feature_value
    table: list[dict[str, Any]] = []
    for name, run in (OURS, measured), (peer, theirs):
        picks = run.output["indices"]
        if len(set(picks)) != k:
            sys.exit(f"{name} gave {len(set(picks))} distinct rows, and not {k}")
        table.append({"Program": name, "Seconds": run.seconds, "Value": value(rows, picks)})
    what = f"{objective} on {count:,} {make.__name__}, k = {k}"
    report.table(what, table, {"Seconds": ".2f", "Value": ".7g"})
    report.target(f"speed of {what}", theirs.seconds / measured.seconds, "at least", 5)
    report.target(f"value of {what}", table[0]["Value"] / table[1]["Value"], "at least", 0.999)


def main() -> int:
    parser = harness.parser(__doc__, data=False, peers=True)
    parser.add_argument("-k", type=harness.positive, default=500, help="picks")
    cases = {
        "dense": ("feature-based", activations, 250_000, "two-stage"),
        "sparse": ("feature-based", documents, 600_000, "two-stage"),
        "cut": ("graph-cut", embeddings, 35_000, "naive"),  # apricot's table takes 9.8 GB.
    }
    for name, (*_, count, optimizer) in cases.items():
        parser.add_argument(f"--{name}-rows", type=harness.positive, default=count, help="size")
        parser.add_argument(f"--{name}-optimizer", default=optimizer, help="apricot's")
    options = parser.parse_args()
    report, python = harness.Report("Features and graph cuts"), peer_python(options.peer_python)
    for name, (objective, make, *_) in cases.items():
        count, optimizer = (getattr(options, f"{name}_{what}") for what in ("rows", "optimizer"))
        contest(report, python, objective, make, count, options.k, optimizer)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
