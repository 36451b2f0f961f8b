"""The report's plots. They use no global state of Matplotlib's, and need no screen."""

import io
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from greedi_mpi.pipeline.views import Views
from greedi_mpi.report import markup, row_map
from greedi_mpi.result import Result

INK, ACCENT = "#1f5f99", "#d1495b"
_SHOWN_RANKS = 32


def of(result: Result, views: Views | None) -> dict[str, Figure]:
    plots = {"value": _value(result)} if result.gains else {}
    if views:
        plots["map"] = _map(result, views)
    if result.ranks:
        plots["time"] = _time(result)
    return plots


def encoded(plot: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        # The font may lack the letters of a column's name, which the caption repeats.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        plot.savefig(content, format=kind, dpi=160)
    return content.getvalue()


def as_image(name: str, plot: Figure) -> str:
    return markup.image(encoded(plot, "svg"), "svg+xml", name, "plot")


def plain_label(words: str) -> str:
    """Matplotlib would take what stands between dollar signs for a formula."""
    return words.replace("$", r"\$")


def new_axes(height: float = 4.0) -> tuple[Figure, Axes]:
    plot = Figure((5.6, height), layout="constrained")
    axes = plot.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    return plot, axes


def _value(result: Result) -> Figure:
    """With the far phantom the value is mostly one constant, so the loss is drawn instead."""
    plot, axes = new_axes()
    gains = np.array(result.gains, float)
    to_come = np.append(np.cumsum(gains[:0:-1])[::-1], 0)
    far, mixed = result.settings.get("phantom") == "far", result.settings.get("bonus_weight")
    if result.loss is not None and far and not mixed:
        name, curve, bound = "loss", result.loss + to_come, result.loss_lower_bound
    elif result.radius is not None:
        name, curve, bound = "radius", result.radius + to_come, result.radius_lower_bound
    elif result.separation is not None:
        name, curve, bound = "separation", result.separation - to_come, result.upper_bound
        if len(gains) > 1 and gains[0] == 0:
            curve[0] = np.nan  # A single pick has no separation.
    else:
        name, curve, bound = "value", result.value - to_come, result.upper_bound
    counts = np.arange(1, len(gains) + 1)
    axes.plot(counts, curve, color=INK, marker="." if len(gains) <= 60 else "", label=name)
    if bound is not None:
        rivals = "feasible set" if result.separation is None else "set of as many picks"
        axes.axhline(bound, color=ACCENT, linestyle="--", label=f"no {rivals} passes this")
        plot.legend(frameon=False, loc="outside upper right", ncols=2)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="picks, in order", ylabel=result.marked(name))
    axes.grid(color="#eeeeee")
    return plot


def _map(result: Result, views: Views) -> Figure:
    plot, axes = new_axes()
    row_map.draw(axes, result, views.map)
    return plot


def _time(result: Result) -> Figure:
    ranks = result.ranks[:: -(-len(result.ranks) // _SHOWN_RANKS)]
    numbers = [str(n) for n in range(0, len(result.ranks), -(-len(result.ranks) // _SHOWN_RANKS))]
    plot, axes = new_axes(min(5, 1.7 + 0.25 * len(ranks)))
    done = np.zeros(len(ranks))
    for phase in (name for name in result.seconds if name != "total"):
        seconds = np.array([rank["seconds"].get(phase, 0) for rank in ranks], float)
        axes.barh(numbers, seconds, left=done, label=plain_label(phase))
        done += seconds
    axes.invert_yaxis()
    axes.set(xlabel="seconds, waiting included", ylabel="rank")
    plot.legend(frameon=False, loc="outside upper center", ncols=4, fontsize=8)
    return plot
