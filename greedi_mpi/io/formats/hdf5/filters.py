"""Compression that HDF5 lacks by itself, such as Blosc, LZ4 and Zstandard."""

from importlib import import_module
from typing import Any

import h5py

from greedi_mpi.errors import InputError


def load_filters(dataset: Any) -> None:
    """Without its filter, a sound dataset would fail just as a damaged one does."""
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
