"""The pieces of a page. Every text passes through `text`, unless it is `Markup` already."""

import html
import json
from base64 import b64encode
from collections.abc import Iterable, Mapping
from typing import Any


class Markup(str):
    """HTML that this package wrote."""


def text(value: Any) -> str:
    if isinstance(value, Markup):
        return value
    if isinstance(value, float):
        return f"{value:.6g}"
    nested = isinstance(value, list | dict)
    return html.escape(json.dumps(value, ensure_ascii=False) if nested else str(value))


def section(title: str, caption: str, body: str) -> str:
    return f"<section><h2>{text(title)}</h2><p>{text(caption)}</p>{body}</section>"


def folded(title: str, body: str) -> str:
    return f"<details><summary>{text(title)}</summary>{body}</details>"


def image(content: bytes, kind: str, description: str, style: str = "") -> str:
    source, about = f"data:image/{kind};base64,{b64encode(content).decode()}", text(description)
    return f'<img class="{style}" alt="{about}" title="{about}" src="{source}">'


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
