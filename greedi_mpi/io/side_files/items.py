"""The weights of coverage's items."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.arrays.npy import NpyArray
from greedi_mpi.io.side_files.columns import Amounts, Labels, is_number
from greedi_mpi.io.source import Source
from greedi_mpi.io.text import numbered_lines, read_text, unquoted

_ITEM_AND_WEIGHT = [re.compile(rf"(.+?)\s*{gap}\s*([^\s{gap}]+)") for gap in (";", "\t", ",", " ")]


def item_weights(given: Any, source: Source) -> Array:
    """From `item weight` lines or a mapping, with 1 for other items; or one value a column."""
    if isinstance(given, str | os.PathLike):
        given = NpyArray(Path(given)) if Path(given).suffix == ".npy" else _pairs_in(Path(given))
    if not isinstance(given, Mapping):
        weights = Amounts("--weights", given if isinstance(given, NpyArray) else np.ravel(given))[:]
        if len(weights) != source.width or source.item_names is not None:
            raise InputError("--weights does not say which item is which: give `item weight` pairs")
        return weights
    values = Amounts("--weights", np.array(list(given.values()), object))[:]
    weights = np.ones(source.width)
    if source.item_names is None:
        places = {name: int(name) for name in map(str, given) if name.isdecimal()}
    else:
        places = {name: at for at, name in enumerate(Labels("items", source.item_names)[:])}
    known = [
        (places.get(str(name), source.width), value)
        for name, value in zip(given, values, strict=True)
    ]
    known = [(place, value) for place, value in known if place < source.width]
    if not known:
        raise InputError(f"--weights names no item of {source.name}: spell them as it does")
    for place, value in known:
        weights[place] = value
    return weights


def _pairs_in(path: Path) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for position, (number, line) in enumerate(numbered_lines(read_text(path), comment="# ")):
        matches = (pattern.fullmatch(line.strip(",;")) for pattern in _ITEM_AND_WEIGHT)
        found = [(unquoted(m[1]), unquoted(m[2])) for m in matches if m]
        # In `item 1,5` the comma is a decimal mark, so a blank splits first where it can.
        found = [pair for pair in found[::-1] if is_number(pair[1]) and pair[0][-1:] not in ",;"]
        if found and found[0][0] not in pairs and not found[0][1].startswith("-"):
            pairs[found[0][0]] = found[0][1]
        elif position or found:
            raise InputError(
                f"--weights {path}, line {number}: {line[:60]!r} is not a new item and a weight of "
                "zero or more: mend the line"
            )
    return pairs
