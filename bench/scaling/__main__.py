"""Strong and weak scaling of exemplar selection, and a cost model checked on other runs."""

import json
import sys
from pathlib import Path
from statistics import median

import numpy as np
from matplotlib.figure import Figure

from bench import harness

from .model import FITTED, HELD_OUT, Model
from .runs import Run, write_csv

COLUMNS = 128
TINY_IMAGES = 80_000_000, 3072
TOLERANCE = 0.25


def sweep_table(name: str, runs: list[Run]) -> list[dict]:
    """Speed is rows a second, so one formula serves both sweeps."""
    first, table = runs[0], []
    for run in runs:
        work = run.rows / first.rows * first.ranks
        table.append(
            {
                "Sweep": name,
                "Ranks": run.ranks,
                "Rows": run.rows,
                "Seconds, measured": run.seconds,
                "Speed-up, measured": work * first.seconds / run.seconds,
                "Critical path, modelled": run.critical_path,
                "Speed-up, modelled": work * first.critical_path / run.critical_path,
            }
        )
    return table


def draw(tables: dict[str, list[dict]], path: Path) -> None:
    figure = Figure((10, 3.3 * len(tables)), layout="constrained")
    grid = figure.subplots(len(tables), 2, squeeze=False)
    for (name, table), pair in zip(tables.items(), grid, strict=True):
        ranks = np.array([row["Ranks"] for row in table])
        for axes, measure, per in zip(pair, ("speed-up", "efficiency"), (1, ranks), strict=True):
            axes.plot(ranks, ranks / per, ":", color="grey", label="ideal")
            for kind, label in (("measured", "measured"), ("modelled", "modelled: a core a rank")):
                speed = np.array([row[f"Speed-up, {kind}"] for row in table])
                axes.plot(ranks, speed / per, "o-", label=label)
            axes.set(title=f"{name.capitalize()} scaling", xlabel="ranks", ylabel=measure)
            axes.set(xticks=ranks, ylim=(0, None))
    figure.axes[0].legend(frameon=False)
    figure.savefig(path, dpi=80)


def check_model(report: harness.Report, repeats: int) -> None:
    # In turns, so that a slow spell of the machine does not fall on one kind of run alone.
    shapes = sorted(FITTED + HELD_OUT)
    turns = [
        {shape: Run.of(*shape, 1).result["seconds"] for shape in shapes} for _ in range(repeats)
    ]
    seconds = {
        shape: {phase: median(turn[shape][phase] for turn in turns) for phase in turns[0][shape]}
        for shape in shapes
    }
    model = Model.fit(FITTED, [seconds[shape] for shape in FITTED])
    prices = [
        {
            "Phase": phase,
            "Seconds for each of": ", ".join(f"{k} {x:.2g}" for k, x in kinds.items() if x),
        }
        for phase, kinds in model.prices.items()
    ]
    report.table(f"The model, fitted to {len(FITTED)} runs", prices, {})
    measured = {shape: round(seconds[shape]["total"], 2) for shape in HELD_OUT}
    rows = [
        dict(zip(("Rows", "Columns", "Cores"), shape, strict=True))
        | {"Seconds, modelled": model.seconds(shape), "Seconds, measured": measured.get(shape, "")}
        for shape in [*HELD_OUT, *((*TINY_IMAGES, cores) for cores in (40, 1024))]
    ]
    caption = f"Runs that it was not fitted to, median of {repeats}"
    report.table(caption, rows, {"Rows": ",", "Seconds, modelled": ".2f"})
    error = max(abs(model.seconds(shape) / measured[shape] - 1) for shape in HELD_OUT)
    report.target("the model's greatest error", error, "at most", TOLERANCE)
    check_many_ranks(report, model)


def check_many_ranks(report: harness.Report, model: Model) -> None:
    """These ranks share the cores, so the model is held against their critical path."""
    rows = []
    for ranks in 4, 16, 64:
        shape = 2_000_000, COLUMNS, ranks
        measured = Run.of(*shape, 1).critical_path
        rows.append({"Ranks": ranks, "Modelled": model.seconds(shape), "Critical path": measured})
    formats = {"Modelled": ".2f", "Critical path": ".2f"}
    report.table(f"Seconds for 2,000,000 x {COLUMNS}", rows, formats)
    error = max(abs(row["Modelled"] / row["Critical path"] - 1) for row in rows)
    report.target("the model's greatest error on many ranks", error, "at most", TOLERANCE)


def main() -> int:
    parser = harness.parser(__doc__, data=False, repeats=5)
    parser.add_argument("--ranks", type=harness.positive, nargs="+", default=[1, 2, 4, 8])
    parser.add_argument(
        "--rows",
        type=harness.positive,
        default=400_000,
        help="a quarter of it a rank in the weak sweep",
    )
    parser.add_argument(
        "--out", type=Path, default=harness.SCRATCH / "scaling", help="for the CSV and the plot"
    )
    parser.add_argument("--no-model", action="store_true", help="only the sweeps")
    for name in ("strong", "weak"):
        parser.add_argument(
            f"--{name}",
            type=Path,
            help=f"only read {name}-scaling.sbatch's results from this folder",
        )
    options = parser.parse_args()
    report = harness.Report("Scaling")
    folders = {name: folder for name in ("strong", "weak") if (folder := getattr(options, name))}
    sweeps = {name: _saved(folder) for name, folder in folders.items()} or {
        "strong": [
            Run.of(options.rows, COLUMNS, ranks, options.repeats) for ranks in options.ranks
        ],
        "weak": [
            Run.of(options.rows // 4 * ranks, COLUMNS, ranks, options.repeats)
            for ranks in options.ranks
        ],
    }
    options.out.mkdir(parents=True, exist_ok=True)
    write_csv(sweeps, options.out / "scaling.csv")
    tables = {name: sweep_table(name, runs) for name, runs in sweeps.items()}
    draw(tables, options.out / "scaling.png")
    rows = [row for table in tables.values() for row in table]
    report.table("Sweeps", rows, {name: ".2f" for name in rows[0] if "," in name} | {"Rows": ","})
    if not (folders or options.no_model):
        check_model(report, options.repeats)
    return report.finish(options.json)


def _saved(folder: Path) -> list[Run]:
    results = [json.loads(path.read_text()) for path in folder.glob("ranks-*.json")]
    if not results:
        sys.exit(f"{folder} holds no ranks-N.json: give the folder that the job wrote to")
    return sorted((Run(result["rows"], result) for result in results), key=lambda run: run.ranks)


if __name__ == "__main__":
    sys.exit(main())
