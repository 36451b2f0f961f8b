"""Results as .json, .csv and .h5 files, and selections read back from them."""

import csv
import io
import json
import os
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats import is_hdf5
from greedi_mpi.io.side_files.columns import is_number
from greedi_mpi.io.source import reading
from greedi_mpi.io.text import numbered_lines, read_text, unquoted
from greedi_mpi.io.writers.atomic import atomically
from greedi_mpi.result import FORMAT, Result

SUFFIXES = (".json", ".csv", ".h5", ".hdf5")
_PER_PICK = {"indices": "index", "ids": "id", "gains": "gain", "sizes": "size"}
_PLACES = {"files": "file", "file_rows": "file_row"}
_TEXTS = ("ids", "files")


def write_result(result: Result, path: Path) -> None:
    suffix = path.suffix.lower()
    encode = _as_json if suffix == ".json" else _as_csv if suffix == ".csv" else _as_hdf5
    content = encode(result.to_dict())
    with atomically(path) as draft:
        draft.write_bytes(content)


def _as_json(result: dict[str, Any]) -> bytes:
    return (json.dumps(result, indent=1) + "\n").encode()


def _as_csv(result: dict[str, Any]) -> bytes:
    columns = {title: result[name] for name, title in _PER_PICK.items() if name in result}
    if "id" in columns:
        columns["id"] = [inert(name) for name in columns["id"]]
    columns["format"] = [FORMAT] * len(result["indices"])
    columns |= {title: result[name] for name, title in _PLACES.items() if name in result}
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
            elif name in _PER_PICK | _PLACES:
                file[name] = np.array(value, float if name == "gains" else np.int64)
            else:
                file.attrs[name] = json.dumps(value) if isinstance(value, list | dict) else value
    return content.getvalue()


def read_result(path: Path) -> Result:
    """From a .json or .h5 result."""
    stored = {} if path.suffix.lower() == ".csv" else _read_fields(path)
    known = {entry.name for entry in fields(Result)}
    with suppress(TypeError, ValueError, KeyError):
        result = Result(**{name: value for name, value in stored.items() if name in known})
        numbers = [result.rows, result.value, *result.gains, *(result.sizes or ())]
        numbers += [seconds for rank in result.ranks for seconds in dict(rank["seconds"]).values()]
        lists = (getattr(result, name) for name in _PER_PICK | _PLACES)
        lengths = {len(each) for each in lists if each is not None}
        if all(isinstance(n, int | float) for n in numbers) and lengths == {len(result.indices)}:
            return replace(result, settings=dict(result.settings), seconds=dict(result.seconds))
    raise InputError(f"{path} is not a whole result: give a .json or .h5 file written by --out")


def _read_fields(path: Path) -> dict[str, Any]:
    with reading(path, RecursionError):
        stored = _from_hdf5(path) if is_hdf5(path) else json.loads(read_text(path))
    stored = stored if isinstance(stored, dict) else {"indices": stored}
    if "indices" not in stored:
        raise InputError(f"{path} has no `indices`: give a result, or one row number a line")
    if stored.get("format", FORMAT) not in range(FORMAT + 1):
        raise InputError(f"{path} was written by a later greedi: upgrade to read it")
    return stored


def _from_hdf5(path: Path) -> dict[str, Any]:
    from greedi_mpi.io.hdf5 import open_for_reading

    with open_for_reading(path) as file:
        stored = {name: np.asarray(value).tolist() for name, value in file.attrs.items()}
        for name in stored.keys() & {"plan", "seconds", "ranks", "warnings", "settings"}:
            stored[name] = json.loads(stored[name])
        for name in (_PER_PICK | _PLACES).keys() & set(file):
            stored[name] = (file[name].asstr() if name in _TEXTS else file[name])[()].tolist()
    return stored


def read_selection(flag: str, given: Any, rows: int) -> Array:
    """Row numbers, in order, from a result, a result file, a list or a file of numbers."""
    if isinstance(given, str | os.PathLike):
        given = _numbers_in(flag, Path(given))
    try:
        numbers = np.array(list(getattr(given, "indices", given)))
    except (TypeError, ValueError):
        numbers = np.array([None])
    if numbers.ndim != 1 or numbers.dtype.kind not in "iuf" or (numbers != numbers.round()).any():
        raise InputError(f"{flag} must list whole row numbers: give a flat list of them")
    if len(outside := numbers[(numbers < 0) | (numbers >= rows)]):
        raise InputError(f"{flag} names row {outside[0]:.0f}: use numbers from 0 to {rows - 1}")
    return numbers.astype(np.int64)


def _numbers_in(flag: str, path: Path) -> Any:
    with reading(path), path.open("rb") as file:
        if file.read(6) == b"\x93NUMPY":
            return np.load(path, allow_pickle=False)
    if is_hdf5(path) or (text := read_text(path)).lstrip()[:1] in ("{", "["):
        return _read_fields(path)["indices"]
    lines = [(number, line) for number, line in numbered_lines(text) if line[:4] != "sep="]
    header = lines[0][1] if lines else ""
    separator = max(",;\t", key=header.count)
    titles = [unquoted(title).lower() for title in header.split(separator)]
    if "index" in titles:
        table = csv.reader(io.StringIO(text[text.index(header) :]), delimiter=separator)
        at = titles.index("index")
        with reading(path, csv.Error):
            cells = [(table.line_num, "".join(row[at : at + 1])) for row in table if any(row)][1:]
    else:
        cells = [(number, unquoted(line.strip(",;"))) for number, line in lines]
        cells = cells[len(cells) > 1 and not any(map(str.isdigit, cells[0][1])) :]
    if not lines and flag == "the selection":
        raise InputError(f"{flag} {path} is empty: give one row number a line")
    for number, cell in cells:
        if "," in cell or not is_number(cell):
            raise InputError(f"{flag} {path}, line {number}: {cell[:40]!r} is not one row number")
    return [float(cell) for _, cell in cells]
