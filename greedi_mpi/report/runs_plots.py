"""The plots of several results."""

from collections.abc import Callable, Mapping
from statistics import fmean
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from greedi_mpi.report.plots import ACCENT, INK, new_axes, plain_label
from greedi_mpi.report.sweep import Run, Sweep

if TYPE_CHECKING:
    from greedi_mpi.report.runs_page import Comparison

Sweeps = Mapping[str, Sweep]
"""By method."""
_PALE = "#9db8d2"


def of_sweeps(sweeps: Sweeps) -> dict[str, Figure]:
    plots = {name: new_axes(3.4) for name in ("speed-up", "efficiency")}
    for name, (plot, axes) in plots.items():
        draw_speed(axes, sweeps, per_rank=name == "efficiency")
        plot.legend(frameon=False, loc="outside upper center", ncols=3, fontsize=8)
    return {name: plot for name, (plot, _) in plots.items()} | {
        "time by phase": _phases(sweeps),
        "slowest rank": _pairs(sweeps, "seconds", lambda run: (run.critical_path, run.mean_work)),
        "memory": _pairs(sweeps, "MiB", lambda r: (max(r.peaks) / 2**20, fmean(r.peaks) / 2**20)),
    }


def draw_speed(axes: Axes, sweeps: Sweeps, per_rank: bool) -> None:
    for number, (method, sweep) in enumerate(sweeps.items()):
        ranks, ideal = np.array([(run.ranks, sweep.ideal(run)) for run in sweep.runs]).T
        unit, colour = ideal if per_rank else 1, [INK, ACCENT, f"C{number}"][min(number, 2)]
        name = f"{plain_label(method)}, " if len(sweeps) > 1 else ""
        axes.plot(ranks, ideal / unit, ":", color="grey", label=None if number else "ideal")
        curves = {"measured": (sweep.speed_up, "o-"), "critical path": (sweep.path_speed_up, "s--")}
        for kind, (speed, style) in list(curves.items())[: 1 + sweep.shares_cores]:
            speeds = np.array(list(map(speed, sweep.runs))) / unit
            axes.plot(ranks, speeds, style, color=colour, markersize=4, label=name + kind)
    counts = sorted({run.ranks for sweep in sweeps.values() for run in sweep.runs})
    axes.set_xscale("log", base=2)
    axes.set_xticks(counts, list(map(str, counts)))
    if per_rank:
        axes.set_ylim(0)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    else:
        axes.set_yscale("log", base=2)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="ranks", ylabel="efficiency" if per_rank else "speed-up")
    axes.minorticks_off()
    axes.grid(color="#eeeeee")


def _over_runs(sweeps: Sweeps, unit: str) -> tuple[Figure, Axes, list[Run]]:
    plot, axes = new_axes(3.4)
    runs = [run for sweep in sweeps.values() for run in sweep.runs]
    ticks = [
        f"{run.ranks}\n{plain_label(run.result.method)}" if len(sweeps) > 1 else str(run.ranks)
        for run in runs
    ]
    axes.set_xticks(range(len(runs)), ticks)
    axes.set(xlabel="ranks", ylabel=unit)
    return plot, axes, runs


def _phases(sweeps: Sweeps) -> Figure:
    plot, axes, runs = _over_runs(sweeps, "seconds")
    done = np.zeros(len(runs))
    for phase in dict.fromkeys(name for run in runs for name in run.phases):
        seconds = np.array([run.phases.get(phase, 0) for run in runs], float)
        axes.bar(range(len(runs)), seconds, 0.7, done, label=plain_label(phase))
        done += seconds
    plot.legend(frameon=False, loc="outside upper center", ncols=4, fontsize=8)
    return plot


def _pairs(
    sweeps: Sweeps, unit: str, greatest_and_mean: Callable[[Run], tuple[float, float]]
) -> Figure:
    plot, axes, runs = _over_runs(sweeps, unit)
    greatest, mean = np.array(list(map(greatest_and_mean, runs))).T
    axes.bar(np.arange(len(runs)) - 0.18, greatest, 0.36, color=INK, label="greatest of any rank")
    axes.bar(np.arange(len(runs)) + 0.18, mean, 0.36, color=_PALE, label="mean of the ranks")
    plot.legend(frameon=False, loc="outside upper center", ncols=2, fontsize=8)
    return plot


def of_comparison(comparison: "Comparison") -> dict[str, Figure]:
    def bars(values: list[float], style: str, title: str) -> Figure:
        plot, axes = new_axes(min(8, 1.2 + 0.35 * len(values)))
        drawn = axes.barh(range(len(values)), values, color=INK)
        axes.bar_label(drawn, fmt=style, padding=3)
        axes.set_yticks(range(len(values)), list(map(plain_label, comparison.labels)))
        axes.set(xlabel=title, xlim=(0, 1.2 * max(values) or 1))
        axes.invert_yaxis()
        return plot

    results, side = (
        comparison.results,
        "above the lowest" if comparison.falls else "below the highest",
    )
    behind = [100 * comparison.behind(result) for result in results]
    return {
        "quality": bars(behind, "{:.2f}%", f"{comparison.measure}, per cent {side}"),
        "time": bars([result.seconds.get("total", 0) for result in results], "{:.2f}", "seconds"),
    }
