"""The page of one result: what was picked, then why, then how."""

from pathlib import PurePath

from matplotlib.figure import Figure

from greedi_mpi.pipeline.finish.views import Views
from greedi_mpi.report import markup, picks, plots, row_map
from greedi_mpi.result import Result


def page(result: Result, views: Views | None, figures: dict[str, Figure] | None = None) -> str:
    figures = figures or plots.of(result, views)
    drawn = {name: plots.as_image(name, plot) for name, plot in figures.items()}
    reasons = []
    if views:
        reasons.append(markup.section("Map", row_map.caption(result, views.map), drawn["map"]))
    if "sweep" in drawn:
        caption = "The picks are those of the k with the greatest silhouette."
        reasons.append(markup.section("Which k?", caption, drawn["sweep"]))
    if "value" in drawn:
        caption = "What the first picks alone would achieve."
        reasons.append(markup.section("Where to stop", caption, drawn["value"]))
    gallery = picks.gallery(result, views.pictures) if views and views.pictures else ""
    listing = picks.listing(result, views) if result.indices else ""
    parts = [
        markup.lead(_lead(result)),
        *map(markup.warning, result.warnings),
        gallery or listing,
        f'<div class="grid">{"".join(reasons)}</div>',
        _score(result),
        markup.folded("The picks as a table", listing) if gallery else "",
        markup.folded("Settings", _settings(result)),
        markup.folded("Time", _timings(result) + drawn.get("time", "")),
    ]
    return markup.document(f"{len(result.indices):,} of {result.rows:,} rows", parts)


def _lead(result: Result) -> str:
    """What the picks are for, and how well they do it."""
    settings, metric = result.settings, result.settings.get("metric")
    if not result.indices:
        return "No row was picked."
    files = settings.get("input") or ["the data"]
    source = PurePath(files[0]).name or files[0] if len(files) == 1 else f"{len(files):,} inputs"
    one = len(result.indices) == 1
    subject = f"This row of {source} was" if one else f"These rows of {source} were"
    served = "the target's rows" if "target" in settings else "all the others"
    if "feasible" in settings:
        aim = f"scored by the {result.objective} objective"
    elif result.sizes and result.separation is None:
        aim = f"picked to stand for {served}, so that each has a pick nearby"
    elif result.separation is not None:
        aim = "picked to lie far apart"
    else:
        aim = f"picked to score high on the {result.objective} objective"
    if result.radius is not None:
        outcome = f"No row is farther than {result.radius:.6g} ({metric}) from a pick"
    elif result.separation is not None:
        outcome = f"No two picks are nearer than {result.separation:.6g} ({metric})"
    elif result.loss is not None:
        outcome = f"The loss, or mean distance to a pick ({metric}), is {result.loss:.6g}"
    else:
        outcome = f"The value is {result.value:.6g}"
    return f"{subject} {aim}. {result.marked(outcome)}."


def _score(result: Result) -> str:
    return markup.facts(
        {
            "objective": result.objective,
            "method": result.method,
            result.marked("loss"): result.loss,
            "standard error of the loss": result.loss_error,
            "radius": result.radius,
            "separation": result.separation,
            result.marked("value"): result.value,
            "skipped rows": result.skipped or None,
            "proven": result.proof() if result.settings.get("certify") else None,
        }
    )


def _settings(result: Result) -> str:
    shown = {name: value for name, value in result.settings.items() if value or name == "seed"}
    return markup.table([("setting", shown), ("value", shown.values())])


def _timings(result: Result) -> str:
    seconds = result.seconds.get("total")
    counts = {name: result.settings.get(name) for name in ("ranks", "partitions", "rounds")}
    return markup.facts({"seconds": seconds and round(seconds, 2), **counts})
