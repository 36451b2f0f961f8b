"""One way to spell an id or a label, whatever its stored type."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np

from greedi_mpi.arrays import Array

Factors = tuple[list[str], Array]
"""Some cells as a list of texts, and each one's place in it."""

_DRESSED = re.compile(r"""(-?\d+)\.0+|="?(\d+)"?|'([-+=@].*|\d+)""")
_TIME = re.compile(
    r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d)?(?:(\.\d*[1-9])0*|\.0+)?(Z|[-+][\d:]+)?"
)


def spelled(values: Any) -> Array:
    """As text. A missing value is empty, and a whole number has no fraction."""
    values = np.ravel(values)
    if values.dtype.kind in "mM":
        times = values.astype(str)
        return np.array(["" if text == "NaT" else plain_time(text) for text in times], object)
    if values.dtype.kind in "iub" and not hasattr(values, "mask"):  # Labels repeat.
        labels, places = np.unique(values, return_inverse=True)
        return cast(Array, np.array([*map(str, labels.tolist())], object)[places])
    # Python's floats would give a float32 digits that it never had.
    cells = list(values) if values.dtype.kind == "f" and values.itemsize < 8 else values.tolist()
    return np.array(cells if set(map(type, cells)) == {str} else [*map(_spelled, cells)], object)


def _spelled(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, float | np.floating):
        if value != value:
            return ""
        return str(int(value)) if float(value).is_integer() else str(value)
    if hasattr(value, "as_tuple"):  # A decimal.
        return re.sub(r"(\.\d*[1-9])0+$|\.0+$", r"\1", format(value, "f"))
    return "" if value is None else plain_time(str(value)) if hasattr(value, "hour") else str(value)


def plain_time(text: str) -> str:
    """Without the zeros that its unit adds. Any other text stays as it is."""
    if not (found := _TIME.fullmatch(text)):
        return text
    zone = (found[5] or "").replace(":", "").replace("+0000", "Z")
    return f"{found[1]} {found[2]}{found[3] or ':00'}{found[4] or ''}{zone}"


def joined_cells(parts: Sequence[Array]) -> Array:
    """Parts of different types go as text, since their common type could round long ids."""
    alike = len({part.dtype for part in parts}) == 1
    return np.concatenate(parts if alike else list(map(spelled, parts)))


def plain_key(text: str) -> str:
    """Without what a program added: 7.0 is 7, and a spreadsheet's ="007" is 007, but not 7."""
    text = text.strip()
    if found := _DRESSED.fullmatch(text):
        return found[1] or found[2] or found[3]
    if text[4:5] == "-" and (time := plain_time(text))[10:11] == " ":
        return time.removesuffix(" 00:00:00")
    return plain_label(unicodedata.normalize("NFC", text))


def plain_label(text: str) -> str:
    """Each program spells truth values in its own way, and pandas writes 1.0 beside a gap."""
    if text in ("true", "TRUE", "false", "FALSE"):
        return text.title()
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdecimal() else text


def joined_factors(parts: Iterable[tuple[Iterable[str], Array]]) -> Factors:
    known: dict[str, int] = {}
    places = [
        np.array([known.setdefault(label, len(known)) for label in labels], int)[own]
        for labels, own in parts
    ]
    return list(known), np.concatenate(places)


def factored(column: Any, rows: slice) -> Factors:
    """At least one cell. A column may know a quicker way than to spell each."""
    if own := getattr(column, "factored", None):
        return cast(Factors, own(rows))
    cells = np.ravel(column[rows])
    if cells.dtype.kind in "biuf":
        labels = np.unique(cells)
        return spelled(labels).tolist(), labels.searchsorted(cells)
    return joined_factors([(spelled(cells), np.arange(len(cells)))])
