"""The map: a sample of rows, each in the colour of the pick that serves it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from greedi_mpi.arrays import Array
from greedi_mpi.pipeline.finish.views import Map
from greedi_mpi.result import Result

_COLOURS = (
    *("#1f77b4", "#e8710a", "#2c9a3c", "#d62728", "#8e5fc0", "#8c564b", "#d957b0", "#0e9fb0"),
    *("#9a9a10", "#2b3a80", "#0b6048", "#99104f"),
)
"""Dark enough for a white number. Grey is for rows that no pick is shown to serve."""
_GREY = "#b8c2cc"
_NUMBERED_PICKS = 50
_BADGE = 0.055
"""The room that a numbered pick takes, as a share of the map's height."""
_NUDGES = _BADGE * np.array([(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1)])
_LONGEST_TO_SCALE = 5
"""A table whose one column spans more times the other's range would be drawn as a line."""


def colour_of(place: int) -> str:
    return _COLOURS[place % len(_COLOURS)]


def serving_places(result: Result, chart: Map) -> Array | None:
    """None unless the nearest of these picks is what served each dot in the run."""
    settings = result.settings
    lacks_target = "target" in settings and chart.candidates is None
    if (
        not result.sizes
        or lacks_target
        or {"initial", "initial_rows", "stratify"} & settings.keys()
    ):
        return None
    return chart.served_by


def caption(result: Result, chart: Map) -> str:
    words = "The dots are the rows, or a sample of them"
    if chart.candidates is not None:
        words = "The input's rows are grey crosses, and the target's are dots"
    if serving_places(result, chart) is not None:
        words += ", each in the colour of the pick that stands for it"
    if chart.axes:
        return f"{words}. Across is {chart.axes[0]}, and up is {chart.axes[1]}."
    return f"{words}. Flattened to two dimensions, rows that are far apart may overlap."


def draw(axes: Axes, result: Result, chart: Map) -> None:
    places = serving_places(result, chart)
    if chart.candidates is not None:
        x, y = chart.candidates.T
        axes.scatter(x, y, s=9, c=_GREY, marker="x", lw=0.5, rasterized=True)
    plain = _GREY if chart.candidates is None else "#5b6875"
    dots = [plain] if places is None else [colour_of(at) if at >= 0 else plain for at in places]
    size = np.clip(8000 / len(chart.sample), 7, 24)
    x, y = chart.sample.T
    axes.scatter(x, y, s=size, c=dots, alpha=0.6, lw=0, rasterized=True)
    if places is not None and chart.axes:
        _spokes(axes, chart, places)
    colours = [colour_of(place) for place in range(len(chart.picks))]
    size = 26 if len(colours) <= 100 else 10
    x, y = chart.picks.T
    axes.scatter(x, y, s=size, c=colours or None, edgecolors="black", lw=0.6, zorder=3)

    across, up = chart.axes or ("first principal axis", "second principal axis")
    axes.set(xlabel=across.replace("$", r"\$"), ylabel=up.replace("$", r"\$"))
    width, height = axes.dataLim.size
    if chart.on_globe:
        latitude = min(70, abs(axes.dataLim.intervaly.mean()))
        axes.set_aspect(1 / np.cos(np.radians(latitude)), "datalim")
    elif chart.axes and max(width, height) < _LONGEST_TO_SCALE * min(width, height):
        axes.set_aspect(1, "datalim")
    _number(axes, chart.picks[:_NUMBERED_PICKS])


def _spokes(axes: Axes, chart: Map, places: Array) -> None:
    """Lines to each row's pick, which tell apart the picks that share a colour."""
    shown = (places >= 0) & (places < len(chart.picks))
    ends, places = np.stack([chart.sample[shown], chart.picks[places[shown]]], 1), places[shown]
    if chart.on_globe:
        short = abs(ends[:, 0, 0] - ends[:, 1, 0]) < 180  # Others go round the back.
        ends, places = ends[short], places[short]
    colours = list(map(colour_of, places))
    axes.add_collection(
        LineCollection(list(ends), colors=colours, lw=0.4, alpha=0.25, rasterized=True)
    )


def _number(axes: Axes, picks: Array) -> None:
    """A number that would hide another moves aside, or is left out if there is no room."""
    axes.autoscale_view()
    axes.apply_aspect()
    height, taken = axes.bbox.height, list[Array]()
    for place, point in enumerate(picks):
        centre = axes.transData.transform(point) / height
        for nudge in _NUDGES:
            if all(np.hypot(*(centre + nudge - other)) > 0.9 * _BADGE for other in taken):
                taken.append(centre + nudge)
                axes.annotate(
                    str(place + 1),
                    point,
                    nudge * height * 72 / axes.figure.dpi,
                    textcoords="offset points",
                    ha="center",
                    va="center",
                    color="white",
                    size=7,
                    weight="bold",
                    bbox={"boxstyle": "circle,pad=0.25", "fc": colour_of(place), "ec": "white"},
                )
                break
