"""One run of `assign`: each row's nearest among given rows, or among a result's picks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.errors import InputError
from greedi_mpi.io.folders.companions import is_result
from greedi_mpi.io.opening import paths_in
from greedi_mpi.io.writers.results import read_result
from greedi_mpi.methods.base import Plan
from greedi_mpi.metrics import METRICS, metric_for
from greedi_mpi.objectives.base import Purpose
from greedi_mpi.options import INPUT, Options
from greedi_mpi.outputs.assignments import write_assignments
from greedi_mpi.outputs.labels import Centres, Labelling, as_arrays, labelling
from greedi_mpi.parallel.job import Job
from greedi_mpi.pipeline.evaluate import load_selection
from greedi_mpi.pipeline.finish.outcome import Picked, centres_of
from greedi_mpi.pipeline.prepare import checks
from greedi_mpi.pipeline.prepare.initial_rows import InitialRows, admit
from greedi_mpi.pipeline.prepare.loading import (
    named_rows,
    open_input,
    read_rows,
    request_for,
    workload,
)
from greedi_mpi.pipeline.prepare.memory import share_out
from greedi_mpi.pipeline.prepare.other_rows import Form, blaming, open_other
from greedi_mpi.pipeline.stored_result import columns_taken, reading_options
from greedi_mpi.result import Assignment, Result

_TO = "--to"


def assign(job: Job, options: Options, given: Any, to: Any) -> Assignment | None:
    """Collective. If `assignments` names a file, nothing is returned."""
    labels, found = _labelling(job, options, given, to), None
    with job.phase("assign", passes=1):
        if options.assignments:
            write_assignments(labels, options.assignments)
        else:
            found = Assignment(*as_arrays(labels))
    job.verify()
    return found


def _labelling(job: Job, options: Options, given: Any, to: Any) -> Labelling:
    if job.comm.is_root:
        checks.check_outputs(given, replace(options, initial_rows=to))
    result, earlier = _result_in(to), None
    if result:
        earlier, options = _picks_of(job, options, result)
    objective = checks.build_objective(options)
    if objective.reads != "vectors":
        raise InputError("assign needs rows that are points: use --assignments of select instead")
    join: Callable[[Dataset], None]
    if result and earlier:
        request = request_for(job, options, "vectors", columns_taken(result))
        source = open_other(
            job, earlier.form._replace(name="the result's input"), request, options, given, ""
        )
        if options.ids is result.settings.get("ids") and not source.has_column(options.ids):
            options = replace(options, ids=None)  # They were of the run's own rows.
        count, join = len(earlier.centres.rows), partial(_as_fitted, earlier)
    else:
        source = open_input(job, given, options, "vectors")
        objective, options = checks.suited_to(source, objective, options)
        rows = InitialRows.opened(job, source, objective, replace(options, initial_rows=to), _TO)
        count, join = rows.source.rows, rows.join
    load = workload(job, source, objective, options, count, 0)
    room = share_out(job, options, load, Plan([]), source.buffer_bytes).room
    data = read_rows(job, source, load, options, {}, room, Purpose(), join)
    numbers = data.outside.ids - data.rows
    centres = earlier.centres if earlier else Centres(data.outside, numbers, numbers)
    assert objective.serving
    return labelling(data, centres, objective.serving.assign(centres.rows), by_row=True)


def _as_fitted(earlier: Picked, data: Dataset) -> None:
    rows = earlier.centres.rows
    if rows.transform.steps:
        data.edit(partial(replace, transform=rows.transform))
        data.magnitude = data.reduce(lambda own: abs(own.matrix()).max(), max)
    admit(data, rows)


def _result_in(to: Any) -> Result | None:
    if isinstance(to, Result):
        return to
    paths = paths_in(to)
    return (
        read_result(paths[0])
        if len(paths) == 1 and paths[0].is_file() and is_result(paths[0])
        else None
    )


def _picks_of(job: Job, options: Options, result: Result) -> tuple[Picked, Options]:
    """With the options to read new rows by: the run's own, unless others are given."""
    settings = result.settings
    if options.preprocess:
        raise InputError(f"{_TO} is a result, which brings its own --preprocess: leave that out")
    if not result.indices:
        raise InputError(f"{_TO} is a result without picks: give another")
    measured = {"metric": options.metric or _metric_of(result), "undirected": None, "kernel": None}
    measured["objective"] = "k-center" if result.radius is not None else None
    run = Options.parse(reading_options(result) | measured)
    run = replace(run, memory=options.memory, threads=options.threads)
    own = replace(run, first_rows=None, preprocess=(), assignments=options.assignments)
    own = replace(replace(own, ids=settings.get("ids")), **options.given(INPUT))
    earlier = result.picked or _read_again(job, run, result)
    metric = run.metric and metric_for(run.metric)
    if metric and metric.learns and metric.name == earlier.metric.name:
        own = replace(own, metric=earlier.metric)  # With what it learnt from the run's rows.
    return earlier, own


def _metric_of(result: Result) -> Any:
    """A file must never make this run code."""
    name = result.settings.get("metric")
    if name is None or name in METRICS:
        return name
    if not result.picked:
        raise InputError(
            f"{_TO} is a result under the function {name}: name that again with --metric, which "
            "runs its code"
        )
    return result.picked.metric.given


def _read_again(job: Job, run: Options, result: Result) -> Picked:
    given: dict[str, Any] = {
        name: result.settings.get(name) for name in ("input", "initial", "initial_rows", "ids")
    }
    for name, value in given.items():
        if (value is None and name == "input") or (str(value)[0] == "<" and name != "ids"):
            raise InputError(
                f"{_TO} is a result of data in memory, which it no longer has: give the picked "
                "rows themselves, as --subset-out writes them"
            )
    inputs, given["ids"] = given.pop("input"), None if str(given["ids"])[0] == "<" else given["ids"]
    with blaming(_TO):
        run = replace(run, **given)
        objective, taken = checks.build_objective(run), columns_taken(result)
        data, task, picks, *_ = load_selection(job, run, objective, inputs, result, taken)
        if data.rows != result.rows and (data.transform.columns or objective.metric.learns):
            raise InputError(
                f"{data.source.name} has {data.rows:,} rows, but the distances were fitted to "
                f"{result.rows:,}: restore it, or select again"
            )
        centres = centres_of(data, task, named_rows(data, "the result", picks))
    if result.ids and data.names is None:
        names = np.array([""] * len(task.initial) + result.ids, object)
        centres = centres._replace(rows=centres.rows.with_extra("ids", names))
    return Picked(Form.of(data.source), centres, objective.metric)
