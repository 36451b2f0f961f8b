"""AnnData's tables `obs` and `var`: compound datasets at first, and groups since version 0.7."""

from typing import Any

import numpy as np

from greedi_mpi.io.formats.hdf5.base import Hdf5Source
from greedi_mpi.io.formats.hdf5.files import attribute, checked, text
from greedi_mpi.io.formats.hdf5.tree import is_array, is_group, member
from greedi_mpi.io.formats.hdf5.views import Field, categorical, fields_of
from greedi_mpi.io.source import Column, Computed
from greedi_mpi.io.spelling import spelled

_RAW = {"raw/X": "raw/var", "raw.X": "raw.var"}


def annotate(source: Hdf5Source, file: Any, path: str) -> None:
    """Adds names and per-cell arrays if the path lies within an AnnData object."""
    steps = path.split("/")
    for depth in reversed(range(len(steps))):
        root, inside = member(file, "/".join(steps[:depth])), "/".join(steps[depth:])
        if is_group(root) and _is_table(member(root, "obs")) and "var" in root:
            break
    else:
        return
    if steps[depth] not in ("X", "layers", "obs", "obsm", "obsp") and inside not in _RAW:
        return
    own = source.find_columns if source.chooses_columns else dict
    source.remark += ", AnnData with a row per cell"
    source.anndata = file.filename, "/".join(steps[:depth])
    source.name_rows(index_of(root["obs"]))
    if inside != "obs":
        source.find_columns = lambda: columns_of(root["obs"], as_cells=True) | own()
    genes = member(root, "var" if steps[depth] in ("X", "layers") else _RAW.get(inside, "none"))
    if _is_table(genes) and not source.chooses_columns:
        source.name_features(index_of(genes))


def _is_table(item: Any) -> bool:
    if is_array(item):
        return bool(item.dtype.names)
    return item is not None and "_index" in item.attrs


def index_of(table: Any) -> Column | None:
    if is_group(table):
        return _column(table[attribute(table, "_index")])
    first = Field(checked(table), table.dtype.names[0])
    return first if first.dtype.kind in "SO" or first.name == "index" else None


def columns_of(table: Any, as_cells: bool = False) -> dict[str, Column]:
    if is_group(table):
        names = map(text, np.ravel(table.attrs.get("column-order", list(table))))
        found = {name: _column(table[name], as_cells) for name in names if name != "__categories"}
        return {name: column for name, column in found.items() if column is not None}
    columns = fields_of(table)
    for name, codes in columns.items():
        if (categories := member(table.parent, f"uns/{name}_categories")) is not None:
            columns[name] = categorical(codes, checked(categories))
    return columns


def _column(item: Any, as_cells: bool = True) -> Column | None:
    if is_array(item):
        if "categories" in checked(item).attrs:
            return categorical(item, checked(item.file[item.attrs["categories"]]))
        return Field(item) if item.ndim == 1 else None
    if "codes" in item and (categories := _column(item["categories"])) is not None:
        return categorical(checked(item["codes"]), categories)
    if "mask" not in item:
        return None
    values, mask = checked(item["values"]), checked(item["mask"])
    # Floats would round long ids, and turn truth values into numbers.
    strips = (values[at : at + 2**20] for at in range(0, len(values), 2**20))
    kinds = "iuf" if as_cells else "biuf"
    if values.dtype.kind in kinds and all(abs(part.astype(float)).max() < 2**53 for part in strips):
        return Computed(
            len(values), lambda rows: np.where(mask[rows], np.float64("nan"), values[rows])
        )
    return Computed(len(values), lambda rows: np.where(mask[rows], "", spelled(values[rows])))
