"""A result in a few lines, for a person."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from greedi_mpi.result import Result

if TYPE_CHECKING:
    from greedi_mpi.report.sweep import Sweep

_SHOWN, _PLACES_SHOWN = 10, 3


def summary(result: Result) -> str:
    if result.plan:
        return _forecast(result, result.plan)
    settings, count = result.settings, len(result.indices)
    scored = "feasible" in settings
    verb = "Scored" if scored else "Picked"
    skipped = f", {result.skipped:,} skipped" if result.skipped else ""
    how = result.objective + ("" if scored else f", {result.method}")
    lines = [f"{verb} {count:,} of {result.rows:,} rows ({how}{skipped})"]
    if result.loss is not None:
        lines.append(f"  loss    {result.loss:.6g} (mean {settings['metric']}; lower is better)")
    if result.loss_error is not None:
        lines.append(f"          an estimate, with a standard error of {result.loss_error:.2g}")
    if result.radius is not None:
        lines.append(f"  radius  {result.radius:.6g} ({settings['metric']}; lower is better)")
    elif result.separation is not None:
        lines.append(f"  apart   {result.separation:.6g} or more ({settings['metric']})")
    else:
        lines.append(result.marked(f"  value   {result.value:.6g}"))
    if settings.get("certify"):
        lines.append(f"  proven  {result.proof()}")
    more = f", and {count - _SHOWN:,} more (see --out or --json)" if count > _SHOWN else ""
    lines.append(f"  rows    {', '.join(map(str, result.indices[:_SHOWN])) or 'none'}{more}")
    if result.ids:
        names = map(_printable, result.ids[:_SHOWN])
        lines.append(f"  ids     {', '.join(names)}{', ...' if more else ''}")
    if result.files and result.file_rows and result.files != result.ids:
        pairs = zip(result.files[:_PLACES_SHOWN], result.file_rows, strict=False)
        places = ", ".join(f"{_printable(file)} row {row}" for file, row in pairs)
        lines.append(f"  from    {places}{', ...' if count > _PLACES_SHOWN else ''}")
    if sweep := result.sweep:
        best = max(sweep, key=lambda line: line["silhouette"])
        lines.append("".join(f"{name:>12}" for name in best))
        for line in sweep:
            cells = "".join(f"{cell:>12.6g}" for cell in line.values())
            lines.append(f"{cells}  best" if line is best else cells)
    lines.append(f"  time    {result.seconds['total']:.2f} s on {_team(settings)}")
    outputs = "out", "subset_out", "rest_out", "rows_out", "assignments", "report"
    lines += [f"  saved   {settings[name]}" for name in outputs if name in settings]
    return "\n".join(lines)


def sweep_summary(sweep: "Sweep", page: Path) -> str:
    columns = [[title, *cells] for title, cells in sweep.columns()]
    padded = ([cell.rjust(max(map(len, column))) for cell in column] for column in columns)
    lines = map("  ".join, zip(*padded, strict=True))
    return "\n".join([*lines, sweep.limit(), f"saved {page}"])


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)


def _forecast(result: Result, plan: dict[str, Any]) -> str:
    settings = result.settings
    facts = {
        "partitions": f"{plan['partitions']:,}",
        "rounds": f"{plan['rounds']:,}, the last over about {plan['candidates']:,} candidates",
        "memory per rank": f"up to {_size(plan['memory_per_rank'])}",
        "memory limit": f"{_size(settings['memory'])}; {plan['least_memory'] >> 20}M would do",
        "reads": f"the input about {_counted(plan['reads'], 'time')}",
        "bytes moved": f"about {_size(plan['bytes_moved'])} between ranks",
        "time": f"roughly {plan['seconds']:,.1f} s on {_team(settings)}",
        "scoring": f"roughly {plan['scoring_seconds']:,.1f} s of that ({settings['score']})",
    }
    title = (
        f"Plan for {settings['k']:,} of {result.rows:,} rows ({result.objective}, {result.method})"
    )
    return "\n".join([title, *(f"  {name:<17}{fact}" for name, fact in facts.items())])


def _size(count: int) -> str:
    return f"{count / 2**30:,.1f}G" if count >= 2**31 else f"{count / 2**20:,.0f}M"


def _team(settings: dict[str, Any]) -> str:
    return f"{_counted(settings['ranks'], 'rank')} of {_counted(settings['threads'], 'thread')}"


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
