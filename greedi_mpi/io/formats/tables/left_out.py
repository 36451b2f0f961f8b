"""Stops a run whose features are a small part of the numbers that its table holds."""

import base64
import re
from collections.abc import Mapping, Sequence
from statistics import median_low
from typing import Any

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.features import listing

SAMPLE_CELLS = 20
_MOST_RATIO = 4
"""Values left out for each one kept, from which on a run stops."""
_LONGEST_HASH, _BLOB_VALUES = 128, 16
"""A blob of more bytes than any hash counts as so many values: enough to outweigh a few labels."""
_LEAST_WHOLE_NUMBERS = 8
"""Fewer in one cell may be a date or a telephone number."""
_GAP = re.compile(r"""[\s,;|()\[\]{}<>"']+""")
_NUMBER = re.compile(r"(\d+:)?[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_BASE64 = re.compile(r"(?=\D*\d)[A-Za-z0-9+/]{20,}={0,2}")
_CODE = re.compile(r"""(=?"|')?0\d+"?""", re.ASCII)


def is_code(cell: Any) -> bool:
    """Whether it is a whole number that is padded with zeros, as 00501 is."""
    return isinstance(cell, str) and bool(_CODE.fullmatch(cell))


def values_in(cells: Sequence[Any]) -> int:
    """How many numbers a usual one of these cells holds. Words, dates and codes hold none."""
    cells = [cell for cell in cells if not isinstance(cell, str) or cell][:SAMPLE_CELLS]
    return median_low(map(_count, cells)) if cells and not any(map(is_code, cells)) else 0


def _count(cell: Any) -> int:
    if isinstance(cell, str):
        return _in_text(cell)
    if isinstance(cell, bytes):
        return _in_bytes(cell)
    if isinstance(cell, Mapping):
        return sum(map(_count, cell.values()))
    if isinstance(cell, list | tuple) or getattr(cell, "ndim", 0) > 0:
        return sum(map(_count, cell))
    return int(isinstance(cell, int | float | np.number))


def _in_text(cell: str) -> int:
    words = [word for word in _GAP.split(cell) if word]
    numbers = [word for word in words if _NUMBER.fullmatch(word)]
    if len(cell) % 4 == 0 and _BASE64.fullmatch(cell):
        return _in_bytes(base64.b64decode(cell))
    if len(numbers) < 0.75 * len(words):
        return 0
    if len(words) == 1:  # Whole numbers that are kept as text are mostly ids.
        return int("." in cell)
    telling = len(numbers) >= _LEAST_WHOLE_NUMBERS or any("." in word for word in numbers)
    return len(numbers) * telling


def _in_bytes(cell: bytes) -> int:
    text = cell.decode(errors="replace")
    if "\ufffd" not in text and "".join(text.split()).isprintable():
        return _in_text(text)
    for size in (4, 8):
        if len(cell) % size == 0:
            with np.errstate(all="ignore"):
                sizes = np.abs(np.frombuffer(cell, f"<f{size}"))
                if ((sizes == 0) | ((sizes > 1e-9) & (sizes < 1e9))).all() and sizes.any():
                    return len(sizes)
    return _BLOB_VALUES * (len(cell) > _LONGEST_HASH)


def check_share(table: str, kept: str, width: int, left_out: Mapping[str, int]) -> None:
    """`left_out` says how many values each column that is no feature holds in a row."""
    if width and sum(left_out.values()) >= _MOST_RATIO * width:
        names = sorted(filter(left_out.get, left_out), key=lambda name: -left_out[name])
        raise InputError(
            f"{table} holds far more data in what would be left out ({listing(names)}) than in "
            f"its features ({kept}): store the features as numbers or as one list of numbers, "
            "or name them with --columns"
        )
