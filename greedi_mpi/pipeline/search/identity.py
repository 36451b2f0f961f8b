"""What makes two runs the same run, so that one may go on from the other's checkpoint."""

import hashlib
import zlib
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, is_sparse
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.options import BY_CONTENT, GOAL, METHOD, OWN, RULES, Options, flag
from greedi_mpi.pipeline.finish.settings import plain
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows


def identity(data: Dataset, task: Task, options: Options, partitions: int) -> dict[str, Any]:
    """What a checkpoint must match. Collective. Files count by content, so they may move."""
    objective = task.objective
    by_content = Options.having(BY_CONTENT)
    given = options.given(GOAL, OWN, RULES, METHOD) | {"preprocess": options.preprocess}
    if data.label_counts.any():  # Their numbers alone would not tell.
        given["categorical"] = np.flatnonzero(data.label_counts).tolist()
    if options.partitions == "ranks":
        given["partitions"] = partitions
    named = {flag(name): plain(given[name]) for name in given.keys() - by_content}
    if data.target:
        named["--target"] = _content(data.target)
    if data.outside:
        named["--initial-rows"] = _digest(data.outside)
    return named | {
        "data": _content(data),
        "--objective": objective.name,
        "--initial": _hashed(task.initial.ids),
        "--exclude": _hashed(task.excluded),
        "--weights": None if data.column_weights is None else _hashed(data.column_weights),
    }


def _content(data: Dataset) -> list[int]:
    return [data.rows, data.width, data.reduce(_digest, lambda a, b: (a + b) % 2**64)]


def _hashed(values: Array) -> str:
    return hashlib.sha256(values.tobytes()).hexdigest()[:16]


def _digest(rows: Rows) -> int:
    """A sum over rows, so that it does not depend on where the blocks end."""
    if is_sparse(rows.raw):
        entries = _bits(rows.raw.data) * _odd(rows.raw.indices)
        totals = np.append(np.uint64(0), np.cumsum(entries))
        by_row = np.diff(totals[rows.raw.indptr])
    else:
        by_row = _bits(rows.raw) @ _odd(np.arange(rows.width))
    for name, values in rows.extras.items():
        if name != "ids":
            by_row += _bits(values) * np.uint64(2 * zlib.crc32(name.encode()) + 1)
    return int(((by_row ^ by_row >> np.uint64(29)) * _odd(rows.ids)).sum())


def _bits(values: Array) -> Array:
    """Folded, because a round number has no low bits for a product to spread."""
    bits = values.astype(np.float64).view(np.uint64)
    bits ^= bits >> np.uint64(32)
    return bits


def _odd(numbers: Array) -> Array:
    mixed = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    odd: Array = mixed ^ mixed >> np.uint64(31) | np.uint64(1)
    return odd
