"""What is recorded of a run, from its result."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bench import datasets, harness

K = 64


@dataclass(frozen=True)
class Run:
    rows: int
    result: dict

    @classmethod
    def of(cls, rows: int, columns: int, ranks: int, repeats: int) -> "Run":
        """The quickest of a few: on a shared machine, noise only ever adds time."""
        path = datasets.clustered(rows, columns)
        command = harness.greedi("select", path, "-k", K, "--threads", 1, ranks=ranks)
        results = (harness.run(command).output for _ in range(repeats))
        return cls(rows, min(results, key=lambda result: result["seconds"]["total"]))

    @property
    def ranks(self) -> int:
        return len(self.result["ranks"])

    @property
    def seconds(self) -> float:
        return self.result["seconds"]["total"]

    @property
    def slowest(self) -> dict[str, float]:
        """Each phase's greatest CPU time on a rank."""
        cpu = [rank["cpu_seconds"] for rank in self.result["ranks"]]
        return {phase: max(each.get(phase, 0) for each in cpu) for phase in cpu[0]}

    @property
    def critical_path(self) -> float:
        """The time if every rank had a core: each phase lasts as long as its busiest rank."""
        return sum(self.slowest.values())


def write_csv(sweeps: dict[str, Sequence[Run]], path: Path) -> None:
    """A line for each phase of each rank. Bytes and memory are for the rank's whole run."""
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(
            [
                "sweep",
                "rows",
                "ranks",
                "rank",
                "phase",
                "seconds",
                "cpu_seconds",
                "bytes_sent",
                "peak_memory",
            ]
        )
        for sweep, runs in sweeps.items():
            for run in runs:
                for number, rank in enumerate(run.result["ranks"]):
                    for phase, cpu in rank["cpu_seconds"].items():
                        times = f"{rank['seconds'][phase]:.4f}", f"{cpu:.4f}"
                        sizes = rank["bytes_sent"], rank["peak_memory"]
                        table.writerow([sweep, run.rows, run.ranks, number, phase, *times, *sizes])
