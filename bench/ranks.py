"""Many ranks on few cores: each phase's greatest CPU time on any rank, and rank 0's burden."""

import sys
from pathlib import Path

from greedi_mpi.report.sweep import Run

from . import datasets, harness, large_rows
from .scaling import runs as scaling

_NOISE = 0.02
"""Seconds by which two runs of a phase differ anyway."""


def sweep(report: harness.Report, path: Path, k: int, counts: tuple[int, ...], *flags) -> list[Run]:
    runs = scaling.sweep(path, k, counts, *flags).runs
    table = [
        {"Ranks": run.ranks, **run.slowest, "Critical path": run.critical_path}
        | {
            f"Rank 0's MB {name}": round(run.result.ranks[0][field] / 1e6)
            for name, field in (
                ("sent", "bytes_sent"),
                ("received", "bytes_received"),
                ("held", "peak_memory"),
            )
        }
        for run in runs
    ]
    formats = dict.fromkeys([*runs[0].slowest, "Critical path"], ".2f")
    report.table(f"{path.stem}, k = {k:,}: CPU seconds", table, formats)
    same = all(run.result.indices == runs[0].result.indices for run in runs)
    report.target(f"whether all give the same picks, k = {k:,}", same, "at least", 1)
    return runs


def main() -> int:
    parser = large_rows.parser(__doc__, repeats=1)
    options, report = parser.parse_args(), harness.Report("Many ranks")
    path = datasets.clustered(20_000_000, 128)
    harness.run(harness.greedi("select", path, "-k", 1))  # So that no run waits for the disk.
    one, two, many = sweep(report, path, 1000, (1, 2, 16))
    report.target("time on one rank over that on two", one.seconds / two.seconds, "at least", 1.8)
    speed = one.critical_path / many.critical_path
    report.target("critical path on one rank over that on 16", speed, "at least", 11)
    path = large_rows.path_of("patches", options)
    one, many = sweep(report, path, 20_000, (1, 32), "--score", "sampled")
    speed = one.critical_path / many.critical_path
    report.target("critical path on one rank over that on 32", speed, "at least", 20)
    fewer, more = sweep(report, path, 100, (16, 64))
    for phase, seconds in fewer.slowest.items():
        longer = more.slowest[phase] - seconds
        report.target(f"seconds more on 64 ranks than on 16, {phase}", longer, "at most", _NOISE)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
