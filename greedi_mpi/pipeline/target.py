"""Opens the rows that `--target` names, as the input was opened and in the input's form."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from greedi_mpi.arrays import Array, Matrix, as_dense
from greedi_mpi.errors import InputError
from greedi_mpi.io.bits import BitSource
from greedi_mpi.io.features import Chosen, positions_of
from greedi_mpi.io.formats import recognise
from greedi_mpi.io.opening import open_source, paths_in
from greedi_mpi.io.source import Request, Source
from greedi_mpi.metrics import METRICS
from greedi_mpi.options import Options
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.parallel.job import Job

LABEL = "--target: "
_CSR_ENTRY_BYTES = 12
_WITH_DATASETS = "hdf5", "npz", "zarr"


def in_metric_order(source: Source, options: Options, job: Job) -> Source:
    """With the columns that the metric knows by their names, if it does."""
    places = METRICS[options.metric].columns_among(source.feature_names()) if options.metric else []
    if not places or places == list(range(source.width)):
        return source
    chosen = Chosen(source, places, job.comm)
    chosen.remark += f"; taken by their names: {', '.join(chosen.feature_names())}"
    return chosen


def open_target(job: Job, source: Source, request: Request, options: Options) -> Source:
    """`request` is that of the input, `source`. Collective."""
    with job.phase("open"), blaming_target():
        target = open_source(options.target, _adapted(request, options.target))
        job.comm.afterwards.callback(target.close)
        target = in_metric_order(target, options, job)
        if options.packed_bits and not target.packed and target.width != source.width:
            target = BitSource(target)
    job.note(f"{LABEL}{target.name}: {target.rows:,} rows, {target.width:,} columns{target.remark}")
    for warning in target.warnings:
        job.warn(LABEL + warning)
    _check_columns(source, target)
    name = options.stratify
    if name is not None and not (
        isinstance(name, str) and all(each.column(name) is not None for each in (source, target))
    ):
        raise InputError(
            "--stratify with --target needs the labels of both: name a column or dataset that "
            "the input and the target both have"
        )
    return target if target.sparse == source.sparse else _Recast(target)


@contextmanager
def blaming_target() -> Iterator[None]:
    """Says which input is at fault. It stays the same error, as the ranks may have agreed on it."""
    try:
        yield
    except InputError as error:
        error.args = (LABEL + str(error).removeprefix(LABEL),)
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


def _check_columns(source: Source, target: Source) -> None:
    if target.width != source.width:
        raise InputError(
            f"--target has {target.width:,} columns, but {source.name} has {source.width:,}: "
            "give both the same columns, or choose them with --columns"
        )
    ours, theirs = _names(source), _names(target)
    for at, (our, their) in enumerate(zip(ours, theirs, strict=False)):
        if our != their:
            raise InputError(
                f"column {at} is {their!r} in --target, but {our!r} in {source.name}: "
                "name them alike, or put them in one order with --columns"
            )


def _names(source: Source) -> list[str]:
    """None if they only count the columns."""
    names = source.feature_names()
    return [] if names == list(map(str, range(len(names)))) else names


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
