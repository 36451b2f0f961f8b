"""What a file holds: its arrays, sparse matrices and tables, through any links."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from greedi_mpi.io.formats.hdf5.files import attribute, checked


def is_group(item: Any) -> bool:
    return hasattr(item, "keys")


def is_array(item: Any) -> bool:
    return hasattr(item, "shape")


def is_sparse_group(item: Any) -> bool:
    return is_group(item) and (
        "MATLAB_sparse" in item.attrs or ("indptr" in item and "indices" in item)
    )


def is_frame(item: Any) -> bool:
    """A table that pandas or AnnData spread over a group."""
    return is_group(item) and (
        "pandas_type" in item.attrs or attribute(item, "encoding-type") == "dataframe"
    )


def is_leaf(item: Any) -> bool:
    return not is_group(item) or is_sparse_group(item) or is_frame(item)


def member(group: Any, name: str) -> Any:
    """None if it is absent, or a link that leads nowhere."""
    try:
        return group.get(name) if name else group
    except (OSError, RuntimeError, ValueError):
        return None


def joined(*names: str) -> str:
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
            if is_leaf(item):
                yield joined(path, name), item
            else:
                groups.append((joined(path, name), item))


def listing(found: list[tuple[str, Any]], most: int = 30) -> str:
    names = [f"/{name} {_shape(item)}" for name, item in found[:most]]
    return ", ".join(names + [f"and {len(found) - most} more"] * (len(found) > most)) or "nothing"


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
