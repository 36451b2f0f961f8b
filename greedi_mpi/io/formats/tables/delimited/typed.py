"""A text table's cells in the types that they would have had in a typed file."""

from collections.abc import Container
from contextlib import suppress
from typing import Any

import pyarrow as pa

from greedi_mpi.arrays import Array
from greedi_mpi.io.formats.tables.delimited.dialect import Dialect
from greedi_mpi.io.formats.tables.delimited.parsing import binary, strings
from greedi_mpi.io.text.cells import MISSING, number

_KINDS = [pa.null(), pa.int64(), pa.float64(), pa.string()]
"""Each holds those before it."""


def widest(schemas: list[Any]) -> Any:
    columns = zip(*schemas, strict=True)
    return pa.schema([max(alike, key=lambda field: _KINDS.index(field.type)) for alike in columns])


def batch_of(
    texts: list[tuple[Array, Array]], names: list[str], text: Container[int], dialect: Dialect
) -> Any:
    columns = [_cells(*buffers) for buffers in texts]
    typed = [
        own if at in text else _numbers(own, dialect.decimal) for at, own in enumerate(columns)
    ]
    return pa.record_batch(typed, names)


def _cells(bounds: Array, raw: Array) -> Any:
    try:
        return binary(bounds, raw).cast(pa.string())
    except pa.ArrowInvalid:
        return pa.array(strings(bounds, raw), pa.string())


def _numbers(cells: Any, decimal: str) -> Any:
    """Or the cells themselves, if one is a word or a whole number too long for its type."""
    import pyarrow.compute as pc

    bare = pc.utf8_trim_whitespace(cells)
    bare = pc.if_else(pc.is_in(pc.utf8_upper(bare), pa.array(sorted(MISSING))), None, bare)
    if bare.null_count == len(bare):
        return pa.nulls(len(bare))
    with suppress(pa.ArrowInvalid):
        return bare.cast(pa.int64())
    if pc.all(pc.utf8_is_decimal(bare)).as_py():
        return cells
    with suppress(pa.ArrowInvalid):
        if decimal == ".":
            return bare.cast(pa.float64())
    values = [number(cell or "", decimal) for cell in bare.to_pylist()]
    return cells if None in values else pa.array(values, pa.float64(), from_pandas=True)
