"""Cluster scale on generated rows: a memory limit, growth, the paper's sizes and a restart."""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from . import active_set, datasets, harness, score
from .peers import numpy_lazy
from .peers.problem import PHANTOM_COSINE

K, COLUMNS, ROWS = 64, 128, 2_000_000
ACTIVE_K, YAHOO_COLUMNS, YAHOO_ROWS = 256, 6, 45_811_883
LIMIT_MIB = 512
SAMPLE_ROWS = 8000
KILLED_AT = 0.7
LARGEST_ROWS = 2**32 // (4 * COLUMNS)
LONG_RUNS = {"auto": (LARGEST_ROWS, ()), "greedi": (ROWS, ("--partitions", 1000))}


@dataclass(frozen=True)
class Scale:
    report: harness.Report
    repeats: int
    shrink: int

    def memory(self) -> None:
        path = self._file(LARGEST_ROWS, COLUMNS)
        limits = {"none": [], f"{LIMIT_MIB}M": ["--memory", f"{LIMIT_MIB}M"]}
        free, limited = runs = [
            harness.run(_exemplar(path, *flags), watch_memory=True) for flags in limits.values()
        ]
        rows = [
            {"Limit": name, "Seconds": run.seconds, "Largest rank's MiB": max(run.peaks) / 2**20}
            for name, run in zip(limits, runs, strict=True)
        ]
        caption = f"{path.stat().st_size / 1e9:.2f} GB on 2 ranks, one watched run each"
        self.report.table(caption, rows, {"Seconds": ".2f", "Largest rank's MiB": ".0f"})
        used = max(limited.peaks) / (LIMIT_MIB << 20)
        self.report.target("largest rank's memory over the limit", used, "at most", 1)
        self._same_picks("within the limit", limited.output, free.output)

    def growth(self) -> None:
        small, large = (self._file(rows, COLUMNS) for rows in (ROWS // 10, ROWS))
        commands = {
            "a tenth": _exemplar(small, "--threads", 1),
            "all": _exemplar(large, "--threads", 1),
            "all, 1 rank": _exemplar(large, "--threads", 1, ranks=1),
        }
        measured = self._tenfold("exemplar", large, commands, "loss")
        speedup = measured["all, 1 rank"].seconds / measured["all"].seconds
        self.report.target("speed of 2 ranks over 1", speedup, "at least", 1.7)
        with h5py.File(large) as file:
            rows = file["rows"][:]
        sampled = _greedy_on_sample(rows, max(K, SAMPLE_ROWS // self.shrink))
        ratio = score.loss(rows, measured["all"].output["indices"], K) / score.loss(
            rows, sampled, K
        )
        self.report.target("loss over that of greedy on a sample", ratio, "at most", 1)

        small, large = (self._file(rows, YAHOO_COLUMNS) for rows in (ROWS // 2, 5 * ROWS))
        commands = {"a tenth": _active_set(small), "all": _active_set(large)}
        self._tenfold("active set", large, commands, "value")

    def yahoo(self) -> None:
        path = self._file(YAHOO_ROWS, YAHOO_COLUMNS)
        self._finishes("active set", path, _active_set(path), ACTIVE_K, "value")

    def partitions(self) -> None:
        path, count = self._file(ROWS, COLUMNS), max(1, 8000 // self.shrink)
        command = _exemplar(path, "--method", "greedi", "--partitions", count)
        self._finishes(f"greedi with {count:,} partitions", path, command, K, "loss")

    def restart(self) -> None:
        for method, (rows, options) in LONG_RUNS.items():
            self._restart(method, self._file(rows, COLUMNS), options)

    def _restart(self, method: str, path: Path, options: tuple[object, ...]) -> None:
        with tempfile.TemporaryDirectory(dir=harness.SCRATCH) as folder:
            unbroken, broken = (
                _exemplar(path, "--method", method, *options, "--checkpoint", Path(folder, name))
                for name in ("unbroken", "broken")
            )
            harness.run(_exemplar(path))  # Brings the file into the page cache for both.
            fresh = harness.run(unbroken)
            harness.kill_after(broken, KILLED_AT * fresh.seconds)
            rerun = harness.run(broken)
        rows = [
            {"Run": name, "Seconds": run.seconds, "Reused": run.output["settings"]["resumed"]}
            for name, run in [("fresh", fresh), (f"after SIGKILL at {KILLED_AT:.0%}", rerun)]
        ]
        self.report.table(f"{method} on {path.stem}, one run each", rows, {"Seconds": ".2f"})
        ratio = rerun.seconds / fresh.seconds
        self.report.target(f"rerun's time over fresh, {method}", ratio, "under", 0.75)
        self._same_picks(f"after the restart, {method}", rerun.output, fresh.output)

    def _file(self, rows: int, columns: int) -> Path:
        return datasets.clustered(max(rows // self.shrink, ACTIVE_K), columns)

    def _measure(
        self, name: str, path: Path, commands: dict[str, harness.Command], figure: str
    ) -> dict[str, harness.Measurement]:
        measured = harness.measure(commands, self.repeats)
        caption = f"The {figure} of {name} on {path.stem}, median of {self.repeats}"
        values = {program: each.output[figure] for program, each in measured.items()}
        self.report.contest(caption, measured, values)
        return measured

    def _tenfold(
        self, name: str, path: Path, commands: dict[str, harness.Command], figure: str
    ) -> dict[str, harness.Measurement]:
        measured = self._measure(name, path, commands, figure)
        cost = measured["all"].seconds / measured["a tenth"].seconds
        self.report.target(f"time for ten times the rows, {name}", cost, "at most", 12)
        return measured

    def _finishes(
        self, name: str, path: Path, command: harness.Command, k: int, figure: str
    ) -> None:
        picks = self._measure(name, path, {name: command}, figure)[name].output["indices"]
        self.report.target(f"distinct picks over k, {name}", len(set(picks)) / k, "at least", 1)

    def _same_picks(self, when: str, result: dict, expected: dict) -> None:
        same = float(np.mean(np.equal(result["indices"], expected["indices"])))
        self.report.target(f"share of indices unchanged {when}", same, "at least", 1)


def _exemplar(path: Path, *options: object, **launch: int) -> harness.Command:
    return harness.greedi("select", path, "-k", K, *options, **launch)


def _active_set(path: Path) -> harness.Command:
    return harness.greedi("select", path, "-k", ACTIVE_K, *active_set.OPTIONS)


def _greedy_on_sample(rows: np.ndarray, size: int) -> list[int]:
    sample = np.random.default_rng(0).choice(len(rows), size, replace=False)
    losses = score.squared_distances(rows[sample], rows[sample])
    # Similarities that the phantom never beats make the peer's greedy plain k-medoids.
    similarities = (PHANTOM_COSINE + 1 - losses / losses.max()).astype(np.float32)
    return sample[numpy_lazy.select(similarities, K)].tolist()


PARTS = {
    part.__name__: part
    for part in (Scale.memory, Scale.growth, Scale.yahoo, Scale.partitions, Scale.restart)
}


def main() -> int:
    parser = harness.parser(__doc__, data=False, repeats=3)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=[*PARTS], help="parts to run")
    parser.add_argument(
        "--shrink", type=harness.positive, default=1, metavar="N", help="divide the sizes by N"
    )
    options = parser.parse_args()
    shrunk = f", sizes divided by {options.shrink}" if options.shrink > 1 else ""
    scale = Scale(harness.Report(f"Scale{shrunk}"), options.repeats, options.shrink)
    for name in options.only:
        PARTS[name](scale)
    return scale.report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
