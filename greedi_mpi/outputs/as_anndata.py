"""Whole cells of an AnnData, written by its own library. Matrices pass a strip at a time."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from anndata.io import read_elem, sparse_dataset, write_elem

from greedi_mpi.arrays import Array
from greedi_mpi.io.formats.hdf5.files import open_for_reading
from greedi_mpi.io.source import Source, reading
from greedi_mpi.io.writers.hdf5_out import new_hdf5
from greedi_mpi.outputs.whole_rows import WholeRows, Writer

_STRIP_VALUES = 1 << 21
_BY_CELL = ("X", "obs", "obsm", "obsp", "layers", "raw")


class AnnDataWriter(Writer):
    def check(self, source: Source) -> None:
        self._origin = self._first.anndata
        if self._origin is None or (source.whole or source).rows != self._first.rows:
            self.refuse("anything but the cells of one AnnData", ".h5 or .parquet")

    def pieces(self, rows: WholeRows) -> Iterator[None]:
        return iter(())

    def save(self, pieces: Iterator[None], rows: WholeRows, draft: Path) -> None:
        cells = np.flatnonzero(rows.wanted(0, rows.source.rows))
        if not isinstance(self._origin, tuple):
            self._origin[cells].write_h5ad(draft)
            return
        path, inside = self._origin
        with ExitStack() as stack:
            if Path(path).is_dir():
                import zarr

                root: Any = zarr.open_group(path, mode="r")
            else:
                root = stack.enter_context(open_for_reading(Path(path)))
            file = stack.enter_context(new_hdf5(draft))
            file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
            root = root[inside] if inside else root
            for name in sorted(root):
                _copy(root[name], file, name, cells if name in _BY_CELL else None)
                file.check()


def _copy(item: Any, group: Any, name: str, cells: Array | None, square: bool = False) -> None:
    """`square` is for an item whose columns are cells too."""
    encoding = item.attrs.get("encoding-type", "")
    if cells is not None and name in ("obsm", "obsp", "layers", "raw") and group.name == "/":
        if hasattr(item, "keys"):
            group.create_group(name).attrs.update(dict(item.attrs))
            for key in sorted(item):
                own = cells if name != "raw" or key == "X" else None
                _copy(item[key], group[name], key, own, name == "obsp")
    elif cells is not None and encoding == "array" and len(cells):
        _copy_dense(item, group, name, cells, square)
    elif cells is not None and encoding in ("csr_matrix", "csc_matrix") and len(cells):
        _copy_sparse(item, group, name, cells, square)
    else:
        with reading(name):
            value = read_elem(item)
        if cells is not None and value is not None:
            value = value.iloc[cells] if hasattr(value, "iloc") else value[cells]
        write_elem(group, name, value[:, cells] if square else value)


def _copy_dense(item: Any, group: Any, name: str, cells: Array, square: bool) -> None:
    shape = (len(cells), len(cells)) if square else (len(cells), *item.shape[1:])
    stored = group.create_dataset(name, shape, item.dtype)
    stored.attrs.update(dict(item.attrs))
    height = max(1, _STRIP_VALUES // max(1, int(np.prod(item.shape[1:]))))
    for start in range(0, item.shape[0], height):
        a, b = cells.searchsorted([start, start + height])
        if b > a:
            strip = item[start : start + height][cells[a:b] - start]
            stored[a:b] = strip[:, cells] if square else strip


def _copy_sparse(item: Any, group: Any, name: str, cells: Array, square: bool) -> None:
    matrix, starts = sparse_dataset(item), item["indptr"][:]
    by_row = matrix.format == "csr"
    cuts = np.unique(
        [0, *starts.searchsorted(np.arange(0, starts[-1], _STRIP_VALUES)), len(starts) - 1]
    )
    for start, stop in zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True):
        own = cells[slice(*cells.searchsorted([start, stop]))] - start
        strip = matrix[start:stop][own] if by_row else matrix[:, start:stop][cells]
        strip = strip[:, cells if by_row else own] if square else strip
        if name in group:
            sparse_dataset(group[name]).append(strip)
        else:
            write_elem(group, name, strip, dataset_kwargs={"indptr_dtype": np.int64})
