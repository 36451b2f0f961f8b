"""The weights of coverage's items."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.arrays.npy import NpyArray
from greedi_mpi.io.side_files.columns import Amounts, Labels
from greedi_mpi.io.side_files.headers import mostly_numbers
from greedi_mpi.io.side_files.keys import check_keys, check_once, find
from greedi_mpi.io.side_files.opening import SidePath, opened
from greedi_mpi.io.side_files.table import SideTable, chunks
from greedi_mpi.io.side_files.values import Values
from greedi_mpi.io.source import Column, Source
from greedi_mpi.io.spelling import plain_key
from greedi_mpi.parallel.job import Job

Warn = Callable[[str], None]


def item_weights(job: Job, given: Any, source: Source) -> Array:
    """Collective. From a table or mapping, with 1 for other items; or one value a column."""
    return job.comm.bcast(_weights(given, source, job.warn) if job.comm.is_root else None)


def _weights(given: Any, source: Source, warn: Warn) -> Array:
    if isinstance(given, Mapping):
        values = Amounts("--weights", np.array(list(given.values()), object))[:]
        return _by_item(Labels("--weights", np.array(list(given), object)), values, source, warn)
    if isinstance(given, str | os.PathLike):
        file = SidePath.of(given)
        if file.format() != "npy" or (given := NpyArray(file.path)).dtype.names:
            return _from_table(file, source, warn)
    weights = Amounts("--weights", given if isinstance(given, NpyArray) else np.ravel(given))[:]
    if len(weights) != source.width or source.item_names is not None:
        raise InputError("--weights does not say which item is which: give `item weight` pairs")
    return weights


def _from_table(file: SidePath, source: Source, warn: Warn) -> Array:
    with opened("--weights", file, []) as (table, spill):
        cells = table.read(_item_and_weight(table, file.column), spill)
        check_keys(cells)
        check_once(cells, *find(cells.columns[0], cells.columns[0]))
        found = Values(cells, np.arange(len(cells.lines)), separator=table.separator)
        values = np.concatenate([[], *found.numbers(warn)])
        for at in np.flatnonzero(values < 0)[:1]:
            raise InputError(f"{cells.place(at)} has {values[at]:g}: give a weight of zero or more")
        return _by_item(cells.columns[0], values, source, warn)


def _item_and_weight(table: SideTable, word: str | None) -> list[int]:
    if table.width == 1:
        raise InputError(f"{table.name} does not say which item is which: give `item weight` lines")
    columns = table.filled() if table.width > 2 else [0, 1]
    weight = table.chosen(word) if word else table.named("weight", "weights")
    if weight is None and len(columns) > 2:
        raise table.undecided()
    if weight is None:
        weight = next((at for at in columns[::-1] if mostly_numbers(table.sample(at))), columns[1])
    item = table.named("item", "id")
    return [next(at for at in (item, *columns) if at is not None and at != weight), weight]


def _by_item(items: Column, values: Array, source: Source, warn: Warn) -> Array:
    if source.item_names is not None:
        places = find(items, Labels("items", source.item_names))[0]
    else:
        names = (plain_key(name) for part in chunks(items) for name in part)
        numbers = (int(name) if name.isdecimal() else -1 for name in names)
        places = np.fromiter((at if at < source.width else -1 for at in numbers), np.int64)
    known = places >= 0
    if not known.any():
        raise InputError(f"--weights names no item of {source.name}: spell them as it does")
    if not known.all():
        first = int(known.argmin())
        warn(
            f"no row holds {np.count_nonzero(~known):,} of the items in --weights, such as "
            f"{items[first : first + 1][0][:60]!r}"
        )
    weights = np.ones(source.width)
    weights[places[known]] = values[known]
    return weights
