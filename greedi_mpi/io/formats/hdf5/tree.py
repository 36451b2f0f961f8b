"""What a file holds, through any links: arrays, sparse matrices and tables.

`choose` says which of them is the data.
"""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.hdf5 import matlab, netcdf
from greedi_mpi.io.formats.hdf5.files import attribute, checked
from greedi_mpi.io.formats.hdf5.views import is_ragged


def is_group(item: Any) -> bool:
    return hasattr(item, "keys")


def is_array(item: Any) -> bool:
    return hasattr(item, "shape")


def is_sparse_group(item: Any) -> bool:
    return is_group(item) and (
        "MATLAB_sparse" in item.attrs or ("indptr" in item and "indices" in item)
    )


def _is_frame(item: Any) -> bool:
    """A table that pandas or AnnData spread over a group."""
    return is_group(item) and (
        "pandas_type" in item.attrs or attribute(item, "encoding-type") == "dataframe"
    )


def _is_leaf(item: Any) -> bool:
    return not is_group(item) or is_sparse_group(item) or _is_frame(item)


def member(group: Any, name: str) -> Any:
    """None if it is absent, or a link that leads nowhere."""
    try:
        return group.get(name) if name else group
    except (OSError, RuntimeError, ValueError):
        return None


def _joined(*names: str) -> str:
    return "/".join(filter(None, names))


def leaves(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each once, however many links lead to it. A broken link comes with None."""
    if is_array(group):  # A Zarr store may be a single array.
        yield prefix, group
        return
    seen, groups = {group}, [(prefix, group)]
    for path, parent in groups:
        for name in parent:
            item = member(parent, name)
            # MATLAB keeps the contents of cells under "#refs#".
            if item in seen or name in ("#refs#", "#subsystem#") or isinstance(item, h5py.Datatype):
                continue
            if item is not None:
                seen.add(item)
            if _is_leaf(item):
                yield _joined(path, name), item
            else:
                groups.append((_joined(path, name), item))


def _listing(found: list[tuple[str, Any]], most: int = 30) -> str:
    names = [f"/{name} {_shape(item)}" for name, item in found[:most]]
    if len(found) > most:
        names.append(f"and {len(found) - most} more")
    return ", ".join(names) or "nothing"


def sparse_shape(group: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in group.attrs:
        return int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1
    shape = group.attrs.get("shape", group.attrs.get("h5sparse_shape", member(group, "shape")))
    if np.shape(shape) != (2,):
        return ()
    return tuple(map(int, checked(shape)[:] if hasattr(shape, "attrs") else shape))


def _shape(item: Any) -> str:
    if item is None:
        return "(a broken link)"
    if is_group(item):
        return f"{sparse_shape(item)} sparse" if is_sparse_group(item) else "(a table)"
    if item.dtype.names:
        return f"{item.shape} with fields {' '.join(item.dtype.names[:8])}"
    return str(item.shape[::-1] if "MATLAB_class" in item.attrs and item.shape else item.shape)


def choose(file: Any, given: str | None) -> str:
    """The path of the named array, of the conventional one, or of the only plausible one."""
    name = _joined(*(given or "").split("/"))
    item, path = member(file, name), file.filename
    if item is None:
        parent, _, field = name.rpartition("/")
        table = member(file, parent)
        if is_array(table) and field in (table.dtype.names or ()):
            return name
        if link := _broken_link(file, name):
            raise InputError(f"{path}:/{name} links to {link}, which cannot be opened: restore it")
        raise InputError(
            f"{path} has no dataset {given!r}: choose among {_listing(list(leaves(file)))}"
        )
    if _is_leaf(item):
        return name
    if usual := _conventional(path, item):
        return choose(file, _joined(name, usual))
    found = list(leaves(item, name))
    helpers = netcdf.coordinates([leaf for _, leaf in found if is_array(leaf)])
    ranked = [(_promise(leaf), (at, leaf)) for at, leaf in found if leaf not in helpers]
    best = max((promise for promise, _ in ranked), default=0)
    if not best:
        raise InputError(
            f"{path} has no array of numbers, only {_listing(found)}: give another file"
        )
    for at, leaf in found if best == 1 else ():
        if _holds_other_vectors(leaf):
            raise InputError(
                f"{path}:/{at} holds lists of varying length or complex numbers, which cannot be "
                "rows: save it as a matrix of real numbers, or name another with --dataset"
            )
    likely = [entry for promise, entry in ranked if promise == best]
    if len(likely) > 1:
        rest = [entry for promise, entry in ranked if 0 < promise < best]
        raise InputError(
            f"{path} has several datasets: choose with --dataset among {_listing(likely + rest)}"
        )
    return choose(file, likely[0][0])


def _broken_link(file: Any, name: str) -> str:
    parent, _, last = name.rpartition("/")
    group = member(file, parent)
    if not is_group(group) or last not in list(group):
        return ""
    link = group.get(last, getlink=True)
    return ":".join(getattr(link, part) for part in ("filename", "path") if hasattr(link, part))


def _conventional(path: str, group: Any) -> str | None:
    names = set(group)
    if {"X", "obs", "var"} <= names:
        return "X"
    if {"matrix", "row_attrs", "col_attrs"} <= names:
        return "matrix"
    if {"train", "test", "neighbors"} <= names:
        if "size_train" in names:
            raise InputError(f"{path} holds ann-benchmarks sets: save them one set a line")
        return "train"
    return None


def _holds_other_vectors(item: Any) -> bool:
    """Beside these, a lone vector is more likely their labels than the data."""
    return is_ragged(item.dtype) or (item.dtype.kind == "c" and len(item.shape or ()) > 1)


def _promise(item: Any) -> int:
    """2 for a matrix or table, 1 for a vector, 0 for what cannot be data."""
    if not is_array(item):  # A broken link may well have been the data.
        return 2
    if not item.shape or not matlab.holds_numbers(item):
        return 0
    if item.dtype.names:
        return 2 * any(item.dtype[name].base.kind in "biuf" for name in item.dtype.names)
    if item.dtype.base.kind not in "biuf":
        return 0
    shape = item.shape + item.dtype.shape
    if "MATLAB_class" in item.attrs:  # There, even a number has two dimensions.
        return min(2, sum(length > 1 for length in shape))
    return min(2, len(shape))
