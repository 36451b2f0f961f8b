"""Sweeps by `greedi scale`, and their figures as CSV."""

import csv
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from bench import harness
from greedi_mpi.io.writers.results import read_result
from greedi_mpi.report.sweep import Sweep

K = 64


def sweep(path: Path, k: int, counts: Sequence[int], *flags: object) -> Sweep:
    with tempfile.TemporaryDirectory(dir=harness.SCRATCH) as folder:
        ranks = ",".join(map(str, counts))
        words = "scale", path, "-k", k, "--ranks", ranks, "--out", folder, *flags
        harness.run(harness.greedi(*words, ranks=None))
        return saved(Path(folder))


def saved(folder: Path) -> Sweep:
    return Sweep(list(map(read_result, folder.glob("ranks-*.json"))))


def write_csv(sweeps: Mapping[str, Mapping[str, Sweep]], path: Path) -> None:
    """A line for each phase of each rank. Bytes and memory are for the rank's whole run."""
    lines = [
        {"sweep": kind, "method": method, "rows": run.result.rows, "ranks": run.ranks}
        | {"rank": number, "phase": phase, "seconds": f"{rank['seconds'][phase]:.4f}"}
        | {"cpu_seconds": f"{cpu:.4f}"}
        | {name: rank[name] for name in ("bytes_sent", "peak_memory")}
        for kind, by_method in sweeps.items()
        for method, each in by_method.items()
        for run in each.runs
        for number, rank in enumerate(run.result.ranks)
        for phase, cpu in rank["cpu_seconds"].items()
    ]
    with path.open("w", newline="") as file:
        table = csv.DictWriter(file, list(lines[0]))
        table.writeheader()
        table.writerows(lines)
