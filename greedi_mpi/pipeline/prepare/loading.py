"""From an open source to clean, preprocessed rows on their ranks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, among, even_cuts
from greedi_mpi.dataset.cleaning import Cleaner, skip_zero_rows
from greedi_mpi.dataset.dataset import Dataset, Room
from greedi_mpi.dataset.layout import Layout
from greedi_mpi.dataset.preprocess import preprocess
from greedi_mpi.dataset.reading import InputRows
from greedi_mpi.errors import InputError
from greedi_mpi.io.bits import BitSource, packing_warning
from greedi_mpi.io.changes import watch
from greedi_mpi.io.features import listing
from greedi_mpi.io.opening import open_source
from greedi_mpi.io.side_files.columns import Amounts, Codes
from greedi_mpi.io.side_files.per_row import SideFiles
from greedi_mpi.io.source import Column, Request, Source, block_rows
from greedi_mpi.io.views import FirstRows
from greedi_mpi.methods.stratified.strata import LABEL as LABELS
from greedi_mpi.metrics import metric_for
from greedi_mpi.objectives.base import BONUS, Objective, Purpose
from greedi_mpi.options import Options, flag
from greedi_mpi.parallel.job import Job
from greedi_mpi.pipeline.prepare.memory import own_bytes
from greedi_mpi.pipeline.prepare.other_rows import (
    TARGET,
    Form,
    blaming,
    in_metric_order,
    label_of,
    open_other,
)
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rows import Rows


def request_for(
    job: Job, options: Options, reads: str | None, taken: tuple[str, ...] = ()
) -> Request:
    if options.header and options.no_header:
        raise InputError("--header and --no-header contradict each other: give one")
    return Request(
        job.comm,
        reads,
        options.dataset,
        options.format,
        options.columns,
        options.drop_columns,
        (*taken, *options.columns_taken()),
        options.ignore_weights,
        job.threads,
        job.advance,
        options.dtype,
        options.width,
        options.header or (False if options.no_header else None),
        partial(watch, job),
        job.memory,
        _mixing(options),
    )


def _mixing(options: Options) -> Any:
    if not (options.metric and metric_for(options.metric).takes_mixed):
        return None
    from greedi_mpi.io.mixed import Mixing

    return Mixing(options.categorical, options.ordered or {}, options.missing_value)


def open_input(
    job: Job, data: Any, options: Options, reads: str | None, taken: tuple[str, ...] = ()
) -> Source:
    """Opens the input, and says in one line how it was understood. Collective."""
    with job.phase("open"):
        source = open_source(data, request_for(job, options, reads, taken))
        job.comm.afterwards.callback(source.close)
        source = in_metric_order(source, options, job)
        if options.packed_bits and not source.packed:
            source = BitSource(source)
        if options.undirected and not source.both_ways:
            from greedi_mpi.io.entries import both_ways

            source = both_ways(source, job.comm)
        if options.first_rows:
            source = _first_rows(source, options.first_rows, reads)
    job.note(f"{source.name}: {source.rows:,} rows, {source.width:,} columns{source.remark}")
    if source.left_out and not job.shows_notes:
        job.warn(
            f"{source.name}: these columns are no features: {listing(source.left_out)}; name them "
            "in --drop-columns if that is as you meant"
        )
    for warning in source.warnings:
        job.warn(warning)
    return source


def _first_rows(source: Source, wanted: int | str, reads: str | None) -> Source:
    if reads not in ("vectors", "sets"):
        raise InputError(
            "--first-rows and --weak would cut a graph or a table of pairs on one side only: "
            "make a smaller input instead"
        )
    part, _, parts = str(wanted).partition("/")
    rows = max(1, source.rows * int(part) // int(parts)) if parts else int(part)
    return FirstRows(source, rows) if rows < source.rows else source


def _stored_width(source: Source, objective: Objective, options: Options) -> int:
    """How many values of a row the work touches."""
    densified = set(options.preprocess) - {"unit-rows"} or options.min_distance
    sparse = objective.reads in ("sets", "graph") or (objective.takes_sparse and not densified)
    entries = max(1, round(source.row_bytes / 8))
    pays = source.sparse and entries * objective.least_sparsity <= source.width
    return entries if sparse and pays else source.width


def _layouts(ranks: int, source: Source, options: Options, width: int) -> tuple[Layout, Layout]:
    """The rows in pieces of a size for reading, and in the blocks that the ranks work on."""
    height = block_rows(source.rows, width)
    if options.partitions == "ranks":
        slices = even_cuts(source.rows, ranks) if source.slices is None else source.slices
        return (layout := Layout.of_slices(slices, height)), layout
    coarse = Layout.even(source.rows, height, ranks)
    return coarse, coarse.refined(width, source.seams)


def workload(
    job: Job, source: Source, objective: Objective, options: Options, k: int, initial: int
) -> Workload:
    """Opens the target, if there is one. Collective."""
    rows, width = source.rows, _stored_width(source, objective, options)
    # What a rank holds at a time is a run of blocks, and never more than its share.
    ranks = options.ranks if options.ranks and options.dry_run else job.comm.size
    share = np.diff(_layouts(ranks, source, options, width)[1].slices).max()
    height = max(1, min(block_rows(rows, width), int(share)))
    load = Workload(objective, rows, width, source.row_bytes + 16, height, k, initial, ranks)
    load = load._replace(sparse=source.sparse and width < source.width)
    if options.target is None:
        return load
    request = request_for(job, options, objective.reads)
    target = open_other(job, Form.of(source), request, options, options.target, TARGET)
    name = options.stratify
    if name is not None and not (source.has_column(name) and target.has_column(name)):
        raise InputError(
            "--stratify with --target needs the labels of both: name a column or dataset that "
            "the input and the target both have"
        )
    return load._replace(target=target)


def read_rows(
    job: Job,
    source: Source,
    load: Workload,
    options: Options,
    columns: dict[str, Column],
    room: Room,
    purpose: Purpose,
    join_outside: Callable[[Dataset], None] | None = None,
) -> Dataset:
    """Reads, cleans and preprocesses the rows, and prepares the objective on them. Collective."""
    objective, (coarse, layout) = load.objective, _layouts(load.ranks, source, options, load.width)
    if idle := np.count_nonzero(np.diff(layout.owners) == 0):
        job.warn(
            f"{idle:,} of {job.comm.size:,} ranks hold no block of rows, and sit idle in every "
            "pass over them: fewer ranks would do"
        )
    with job.phase("read"):
        own_columns, column_weights = _columns(job, source, objective, options)
        columns = own_columns | columns
        target = None
        if load.target:
            ours, theirs = own_bytes(load), own_bytes(load.served)
            cache = int(room.cache_bytes * theirs / (ours + theirs))
            own, labels = room._replace(cache_bytes=cache), columns.get(LABELS)
            target = _read_target(job, load.target, load, options, own, labels)
            room = room._replace(cache_bytes=room.cache_bytes - cache)
        data = InputRows(job, source, layout, columns, room, RandomStreams(options.seed))
        data.target, data.column_weights, data.stored_width = target, column_weights, load.width
        cleaner = Cleaner(data, objective.reads, coarse.bounds)
        cleaner.clean(options.missing, options.missing_value)
        if objective.reads == "vectors" and job.comm.is_root and data.mine:
            for warning in packing_warning(source.name, data.block(data.mine[0]).raw):
                job.warn(warning)
        preprocess(data, options.preprocess)
        if objective.bottleneck and objective.metric.by_direction:
            for each in filter(None, (data, target)):
                skip_zero_rows(each, options.missing)
        if target:
            with blaming(TARGET):
                objective.metric.check(target)
        if join_outside:
            join_outside(data)
        objective.prepare(data, purpose)
    return data


def _read_target(
    job: Job, source: Source, load: Workload, options: Options, room: Room, labels: Column | None
) -> Dataset:
    columns: dict[str, Column] = {}
    with blaming(TARGET):
        side = SideFiles(job, source, options.ids if source.has_column(options.ids) else None)
        if options.weights is not None:
            weights = side.find_column("--weights", options.weights, numbers=True)
            columns["weights"] = Amounts("--weights", weights)
        if isinstance(labels, Codes):
            own = SideFiles(job, source, None).find_column("--stratify", options.stratify)
            columns[LABELS] = labels.of(own)
        target = cleaned(job, source, options, columns, room, TARGET, load.served.width)
        target.names = side.ids and side.ids.column
    return target


def cleaned(
    job: Job,
    source: Source,
    options: Options,
    columns: dict[str, Column],
    room: Room,
    flag: str,
    stored_width: int = 0,
) -> Dataset:
    """Collective. The rows of a second input, which this flag gave."""
    width = stored_width or source.width
    coarse, layout = _layouts(job.comm.size, source, options, width)
    data = InputRows(
        job, source, layout, columns, room, RandomStreams(options.seed).branch("target")
    )
    data.stored_width = width
    cleaner = Cleaner(data, "vectors", coarse.bounds, label_of(flag))
    cleaner.clean(options.missing, options.missing_value)
    return data


def named_rows(data: Dataset, flag: str, ids: Array) -> Rows:
    """The rows that the user named, in the order given. Collective."""
    rows = data.fetch(np.sort(ids))
    if len(lost := ids[~among(ids, rows.ids)]):
        raise InputError(
            f"{flag} names row {lost[0]}, which was skipped for its missing values: "
            "leave it out, or use --missing mean"
        )
    return rows.take(rows.find(ids))


def _columns(
    job: Job, source: Source, objective: Objective, options: Options
) -> tuple[dict[str, Column], Array | None]:
    """The values for each row that the objective needs, and any weights of the columns."""
    side, column_weights = SideFiles(job, source, options.ids), None

    def find(name: str, length: int | None = None) -> Column:
        return side.find_column(flag(name), getattr(options, name), numbers=True, length=length)

    columns: dict[str, Column] = {
        name: Amounts(flag(name), find(name), signed=name == BONUS)
        for name in objective.per_row
        if getattr(options, name) is not None
    }
    if options.weights is not None and "weights" not in columns and options.target is None:
        from greedi_mpi.io.side_files.items import item_weights

        column_weights = (
            item_weights(job, options.weights, source)
            if objective.reads == "sets"
            else Amounts("--weights", find("weights", source.width))[:]
        )
    if side.ids:
        columns["ids"] = side.ids.column
    return columns, column_weights
