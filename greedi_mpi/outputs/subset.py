"""`--subset-out` and `--rest-out`: the writer that suits an input and a file's ending."""

from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Source
from greedi_mpi.outputs.whole_rows import Writer, first_reader

SUFFIXES = (".parquet", ".arrow", ".csv", ".tsv", ".jsonl", ".npy", ".h5", ".hdf5", ".h5ad")


def writer_for(flag: str, path: Path, source: Source) -> Writer:
    if (suffix := path.suffix.lower()) not in SUFFIXES:
        raise InputError(f"{flag} {path} has no known format: use one of {', '.join(SUFFIXES)}")
    try:
        with first_reader(source) as first:
            if suffix == ".h5ad":
                from greedi_mpi.outputs.as_anndata import AnnDataWriter

                return AnnDataWriter(flag, path, source, first)
            if suffix in (".npy", ".h5", ".hdf5"):
                from greedi_mpi.outputs.as_arrays import Hdf5Writer, NpyWriter

                return (NpyWriter if suffix == ".npy" else Hdf5Writer)(flag, path, source, first)
            from greedi_mpi.outputs import as_tables

            return as_tables.WRITERS[suffix](flag, path, source, first)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{flag} {path} needs {error.name}: run `pip install {error.name}`"
        ) from None
