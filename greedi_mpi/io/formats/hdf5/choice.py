"""Which of a file's arrays is the data."""

from typing import Any

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.hdf5 import matlab, netcdf
from greedi_mpi.io.formats.hdf5.tree import (
    is_array,
    is_group,
    is_leaf,
    joined,
    leaves,
    listing,
    member,
)
from greedi_mpi.io.formats.hdf5.views import is_ragged


def choose(file: Any, given: str | None) -> str:
    """The path of the named array, of the conventional one, or of the only plausible one."""
    name = joined(*(given or "").split("/"))
    item, path = member(file, name), file.filename
    if item is None:
        parent, _, field = name.rpartition("/")
        table = member(file, parent)
        if is_array(table) and field in (table.dtype.names or ()):
            return name
        if link := _broken_link(file, name):
            raise InputError(f"{path}:/{name} links to {link}, which cannot be opened: restore it")
        raise InputError(
            f"{path} has no dataset {given!r}: choose among {listing(list(leaves(file)))}"
        )
    if is_leaf(item):
        return name
    if usual := _conventional(path, item):
        return choose(file, joined(name, usual))
    found = list(leaves(item, name))
    helpers = netcdf.coordinates([leaf for _, leaf in found if is_array(leaf)])
    ranked = [(_promise(leaf), (at, leaf)) for at, leaf in found if leaf not in helpers]
    best = max((promise for promise, _ in ranked), default=0)
    if not best:
        raise InputError(
            f"{path} has no array of numbers, only {listing(found)}: give another file"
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
            f"{path} has several datasets: choose with --dataset among {listing(likely + rest)}"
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
