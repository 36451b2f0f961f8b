"""Opening a file, and checking that it holds what it claims and can be unpacked."""

import os
from contextlib import AbstractContextManager
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.source import reading

CHUNK_CACHE = 16 << 20
_HARMLESS_BYTES = 64 << 20
_MOST_UNWRITTEN, _MOST_COMPRESSED = 100, 50_000
"""How many times larger than its storage a dataset may be, without a filter and with one."""


def open_for_reading(path: Path) -> Any:
    cache = {"rdcc_nbytes": CHUNK_CACHE, "rdcc_nslots": 10007}
    try:
        # Locks fail on Lustre and NFS, and readers do not need them.
        return h5py.File(path, "r", locking=False, **cache)
    except (OSError, ValueError):
        # HDF5 insists on the caller's own locking if the caller has this file open already,
        # and before 1.10.7 it has no such setting.
        return h5py.File(path, "r", **cache)


def guarded(name: object) -> AbstractContextManager[None]:
    """h5py reports a part that is absent, or of the wrong kind, in all these ways."""
    return reading(name, LookupError, TypeError, AttributeError, RuntimeError, OverflowError)


def text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def attribute(item: Any, name: str) -> str:
    """As text; empty if there is none."""
    values = np.ravel(item.attrs.get(name, ()))
    return text(values[0]) if len(values) else ""


def checked(dataset: Any) -> Any:
    """Ready to be read, or refused. An array of another format checks itself."""
    if hasattr(dataset, "check"):
        dataset.check()
        return dataset
    _load_filters(dataset)
    if dataset.is_virtual:
        _check_sources(dataset)
    # HDF5 reads what was never written as fill values, so a tiny file can claim any shape.
    claimed = dataset.nbytes - _HARMLESS_BYTES if dataset.shape else 0
    if claimed > 0 and claimed > dataset.file.id.get_filesize() and claimed > _capacity(dataset):
        raise InputError(
            f"{dataset.file.filename}:{dataset.name} claims the shape {dataset.shape}, far more "
            "than the file holds: it may be unfinished or damaged, so write it again"
        )
    return dataset


def _capacity(dataset: Any) -> int:
    if not dataset.is_virtual:
        filtered = dataset.id.get_create_plist().get_nfilters()
        return int(dataset.id.get_storage_size()) * (
            _MOST_COMPRESSED if filtered else _MOST_UNWRITTEN
        )
    if None in dataset.maxshape:  # HDF5 works this shape out from the sources.
        return int(dataset.nbytes)
    mapped = sum(source.vspace.get_select_npoints() for source in dataset.virtual_sources())
    return int(mapped * dataset.dtype.itemsize * _MOST_UNWRITTEN)


def _check_sources(dataset: Any) -> None:
    """HDF5 reads a missing source as fill values, without a word."""
    home = Path(dataset.file.filename)
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(home.parent))
    folders = [*map(Path, filter(None, prefixes.split(":"))), home.parent, Path()]
    for file_name, name in {(s.file_name, s.dset_name) for s in dataset.virtual_sources()}:
        if "%b" in file_name + name:  # A pattern stands for however many files exist.
            continue
        given = home.resolve() if file_name == "." else Path(file_name)
        places = [folder / form for form in (given, given.name) for folder in folders]
        found = next((place for place in places if place.exists()), home.parent / given)
        with (
            reading(f"{found}, a source of the virtual dataset in {home},"),
            open_for_reading(found) as file,
        ):
            if name not in file:
                raise InputError(f"{found} lacks {name}, which {home} needs: restore it")
            _load_filters(file[name])


def _load_filters(dataset: Any) -> None:
    """For compression that HDF5 lacks by itself, such as Blosc, LZ4 and Zstandard.

    Without its filter, a sound dataset would fail just as a damaged one does.
    """
    if not (absent := _absent_filter(dataset)):
        return
    try:
        import_module("hdf5plugin")  # This registers its filters.
    except ImportError:
        cure = "run `pip install hdf5plugin`"
    else:
        if not (absent := _absent_filter(dataset)):
            return
        cure = (
            "hdf5plugin lacks it too, so set HDF5_PLUGIN_PATH to the folder of its plugin, or "
            "write the file again with gzip"
        )
    raise InputError(
        f"{dataset.file.filename}:{dataset.name} is compressed with the HDF5 filter {absent}, "
        f"which is not installed: {cure}"
    )


def _absent_filter(dataset: Any) -> str:
    """The number and name of the first one; empty if there is none."""
    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            title = name.decode(errors="replace").partition(";")[0][:40]
            return f"{code} ({title})" if title else str(code)
    return ""
