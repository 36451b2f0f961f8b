"""Whole rows as a NumPy file or as HDF5."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, Matrix
from greedi_mpi.io.source import Source
from greedi_mpi.io.spelling import spelled
from greedi_mpi.outputs.relay import in_turns, side_by_side
from greedi_mpi.outputs.whole_rows import WholeRows, Writer, arrays_beside, plain, stored_rows

_COLUMN_CHUNK = 2**17


class ArrayWriter(Writer):
    """A table becomes an array of records."""

    holds_text: bool

    def check(self, source: Source) -> None:
        if self._first.is_table:
            self._check(self._first.arrow_schema(0, 1))

    def _check(self, schema: Any) -> None:
        from greedi_mpi.outputs.records import numpy_type

        for field in schema:
            if (kind := numpy_type(field.type)) is None or (kind.hasobject and not self.holds_text):
                self.refuse(f"the column {field.name!r} of {field.type}", ".parquet or .arrow")
        self.refuse_repeated(schema.names)

    def _blocks(self, rows: WholeRows) -> Iterator[tuple[Matrix, dict[str, Array]]]:
        """Collective, at once. It settles `kind` and `shape`, and gives this rank's blocks."""
        comm, first = rows.job.comm, self._first
        if first.is_table:
            from greedi_mpi.outputs.batches import Batches
            from greedi_mpi.outputs.records import Records

            batches = Batches(rows, first, spread=False, as_spelled=False)
            self._check(batches.schema)
            records = Records(batches.schema, first, self.refuse, flat=not self.holds_text)
            self.kind, self.shape = records.kind, records.shape
            return ((records.of(batch), {}) for batch in batches.between(*rows.mine))
        firsts = [next(stored_rows(own, a, a + 1)) for own, a, _ in rows.source.readers(*rows.mine)]
        found = set().union(*comm.allgather({(each.dtype, each.shape[1:]) for each in firsts}))
        self.kind, shapes = np.result_type(*(kind for kind, _ in found)), {s for _, s in found}
        if len(shapes) > 1:
            self.refuse("rows of several shapes", ".parquet, after `greedi convert`")
        self.shape = shapes.pop()
        return rows.arrays(*rows.mine)

    @property
    def _row_shape(self) -> tuple[int, ...]:
        first = self._first
        return () if first.is_vector and not first.is_table else first.row_shape or self.shape


class NpyWriter(ArrayWriter):
    holds_text = False

    def check(self, source: Source) -> None:
        super().check(source)
        if source.sparse:
            self.refuse("sparse rows", ".h5, or .h5ad from AnnData")
        for name in () if self._first.is_table else arrays_beside(source):
            self.refuse(f"the rows' {repr(name) if name else 'names'}", ".h5 or .parquet")

    def pieces(self, rows: WholeRows) -> Iterator[bytes]:
        blocks = self._blocks(rows)
        pieces = (np.asarray(block, self.kind).tobytes() for block, _ in blocks)
        return side_by_side(rows.job, lambda *_: pieces, [rows.mine])

    def save(self, pieces: Iterator[bytes], rows: WholeRows, draft: Path) -> None:
        formats, shape = np.lib.format, (rows.count, *self._row_shape)
        header = {
            "descr": formats.dtype_to_descr(self.kind),
            "fortran_order": False,
            "shape": shape,
        }
        with draft.open("wb") as file:
            formats.write_array_header_2_0(file, header)
            file.writelines(pieces)


class Hdf5Writer(ArrayWriter):
    """In `convert`'s layout if rows or columns have names, and else as plain datasets."""

    holds_text = True

    def pieces(self, rows: WholeRows) -> Iterator[tuple[Matrix, dict[str, Array]]]:
        blocks, comm, (start, stop) = self._blocks(rows), rows.job.comm, rows.mine
        self._kinds = {}
        for name, column in ({} if self._first.is_table else rows.beside).items():
            strips = (
                slice(at, min(stop, at + _COLUMN_CHUNK)) for at in range(start, stop, _COLUMN_CHUNK)
            )
            kinds = set().union(*comm.allgather({plain(column[strip]).dtype for strip in strips}))
            self._kinds[name] = kinds.pop() if len(kinds) == 1 else np.dtype(object)
        return in_turns(comm, blocks)

    def save(self, pieces: Iterator[Any], rows: WholeRows, draft: Path) -> None:
        from greedi_mpi.io.writers import convert
        from greedi_mpi.io.writers.hdf5_out import new_hdf5, storable

        source, first = rows.source, self._first
        is_named = "" in self._kinds or first.feature_names() or source.sparse or source.packed
        is_converted = is_named and not (first.is_table or first.record_type)
        with new_hdf5(draft) as file:
            beside = {
                name: file.create_dataset(
                    (convert.column_path(name) if name else "ids") if is_converted else name,
                    (rows.count,),
                    storable(kind),
                )
                for name, kind in self._kinds.items()
            }
            shape = (rows.count, *(self.shape if is_converted else self._row_shape))

            def blocks() -> Iterator[tuple[int, Matrix]]:
                done = 0
                for block, columns in pieces:
                    for name, values in columns.items():
                        values = spelled(values) if self._kinds[name].hasobject else values
                        beside[name][done : done + len(values)] = values
                    yield done, block if source.sparse else block.reshape(-1, *shape[1:])
                    done += block.shape[0]
                    file.check()

            if source.sparse:
                convert.write_sparse(file, shape, self.kind, blocks())
            else:
                name = "rows" if is_converted else first.dataset or "rows"
                convert.write_dense(file, shape, storable(self.kind), blocks(), name)
            if is_converted:
                convert.write_names(file, source if source.packed else first, None)
