"""The record of a run that lets someone run it again."""

import os
import sys
from dataclasses import fields
from typing import Any

import numpy as np

from greedi_mpi import __version__
from greedi_mpi.io.opening import paths_in
from greedi_mpi.io.source import Source
from greedi_mpi.kernels.rows.preprocess import instruction_set
from greedi_mpi.options import Options
from greedi_mpi.parallel.job import Job


def origin(given: Any, source: Source) -> dict[str, Any]:
    """Where the rows came from, and how they are read."""
    return {"input": paths_in(given) or None, "read": source.access}


def record(job: Job, options: Options, resolved: dict[str, Any]) -> dict[str, Any]:
    given = {entry.name: getattr(options, entry.name) for entry in fields(options)}
    team = {"threads": job.threads, "memory": job.memory, "ranks": job.comm.size}
    settings = given | {"missing": options.missing or "skip"} | team | resolved
    versions = {
        "greedi_mpi": __version__,
        "python": sys.version.split()[0],
        "numpy": np.__version__,
        "mpi": job.comm.library,
        "instructions": instruction_set(),
    }
    if h5py := sys.modules.get("h5py"):
        versions |= {"h5py": h5py.__version__, "hdf5": h5py.version.hdf5_version}
    shown = {name: plain(value) for name, value in settings.items() if value is not None}
    return shown | {"versions": versions}


def plain(value: Any) -> Any:
    """As JSON can hold it. An array in memory is only described."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, dict):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple) and len(value) <= 10_000:
        return [plain(item) for item in value]
    return f"<{getattr(value, '__name__', type(value).__name__)}>"
