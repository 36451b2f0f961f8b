"""Per-row arrays that are worked out from datasets as they are read."""

from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.hdf5.files import checked, guarded
from greedi_mpi.io.source import MOST_DENSE_COLUMNS, Column, Computed, converted
from greedi_mpi.io.spelling import spelled


@dataclass(frozen=True)
class Field:
    """A dataset or one of its fields, or one position within either."""

    dataset: Any
    name: str | None = None
    position: int = 0

    @property
    def dtype(self) -> Any:
        return (self.dataset.dtype[self.name] if self.name else self.dataset.dtype).base

    def __len__(self) -> int:
        return len(self.dataset)

    def __getitem__(self, rows: slice) -> Array:
        values: Array = (self.dataset.fields(self.name) if self.name else self.dataset)[rows]
        return values.reshape(len(values), -1)[:, self.position] if len(values) else values.ravel()


def is_ragged(dtype: Any) -> bool:
    """Whether each value is a list of numbers, of its own length."""
    return isinstance(h5py.check_vlen_dtype(dtype), np.dtype)


def fields_of(dataset: Any) -> dict[str, Column]:
    """A compound dataset's columns. A field `v` of several values gives `v[0]`, `v[1]`..."""
    if checked(dataset).ndim != 1:
        raise InputError(
            f"{dataset.file.filename}:{dataset.name} has records in {dataset.ndim} dimensions: "
            f"name a field, as in --dataset {dataset.name}/{dataset.dtype.names[0]}"
        )
    columns: dict[str, Column] = {}
    for name in dataset.dtype.names:
        kind = dataset.dtype[name]
        for at in range(int(np.prod(kind.shape))):
            columns[f"{name}[{at}]" if kind.shape else name] = _named(Field(dataset, name, at))
    return columns


def _named(field: Field) -> Column:
    """The numbers of an enumeration only stand for its names."""
    names = {code: name for name, code in (h5py.check_enum_dtype(field.dtype) or {}).items()}
    if not names:
        return field
    return converted(field, lambda codes: np.array([names.get(c, str(c)) for c in codes], object))


def categorical(codes: Column, categories: Column) -> Column:
    """The code -1 means missing, and gives empty text."""
    known: list[Array] = []

    def spell(values: Array) -> Array:
        if not known:
            known.append(np.array([*texts(categories), ""], object))
        if len(values) and not -1 <= values.min() <= values.max() < len(categories):
            raise ValueError("a code has no category")
        labels: Array = known[0][values]
        return labels

    return converted(codes, spell)


def texts(column: Column) -> list[str]:
    if len(column) > MOST_DENSE_COLUMNS:
        raise ValueError(f"a list of {len(column):,} names")
    return list(spelled(column[:]))


def with_clear_errors(name: str, column: Column) -> Column:
    def read(rows: slice) -> Any:
        with guarded(name):
            return column[rows]

    return Computed(len(column), read)
