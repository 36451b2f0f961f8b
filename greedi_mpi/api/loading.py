"""From an open source to clean, preprocessed rows on their ranks."""

from typing import Any

from greedi_mpi.api.options import Options, flag
from greedi_mpi.api.rules import Rules
from greedi_mpi.arrays import even_cuts
from greedi_mpi.chance import Chance
from greedi_mpi.data.cleaning import Cleaner
from greedi_mpi.data.columns import Amounts, Labels, find_column
from greedi_mpi.data.dataset import Dataset
from greedi_mpi.data.items import item_weights
from greedi_mpi.data.layout import Layout, block_rows
from greedi_mpi.data.preprocess import preprocess
from greedi_mpi.data.readers import open_source
from greedi_mpi.data.source import Column, Request, Source
from greedi_mpi.objectives.base import Objective
from greedi_mpi.parallel.job import Job


def open_input(
    job: Job, data: Any, options: Options, reads: str | None, taken: tuple[str, ...] = ()
) -> Source:
    """Collective. Says in one line how the input was understood."""
    arrays = [*taken, options.ids, options.weights, options.quality]
    for several in (options.costs, options.groups):
        arrays += several if isinstance(several, list | tuple) and len(several) <= 64 else [several]
    request = Request(
        job.comm,
        reads,
        options.dataset,
        options.format,
        options.columns,
        options.drop_columns,
        tuple(word for word in arrays if isinstance(word, str)),
        options.ignore_weights,
        job.threads,
        job.advance,
    )
    with job.phase("open"):
        source = open_source(data, request)
        job.comm.afterwards.callback(source.close)
        if options.undirected and not source.both_ways:
            from greedi_mpi.data.graph import both_ways

            source = both_ways(source, job.comm)
    job.note(f"{source.name}: {source.rows:,} rows, {source.width:,} columns{source.remark}")
    for warning in source.warnings:
        job.warn(warning)
    return source


def stored_width(source: Source, objective: Objective, options: Options) -> int:
    """How many values of a row the work touches."""
    densified = set(options.preprocess) - {"unit-rows"} or options.min_distance
    sparse = objective.reads in ("sets", "graph") or (objective.takes_sparse and not densified)
    return max(1, round(source.row_bytes / 8)) if source.sparse and sparse else source.width


def load(
    job: Job, source: Source, objective: Objective, options: Options, rules: Rules, cache_bytes: int
) -> Dataset:
    """Collective."""
    width = stored_width(source, objective, options)
    height = block_rows(source.rows, width)
    if options.partitions == "ranks":
        slices = even_cuts(source.rows, job.comm.size) if source.slices is None else source.slices
        layout = Layout.of_slices(slices, height)
    else:
        layout = Layout.even(source.rows, height, job.comm.size)
    columns = _columns(job, source, objective, options) | rules.columns
    data = Dataset(job, source, layout, columns, cache_bytes, Chance(options.seed))
    data.stored_width = width
    Cleaner(data, objective.reads == "losses").clean(options.missing, options.missing_value)
    preprocess(data, options.preprocess)
    return data


def _columns(job: Job, source: Source, objective: Objective, options: Options) -> dict[str, Column]:
    def find(name: str, length: int = source.rows) -> Column:
        return find_column(flag(name), getattr(options, name), source, length, job.comm)

    columns: dict[str, Column] = {
        name: Amounts(flag(name), find(name))
        for name in objective.per_row
        if getattr(options, name) is not None
    }
    if options.weights is not None and "weights" not in columns:
        objective.column_weights = (
            item_weights(options.weights, source)
            if objective.reads == "sets"
            else Amounts("--weights", find("weights", source.width))[:]
        )
    if options.ids is not None:
        columns["ids"] = Labels("--ids", find("ids"))
    elif source.row_names is not None:
        columns["ids"] = Labels("the rows' names", source.row_names)
    return columns
