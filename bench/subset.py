"""Writing a tenth of a folder of Parquet shards, beside pyarrow reading, filtering and writing."""

import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from . import harness

SHARDS, WIDTH, TEXT_BYTES, MEMORY_MIB = 40, 128, 2500, 512
THEIRS = """
import json, sys, time, numpy, pyarrow, pyarrow.parquet
pyarrow.set_cpu_count(2)
folder, result, out = sys.argv[1:]
picks, start = json.load(open(result))["indices"], time.perf_counter()
table = pyarrow.parquet.read_table(folder)
wanted = numpy.zeros(len(table), bool)
wanted[picks] = True
pyarrow.parquet.write_table(table.filter(wanted), out)
print(json.dumps({"seconds": {"write rows": time.perf_counter() - start}}))
"""


def write_shards(folder: Path, megabytes: int) -> Path:
    folder.mkdir()
    rng, height = np.random.default_rng(0), megabytes * 10**6 // SHARDS // (4 * WIDTH + TEXT_BYTES)
    centres = rng.standard_normal((200, WIDTH), np.float32)
    for number in range(SHARDS):
        rows = centres[rng.integers(200, size=height)] + rng.standard_normal((height, WIDTH), "f4")
        letters = rng.integers(ord("a"), ord("z"), (height, TEXT_BYTES), np.uint8)
        columns = {
            "id": np.arange(height) + number * height,
            "text": pa.array(letters.view(f"S{TEXT_BYTES}").ravel()).cast(pa.string()),
            "embedding": pa.FixedSizeListArray.from_arrays(rows.ravel(), WIDTH),
        }
        pq.write_table(pa.table(columns), folder / f"part-{number:05}.parquet")
    return folder


def main() -> int:
    parser = harness.parser(__doc__, data=False, repeats=3)
    parser.add_argument("--megabytes", type=harness.positive, default=2000, help="of shards")
    options = parser.parse_args()
    report = harness.Report("Writing a subset")
    harness.SCRATCH.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=harness.SCRATCH) as scratch:
        folder = write_shards(Path(scratch, "shards"), options.megabytes)
        result, ours, theirs = (
            Path(scratch, name) for name in ("out.json", "ours.parquet", "theirs.parquet")
        )
        words = "select", folder, "-k", "10%", "--score", "sampled", "--out", result
        commands = {
            "greedi": harness.greedi(
                *words, "--memory", f"{MEMORY_MIB}M", "--subset-out", ours, ranks=None
            ),
            "pyarrow": [sys.executable, "-c", THEIRS, folder, result, theirs],
        }
        measured = harness.measure(commands, options.repeats)
        if not pq.read_table(ours).equals(pq.read_table(theirs)):
            sys.exit("greedi and pyarrow wrote different rows")
    seconds = {
        name: median(run.output["seconds"]["write rows"] for run in each.runs)
        for name, each in measured.items()
    }
    rows = [
        {"Program": name, "Seconds": seconds[name], "Peak MB": each.peak_mb}
        for name, each in measured.items()
    ]
    caption = (
        f"A tenth of {options.megabytes:,} MB: the seconds of writing, and the whole run's peak"
    )
    report.table(caption, rows, {"Seconds": ".2f", "Peak MB": ".0f"})
    report.target("time against pyarrow", seconds["greedi"] / seconds["pyarrow"], "at most", 1.5)
    report.target("peak memory in MB", rows[0]["Peak MB"], "under", (MEMORY_MIB << 20) // 10**6)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
