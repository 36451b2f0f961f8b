"""The one interface of every reader: rows a to b."""

import errno
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from greedi_mpi.arrays import Array, Matrix, even_cuts, is_packed, is_sparse
from greedi_mpi.errors import InputError
from greedi_mpi.io.spelling import Factors, factored, joined_cells, joined_factors
from greedi_mpi.parallel.comm import Comm

MOST_DENSE_COLUMNS = 2**24
_BLOCK_VALUES = 2**21
INDEPENDENT, COLLECTIVE = "independent", "mpio collective"

_CURES = {
    errno.EMFILE: "raise the limit with `ulimit -n`",
    errno.ENFILE: "the whole machine has too many open, so try again later",
    errno.ENOMEM: "set --memory to what a rank may really use, or give the job more",
    errno.ENOSPC: "set TMPDIR to a folder with room",
    errno.EIO: "check the disk or the file server, and run again",
    errno.ESTALE: "it was replaced or its file server restarted, so run again",
    errno.ELOOP: "mend the link",
    errno.ENAMETOOLONG: "check the path",
}
"""For failures that are the system's, and say nothing about the file's content."""

Advance = Callable[[int, int], None]
"""Hears how much of how much a reader has parsed."""


def unheard(done: int, total: int) -> None: ...


@dataclass(frozen=True)
class Request:
    """What the user said about how to read the input."""

    comm: Comm
    reads: str | None = "vectors"
    """What the objective takes a row to be; None to go by the file, and "columns" if only
    the per-row arrays are wanted."""
    dataset: str | None = None
    format: str | None = None
    """As a reader gets it, this is the file's format, whether given or recognised."""
    columns: tuple[str, ...] = ()
    drop_columns: tuple[str, ...] = ()
    taken: tuple[str, ...] = ()
    """Words that other options give as per-row arrays. Those that name columns are no features."""
    ignore_weights: bool = False
    threads: int = 1
    advance: Advance = unheard
    dtype: str | None = None
    width: int | None = None
    """With `dtype`, the shape of a raw array; of 1, it keeps files of one vector as one column."""
    header: bool | None = None
    """Whether a text table has one, if that is known."""
    watch: Callable[[Sequence[Path]], None] = lambda paths: None
    """Collective. Hears of files that must not change during the run."""
    memory: float = float("inf")
    """What a rank may use in all."""
    mixing: Any = None
    """A `Mixing`, if columns of text are wanted too. A reader then lists them as `left_out`."""


class Column(Protocol):
    """One value a row, read by slice."""

    def __len__(self) -> int: ...
    def __getitem__(self, rows: slice, /) -> Any: ...


class Computed:
    """A column from a function that reads a slice, whose start and stop lie within the column."""

    def __init__(
        self, rows: int, read: Callable[[slice], Any], factor: Callable[[slice], Any] | None = None
    ) -> None:
        self._rows, self._read, self.factored = rows, read, factor

    def __len__(self) -> int:
        return self._rows

    def __getitem__(self, rows: slice) -> Any:
        start, stop, _ = rows.indices(self._rows)
        return self._read(slice(start, max(start, stop)))


def converted(column: Column, function: Callable[[Any], Any]) -> Column:
    """Its slices, passed through a function."""
    return Computed(len(column), lambda rows: function(column[rows]))


class Origins(NamedTuple):
    """File i holds rows starts[i] to starts[i + 1]."""

    files: list[str]
    starts: Array

    def file_numbers(self, rows: Array) -> Array:
        return np.searchsorted(self.starts, rows, "right") - 1

    def locate(self, rows: Array) -> tuple[list[str], list[int]]:
        """Each row's file, and its number there."""
        numbers = self.file_numbers(rows)
        return [self.files[at] for at in numbers], (rows - self.starts[numbers]).tolist()


class TextLayout(NamedTuple):
    """Lines of files that agree in this may stand in one file."""

    separator: str
    """Empty for JSON Lines."""
    names: tuple[str, ...] = ()
    decimal: str = "."
    is_marked: bool = False
    """Whether spreadsheets need a byte-order mark to read its copy."""
    header: bytes = b""


