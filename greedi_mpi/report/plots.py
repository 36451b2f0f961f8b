"""The report's plots. They use no global state of Matplotlib's, and need no screen."""

import io
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from greedi_mpi.pipeline.finish.views import Views
from greedi_mpi.report import markup, row_map
from greedi_mpi.result import Result

INK, ACCENT = "#1f5f99", "#d1495b"
_SHOWN_RANKS = 32


class _Shown(Figure):
    """A notebook draws it without pyplot."""

    def _repr_png_(self) -> bytes:
        return encoded(self, "png")


def of(result: Result, views: Views | None) -> dict[str, Figure]:
    plots = {}
    for name, draw in _drawings(result, views).items():
        height = min(5, 1.7 + 0.25 * len(result.ranks)) if name == "time" else 4
        plots[name], axes = new_axes(height)
        draw(axes)
    return plots


def together(result: Result, views: Views | None) -> Figure:
    drawings = _drawings(result, views).values()
    plot = _Shown((4.6 * len(drawings), 3.8), layout="constrained")
    parts = plot.subfigures(1, len(drawings), squeeze=False)[0] if drawings else ()
    for part, draw in zip(parts, drawings, strict=True):
        (axes := part.add_subplot()).spines[["top", "right"]].set_visible(False)
        draw(axes)
    return plot


def _drawings(result: Result, views: Views | None) -> dict[str, Callable[[Axes], None]]:
    drawings: dict[str, Callable[[Axes], None]] = {}
    if result.gains:
        drawings["value"] = partial(_value, result)
    if result.sweep:
        drawings["sweep"] = partial(_sweep, result.sweep)
    if views:
        drawings["map"] = lambda axes: row_map.draw(axes, result, views.map)
    if result.ranks:
        drawings["time"] = partial(_time, result)
    return drawings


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


def _value(result: Result, axes: Axes) -> None:
    """With the far phantom the value is mostly one constant, so the loss is drawn instead."""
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
        axes.figure.legend(frameon=False, loc="outside upper right", ncols=2)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="picks, in order", ylabel=result.marked(name))
    axes.grid(color="#eeeeee")


def _sweep(lines: list[dict[str, float]], axes: Axes) -> None:
    counts, right = [line["k"] for line in lines], axes.twinx()
    for own, name, colour in zip((axes, right), [*lines[0]][1:], (INK, ACCENT), strict=True):
        own.plot(counts, [line[name] for line in lines], color=colour, marker=".")
        own.set_ylabel(name, color=colour)
    right.spines["top"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlabel("k")


def _time(result: Result, axes: Axes) -> None:
    ranks = result.ranks[:: -(-len(result.ranks) // _SHOWN_RANKS)]
    numbers = [str(n) for n in range(0, len(result.ranks), -(-len(result.ranks) // _SHOWN_RANKS))]
    done = np.zeros(len(ranks))
    for phase in (name for name in result.seconds if name != "total"):
        seconds = np.array([rank["seconds"].get(phase, 0) for rank in ranks], float)
        axes.barh(numbers, seconds, left=done, label=plain_label(phase))
        done += seconds
    axes.invert_yaxis()
    axes.set(xlabel="seconds, waiting included", ylabel="rank")
    axes.figure.legend(frameon=False, loc="outside upper center", ncols=4, fontsize=8)
