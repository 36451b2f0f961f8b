"""Results as .json, .csv and .h5 files, written and read back."""

import csv
import io
import json
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats import is_hdf5
from greedi_mpi.io.side_files.columns import is_number
from greedi_mpi.io.source import reading
from greedi_mpi.io.text.content import read_text
from greedi_mpi.io.writers.atomic import atomically
from greedi_mpi.result import COLUMNS, FORMAT, Result

SUFFIXES = (".json", ".csv", ".h5", ".hdf5")
_PER_PICK = COLUMNS.keys() - {"format"}
_TEXTS = ("ids", "files")
_LISTS = {*_PER_PICK, "initial_sizes"}


def write_result(result: Result, path: Path) -> None:
    suffix = path.suffix.lower()
    encode = _as_json if suffix == ".json" else _as_csv if suffix == ".csv" else _as_hdf5
    content = encode(result.per_pick() if suffix == ".csv" else result.to_dict())
    with atomically(path) as draft:
        draft.write_bytes(content)


def _as_json(result: dict[str, Any]) -> bytes:
    return (json.dumps(result, indent=1) + "\n").encode()


def _as_csv(columns: dict[str, Any]) -> bytes:
    if "id" in columns:
        columns["id"] = [inert(name) for name in columns["id"]]
    if "file" in columns:
        # Unlike a quote mark, this keeps a path both from being a formula and able to open.
        paths = map(_encodable, columns["file"])
        columns["file"] = [path if inert(path) == path else f"./{path}" for path in paths]
    text = io.StringIO()
    csv.writer(text).writerows([columns, *zip(*columns.values(), strict=True)])
    return spreadsheet_bytes(text.getvalue())


def _encodable(name: str) -> str:
    """A file's name need not be UTF-8."""
    return name.encode(errors="backslashreplace").decode()


def spreadsheet_bytes(text: str) -> bytes:
    """Spreadsheets need the byte-order mark to read UTF-8; plain ASCII is spared it."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def inert(cell: str) -> str:
    """Keeps a spreadsheet from running the text as a formula."""
    starts = cell[:1] in ("\t", "\r") or cell.lstrip()[:1] in ("=", "+", "-", "@")
    return f"'{cell}" if starts and not is_number(cell) else cell


def _as_hdf5(result: dict[str, Any]) -> bytes:
    """Lists per pick are datasets, numbers and words attributes, and the rest JSON attributes."""
    import h5py

    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        for name, value in result.items():
            if name in _TEXTS:
                file[name] = np.array([*map(_encodable, value)], h5py.string_dtype())
            elif name in _LISTS:
                file[name] = np.array(value, float if name == "gains" else np.int64)
            else:
                file.attrs[name] = json.dumps(value) if isinstance(value, list | dict) else value
    return content.getvalue()


def read_result(path: Path) -> Result:
    """From a .json or .h5 result."""
    stored = {} if path.suffix.lower() == ".csv" else read_fields(path)
    known = {entry.name for entry in fields(Result)}
    with suppress(TypeError, ValueError, KeyError):
        result = Result(**{name: value for name, value in stored.items() if name in known})
        numbers = [result.rows, result.value, *result.gains, *(result.sizes or ())]
        numbers += [seconds for rank in result.ranks for seconds in dict(rank["seconds"]).values()]
        lists = (getattr(result, name) for name in _PER_PICK)
        lengths = {len(each) for each in lists if each is not None}
        if all(isinstance(n, int | float) for n in numbers) and lengths == {len(result.indices)}:
            return replace(result, settings=dict(result.settings), seconds=dict(result.seconds))
    raise InputError(f"{path} is not a whole result: give a .json or .h5 file written by --out")


def read_fields(path: Path) -> dict[str, Any]:
    with reading(path, RecursionError):
        stored = _from_hdf5(path) if is_hdf5(path) else json.loads(read_text(path))
    stored = stored if isinstance(stored, dict) else {"indices": stored}
    if "indices" not in stored:
        raise InputError(f"{path} has no `indices`: give a result, or one row number a line")
    if stored.get("format", FORMAT) not in range(FORMAT + 1):
        raise InputError(f"{path} was written by a later greedi: upgrade to read it")
    return stored


def _from_hdf5(path: Path) -> dict[str, Any]:
    from greedi_mpi.io.formats.hdf5.files import open_for_reading

    with open_for_reading(path) as file:
        stored = {name: np.asarray(value).tolist() for name, value in file.attrs.items()}
        for name in stored.keys() & {"sweep", "plan", "seconds", "ranks", "warnings", "settings"}:
            stored[name] = json.loads(stored[name])
        for name in _LISTS & set(file):
            stored[name] = (file[name].asstr() if name in _TEXTS else file[name])[()].tolist()
    return stored
