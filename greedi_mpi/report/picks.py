"""The picks themselves: as pictures, or in a table with their values or their nearest rows."""

from collections.abc import Iterable
from typing import Any

from greedi_mpi.pipeline.finish.views import Views
from greedi_mpi.report import images, markup
from greedi_mpi.report.markup import Markup, text
from greedi_mpi.report.row_map import colour_of
from greedi_mpi.result import Result

_LISTED_PICKS, _LISTED_NEIGHBOURS = 1000, 3
_BAR_REMS = 5


def gallery(result: Result, pictures: images.Pictures) -> str:
    figures = []
    for place, group in enumerate(images.as_images(pictures)):
        rows = pictures[place][0]
        strip = "".join(
            markup.image(images.png(image), "png", f"row {row}")
            for row, image in zip(rows, group, strict=True)
        )
        name = result.ids[place] if result.ids else f"row {rows[0]}"
        size = result.marked(f" stands for {result.sizes[place]:,}") if result.sizes else ""
        caption = f"<figcaption>{_badge(place)} <b>{text(name)}</b>{size}</figcaption>"
        figures.append(f"<figure><div>{strip}</div>{caption}</figure>")
    which = f"The first {len(figures)} picks" if len(figures) < len(result.indices) else "The picks"
    body = f'<div class="gallery scroll">{"".join(figures)}</div>'
    return markup.section(which, "Each large picture is a pick, beside its nearest rows.", body)


def listing(result: Result, views: Views | None) -> str:
    count = min(len(result.indices), _LISTED_PICKS)
    columns: list[tuple[str, Iterable[Any] | None]] = [
        ("pick", map(_badge, range(count))),
        ("id", result.ids and (Markup(f"<b>{text(name)}</b>") for name in result.ids)),
        ("row", result.indices),
        (result.marked("stands for"), result.sizes and _bars(result.sizes[:count])),
    ]
    if views:
        columns += [(name, map(_number, values)) for name, values in views.columns]
    if views and views.nearest:
        columns.append(("nearest rows", _neighbours(result, views) + [""] * count))
    caption = "Rows count from 0."
    if not result.sizes:
        columns.append((result.marked("gain"), result.gains))
        caption += " A pick's gain is what it adds to those before it."
    which = f"The first {count:,} picks" if count < len(result.indices) else "The picks"
    table = markup.table((name, cells) for name, cells in columns if cells is not None)
    return markup.section(which, caption, table)


def _badge(place: int) -> Markup:
    return Markup(f'<span class="badge" style="background:{colour_of(place)}">{place + 1}</span>')


def _bars(sizes: list[int]) -> list[Markup]:
    unit = _BAR_REMS / (max(sizes) or 1)
    return [Markup(f'<i style="width:{unit * size:.2f}rem"></i>{size:,}') for size in sizes]


def _number(value: float | str) -> str:
    """A whole number keeps all its digits, as it may be a code or a count. A gap is empty."""
    if isinstance(value, str) or value != value:
        return value if isinstance(value, str) else ""
    return f"{value:.0f}" if abs(value) < 2**53 and value == int(value) else f"{value:.7g}"


def _neighbours(result: Result, views: Views) -> list[Markup]:
    groups = [[views.names.get(row, row) for row in rows.tolist()] for rows in views.nearest]
    if [group[0] for group in groups] != (result.ids or [])[: len(groups)]:
        groups = [rows.tolist() for rows in views.nearest]  # The names are not those of the run.
    return [
        Markup(" ".join(f'<span class="near">{text(name)}</span>' for name in others))
        for others in (group[1 : 1 + _LISTED_NEIGHBOURS] for group in groups)
    ]
