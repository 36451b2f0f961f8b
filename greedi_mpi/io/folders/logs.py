"""What a folder says about its own files: which of them count, and whether some are missing."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from greedi_mpi.io.features import listing

_LOGS = {
    "_delta_log": "a Delta table",
    ".hoodie": "a Hudi table",
    "metadata/*.metadata.json*": "an Iceberg table",
    "_spark_metadata/[0-9]*": "a Spark stream's output, with its log in _spark_metadata",
}
_SPLIT = re.compile(r"(?<![a-z])(train|test|val(?:id(?:ation)?)?|dev)(?![a-z])")
_NUMBERED = re.compile(r"(.*?)(\d+)(?:-of-(\d+)\b.*|(\D*))")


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
