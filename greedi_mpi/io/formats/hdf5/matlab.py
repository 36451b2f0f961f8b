"""MATLAB v7.3 variables. Their dimensions are stored in reverse order."""

from typing import Any

import numpy as np

from greedi_mpi.io.formats.hdf5.files import attribute, checked
from greedi_mpi.io.source import Column, Computed, converted

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMBERS = {"", "double", "single", "logical", *_INTEGERS}


def holds_numbers(dataset: Any) -> bool:
    """Text, objects and empty arrays are stored as integers too, and complex numbers as records."""
    kind = attribute(dataset, "MATLAB_class")
    return kind in _NUMBERS and not (kind and (dataset.dtype.names or _is_empty(dataset)))


def is_column(dataset: Any, rows: int) -> bool:
    kind = attribute(dataset, "MATLAB_class")
    if kind == "char":
        return bool(dataset.ndim == 2 and dataset.shape[1] == rows)
    if dataset.shape not in ((1, rows), (rows, 1)):
        return False
    return _is_text(dataset.file[dataset[0, 0]]) if kind == "cell" else holds_numbers(dataset)


def column(dataset: Any) -> Column:
    """A vector that lies either way, a cell array of text, or a matrix of characters."""
    kind = attribute(dataset, "MATLAB_class")
    if kind not in ("char", "cell") and not holds_numbers(dataset):
        raise ValueError(f"{dataset.name} is neither real numbers nor a cell array of text")
    values = Computed(dataset.shape[-1], lambda rows: dataset[..., rows].T)
    if kind == "char":
        return converted(
            values, lambda rows: np.array([_spelled(r).rstrip() for r in rows], object)
        )
    vector = dataset if dataset.shape[-1] == 1 else values
    if kind != "cell":
        return vector
    return converted(
        vector, lambda cells: np.array([_cell(dataset.file[c]) for c in cells.ravel()], object)
    )


def _is_empty(item: Any) -> bool:
    return bool(item.attrs.get("MATLAB_empty", 0))


def _is_text(item: Any) -> bool:
    return attribute(item, "MATLAB_class") == "char"


def _cell(item: Any) -> str:
    if _is_empty(item):
        return ""
    if not _is_text(item):
        raise ValueError("a cell holds no text")
    return _spelled(checked(item)[()])


def _spelled(units: Any) -> str:
    return bytes(units.astype("<u2").tobytes()).decode("utf-16-le", errors="replace")
