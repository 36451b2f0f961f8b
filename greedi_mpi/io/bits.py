"""Rows of bytes that are strings of bits."""

from collections.abc import Sequence

import numpy as np

from greedi_mpi.arrays import Array, Bits, Matrix, as_dense, is_packed, is_sparse
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Source
from greedi_mpi.io.views import View
from greedi_mpi.parallel.comm import Comm

_LEAST_BYTES, _LEAST_VALUES = 8, 256
"""Fewer in a row, or in all, say too little about how they came to be."""


class BitSource(View):
    """Each byte of another source is eight columns, the highest bit first."""

    packed = True

    def __init__(self, inner: Source, width: int | None = None) -> None:
        super().__init__(inner)
        # Binary embeddings are stored less 128, as int8. Text does not say so, but has negatives.
        first = (
            as_dense(inner.read(0, 1 + min(inner.rows - 1, 2**15 // inner.width)))
            if inner.slices is None
            else np.zeros(1)
        )
        self._offset = 128 * bool((first < 0).any())
        if self._offset:
            self.remark += "; its bytes are stored less 128"
        self.width, self.row_bytes = width or 8 * inner.width, inner.width

    def read(self, start: int, stop: int) -> Bits:
        return self._bits(self._inner.read(start, stop))

    def read_together(self, comm: Comm, spans: Array) -> Bits | None:
        rows = self._inner.read_together(comm, spans)
        return None if rows is None else self._bits(rows)

    def _bits(self, rows: Matrix) -> Bits:
        values = (
            as_dense(rows).astype(np.float32) + self._offset if self._offset else as_dense(rows)
        )
        with np.errstate(invalid="ignore"):
            packed = np.ascontiguousarray(values, np.uint8)
        if values.dtype != np.uint8 and (wrong := values[packed != values]).size:
            raise InputError(
                f"--packed-bits takes bytes from 0 to 255, or all less 128, but {self.name} "
                f"holds {wrong[0] - self._offset:g}: "
                "save the rows as uint8, as numpy.packbits gives them, or leave the option out"
            )
        return Bits(packed, self.width)


def packing_warning(name: str, rows: Matrix) -> Sequence[str]:
    """Packed bits are set about equally often in all eight places, each regardless of the others,
    and neighbouring bytes are unrelated. Pixels and counts are not like that."""
    if is_sparse(rows) or is_packed(rows):
        return ()
    given = rows[: 1 + 2**15 // rows.shape[1], : 2**15].astype(float)
    given += 128 * (given.min(initial=0) < 0)
    values = np.nan_to_num(given).clip(0, 255).astype(np.uint8)
    if (values != given).any():
        return ()
    if values.shape[1] < _LEAST_BYTES or np.count_nonzero(values) < _LEAST_VALUES:
        return ()
    patterns = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    counts = np.bincount(values.ravel(), minlength=256)
    by_place, ones = counts @ patterns / values.size, patterns.sum(axis=1, dtype=int)
    chances = by_place.mean() ** ones * (1 - by_place.mean()) ** (8 - ones)
    seen, expected = (np.bincount(ones, each)[1:] for each in (counts, chances))
    misfit = abs(seen / seen.sum() - expected / expected.sum()).sum() / 2
    gaps = values - values.mean(axis=0)
    related = abs(np.vdot(gaps[:, 1:], gaps[:, :-1])) > 0.25 * np.vdot(gaps, gaps)
    if related or misfit > 0.2 or by_place.max() > 3 * by_place.min():
        return ()
    return [
        f"the bytes of {name} look like packed bits, but each counts as one number: "
        "if they are bits, add --packed-bits"
    ]
