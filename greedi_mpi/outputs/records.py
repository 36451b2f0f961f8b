"""Arrow's batches as NumPy's records."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from greedi_mpi.arrays import Array
from greedi_mpi.io.source import Source

_LISTS = (pa.ListType, pa.LargeListType, pa.FixedSizeListType)


def numpy_type(kind: Any) -> Any:
    """Of a number, of the numbers in a list, or `object` for text. None if NumPy has no match."""
    inner = kind.value_type if isinstance(kind, (*_LISTS, pa.DictionaryType)) else kind
    if pa.types.is_integer(inner) or pa.types.is_floating(inner) or pa.types.is_boolean(inner):
        return np.dtype(inner.to_pandas_dtype())
    if pa.types.is_null(inner):
        return np.dtype(float)
    return (
        np.dtype(object) if str(inner).endswith("string") and not isinstance(kind, _LISTS) else None
    )


class Records:
    """If `flat`, one column of vectors, or columns of one type, make a plain matrix instead."""

    def __init__(
        self, schema: Any, first: Source, refuse: Callable[[str, str], NoReturn], flat: bool
    ) -> None:
        self._refuse, self._schema = refuse, schema
        fields = [
            (field.name, numpy_type(field.type), self._shape_of(field, first)) for field in schema
        ]
        kinds = {kind for _, kind, _ in fields}
        if flat and first.layout and len(kinds) > 1:  # Text has no types of its own to keep.
            kinds = {np.dtype(float)}
            fields = [(name, np.dtype(float), shape) for name, _, shape in fields]
        self._fields = self.kind = np.dtype(fields)
        self.shape: tuple[int, ...] = ()
        if flat and len(kinds) == 1 and (len(fields) == 1 or not any(s for *_, s in fields)):
            self.kind, self.shape = kinds.pop(), fields[0][2] or (len(fields),)

    def _shape_of(self, field: Any, first: Source) -> tuple[int, ...]:
        if not isinstance(field.type, _LISTS):
            return ()
        return (getattr(field.type, "list_size", first.width),)

    def of(self, batch: Any) -> Array:
        records = np.empty(len(batch), self._fields)
        for name, column in zip(self._schema.names, batch.columns, strict=True):
            kind = self._fields[name]
            column = column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
            if kind.shape:
                if set(column.value_lengths().to_pylist()) != {*kind.shape}:
                    self._refuse(f"the lists of varying length in {name!r}", ".parquet or .arrow")
                column = column.flatten()
            if kind.hasobject:
                records[name] = column.fill_null("").to_pylist()
                continue
            try:
                column = column.cast(pa.from_numpy_dtype(kind.base))
                if column.null_count and kind.base.kind != "f":
                    raise pa.ArrowInvalid("a gap")
            except pa.ArrowInvalid:
                self._refuse(f"the gaps or the long numbers in {name!r}", ".parquet or .arrow")
            records[name] = column.to_numpy(zero_copy_only=False).reshape(-1, *kind.shape)
        return records.view(self.kind).reshape(-1, *self.shape)
