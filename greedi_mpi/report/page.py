"""One self-contained page. It has no script, and every text passes through `_text`."""

import html
import json
from base64 import b64encode
from collections.abc import Iterable, Mapping
from typing import Any

from greedi_mpi.pipeline.views import Views
from greedi_mpi.report import images, plots
from greedi_mpi.result import Result

_LISTED_PICKS = 1000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d2733; max-width: 72rem; margin: 2rem auto;
       padding: 0 1rem }
h1 { margin-bottom: .3rem } h2 { font-size: 1.1rem; margin: 1.6rem 0 .2rem }
p { color: #5b6875; margin: 0 0 .6rem }
dl { display: flex; flex-wrap: wrap; gap: .5rem 2.5rem; margin: 1rem 0 }
dt { color: #5b6875 } dd { margin: 0; font-size: 1.25rem }
.grid { display: grid; gap: 0 2rem;
        grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
.plot { width: 100% } .scroll { max-height: 26rem; overflow: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .15rem .6rem; border-bottom: 1px solid #e6eaee }
td + td { overflow-wrap: anywhere } th { position: sticky; top: 0; background: white }
figure { margin: .3rem 0 } figcaption { color: #5b6875; font-size: .85rem; overflow-wrap: anywhere }
figure img { width: 10.5%; image-rendering: pixelated }
figure img:first-child { margin-right: 2.5%; outline: 2px solid #d1495b }
.warning { color: #8a4b00 }
"""
_CAPTIONS = {
    "value": ("Where to stop", "What the first picks alone would be worth."),
    "map": ("Map", "A sample of the rows in two dimensions, with the first picks numbered."),
    "time": ("Time", "Each phase on each rank."),
}


def page(result: Result, views: Views | None) -> str:
    title = f"{len(result.indices):,} of {result.rows:,} rows"
    inputs = ", ".join(map(str, result.settings.get("input", ["data in memory"])))
    figures = {
        name: _section(
            *_CAPTIONS[name], _image(plots.encoded(plot, "svg"), "svg+xml", name, "plot")
        )
        for name, plot in plots.of(result, views).items()
    }
    timing = figures.pop("time", "")
    settings = {
        name: _shown(value) for name, value in result.settings.items() if value or name == "seed"
    }
    table = _table({"setting": settings.keys(), "value": settings.values()})
    listing = _section("Settings", "As resolved, without those that are off.", table)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,"><title>greedi: {_text(title)}</title>',
        f"<style>{_STYLE}</style></head><body><h1>{_text(title)}</h1>",
        f"<p>{_text(result.objective)}, {_text(result.method)}, from {_text(inputs)}</p>",
        _headline(result),
        *(f'<p class="warning">Warning: {_text(warning)}</p>' for warning in result.warnings),
        f'<div class="grid">{"".join(figures.values())}</div>',
        _gallery(result, views.pictures) if views and views.pictures else "",
        f'<div class="grid">{_picks(result)}{listing}{timing}</div>',
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _text(value: object) -> str:
    return html.escape(str(value))


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else str(value)


def _section(title: str, caption: str, body: str) -> str:
    return f"<section><h2>{_text(title)}</h2><p>{_text(caption)}</p>{body}</section>"


def _image(content: bytes, kind: str, description: str, style: str = "") -> str:
    source, about = f"data:image/{kind};base64,{b64encode(content).decode()}", _text(description)
    return f'<img class="{style}" alt="{about}" title="{about}" src="{source}">'


def _table(columns: Mapping[str, Iterable[Any]]) -> str:
    head = "".join(f"<th>{_text(name)}</th>" for name in columns)
    rows = (
        "".join(f"<td>{_text(_shown(cell))}</td>" for cell in row)
        for row in zip(*columns.values(), strict=False)
    )
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>'


def _headline(result: Result) -> str:
    seconds = result.seconds.get("total")
    facts = {
        result.marked("loss"): result.loss,
        "standard error of the loss": result.loss_error,
        "radius": result.radius,
        "separation": result.separation,
        result.marked("value"): result.value,
        "skipped rows": result.skipped or None,
        "seconds": seconds and round(seconds, 2),
        "ranks": result.settings.get("ranks"),
        "proven": result.proof() if result.settings.get("certify") else None,
    }
    items = (
        f"<div><dt>{name}</dt><dd>{_text(_shown(fact))}</dd></div>"
        for name, fact in facts.items()
        if fact is not None
    )
    return f"<dl>{''.join(items)}</dl>"


def _picks(result: Result) -> str:
    count = len(result.indices)
    columns = {
        "pick": range(1, min(count, _LISTED_PICKS) + 1),
        "row": result.indices,
        "id": result.ids,
        result.marked("gain"): result.gains,
        result.marked("stands for"): result.sizes,
    }
    caption = f"The first {_LISTED_PICKS:,}." if count > _LISTED_PICKS else "Rows count from 0."
    return _section("Picks", caption, _table({k: v for k, v in columns.items() if v is not None}))


def _gallery(result: Result, pictures: images.Pictures) -> str:
    figures = []
    for place, ((rows, _), group) in enumerate(
        zip(pictures, images.as_images(pictures), strict=True)
    ):
        caption = f"{place + 1}. row {rows[0]}" + (f", {result.ids[place]}" if result.ids else "")
        if result.sizes:
            caption += result.marked(f": stands for {result.sizes[place]:,}")
        strip = "".join(
            _image(images.png(image), "png", f"row {row}")
            for row, image in zip(rows, group, strict=True)
        )
        figures.append(f"<figure>{strip}<figcaption>{_text(caption)}</figcaption></figure>")
    caption = "Each pick, outlined, and then the rows nearest to it."
    return _section("Exemplars", caption, f'<div class="grid">{"".join(figures)}</div>')
