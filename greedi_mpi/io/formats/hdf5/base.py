"""What every HDF5 source shares: its file, and the names and per-row arrays beside its rows."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import h5py

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.hdf5 import matlab, netcdf
from greedi_mpi.io.formats.hdf5.files import checked, guarded
from greedi_mpi.io.formats.hdf5.tree import is_array, leaves, member
from greedi_mpi.io.formats.hdf5.views import texts, with_clear_errors
from greedi_mpi.io.source import Column, Source, converted


class Hdf5Source(Source):
    def __init__(self, file: Any, path: str) -> None:
        self.name, self._file, self._path = f"{file.filename}:/{path}", file, path
        self._features: Column | None = None
        self.find_columns: Callable[[], dict[str, Column]] = self._neighbours
        """Only called when a per-row array is asked for."""

    def name_rows(self, names: Column | None) -> None:
        self.row_names = self._fitting(names, self.rows, "rows")

    def name_features(self, names: Column | None) -> None:
        self._features = self._fitting(names, self.width, "columns")

    def name_items(self, names: Column | None) -> None:
        self.item_names = self._fitting(names, self.width, "items")

    def _fitting(self, names: Column | None, length: int, what: str) -> Column | None:
        if names is not None and len(names) != length:
            raise InputError(
                f"{self.name} has {length:,} {what} but {len(names):,} names for them: "
                "write the file again"
            )
        return None if names is None else with_clear_errors(self.name, names)

    def feature_names(self) -> list[str]:
        with guarded(self.name):
            return [] if self._features is None else texts(self._features)

    def column(self, name: str) -> Column | None:
        with guarded(self.name):
            found = self._by_path(name) if name not in self._columns else self._columns[name]
            return None if found is None else with_clear_errors(f"{name} in {self.name}", found)

    def column_names(self) -> list[str]:
        with guarded(self.name):
            return [name for name, column in self._columns.items() if len(column) == self.rows]

    @cached_property
    def _columns(self) -> dict[str, Column]:
        return self.find_columns()

    def _by_path(self, name: str) -> Column | None:
        if name.lstrip("/").removeprefix("obs/") in self._columns:
            return self._columns[name.lstrip("/").removeprefix("obs/")]
        beside = self._path.rpartition("/")[0]
        for item in (member(self._file, f"{beside}/{name}"), member(self._file, name)):
            if is_array(item) and item.shape:
                return as_column(item)
        return None

    def _neighbours(self) -> dict[str, Column]:
        """Every array of one value a row. Those beside the data go by their short names."""
        beside, found = self._path.rpartition("/")[0] + "/", {}
        for path, item in leaves(self._file):
            if path != self._path and _one_value_a_row(item, self.rows):
                short = path.removeprefix(beside)
                if path != short or short not in found:
                    found[short] = as_column(item)
        return found

    def close(self) -> None:
        self._file.close()


def _one_value_a_row(item: Any, rows: int) -> bool:
    if not is_array(item) or not item.shape or netcdf.is_bare_dimension(item):
        return False
    if "MATLAB_class" in item.attrs:
        return matlab.is_column(item, rows)
    plain = item.dtype.kind in "biuf" or h5py.check_string_dtype(item.dtype) is not None
    return plain and item.shape in ((rows,), (rows, 1))


def as_column(dataset: Any) -> Column:
    if "MATLAB_class" in checked(dataset).attrs:
        return matlab.column(dataset)
    decoding = netcdf.Decoding(dataset)
    return converted(dataset, decoding.blanked) if dataset.dtype.kind in "iuf" else dataset
