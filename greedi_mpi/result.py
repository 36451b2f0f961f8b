"""What a run returns."""

import math
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from importlib import import_module
from typing import Any, NamedTuple

from greedi_mpi.arrays import Array

FORMAT = 1
SCORES = ("value", "loss", "loss_error", "radius", "separation")
COLUMNS = {"indices": "index", "ids": "id", "gains": "gain", "sizes": "size", "format": "format"}
COLUMNS |= {"files": "file", "file_rows": "file_row"}
_SHOWN = 10


class Assignment(NamedTuple):
    """For each row, its cluster and its distance from that one's pick; or -1 and NaN."""

    labels: Array
    distances: Array


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A selection and its score on all rows. Fields that do not apply are None."""

    format: int = FORMAT
    objective: str
    method: str
    rows: int
    """Data rows in the input, skipped ones included."""
    skipped: int
    indices: list[int]
    ids: list[str] | None = None
    files: list[str] | None = None
    """With several input files: each pick's file, as it opens from where the run started."""
    file_rows: list[int] | None = None
    """Each pick's row in its file."""
    gains: list[float]
    value: float
    loss: float | None = None
    loss_error: float | None = None
    """With a sampled score: the standard error of `loss`. Then `value`, `loss`, `gains` and `sizes`
    are estimates."""
    radius: float | None = None
    """k-center: the greatest distance of a row from its nearest pick."""
    separation: float | None = None
    """max-min: the least distance between two picks."""
    sizes: list[int] | None = None
    initial_sizes: list[int] | None = None
    """The same for the initial rows in ascending order, and then for those of `initial_rows`."""
    upper_bound: float | None = None
    """With `certify`: no feasible set has a greater value. For max-min: none of as many picks."""
    loss_lower_bound: float | None = None
    radius_lower_bound: float | None = None
    sweep: list[dict[str, Any]] | None = None
    """With a range of k: each one's `k`, `loss` or `radius`, and `silhouette`."""
    plan: dict[str, Any] | None = None
    """With `dry_run`, the forecast. Then nothing is picked."""
    seconds: dict[str, float] = field(default_factory=dict)
    ranks: list[dict[str, Any]] = field(default_factory=list)
    """For each rank: wall and CPU seconds per phase, bytes sent and peak memory."""
    warnings: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    labels: Array | None = field(default=None, compare=False)
    """With `assignments=True`: each row's cluster, or -1. That is its pick's place in `indices`."""
    distances: Array | None = field(default=None, compare=False)

    @property
    def picked(self) -> Any:
        """The picked rows as the run held them, for `assign`. A result from a file has none."""
        return vars(self).get("_picked")

    def holding(self, picked: Any) -> "Result":
        vars(self)["_picked"] = picked
        return self

    def __repr__(self) -> str:
        """The score and the first picks. `to_dict` has everything."""
        short = reprlib.Repr()
        short.maxlist, short.maxstring = 5, 16
        known = self.to_dict()
        head = f"{len(self.indices):,} of {self.rows:,} rows, {self.objective}, {self.method}"
        scores = ", ".join(f"{name}={known[name]:.6g}" for name in SCORES if name in known)
        lines = [head + (f", {self.skipped:,} skipped" if self.skipped else "")]
        lines.append("a dry run: see .plan" if self.plan else self.marked(scores))
        lines += [
            f"{name}={short.repr(known[name])}" for name in ("indices", "ids") if known.get(name)
        ]
        if self.upper_bound is not None:
            lines.append(f"proven: {self.proof()}")
        if count := len(self.warnings):
            lines.append(f"{count} warning{'s' if count > 1 else ''}: see .warnings")
        return "<Result: " + "\n  ".join(lines) + ">"

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.compare}
        return {name: value for name, value in values.items() if value is not None}

    def per_pick(self) -> dict[str, list[Any]]:
        """Those of a .csv result."""
        known = self.to_dict() | {"format": [FORMAT] * len(self.indices)}
        return {title: known[name] for name, title in COLUMNS.items() if name in known}

    def to_frame(self) -> Any:
        """A pandas frame with a line for each pick."""
        import pandas as pd

        return pd.DataFrame(self.per_pick())

    def plot(self) -> Any:
        """A Matplotlib figure of the report's plots. The map reads the input's files again."""
        return import_module("greedi_mpi.report").figure_of(self)  # That layer knows this one.

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        from html import escape

        def line(tag: str, cells: Iterable[Any]) -> str:
            texts = (f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
            return "".join(["<tr>", *(f"<{tag}>{escape(text)}</{tag}>" for text in texts), "</tr>"])

        shown = {
            name: cells[:_SHOWN] for name, cells in self.per_pick().items() if name != "format"
        }
        lines = [line("th", shown), *(line("td", row) for row in zip(*shown.values(), strict=True))]
        head, score = repr(self).removeprefix("<Result: ").removesuffix(">").split("\n  ")[:2]
        more = [f"and {len(self.indices) - _SHOWN:,} more"] if len(self.indices) > _SHOWN else []
        notes = (f"<p>{escape(text)}</p>" for text in (*more, *self.warnings))
        return (
            f"<p>{escape(head)}; {escape(score)}</p><table>{''.join(lines)}</table>{''.join(notes)}"
        )

    def marked(self, text: str) -> str:
        """Words about the score, which say so if it is an estimate."""
        return text if self.loss_error is None else f"{text} (estimate)"

    def proof(self) -> str:
        """The bound in words, rounded against the selection so that they stay true."""
        most, least, loss = self.upper_bound, self.loss_lower_bound, self.loss
        if most is None:
            return "none: this objective has no bound"
        feasible = self.settings.get("feasible", True)
        if self.radius is not None:
            if not feasible:
                return f"no feasible set has a radius below {0 - most:.6g}"
            return _above_least("radius", self.radius, -most)
        if self.separation is not None:
            if not feasible:
                return f"no feasible set has a separation above {most:.6g}"
            if self.separation >= most:
                return "the separation is the greatest possible for so many picks"
            share = math.floor(1000 * self.separation / most) / 10
            return f"the separation is at least {share:g}% of the greatest for so many picks"
        if not feasible:
            return f"no feasible set has a value above {most:.6g}"
        if least is None or loss is None or self.settings.get("phantom") != "far":
            if self.value < 0 or most <= 0:
                return f"no feasible set has a value more than {most - self.value:.3g} higher"
            return f"at least {math.floor(1000 * self.value / most) / 10:g}% of the best possible"
        return _above_least("loss", loss, least)


def _above_least(name: str, found: float, least: float) -> str:
    if found <= least:
        return f"the {name} is the least possible"
    if not least:
        return f"only that no {name} is below 0"
    excess = math.ceil(1000 * (found / least - 1)) / 10
    return f"the {name} is at most {excess:g}% above the least possible"
