"""The pieces of a page. Every text passes through `text`, unless it is `Markup` already."""

import html
import json
from base64 import b64encode
from collections.abc import Iterable, Mapping
from typing import Any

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


class Markup(str):
    """HTML that this package wrote."""


def text(value: Any) -> str:
    if isinstance(value, Markup):
        return value
    if isinstance(value, float):
        return f"{value:.6g}"
    nested = isinstance(value, list | dict)
    return html.escape(json.dumps(value, ensure_ascii=False) if nested else str(value))


def document(title: str, parts: Iterable[str]) -> str:
    """A self-contained page without a script."""
    head = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,"><title>greedi: {text(title)}</title>',
        f"<style>{_STYLE}</style></head><body><h1>{text(title)}</h1>",
    ]
    return "\n".join([*head, *parts, "</body></html>\n"])


def lead(sentence: str) -> str:
    return f'<p class="lead">{text(sentence)}</p>'


def warning(message: str) -> str:
    return f'<p class="warning">Warning: {text(message)}</p>'


def section(title: str, caption: str, body: str) -> str:
    return f"<section><h2>{text(title)}</h2><p>{text(caption)}</p>{body}</section>"


def folded(title: str, body: str) -> str:
    return f"<details><summary>{text(title)}</summary>{body}</details>"


def image(content: bytes, kind: str, description: str, style: str = "") -> str:
    source, alt = f"data:image/{kind};base64,{b64encode(content).decode()}", text(description)
    return f'<img class="{style}" alt="{alt}" title="{alt}" src="{source}">'


def table(columns: Iterable[tuple[str, Iterable[Any]]]) -> str:
    """As long as its shortest column. Headings may repeat."""
    names, cells = zip(*columns, strict=True)
    head = "".join(f"<th>{text(name)}</th>" for name in names)
    rows = ("".join(f"<td>{text(cell)}</td>" for cell in row) for row in zip(*cells, strict=False))
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="scroll"><table><tr>{head}</tr>{body}</table></div>'


def facts(named: Mapping[str, Any]) -> str:
    """Without those that are None."""
    items = (
        f"<div><dt>{text(name)}</dt><dd>{text(fact)}</dd></div>"
        for name, fact in named.items()
        if fact is not None
    )
    return f"<dl>{''.join(items)}</dl>"
