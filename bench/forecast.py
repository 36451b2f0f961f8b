"""`--dry-run` beside real runs, on shapes that its prices were not fitted to."""

import sys

from . import datasets, harness

# Rows, columns and k.
SHAPES = [
    (16_000_000, 2, 3),
    (1_200_000, 6, 700),
    (500_000, 4, 50_000),
    (2_500_000, 20, 30),
    (250_000, 56, 5000),
    (600_000, 90, 300),
    (80_000, 260, 8000),
    (140_000, 700, 50),
    (45_000, 1400, 1100),
    (22_000, 3072, 12),
]


def main() -> int:
    options = harness.parser(__doc__, data=False).parse_args()
    report, table = harness.Report("Forecasts"), []
    for rows, columns, k in SHAPES:
        command = harness.greedi("select", datasets.clustered(rows, columns), "-k", k)
        plan, run = harness.run([*command, "--dry-run"]).output["plan"], harness.run(command)
        peak = max(rank["peak_memory"] for rank in run.output["ranks"])
        table.append(
            {"Rows": rows, "Columns": columns, "k": k, "Seconds": run.seconds}
            | {"Time": plan["seconds"] / run.seconds, "Memory": plan["memory_per_rank"] / peak}
        )
    formats = {"Rows": ",", "k": ",", "Seconds": ".1f", "Time": ".2f", "Memory": ".2f"}
    report.table("Time and memory are the forecast over what was measured", table, formats)
    factor = max(max(row["Time"], 1 / row["Time"]) for row in table)
    report.target("greatest factor by which a time is off", factor, "at most", 2)
    report.target("least memory over the peak", min(row["Memory"] for row in table), "at least", 1)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
