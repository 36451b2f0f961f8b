"""Folders named `key=value`, as Hive and Spark write them, are columns of the rows inside."""

import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.io.source import Column, Computed, Origins, Source

_KEY = re.compile(r"([^\W\d][^=]*)=(.*)", re.DOTALL)
_NULL = "__HIVE_DEFAULT_PARTITION__"


def keys_in(folders: Sequence[str]) -> dict[str, str]:
    pairs = filter(None, map(_KEY.fullmatch, folders))
    return {unquote(pair[1]): "" if pair[2] == _NULL else unquote(pair[2]) for pair in pairs}


def add_keys(source: Source, origins: Origins) -> None:
    """Gives the source a column for each key that all files have, unless they store one."""
    folders = [Path(file).parent for file in origins.files]
    found = {folder: keys_in(folder.parts) for folder in {*folders}}
    each = [found[folder] for folder in folders]
    shared = [key for key in each[0] if all(key in keys for keys in found.values())]
    if not shared:
        return
    stored, stored_names = source.column, source.column_names

    def column(name: str) -> Column | None:
        if (own := stored(name)) is not None or name not in shared:
            return own
        values = np.array([keys[name] for keys in each], object)

        def read(rows: slice) -> Array:
            return values[origins.file_numbers(np.arange(rows.start, rows.stop))]

        return Computed(source.rows, read)

    def column_names() -> list[str]:
        return list(dict.fromkeys(stored_names() + shared))

    source.column, source.column_names = column, column_names  # type: ignore[method-assign]
    source.folder_keys = shared
    source.remark += f"; columns from folder names, which are no features: {', '.join(shared)}"