class Source(ABC):
    """A numbered table of numbers. Every rank opens it, and reads only its own rows."""

    name: str
    rows: int
    width: int
    row_bytes: float
    """What a row takes in memory, on average."""
    sparse = False
    packed = False
    """Whether its rows come as `Bits`."""
    metric: str | None = None
    """The metric that such rows are compared by, unless the user names another."""
    both_ways = False
    """Whether it is a graph whose file declares that its edges run both ways."""
    chooses_columns = False
    """Whether its reader has already applied the request's choice of columns."""
    fill_values: Sequence[float] = ()
    """Values that the file declares to mean "missing"."""
    access = INDEPENDENT
    buffer_bytes = 0
    """Memory that reading takes, beyond the rows themselves."""
    remark = ""
    """How the file was understood, beyond its shape."""
    warnings: Sequence[str] = ()
    row_names: Column | None = None
    index: Column | None = None
    """The whole numbers by which pandas or R knew the rows."""
    per_row: Mapping[str, Column] = {}
    """What `column` knows, unless a reader looks for those only when asked."""
    titles: Sequence[str] = ()
    """Of a table: the names of all its columns but the index."""
    empty_columns: Sequence[str] = ()
    item_names: Column | None = None
    """For sets, how the file spells the item of each column."""
    slices: Array | None = None
    """If the rows already lie on the ranks, the boundaries between those."""
    seams: Sequence[int] = ()
    """The rows at which the type of the values may change."""
    is_vector = False
    """Whether its one column is stored as a bare vector, which could as well be one row."""
    origins: Origins | None = None
    """With several files, which holds which rows."""
    whole: "Source | None" = None
    """If these are only its first rows. Side files go with all of those."""

    grades: Mapping[str, Sequence[str]] = {}
    """Of each column that is stored as ordered categories: those, the lowest first."""
    coding: Any = None
    """If labels have become numbers, the `Coding` that says how."""
    left_out: Sequence[str] = ()
    """The columns that are no features, though no option says so."""

    # What a reader knows of how its rows are stored, so that they can be written whole.
    is_table = False
    """Whether it has `arrow_schema` and `arrow_rows`."""
    is_shareable = False
    """Whether several threads may call those at once."""
    layout: TextLayout | None = None
    """Set if it has `lines`."""
    row_shape: tuple[int, ...] = ()
    record_type: Any = None
    dataset = ""
    anndata: Any = None
    """The AnnData whose cells these are, or its file and its path in that."""
    folder_keys: Sequence[str] = ()

    @abstractmethod
    def read(self, start: int, stop: int) -> Matrix:
        """Rows start to stop, in any numeric type."""

    def read_together(self, comm: Comm, spans: Array) -> Matrix | None:
        """Collective. Rank r reads rows spans[r, 0] to spans[r, 1]; None if there are none."""
        start, stop = map(int, spans[comm.rank])
        return self.read(start, stop) if stop > start else None

    def readers(self, start: int, stop: int) -> Generator[tuple["Source", int, int], None, None]:
        """The readers behind any views and folders, each with its own numbers for these rows."""
        if stop > start:
            yield self, start, stop

    def as_stored(self, start: int, stop: int) -> Matrix:
        return self.read(start, stop)

    def arrow_schema(self, start: int, stop: int) -> Any:
        """Of all columns, in types that hold these rows."""
        raise NotImplementedError

    def arrow_rows(self, start: int, stop: int, schema: Any) -> Iterator[Any]:
        """Record batches. Text that the `schema` wants as text keeps its spelling."""
        raise NotImplementedError

    def lines(self, start: int, stop: int) -> Iterator[list[bytes]]:
        """Runs of rows as the file spells them, in UTF-8 and without their line ends."""
        raise NotImplementedError

    def rest(self) -> None:  # noqa: B027
        """Frees the buffers, as the next read may be far off."""

    def column(self, name: str) -> Column | None:
        """The per-row array of this name, if there is one."""
        return self.per_row.get(name)

    def has_column(self, given: Any) -> bool:
        """Whether an option's value names one of its per-row arrays."""
        return isinstance(given, str) and self.column(given) is not None

    def column_names(self) -> list[str]:
        """The names that `column` knows."""
        return list(self.per_row)

    def feature_names(self) -> list[str]:
        """The columns' names, or none if they only have numbers."""
        return []

    def stored_type(self) -> Any:
        """A type that holds every row as `read_rows` gives it."""
        kind = compact(self.read(0, 1)).dtype
        return np.promote_types(kind, np.float32) if len(self.fill_values) else kind

    def describe_like(self, other: "Source") -> None:
        """Takes over the names and columns of the source that these rows came from."""
        self.remark, self.warnings, self.row_names = other.remark, other.warnings, other.row_names
        self.column, self.column_names = other.column, other.column_names  # type: ignore[method-assign]

    def assign(self, comm: Comm, slices: Array) -> None:  # noqa: B027
        """Collective. From now on, rank r reads only rows slices[r] to slices[r + 1]."""

    def close(self) -> None:
        self.rest()


def compact(matrix: Matrix) -> Matrix:
    """The same numbers as uint8, float32 or float64, the types that the kernels read."""
    kind = working_type(matrix.dtype)
    if is_sparse(matrix):
        return matrix.astype(np.promote_types(kind, np.float32), copy=False)
    return matrix if is_packed(matrix) else np.ascontiguousarray(matrix, kind)


def working_type(dtype: Any) -> Any:
    if dtype.kind == "b" or (dtype.kind, dtype.itemsize) == ("u", 1):
        return np.dtype(np.uint8)
    return np.dtype(np.float32 if dtype.itemsize <= (4 if dtype.kind == "f" else 2) else np.float64)


