"""Files, folders and patterns as one source."""

import re
import stat
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.features import with_chosen_columns
from greedi_mpi.io.folders.companions import is_description, is_result
from greedi_mpi.io.folders.concatenation import Concatenation, by_name, join_vectors
from greedi_mpi.io.folders.listing import Listing, list_inputs
from greedi_mpi.io.folders.shards import open_shards, shared_out
from greedi_mpi.io.formats import READERS, recognise
from greedi_mpi.io.source import Column, Computed, Origins, Request, Source, reading

_READ_TOGETHER = ("sets", "edges", "libsvm")
"""Several such files share their items, nodes or column numbers."""
_MOST_KEPT_OPEN = 16
"""Up to this many files stay open on all ranks, which can then share the work within a file:
its parsing, or a collective read. Of more files, each is one rank's work."""
_KEY = re.compile(r"([^\W\d][^=]*)=(.*)", re.DOTALL)
_NULL = "__HIVE_DEFAULT_PARTITION__"


def open_files(inputs: list[Path], request: Request) -> Source:
    """Collective."""
    listing, paths, kinds = data_files(inputs, request)
    if request.dataset and not {"hdf5", "npz", "zarr"} & set(kinds):
        raise InputError(
            f"{paths[0]} has no datasets, unlike HDF5, Zarr and .npz: leave out --dataset"
        )
    request = replace(request, taken=(*request.taken, *_keys(listing, request)))
    if len(set(kinds)) == 1 and kinds[0] in _READ_TOGETHER:
        whole = _open(paths, kinds[0], request)
        source = with_chosen_columns(whole, request)
        # A graph's rows are nodes, which lie in no one file.
        starts = [0, *whole.seams, whole.rows] if whole.seams else []
    else:
        source, paths, starts = _join(paths, kinds, listing, request)
    if starts and (len(inputs) > 1 or listing.roots):
        source.origins = Origins(list(map(str, paths)), np.array(starts))
        if source.row_names is None and 1 < len(paths) == source.rows == len(set(starts)) - 1:
            source.row_names = np.array(source.origins.files, object)
        _add_keys(source, source.origins)
    if listing.roots and len(inputs) == 1 and len(paths) > 1:
        source.name = f"{inputs[0]} ({len(paths):,} files)"
    if listing.roots and len(counts := Counter(kinds)) > 1:
        formats = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
        source.warnings = [
            *source.warnings,
            f"files of several formats all count as data ({formats}): if some are copies or "
            "labels, choose with a quoted pattern, such as 'FOLDER/*.parquet'",
        ]
    source.remark += listing.remark() + listing.order()
    source.warnings = [
        *source.warnings,
        *request.comm.bcast(listing.warnings() if request.comm.is_root else None),
    ]
    return source


def data_files(inputs: list[Path], request: Request) -> tuple[Listing, list[Path], list[str]]:
    """Collective. The files that hold data, and their formats. The others are passed over."""
    listing: Listing = request.comm.bcast(list_inputs(inputs) if request.comm.is_root else None)
    request.watch(files := listing.files)
    among_json = all({".json", ".jsonl", ".ndjson"} & set(path.suffixes) for path in files)
    side_files = [Path(name) for word in request.taken for name in (word, word.rpartition(":")[0])]

    def is_data(path: Path) -> bool:
        with reading(path):
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                return path.is_dir()
            if any(s.name == path.name and s.is_file() and s.samefile(path) for s in side_files):
                return False
        return bool(status.st_size) and not (is_result(path) or is_description(path, among_json))

    def kind_of(number: int) -> str | None:
        if (path := files[number]) in listing.roots and not is_data(path):
            return None
        return request.format or recognise(path, request.reads)

    found = list(zip(files, shared_out(kind_of, len(files), request), strict=True))
    listing.passed_over += [path for path, kind in found if not kind]
    if not (paths := [path for path, kind in found if kind]):
        raise InputError(f"{inputs[0]} holds no data files{listing.remark()}: check the path")
    return listing, paths, [kind for _, kind in found if kind]


def _keys(listing: Listing, request: Request) -> list[str]:
    """Hive keys are no features, even where the files store them too."""
    folders = {path.parts[len(root.parts) : -1] for path, root in listing.roots.items()}
    return sorted({key for names in folders for key in _keys_in(names)} - set(request.columns))


def _join(
    paths: list[Path], kinds: list[str], listing: Listing, request: Request
) -> tuple[Source, list[Path], list[int]]:
    """Collective. The source, the files that have rows, and the rows at which those start."""
    if request.header is None and len(paths) > 1 and set(kinds) == {"table"}:
        from greedi_mpi.io.formats.tables.delimited.dialect import lack_headers

        bare = request.comm.bcast(request.comm.is_root and lack_headers(paths))
        request = replace(request, header=False) if bare else request
    openers = [partial(_open_part, *file) for file in zip(paths, kinds, strict=True)]
    if len(paths) > _MOST_KEPT_OPEN:
        opened = open_shards(openers, request)
    else:
        opened = [opener(request) for opener in openers]
    filled = [at for at, part in enumerate(opened) if part.rows] or [0]
    for at in sorted(set(range(len(paths))) - set(filled)):
        listing.passed_over.append(paths[at])
        request.comm.afterwards.callback(opened[at].close)
    parts, paths = [opened[at] for at in filled], [paths[at] for at in filled]
    if len(opened) > 1 and any(part.item_names is not None for part in parts):
        raise InputError("these files number their items differently: convert them in one go")
    source, vectors = parts[0], all(part.is_vector for part in parts)
    if len(parts) > 1:
        source = (
            join_vectors(parts, request.width == 1) if vectors else Concatenation(by_name(parts))
        )
    starts = [0, *(source.seams if len(parts) > 1 else ()), source.rows]
    return with_chosen_columns(source, request) if vectors else source, paths, starts


def _open_part(path: Path, kind: str, request: Request) -> Source:
    """A vector's columns are chosen later, once it is known whether it is a row."""
    source = _open([path], kind, request)
    with reading(path):
        return source if source.is_vector else with_chosen_columns(source, request)


def _open(paths: list[Path], kind: str, request: Request) -> Source:
    with reading(paths[0]):
        reader = import_module(f"greedi_mpi.io.formats.{READERS[kind]}")
        given = paths if kind in _READ_TOGETHER else paths[0]
        source: Source = reader.open_source(given, replace(request, format=kind))
    return source


def _keys_in(folders: Sequence[str]) -> dict[str, str]:
    """Folders named `key=value`, as Hive and Spark write them, are columns of the rows inside."""
    pairs = filter(None, map(_KEY.fullmatch, folders))
    return {unquote(pair[1]): "" if pair[2] == _NULL else unquote(pair[2]) for pair in pairs}


def _add_keys(source: Source, origins: Origins) -> None:
    """Gives the source a column for each key that all files have, unless they store one."""
    folders = [Path(file).parent for file in origins.files]
    found = {folder: _keys_in(folder.parts) for folder in {*folders}}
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
