"""Folders of shards: Parquet embeddings beside pyarrow reading them, and thousands of files."""

import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from . import harness

WIDTH, SMALL_SHAPE, OPEN_FILES, MEMORY_MIB = 768, (200, 64), 256, 512
FORMATS = {"Seconds": ".2f", "Peak MB": ".0f"}
# Both end with one matrix. Ours is filled block by block, as a run reads its rows.
OURS = """
import json, sys, numpy
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.source import Request, block_rows
from greedi_mpi.parallel.comm import Comm
source = open_source(sys.argv[1], Request(Comm(), threads=2))
rows = numpy.empty((source.rows, source.width), "f4")
height = block_rows(source.rows, source.width)
for start in range(0, source.rows, height):
    rows[start : start + height] = source.read(start, min(start + height, source.rows))
source.close()
print(json.dumps({"shape": rows.shape, "last": rows[-1].tolist()}))
"""
THEIRS = """
import json, sys, numpy, pyarrow, pyarrow.parquet
pyarrow.set_cpu_count(2)
lists = pyarrow.parquet.read_table(sys.argv[1], columns=["embedding"])["embedding"]
rows = numpy.concatenate([chunk.flatten().to_numpy() for chunk in lists.chunks])
rows = rows.reshape(len(lists), -1)
print(json.dumps({"shape": rows.shape, "last": rows[-1].tolist()}))
"""


def write_shards(folder: Path, form: str, count: int, shape: tuple[int, int]) -> Path:
    folder.mkdir()
    rng = np.random.default_rng(0)
    for number in range(count):
        path, rows = folder / f"part-{number:05}.{form}", rng.standard_normal(shape, np.float32)
        if form == "npy":
            np.save(path, rows)
        elif form == "h5":
            with h5py.File(path, "w") as file:
                file["rows"] = rows
        else:
            lists = pa.ListArray.from_arrays(np.arange(0, rows.size + 1, shape[1]), rows.ravel())
            pq.write_table(pa.table({"embedding": lists}), path)
    return folder


def embeddings(report: harness.Report, scratch: Path, megabytes: int, repeats: int) -> None:
    count = 200
    shape = max(1, megabytes * 10**6 // (count * 4 * WIDTH)), WIDTH
    folder = write_shards(scratch / "embeddings", "parquet", count, shape)
    programs = {"greedi": OURS, "pyarrow read_table": THEIRS}
    measured = harness.measure(
        {name: [sys.executable, "-c", code, folder] for name, code in programs.items()}, repeats
    )
    ours, theirs = measured.values()
    if ours.output != theirs.output:
        sys.exit("greedi and pyarrow read different rows")
    rows = [
        {"Program": name, "Seconds": each.seconds, "Peak MB": each.peak_mb}
        for name, each in measured.items()
    ]
    report.table(f"{megabytes:,} MB in {count} Parquet shards, on 2 threads", rows, FORMATS)
    report.target("time against pyarrow", ours.seconds / theirs.seconds, "at most", 1.5)


def many_files(report: harness.Report, scratch: Path, count: int) -> None:
    rows, limited = [], ["sh", "-c", f'ulimit -n {OPEN_FILES} && exec "$@"', "sh"]
    for form in ("npy", "parquet", "h5"):
        folder = write_shards(scratch / form, form, count, SMALL_SHAPE)
        select = ["greedi", "select", folder, "-k", 20, "--memory", f"{MEMORY_MIB}M", "--json"]
        run = harness.run([*limited, *select], watch_memory=True)
        peak = max(run.peaks) / 1e6
        rows.append({"Format": form, "Seconds": run.seconds, "Peak MB": peak})
        report.target(f"peak memory in MB, {form}", peak, "under", (MEMORY_MIB << 20) // 10**6)
    title = f"20 picks from {count:,} shards under ulimit -n {OPEN_FILES}, one watched run each"
    report.table(title, rows, FORMATS)


def main() -> int:
    parser = harness.parser(__doc__, data=False, repeats=3)
    parser.add_argument("--megabytes", type=harness.positive, default=1000, help="of embeddings")
    parser.add_argument("--shards", type=harness.positive, default=5000, help="of small files")
    options = parser.parse_args()
    report = harness.Report("Folders of shards")
    harness.SCRATCH.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=harness.SCRATCH) as scratch:
        embeddings(report, Path(scratch), options.megabytes, options.repeats)
        many_files(report, Path(scratch), options.shards)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