def dense_shape(name: str, shape: Sequence[int], dtype: Any) -> tuple[int, int, int]:
    """Rows, width and bytes a row of an array with one row per first index."""
    if dtype.kind not in "biuf":
        raise InputError(f"{name} holds {dtype} values: give real numbers")
    if not shape:
        raise InputError(f"{name} is a single value: give an array with one row per item")
    width = int(np.prod(shape[1:], dtype=object))
    if width > MOST_DENSE_COLUMNS:
        raise InputError(
            f"{name} has {width:,} columns, and the limit is {MOST_DENSE_COLUMNS:,}: "
            "check that its rows are the items"
        )
    return int(shape[0]), width, width * working_type(dtype).itemsize


@contextmanager
def reading(name: object, *also: type[Exception]) -> Iterator[None]:
    """Turns a library's complaint about a file into one that names the file and a cure."""
    damage: tuple[type[Exception], ...] = (OSError, EOFError, ValueError, MemoryError, *also)
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{name} does not exist: check the path on every node") from None
    except (PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"cannot read {name} ({error.strerror}): name a readable file") from None
    except ModuleNotFoundError as error:
        raise InputError(
            f"reading {name} needs {error.name or 'a library'}: run `pip install 'greedi-mpi[all]'`"
        ) from None
    except damage as error:
        if code := _system_failure(error):
            raise InputError(f"cannot read {name} ({os.strerror(code)}): {_CURES[code]}") from None
        raise InputError(
            f"cannot read {name} ({gist(error)}): it may be truncated or damaged, so copy it again"
        ) from None


def gist(error: Exception) -> str:
    """A library's complaint, short and on one line."""
    return " ".join(str(error).split())[:200]


def _system_failure(error: Exception) -> int | None:
    """Its number. Some libraries only quote the system's words."""
    text = str(error)
    if isinstance(error, MemoryError) or "memory allocation failed" in text:
        return errno.ENOMEM
    if (code := getattr(error, "errno", 0)) in _CURES:
        return int(code)
    return next((code for code in _CURES if os.strerror(code) in text), None)


def strips(start: int, stop: int, height: int) -> Iterator[slice]:
    """Rows start to stop, so many at a time, and at least one."""
    height = max(1, height)
    return (slice(first, min(first + height, stop)) for first in range(start, stop, height))


def share(count: int, comm: Comm) -> range:
    """This rank's run of so many things."""
    return range(*even_cuts(count, comm.size)[comm.rank : comm.rank + 2])


def overlaps(starts: Array, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """For consecutive parts, each that meets rows start to stop, and its own rows that do."""
    for part in range(max(0, int(np.searchsorted(starts, start, "right")) - 1), len(starts) - 1):
        first, last = int(starts[part]), int(starts[part + 1])
        if first >= stop:
            return
        if last > first:
            yield part, max(start, first) - first, min(stop, last) - first


class JoinedColumn:
    def __init__(self, columns: list[Column]) -> None:
        self._columns, self._starts = columns, np.cumsum([0, *map(len, columns)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __getitem__(self, rows: slice) -> Array:
        pieces = overlaps(self._starts, *rows.indices(len(self))[:2])
        parts = [self._columns[part][a:b] for part, a, b in pieces]
        return joined_cells(parts or [self._columns[0][0:0]])

    def factored(self, rows: slice) -> Factors:
        pieces = overlaps(self._starts, rows.start, rows.stop)
        return joined_factors(factored(self._columns[at], slice(a, b)) for at, a, b in pieces)


def read_rows(source: Source, start: int, stop: int) -> Matrix:
    """Compact rows, with NaN for the values that the file declares missing."""
    return blank(source.read(start, stop), source.fill_values)


def blank(matrix: Matrix, missing_values: Sequence[float]) -> Matrix:
    """A compact matrix with NaN in place of these values."""
    if is_packed(matrix):
        return matrix
    values = matrix.data if is_sparse(matrix) else matrix
    if values.dtype.kind == "f":
        # A float32 file holds -999.9 as its nearest float32.
        with np.errstate(over="ignore"):
            missing_values = [values.dtype.type(value) for value in missing_values]
    marks = [mark for value in missing_values if (mark := values == value).any()]
    if not marks:
        return compact(matrix)
    matrix = matrix.astype(np.promote_types(working_type(matrix.dtype), np.float32))
    (matrix.data if is_sparse(matrix) else matrix)[np.logical_or.reduce(marks)] = np.nan
    return compact(matrix)


def block_rows(rows: int, values_per_row: float) -> int:
    """How many rows to read at a time: enough to repay a call, and some for every rank."""
    fitting = int(_BLOCK_VALUES // max(32.0, values_per_row))
    return max(1, min(fitting, max(256, rows // 12)))
