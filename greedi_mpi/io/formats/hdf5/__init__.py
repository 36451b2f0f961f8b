"""HDF5 files, as greedi and other tools write them. docs/hdf5.md lists the conventions."""

from pathlib import Path

from greedi_mpi.io.formats.hdf5.conventions import FORMAT_ATTRIBUTE, open_converted, understand
from greedi_mpi.io.formats.hdf5.files import guarded, open_for_reading
from greedi_mpi.io.formats.hdf5.tree import choose
from greedi_mpi.io.source import Request, Source


def open_source(path: Path, request: Request) -> Source:
    file = open_for_reading(path)
    try:
        with guarded(path):
            if FORMAT_ATTRIBUTE in file.attrs and (request.dataset or "rows").strip("/") == "rows":
                return open_converted(file, request)
            return understand(file, choose(file, request.dataset), request)
    except BaseException:
        file.close()
        raise
