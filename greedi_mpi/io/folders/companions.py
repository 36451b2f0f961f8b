"""What lies beside shards without being data: markers, descriptions, logs and greedi's results.

A log or a name may also say which shards count, and whether some are missing.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from greedi_mpi.io.features import listing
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
_LOGS = {
    "_delta_log": "a Delta table",
    ".hoodie": "a Hudi table",
    "metadata/*.metadata.json*": "an Iceberg table",
    "_spark_metadata/[0-9]*": "a Spark stream's output, with its log in _spark_metadata",
}
_SPLIT = re.compile(r"(?<![a-z])(train|test|val(?:id(?:ation)?)?|dev)(?![a-z])")
_NUMBERED = re.compile(r"(.*?)(\d+)(?:-of-(\d+)\b.*|(\D*))")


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
    from greedi_mpi.io.formats.hdf5.files import open_for_reading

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


def stale_files(folder: Path) -> str | None:
    """A complaint, if a log says that some of the files below this folder no longer count."""
    kind = next((kind for log, kind in _LOGS.items() if any(folder.glob(log))), None)
    for marker in folder.glob("_[cs][ot][ma]*ed_*"):  # Databricks' _committed_ID and _started_ID.
        job = marker.name.rpartition("_")[2]
        unfinished = not (folder / f"_committed_{job}").exists() and any(
            folder.glob(f"*-tid-{job}-*")
        )
        if unfinished or any((folder / name).exists() for name in _entry(marker, "removed")):
            kind = f"a folder with Databricks' commit log ({marker.name})"
    return (
        kind
        and f"{folder} is {kind}, whose files may hold deleted rows: export it as plain Parquet"
    )


def saved_files(folder: Path) -> set[str]:
    """The names that Hugging Face's `save_to_disk` lists, if it wrote this folder."""
    listed = _entry(folder / "state.json", "_data_files")
    return {str(each.get("filename")) for each in listed if isinstance(each, dict)}


def _entry(path: Path, key: str) -> list[Any]:
    with suppress(OSError, ValueError, TypeError, LookupError):
        return list(json.loads(path.read_bytes())[key])
    return []


def doubts(names: Sequence[str]) -> Iterator[str]:
    """From the paths of the files within their input."""
    if len(splits := {split for name in names for split in _SPLIT.findall(name.lower())}) > 1:
        yield (
            f"files of {' and '.join(sorted(splits))} all count as data: to keep them apart, "
            "give a quoted pattern, such as 'FOLDER/train*'"
        )
    marked = [name for name in names if Path(name).name.startswith("_")]
    if 0 < len(marked) < len(names):
        yield f"{listing(marked)} count as data, though Spark and pyarrow pass over such names"
    series = defaultdict[tuple[str, ...], set[int]](set)
    for found in filter(None, map(_NUMBERED.fullmatch, names)):
        series[found[1], found[3] or "", found[4] or ""].add(int(found[2]))
    for (stem, total, _), numbers in series.items():
        first = int(min(numbers) > 0 and (not total or max(numbers) == int(total)))
        count = int(total) if total else max(numbers) + 1 - first
        if len(numbers) < count <= (10**6 if total else len(numbers) * 4 / 3):
            lacking = [str(n) for n in range(first, first + count) if n not in numbers]
            yield f"{stem}* has {count:,} shards, but these are missing: {listing(lacking)}"
