"""Several results on one page: how they scale if their ranks differ, and else which is best."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from greedi_mpi.options import METHOD, Options, flag
from greedi_mpi.report import markup
from greedi_mpi.report.sweep import Sweep
from greedi_mpi.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAPTIONS = {
    "speed-up": "Rows a second, over those on the fewest ranks.",
    "efficiency": "The speed-up as a share of the ideal one.",
    "time by phase": "As rank 0 saw it, waiting included. Start-up is left out.",
    "slowest rank": "CPU time. A gap between the bars is work that the ranks share unevenly.",
    "memory": "Each rank's peak, with the rows that it maps from files.",
    "quality": "How far each is behind the best.",
    "time": "Start-up is left out.",
}
_PROBLEM = (
    "metric",
    "phantom",
    "preprocess",
    "weights",
    "initial",
    "initial_rows",
    "target",
    "bonus",
    "input",
)


class Comparison:
    """Results in the order of their merit."""

    def __init__(self, results: Sequence[Result]) -> None:
        # With a bonus, the loss is only part of what a run went for.
        plain = not any(result.settings.get("bonus_weight") for result in results)
        known = (name for name in ("loss", "radius", "separation") if plain and _all(results, name))
        self.measure = next(known, "value")
        self.falls = self.measure in ("loss", "radius")
        self.results = sorted(results, key=self.score, reverse=not self.falls)

    def score(self, result: Result) -> float:
        return float(getattr(result, self.measure))

    def behind(self, result: Result) -> float:
        """As a share of the best score."""
        best = self.score(self.results[0])
        return abs(self.score(result) - best) / (abs(best) or 1)

    @property
    def labels(self) -> list[str]:
        """Each method, with the options that tell it from other runs of that method."""
        labels, alike = [], _by_method(self.results)
        for result in self.results:
            names = _differing(alike[result.method], [*Options.having(METHOD), "k", "threads"])
            given = (f"{flag(n)} {result.settings[n]}" for n in names if n in result.settings)
            labels.append(" ".join([result.method, *given]))
        return labels

    def columns(self) -> list[tuple[str, list[Any]]]:
        results = self.results
        return [
            ("method", self.labels),
            (self.measure, [result.marked(f"{self.score(result):.6g}") for result in results]),
            ("behind the best", [f"{self.behind(result):.2%}" for result in results]),
            ("seconds", [f"{result.seconds.get('total', 0):.2f}" for result in results]),
            ("picks", [f"{len(result.indices):,}" for result in results]),
        ]

    def verdict(self) -> str:
        seconds = [result.seconds.get("total", 0) for result in self.results]
        best, quickest = self.labels[0], self.labels[seconds.index(min(seconds))]
        merit = f"{best} has the {'lowest' if self.falls else 'highest'} {self.measure}"
        return f"{merit}, and {'' if quickest == best else f'{quickest} '}is the quickest."


def _all(results: Sequence[Result], name: str) -> bool:
    return all(getattr(result, name) is not None for result in results)


def _by_method(results: Sequence[Result]) -> dict[str, list[Result]]:
    groups: dict[str, list[Result]] = {}
    for result in results:
        groups.setdefault(result.method, []).append(result)
    return groups


def _differing(results: Sequence[Result], names: Sequence[str]) -> list[str]:
    def differs(name: str) -> bool:
        return len({repr(getattr(r, name, None) or r.settings.get(name)) for r in results}) > 1

    return list(filter(differs, names))


def runs_page(
    results: Sequence[Result], warnings: Sequence[str]
) -> tuple[str, dict[str, "Figure"]]:
    """The page, and its plots by name."""
    scaling = len({len(result.ranks) for result in results}) > 1 or len(results) == 1
    unlike = ["objective", *_PROBLEM, *(["threads"] if scaling else ["rows", "k"])]
    if names := _differing(results, unlike):
        warnings = [*warnings, f"these runs differ in their {', '.join(names)}: compare with care"]
    if not (can_draw := find_spec("matplotlib")):
        warnings = [*warnings, "the plots need Matplotlib: run `pip install matplotlib`"]
    else:
        from greedi_mpi.report import plots, runs_plots

    figures: dict[str, Figure] = {}
    if scaling:
        sweeps = {name: Sweep(runs) for name, runs in _by_method(results).items()}
        weak = any(sweep.is_weak for sweep in sweeps.values())
        title, parts = f"{'Weak' if weak else 'Strong'} scaling", []
        for name, sweep in sweeps.items():
            parts += [markup.lead(f"{name}: {sweep.limit()}" if len(sweeps) > 1 else sweep.limit())]
            parts += [markup.table(sweep.columns())]
        figures = runs_plots.of_sweeps(sweeps) if can_draw else {}
    else:
        comparison, title = Comparison(results), f"{len(results):,} runs compared"
        parts = [markup.lead(comparison.verdict()), markup.table(comparison.columns())]
        figures = runs_plots.of_comparison(comparison) if can_draw else {}
    sections = (
        markup.section(name.capitalize(), _CAPTIONS[name], plots.as_image(name, figure))
        for name, figure in figures.items()
    )
    body = [f"<p>{markup.text(_task(results[-1]))}</p>", *map(markup.warning, warnings), *parts]
    return markup.document(title, [*body, f'<div class="grid">{"".join(sections)}</div>']), figures


def _task(result: Result) -> str:
    files = [PurePath(name).name or name for name in result.settings.get("input") or ["the data"]]
    source = files[0] if len(files) == 1 else f"{len(files):,} inputs"
    return f"{len(result.indices):,} picks from {source}, by the {result.objective} objective."
