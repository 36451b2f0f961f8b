"""Gower's and the sciences' distances, a range of k, and the farthest pair: loss and time."""

import sys

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import greedi_mpi

from . import datasets, harness
from .peers.install import peer_python

KS = 3, 10, 40
OTHERS = "correlation", "mahalanobis", "braycurtis", "chebyshev"


def real_tables(data):
    air = pd.read_csv(
        datasets.public(data, "csv/AirQualityUCI.csv"), sep=";", decimal=",", na_values=-200
    )
    return {
        "penguins": pd.read_csv(data / "csv/penguins.csv"),
        "sonar": pd.read_csv(data / "csv/sonar.csv", header=None).rename(columns=str),
        "wine": pd.read_csv(data / "csv/winequality-red.csv", sep=";"),
        "air quality": air.iloc[:5000, 1:15],
    }


def gower(frame):
    total, count = np.zeros((2, len(frame), len(frame)))
    for _, column in frame.items():
        is_number = column.dtype.kind in "iuf"
        values = np.where(column.isna(), np.nan, column if is_number else column.factorize()[0])
        apart = abs(values[:, None] - values)
        total += np.nan_to_num(apart / np.nanmax(apart) if is_number else apart > 0)
        count += ~np.isnan(apart)
    return np.divide(total, count, out=np.ones_like(total), where=count > 0)


def cases(frame):
    """Each metric, with the rows that it takes and their distances."""
    yield "gower", frame, gower(frame)
    rows = frame.select_dtypes("number").dropna(axis=1, thresh=len(frame) // 2).dropna()
    rows = abs(rows.to_numpy(float))
    for metric in OTHERS:
        learnt = {"VI": np.linalg.inv(np.cov(rows.T))} if metric == "mahalanobis" else {}
        yield metric, rows, cdist(rows, rows, metric, **learnt)


def losses(options, report):
    lines, stored = [], harness.SCRATCH / "distances.npy"
    peer = peer_python(options.peer_python), "-m", "bench.peers.fasterpam_table", stored, *KS
    for name, frame in real_tables(options.data).items():
        for metric, rows, table in cases(frame):
            np.save(stored, table)
            line, theirs = {"Table": name, "Metric": metric}, harness.run(peer).output
            for k in KS:
                picks = greedi_mpi.select(rows, k, metric=metric).indices
                line[f"k = {k}"] = table[picks].min(axis=0).mean() / theirs[str(k)]
            lines.append(line)
    report.table("Loss over FasterPAM's", lines, {f"k = {k}": ".4f" for k in KS})
    worst = max(line[f"k = {k}"] for line in lines for k in KS)
    report.target("the greatest loss over FasterPAM's", worst, "at most", 1.003)


def inputs():
    """Clustered rows of 16 columns: as numbers, and with four of labels and 5% of gaps."""
    rng, paths = np.random.default_rng(0), {}
    rows = rng.normal(size=(80, 16))[rng.integers(80, size=2_000_000)] * 2
    rows = (rows + rng.standard_normal(rows.shape)).astype(np.float32)
    numbers = pd.DataFrame(rows).rename(columns=str)
    labels = {name: np.array(list("abcde"))[numbers[name].astype(int) % 5] for name in "0123"}
    mixed = numbers.assign(**labels).mask(rng.random(rows.shape) < 0.05)
    for name, frame in {"numbers": numbers, "mixed": mixed, "million": numbers[: 10**6]}.items():
        paths[name] = harness.SCRATCH / f"{name}.parquet"
        frame.to_parquet(paths[name], row_group_size=2**17)
    return paths


def spectra():
    """200,000 mixtures of eight bands, at 200 wavelengths."""
    rng = np.random.default_rng(0)
    bands = np.exp(-(((np.arange(200) - rng.uniform(0, 200, (8, 1))) / 15) ** 2))
    rows = rng.gamma(2, size=(200_000, 8)) @ bands + 0.01 * rng.normal(size=(200_000, 200))
    np.save(path := harness.SCRATCH / "spectra.npy", rows.astype(np.float32))
    return path


def times(options, report):
    def select(path, *flags):
        return harness.greedi("select", path, *flags, ranks=None)

    paths, bounded = inputs(), ("-k", 50, "--memory", "512M", "--metric")
    metrics = "manhattan", "cosine", "euclidean", "gower", *OTHERS[:2], "chebyshev"
    commands = {metric: select(paths["numbers"], *bounded, metric) for metric in metrics}
    commands["gower, with labels and gaps"] = select(paths["mixed"], *bounded, "gower")
    commands |= {f"-k {k}": select(paths["million"], "-k", k) for k in ("2-10", *range(2, 11))}
    order = spectra(), "-k", 100, "--objective", "max-min", "--method", "centralized"
    commands["farthest-first"] = select(*order)
    commands["from the farthest pair"] = select(*order, "--start", "farthest-pair")
    runs = harness.measure(commands, options.repeats)
    seconds = {name: each.seconds for name, each in runs.items()}
    seconds["the nine runs"] = sum(seconds.pop(f"-k {k}") for k in range(2, 11))
    report.table("Seconds", [{"Run": n, "s": s} for n, s in seconds.items()], {"s": ".2f"})
    for name, base, most in (
        ("gower", "manhattan", 2),
        ("gower, with labels and gaps", "manhattan", 2),
        ("correlation", "cosine", 1.5),
        ("mahalanobis", "euclidean", 1.5),
        ("-k 2-10", "the nine runs", 1),
    ):
        report.target(
            f"the time of {name} over {base}", seconds[name] / seconds[base], "at most", most
        )
    peak = max(runs[name].peak_mb for name in runs if "gower" in name) * 1e6 / 2**29
    report.target("gower's peak memory over its limit", peak, "at most", 1)


def main() -> int:
    options = harness.parser(__doc__, repeats=3, peers=True).parse_args()
    report = harness.Report("Distances, and choosing k")
    harness.SCRATCH.mkdir(parents=True, exist_ok=True)
    losses(options, report)
    times(options, report)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
