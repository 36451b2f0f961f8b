"""One self-contained page without a script: what was picked, then why, then how."""

from pathlib import PurePath

from greedi_mpi.pipeline.views import Views
from greedi_mpi.report import markup, picks, plots, row_map
from greedi_mpi.report.markup import text
from greedi_mpi.result import Result

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2733; max-width: 72rem; margin: 1.5rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
h1 { margin: 0 0 .3rem } h2 { font-size: 1.1rem; margin: 1.3rem 0 .1rem }
p { color: #5b6875; margin: 0 0 .6rem } .warning { color: #8a4b00 }
.lead { color: inherit; font-size: 1.15rem; max-width: 56rem }
dl { display: flex; flex-wrap: wrap; gap: .5rem 2.5rem; margin: 1rem 0 }
dt { color: #5b6875 } dd { margin: 0; font-size: 1.15rem }
.grid { display: grid; gap: 0 2rem;
        grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
.grid > section { display: grid; grid-template-rows: auto 1fr auto }
.plot { width: 100%; max-width: 36rem } .scroll { max-height: 26rem; overflow: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2rem .6rem; border-bottom: 1px solid #e6eaee }
th { position: sticky; top: 0; background: white }
td:has(i) { white-space: nowrap } td b, .near { overflow-wrap: anywhere }
td i { display: inline-block; height: .6rem; margin-right: .4rem; background: #9db8d2 }
.near { display: inline-block; padding: 0 .4rem; border-radius: .25rem; background: #eef1f4 }
.badge { display: inline-block; min-width: .9rem; padding: 0 .2rem; border-radius: 1rem;
         color: white; font: bold .75rem/1.3rem system-ui, sans-serif; text-align: center }
.gallery { display: grid; gap: .9rem 1.2rem;
           grid-template-columns: repeat(auto-fill, minmax(12.5rem, 1fr)) }
figure { margin: 0 } figcaption { margin-top: .25rem; font-size: .85rem }
figure div { display: grid; grid-template-columns: 1fr 1fr .3rem repeat(4, 1fr); gap: 2px }
figure img { width: 100% }
figure img:first-child { grid-area: 1 / 1 / 3 / 4; width: calc(100% - .3rem - 2px) }
details { border-top: 1px solid #e6eaee; padding: .5rem 0 } summary { cursor: pointer }
"""


def page(result: Result, views: Views | None) -> str:
    title = f"{len(result.indices):,} of {result.rows:,} rows"
    drawn = {
        name: markup.image(plots.encoded(plot, "svg"), "svg+xml", name, "plot")
        for name, plot in plots.of(result, views).items()
    }
    reasons = []
    if views:
        reasons.append(markup.section("Map", row_map.caption(result, views.map), drawn["map"]))
    if "value" in drawn:
        caption = "What the first picks alone would achieve."
        reasons.append(markup.section("Where to stop", caption, drawn["value"]))
    gallery = picks.gallery(result, views.pictures) if views and views.pictures else ""
    listing = picks.listing(result, views) if result.indices else ""
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,"><title>greedi: {text(title)}</title>',
        f"<style>{_STYLE}</style></head><body><h1>{text(title)}</h1>",
        f'<p class="lead">{text(_lead(result))}</p>',
        *(f'<p class="warning">Warning: {text(warning)}</p>' for warning in result.warnings),
        gallery or listing,
        f'<div class="grid">{"".join(reasons)}</div>',
        _score(result),
        markup.folded("The picks as a table", listing) if gallery else "",
        markup.folded("Settings", _settings(result)),
        markup.folded("Time", _timings(result) + drawn.get("time", "")),
        "</body></html>\n",
    ]
    return "\n".join(parts)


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
