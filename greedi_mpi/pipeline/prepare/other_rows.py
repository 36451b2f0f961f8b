"""Opens a second input, such as `--target`, as the input was opened and in the input's form."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from greedi_mpi.arrays import Array, Matrix, as_dense
from greedi_mpi.errors import InputError
from greedi_mpi.io.bits import BitSource
from greedi_mpi.io.features import Chosen, positions_of
from greedi_mpi.io.formats import recognise
from greedi_mpi.io.opening import open_source, paths_in
from greedi_mpi.io.source import Request, Source
from greedi_mpi.metrics import metric_for
from greedi_mpi.options import Options
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Job

TARGET = "--target"
_CSR_ENTRY_BYTES = 12
_WITH_DATASETS = "hdf5", "npz", "zarr"


class Form(NamedTuple):
    """What a second input must match."""

    name: str
    width: int
    features: list[str]
    """None if they only count the columns."""
    sparse: bool
    folder_keys: tuple[str, ...]
    coding: Any

    @classmethod
    def of(cls, source: Source) -> "Form":
        names = source.feature_names()
        names = [] if names == list(map(str, range(len(names)))) else names
        return cls(
            source.name, source.width, names, source.sparse, (*source.folder_keys,), source.coding
        )


def in_metric_order(source: Source, options: Options, job: Job) -> Source:
    """With the columns that the metric knows by their names, if it does."""
    places = options.metric and metric_for(options.metric).columns_among(source.feature_names())
    if not places or places == list(range(source.width)):
        return source
    chosen = Chosen(source, places, job.comm)
    chosen.remark += f"; taken by their names: {', '.join(chosen.feature_names())}"
    return chosen


def open_other(
    job: Job, form: Form, request: Request, options: Options, given: Any, flag: str
) -> Source:
    """Collective. `request` is that of the input, and `flag` the option that gave these rows."""
    label = label_of(flag)
    with job.phase("open"), blaming(flag):
        request = replace(request, taken=(*request.taken, *form.folder_keys))
        if request.mixing:
            request = replace(request, mixing=replace(request.mixing, coding=form.coding))
        other = open_source(given, _adapted(request, given))
        job.comm.afterwards.callback(other.close)
        other = in_metric_order(other, options, job)
        if options.packed_bits and not other.packed and other.width != form.width:
            other = BitSource(other)
        if (
            flag != TARGET
            and {*form.features} < {*(names := other.feature_names())}
            and form.features
        ):
            other = Chosen(other, list(map(names.index, form.features)), job.comm)
    job.note(f"{label}{other.name}: {other.rows:,} rows, {other.width:,} columns{other.remark}")
    for warning in other.warnings:
        job.warn(label + warning)
    _check_columns(form, Form.of(other), flag or other.name)
    return other if other.sparse == form.sparse else _Recast(other)


def label_of(flag: str) -> str:
    return flag and f"{flag}: "


@contextmanager
def blaming(flag: str) -> Iterator[None]:
    """Says which input is at fault. It stays the same error, as the ranks may have agreed on it."""
    try:
        yield
    except InputError as error:
        error.args = (label_of(flag) + str(error).removeprefix(label_of(flag)),)
        raise


def _adapted(request: Request, target: Any) -> Request:
    """Without the options that cannot be meant for this target."""
    # A column that is no feature, such as a label, may be absent.
    request = replace(request, drop_columns=(), taken=(*request.taken, *request.drop_columns))
    paths, held = paths_in(target), getattr(target, "rows", target)
    comm = request.comm
    kind = comm.bcast(_evident_format(paths[0]) if paths and comm.is_root else None)
    if kind or not paths:
        dataset = request.dataset if kind in _WITH_DATASETS else None
        request = replace(request, dataset=dataset, format=None, dtype=None, width=None)
    bare = kind == "npy" if paths else not hasattr(held, "columns")
    if bare and not all(positions_of(word, (), 2**62) for word in request.columns):
        request = replace(request, columns=())
    return request


def _evident_format(path: Path) -> str | None:
    """The format that a file has, whatever was said of the input's."""
    if path.suffix.lower() == ".csv":
        return "table"
    with suppress(InputError):  # Opening it will tell, if the options do not explain it.
        if (kind := recognise(path, "vectors")) in (*_WITH_DATASETS, "npy", "parquet"):
            return kind
    return None


def _check_columns(ours: Form, theirs: Form, name: str) -> None:
    if theirs.width != ours.width:
        raise InputError(
            f"{name} has {theirs.width:,} columns, but {ours.name} has {ours.width:,}: "
            "give both the same columns, or choose them with --columns"
        )
    for at, (our, their) in enumerate(zip(ours.features, theirs.features, strict=False)):
        if our != their:
            raise InputError(
                f"column {at} is {their!r} in {name}, but {our!r} in {ours.name}: "
                "name them alike, or put them in one order with --columns"
            )


class _Recast(Source):
    """Dense rows as sparse ones, or the reverse: a table of distances takes one kind."""

    def __init__(self, inner: Source) -> None:
        self._inner, self.name, self.rows, self.width = inner, inner.name, inner.rows, inner.width
        self.sparse, self.slices, self.seams = not inner.sparse, inner.slices, inner.seams
        self.row_bytes = self.width * (_CSR_ENTRY_BYTES if self.sparse else 8)
        self.buffer_bytes, self.fill_values = inner.buffer_bytes, inner.fill_values
        self.describe_like(inner)

    def read(self, start: int, stop: int) -> Matrix:
        """The dataset makes them sparse, if they are to be."""
        return as_dense(self._inner.read(start, stop))

    def feature_names(self) -> list[str]:
        return self._inner.feature_names()

    def assign(self, comm: Comm, slices: Array) -> None:
        self._inner.assign(comm, slices)
