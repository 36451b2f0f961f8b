"""What lies beside shards without being data: markers, descriptions, and greedi's own results."""

import re
from pathlib import Path

from greedi_mpi.io.source import reading
from greedi_mpi.io.text.content import head_of

_FILES = re.compile(
    r"""_(SUCCESS|metadata|common_metadata|(committed|started)_\w+) | .*_\$folder\$
    | (readme|license|licence|notice|citation|changelog|md5sums|sha\d+sums)(\.txt)?
    | (dataset_(infos?|dict)|state|config|manifest|schema)\.json | thumbs\.db | desktop\.ini
    | cache-[0-9a-f]{16}\w*\.arrow
    | piece-\d+-\d+-\d+\.(json|damaged)  # of a checkpoint
    | .*\.(crc|md5|sha\d+|md|rst|cff|ya?ml|toml|py|ipynb|sh|log|lock|html|pdf|png|jpe?g|svg)""",
    re.IGNORECASE | re.VERBOSE,
)
_JSON_RESULT = re.compile(rb'\{\s*"format": \d+,\s*"objective": "[^"]*",\s*"method"')
_CSV_RESULT = re.compile(rb"(\xef\xbb\xbf)?index,(id,)?gain,(size,)?format(,file,file_row)?\r?\n")
_NEXT_RECORD = re.compile(rb"\}\s*\n\{")


def is_companion(name: str, is_folder: bool = False) -> bool:
    """By name alone. An underscore hides a folder, but `_DSC0001.npy` is data."""
    hidden = name.startswith("_") and "=" not in name if is_folder else _FILES.fullmatch(name)
    return name.startswith(".") or bool(hidden)


def is_result(path: Path) -> bool:
    """Whether `--out` wrote this file."""
    suffix = path.suffix.lower()
    if suffix in (".json", ".csv"):
        return bool((_JSON_RESULT if suffix == ".json" else _CSV_RESULT).match(head_of(path)))
    # The names in a small root group stand near the start, which spares shards a second opening.
    if suffix not in (".h5", ".hdf5") or b"gains\0" not in head_of(path):
        return False
    from greedi_mpi.io.formats.hdf5 import open_for_reading

    with reading(path), open_for_reading(path) as file:
        return "indices" in file and {"objective", "method", "settings"} <= set(file.attrs)


def is_description(path: Path, among_json: bool) -> bool:
    """Whether it is one JSON object, and no record a line.

    Among JSON shards, an object on one line is a shard of one row.
    """
    if path.suffix.lower() != ".json":
        return False
    head = head_of(path).removeprefix(b"\xef\xbb\xbf").strip()
    if not head.startswith(b"{") or _NEXT_RECORD.search(head):
        return False
    return not among_json or b"\n" in head
