"""A vector in one cell: a list, its spelling as text, or a record that holds one."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.io.source import MOST_DENSE_COLUMNS

# What Python prints around a list or a number, as in array([np.float32(0.5)], dtype=float32).
_CALL = re.compile(r"(?:array|tensor|DenseVector)\((\[.*\])[^\[\]]*\)", re.DOTALL)
_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_ABSENT = re.compile(r"\b(?:null|None|NULL|NA)\b")
_NUMERAL = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)|\.{3}|…", re.I)
_SEVERAL = re.compile(r"\[[^\[\]]*\].", re.DOTALL)
_JUDGED_WORDS = _LEAST_BITS = 16
_GAPS = str.maketrans("[],", "   ")
SPARK_KEYS = frozenset({"type", "size", "indices", "values"})


class BadCell(Exception):
    """The complaint goes on from the column's name."""

    def __init__(self, row: int, complaint: str, cure: str) -> None:
        super().__init__(row, complaint, cure)
        self.row, self.complaint, self.cure = row, complaint, cure

    @classmethod
    def ragged(cls, row: int, length: int, width: int) -> "BadCell":
        return cls(row, f"has {length:,} values, not {width:,}", "give lists of one length")

    @classmethod
    def unsound(cls, row: int) -> "BadCell":
        return cls(row, "has a sparse vector whose indices do not fit it", "correct it")


def _bare(text: str) -> str:
    text = text.strip()
    if found := _CALL.fullmatch(text):
        text = found[1]
    if text[:1] == "{" and text[-1:] == "}":  # PostgreSQL's arrays.
        text = text.replace("{", "[").replace("}", "]")
    if "np." in text:
        text = _SCALAR.sub(r"\1", text)
    return _ABSENT.sub("nan", text) if "N" in text or "null" in text else text


def is_bit_string(cell: str) -> bool:
    return len(cell) >= _LEAST_BITS and not cell.strip("01")


def _words(text: str) -> list[str]:
    return list(text) if is_bit_string(text) else text.translate(_GAPS).split()


def spells_list(cell: Any) -> bool:
    """Whether it is text that begins as [0.1, 0.2] does, or bits. [1][2] are rather footnotes."""
    if not isinstance(cell, str) or ("[" not in cell and "{" not in cell):
        return isinstance(cell, str) and is_bit_string(cell)
    if (text := _bare(cell))[:1] != "[" or _SEVERAL.match(text):
        return False
    words = _words(text[: 32 * _JUDGED_WORDS])[:_JUDGED_WORDS]
    return len(words) > 1 and all(map(_NUMERAL.fullmatch, words))


def spelled_length(cells: Sequence[Any]) -> int:
    """The usual one, if at least half of these cells spell a list; else 0."""
    cells = [cell for cell in cells if isinstance(cell, str) and cell.strip("[] ")]
    lists = [_words(_bare(cell)) for cell in cells if spells_list(cell)]
    # Round numbers such as 1000000000000000 are no bits.
    if (
        not lists
        or 2 * len(lists) < len(cells)
        or all(re.fullmatch("1+0+", cell) for cell in cells)
    ):
        return 0
    ((length, count),) = Counter(map(len, lists)).most_common(1)
    # Whole numbers in lists of any length are tags, as the genres of a film are.
    tags = 3 * count < 2 * len(cells) and all(word.isdecimal() for word in chain(*lists))
    return 0 if tags else length


def _from_text(cell: str) -> Array:
    text = _bare(cell)
    if text.lower() in ("", "nan"):
        return np.empty(0)
    if is_bit_string(text):
        return np.frombuffer(text.encode(), np.uint8) - ord("0")
    if "..." in text or "…" in text:
        raise BadCell(
            0, "has a list that was shortened with '...'", "save it whole, as with .tolist()"
        )
    if text.count("[") != text.count("]"):
        raise BadCell(0, "has only part of a bracketed list", "save the whole list, in quotes")
    words, commas = _words(text), text.count(",")
    if text[0] + text[-1] != "[]" or _SEVERAL.match(text) or (commas and commas != len(words) - 1):
        raise ValueError
    if "." not in text and 0 < text.count(", ") < commas and text.count("[") == 1:
        raise ValueError  # As in [0,5, 1,5], which has decimal commas.
    return np.array(words, float)


def _from_record(cell: Mapping[str, Any]) -> Array:
    if not cell.keys() >= SPARK_KEYS:
        (only,) = [value for value in cell.values() if holds_vector(value)] or [[]]
        return vector_in(only)
    values = vector_in(cell["values"])
    if cell["type"] != 0:
        return values
    size, places = int(cell["size"]), np.asarray(cell["indices"], int)
    inside = len(np.unique(places[(places >= 0) & (places < size)]))
    if not inside == len(places) == len(values) or size > MOST_DENSE_COLUMNS:
        raise BadCell.unsound(0)
    vector = np.zeros(size)
    vector[places] = values
    return vector


def vector_in(cell: Any) -> Array:
    """Flat, and empty for None. Raises BadCell, ValueError or TypeError."""
    if cell is None:
        return np.empty(0)
    if isinstance(cell, str):
        return _from_text(cell)
    if isinstance(cell, Mapping):
        return _from_record(cell)
    cell = cell.toArray() if hasattr(cell, "toArray") else cell  # Spark's own vectors.
    if not len(cell):
        return np.empty(0)
    if str(getattr(cell, "dtype", "object")) == "object" and _is_sequence(cell[0]):
        return np.concatenate([vector_in(part) for part in cell])
    values = np.ravel(np.asarray(cell))
    if values.dtype.kind not in "biufO":
        raise TypeError
    return values.astype(float) if values.dtype.kind == "O" else values


def _is_sequence(cell: Any) -> bool:
    return isinstance(cell, list | tuple) or getattr(cell, "ndim", 0) > 0


def holds_vector(cell: Any) -> bool:
    """Whether it is a list of numbers, or a record with just one such."""
    if isinstance(cell, Mapping):
        return cell.keys() >= SPARK_KEYS or sum(map(holds_vector, cell.values())) == 1
    if not _is_sequence(cell):
        return hasattr(cell, "toArray")
    first = next((part for part in cell if part is not None), None)
    if _is_sequence(first):
        return holds_vector(first)
    return hasattr(first, "__float__") and not isinstance(first, str | bytes)


def stacked(cells: Sequence[Any] | Array, width: int) -> Array:
    """One row for each cell, of NaN if it is empty. Raises BadCell."""
    rows = np.full((len(cells), width), np.nan)
    for row, cell in enumerate(cells):
        try:
            vector = vector_in(cell)
        except BadCell as bad:
            raise BadCell(row, bad.complaint, bad.cure) from None
        except (TypeError, ValueError):
            shown = " ".join(str(cell)[:40].split())
            raise BadCell(row, f"has {shown!r}", "give a list such as [0.1, 0.2]") from None
        if len(vector) not in (0, width):
            raise BadCell.ragged(row, len(vector), width)
        if len(vector):
            rows[row] = vector
    return rows
