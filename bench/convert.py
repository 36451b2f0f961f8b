"""Converting large text files: a CSV beside pyarrow merely reading it, and the sparse formats."""

import io
import itertools
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from . import harness

COLUMNS, NAMES, MOST_MB = 64, 500_000, 500
FORMATS = {"Seconds": ".2f", "Peak MB": ".0f"}
READ = """
import json, sys, pyarrow, pyarrow.csv
pyarrow.set_cpu_count(2)
print(json.dumps({"rows": pyarrow.csv.read_csv(sys.argv[1]).num_rows}))
"""


def write_table(path: Path, size: int) -> None:
    header = ",".join(f"x{i}" for i in range(COLUMNS)) + "\n"
    rows = np.random.default_rng(0).normal(size=(5000, COLUMNS))
    _repeat(path, size, lambda _: header, rows, ",".join(["%.6f"] * COLUMNS))


def write_sparse(path: Path, size: int, form: str) -> None:
    rng, lines = np.random.default_rng(0), 1_000_000
    ends = rng.integers(1, NAMES + 1, (lines, 2))
    items = np.cumsum(rng.integers(1, NAMES // 10, (lines // 4, 10)), axis=1)
    banner = f"%%MatrixMarket matrix coordinate real general\n{NAMES} {NAMES}"
    head, rows, line = {
        "edges": (lambda _: "", ends, "%d %d 0.5"),
        "sets": (lambda _: "", items, " ".join(["%d"] * 10)),
        "libsvm": (lambda _: "", items, "1" + " %d:0.25" * 10),
        "mtx": (lambda count: f"{banner} {count}\n", ends, "%d %d 0.5"),
    }[form]
    _repeat(path, size, head, rows, line)


def _repeat(path: Path, size: int, head: Callable[[int], str], rows: np.ndarray, line: str) -> None:
    """One seeded block of lines, over and over: parsing does not profit from the repeats."""
    block = io.BytesIO()
    np.savetxt(block, rows, line)
    repeats = -(-size // block.tell())
    with path.open("wb") as file:
        file.write(head(repeats * len(rows)).encode())
        file.writelines(itertools.repeat(block.getvalue(), repeats))


def _convert(folder: Path, *flags: object) -> harness.Command:
    files = folder / "input", folder / "output.h5"
    return ["greedi", "convert", *files, "--force", "--threads", 2, *flags]


def table(report: harness.Report, folder: Path, megabytes: int, repeats: int) -> None:
    write_table(folder / "input", megabytes * 10**6)
    commands = {
        "greedi convert": _convert(folder),
        "pyarrow read_csv": [sys.executable, "-c", READ, folder / "input"],
    }
    measured = harness.measure(commands, repeats)
    rows = [
        {"Program": name, "Seconds": each.seconds, "Peak MB": each.peak_mb}
        for name, each in measured.items()
    ]
    report.table(f"A CSV of {megabytes:,} MB and {COLUMNS} columns, on 2 threads", rows, FORMATS)
    ours, theirs = measured.values()
    report.target("time against pyarrow", ours.seconds / theirs.seconds, "at most", 1.5)
    report.target("peak memory in MB", ours.peak_mb, "under", MOST_MB)


def sparse_text(report: harness.Report, folder: Path, megabytes: int) -> None:
    rows = []
    for form in ("edges", "sets", "libsvm", "mtx"):
        write_sparse(folder / "input", megabytes * 10**6, form)
        run = harness.run(_convert(folder, "--format", form), watch_memory=True)
        rows.append({"Format": form, "Seconds": run.seconds, "Peak MB": sum(run.peaks) / 1e6})
        report.target(f"peak memory in MB, {form}", rows[-1]["Peak MB"], "under", MOST_MB)
    report.table(f"{megabytes:,} MB with {NAMES:,} names, one watched run each", rows, FORMATS)


def main() -> int:
    parser = harness.parser(__doc__, data=False, repeats=3)
    parser.add_argument("--megabytes", type=harness.positive, default=1000, help="each file's size")
    options = parser.parse_args()
    report = harness.Report("Converting text")
    harness.SCRATCH.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=harness.SCRATCH) as folder:
        table(report, Path(folder), options.megabytes, options.repeats)
        sparse_text(report, Path(folder), options.megabytes)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
