"""Strong and weak scaling of exemplar selection, and a cost model checked on other runs."""

import sys
from pathlib import Path
from statistics import median

from matplotlib.figure import Figure

from bench import datasets, harness
from greedi_mpi.report.runs_plots import draw_speed
from greedi_mpi.report.sweep import Run, Sweep

from .model import FITTED, HELD_OUT, Model, Shape
from .runs import K, saved, sweep, write_csv

COLUMNS = 128
TINY_IMAGES = 80_000_000, 3072
ROWS = {"auto": 8_000_000, "greedi": 400_000}
"""For each method, about as many as one core takes five seconds for."""
TOLERANCE = 0.25


def draw(sweeps: dict[str, dict[str, Sweep]], path: Path) -> None:
    figure = Figure((5 * len(sweeps), 3.8), layout="constrained")
    panels = figure.subplots(1, len(sweeps), squeeze=False)[0]
    for axes, (kind, by_method) in zip(panels, sweeps.items(), strict=True):
        draw_speed(axes, by_method, per_rank=False)
        axes.set_title(f"{kind.capitalize()} scaling")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].legend(frameon=False, fontsize=9)
    figure.savefig(path, dpi=90)


def run_of(shape: Shape) -> Run:
    return sweep(datasets.clustered(*shape[:2]), K, shape[2:]).runs[0]


def check_model(report: harness.Report, repeats: int) -> None:
    # In turns, so that a slow spell of the machine does not fall on one kind of run alone.
    shapes = sorted(FITTED + HELD_OUT)
    turns = [{shape: run_of(shape).result.seconds for shape in shapes} for _ in range(repeats)]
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
        measured = run_of(shape).critical_path
        rows.append({"Ranks": ranks, "Modelled": model.seconds(shape), "Critical path": measured})
    formats = {"Modelled": ".2f", "Critical path": ".2f"}
    report.table(f"Seconds for 2,000,000 x {COLUMNS}", rows, formats)
    error = max(abs(row["Modelled"] / row["Critical path"] - 1) for row in rows)
    report.target("the model's greatest error on many ranks", error, "at most", TOLERANCE)


def main() -> int:
    parser = harness.parser(__doc__, data=False, repeats=3)
    parser.add_argument("--ranks", type=harness.positive, nargs="+", default=[1, 2, 4, 8, 16])
    parser.add_argument(
        "--rows",
        type=harness.positive,
        help="for both methods; the most ranks take them all in the weak sweep",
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
    sweeps = {kind: {"saved": saved(folder)} for kind, folder in folders.items()}
    for kind, *flags in () if folders else (("strong",), ("weak", "--weak")):
        sweeps[kind] = {}
        for method, rows in ROWS.items():
            path, own = datasets.clustered(options.rows or rows, COLUMNS), ("--method", method)
            sweeps[kind][method] = sweep(
                path, K, options.ranks, *own, *flags, "--repeats", options.repeats
            )
    options.out.mkdir(parents=True, exist_ok=True)
    write_csv(sweeps, options.out / "scaling.csv")
    draw(sweeps, options.out / "scaling.png")
    for kind, by_method in sweeps.items():
        for method, each in by_method.items():
            titles, cells = zip(*each.columns(), strict=True)
            rows = [dict(zip(titles, row, strict=True)) for row in zip(*cells, strict=True)]
            report.table(f"{kind.capitalize()} scaling, {method}. {each.limit()[:-1]}", rows, {})
    if not (folders or options.no_model):
        check_model(report, options.repeats)
    return report.finish(options.json)


if __name__ == "__main__":
    sys.exit(main())
