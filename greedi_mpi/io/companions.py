"""What lies beside shards without being data: markers, descriptions, and greedi's own results."""

import re
from pathlib import Path

from greedi_mpi.io.source import reading

_HEAD_BYTES = 1 << 16
_FOLDERS = ("_temporary", "_spark_metadata", "__MACOSX", "__pycache__")
_FILES = re.compile(
    r"""_(SUCCESS|metadata|common_metadata|(committed|started)_\w+) | .*_\$folder\$
    | (readme|license|licence|notice|citation|changelog|md5sums|sha\d+sums)(\.txt)?
    | (dataset_(infos?|dict)|state|config|manifest|schema)\.json | thumbs\.db | desktop\.ini
    | piece-\d+-\d+-\d+\.(json|damaged)  # of a checkpoint
    | .*\.(crc|md5|sha\d+|md|rst|cff|ya?ml|toml|py|ipynb|sh|log|lock|html|pdf|png|jpe?g|svg)""",
    re.IGNORECASE | re.VERBOSE,
)
_JSON_RESULT = re.compile(rb'\{\s*"format": \d+,\s*"objective": "[^"]*",\s*"method"')
_CSV_RESULT = re.compile(rb"(\xef\xbb\xbf)?index,(id,)?gain,(size,)?format(,file,file_row)?\r?\n")
_NEXT_RECORD = re.compile(rb"\}\s*\n\{")


def is_companion(name: str, is_folder: bool = False) -> bool:
    """By name alone. A leading underscore is not enough: `_DSC0001.npy` is data."""
    return name.startswith(".") or (name in _FOLDERS if is_folder else bool(_FILES.fullmatch(name)))


def is_result(path: Path) -> bool:
    """Whether `--out` wrote this file."""
    suffix = path.suffix.lower()
    if suffix in (".json", ".csv"):
        return bool((_JSON_RESULT if suffix == ".json" else _CSV_RESULT).match(_head(path)))
    # The names in a small root group stand near the start, which spares shards a second opening.
    if suffix not in (".h5", ".hdf5") or b"gains\0" not in _head(path):
        return False
    from greedi_mpi.io.hdf5 import open_for_reading

    with reading(path), open_for_reading(path) as file:
        return "indices" in file and {"objective", "method", "settings"} <= set(file.attrs)


def is_description(path: Path, among_json: bool) -> bool:
    """Whether it is one JSON object, and no record a line.

    Among JSON shards, an object on one line is a shard of one row.
    """
    if path.suffix.lower() != ".json":
        return False
    head = _head(path).removeprefix(b"\xef\xbb\xbf").strip()
    if not head.startswith(b"{") or _NEXT_RECORD.search(head):
        return False
    return not among_json or b"\n" in head


def _head(path: Path) -> bytes:
    with reading(path), path.open("rb") as file:
        return file.read(_HEAD_BYTES)
