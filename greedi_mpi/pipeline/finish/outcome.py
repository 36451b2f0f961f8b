"""From picks to a result: the score, and whatever else was asked for."""

from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset, Room
from greedi_mpi.errors import InputError
from greedi_mpi.io.writers.results import write_result
from greedi_mpi.metrics.base import Metric
from greedi_mpi.objectives.base import INITIAL, Objective
from greedi_mpi.options import OUTPUT, Options
from greedi_mpi.outputs.labels import Centres, as_arrays, labelling
from greedi_mpi.outputs.picked_rows import write_rows
from greedi_mpi.outputs.whole_rows import WholeRows
from greedi_mpi.parallel.job import Job
from greedi_mpi.pipeline.finish.scoring import is_sampled, score_of
from greedi_mpi.pipeline.finish.settings import record
from greedi_mpi.pipeline.finish.views import Views, gather_views
from greedi_mpi.pipeline.prepare.checks import check_subsets
from greedi_mpi.pipeline.prepare.loading import named_rows
from greedi_mpi.pipeline.prepare.other_rows import Form
from greedi_mpi.result import SCORES, Result
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

_FROM_ROWS = {"rows_out", "subset_out", "rest_out", "assignments", "report"}


class Picked(NamedTuple):
    """What it takes to assign new rows."""

    form: Form
    centres: Centres
    metric: Metric


class Outcome(NamedTuple):
    result: Result
    views: Views | None = None
    """With `report`, what it shows of the rows."""


def report_plan(
    job: Job, options: Options, load: Workload, forecast: dict[str, float], settings: dict[str, Any]
) -> Outcome:
    """The outcome of a dry run. Collective."""
    described = {"objective": load.objective.name, "method": options.method, "rows": load.rows}
    empty = {"skipped": 0, "indices": [], "gains": [], "value": 0.0}
    settings = settings | _scored(is_sampled(options, load.objective)) | {"ranks": load.ranks}
    return Outcome(_result(job, options, settings, plan=forecast, **described, **empty))


def score_and_write(
    data: Dataset,
    task: Task,
    options: Options,
    picks: Array,
    method: str,
    spare_bytes: int,
    settings: dict[str, Any],
    sweep: list[dict[str, Any]] | None = None,
) -> Outcome:
    """Collective."""
    job, objective = data.job, task.objective
    sampled = is_sampled(options, objective)
    settings = settings | objective.settings() | {"k": task.k} | _scored(sampled)
    if target := data.target:
        settings |= {"target_rows": target.rows, "target_skipped": target.rows - target.kept}
    with job.phase("score", passes=None if sampled else 1):
        rows = named_rows(data, "the selection", picks)
        centres, new = centres_of(data, task, rows), slice(len(task.initial), None)
        score = score_of(data, objective, centres.rows, sampled)
    job.verify()
    job.expect(None)  # The forecast ends here.
    for warning in score.warnings:
        job.warn(warning)
    names = rows.extras["ids"].tolist() if "ids" in rows.extras else None
    bounds: dict[str, Any] = {}
    if options.certify:
        from greedi_mpi.bounds.certificate import certify

        with job.phase("certify"):
            bounds = asdict(certify(data, task, rows, score, spare_bytes))
        job.verify()
    files, file_rows = data.source.origins.locate(picks) if data.source.origins else (None, None)
    found = {
        "objective": objective.name,
        "method": method,
        "rows": data.rows,
        "skipped": data.rows - data.kept,
        "indices": picks.tolist(),
        "ids": names,
        "files": files,
        "file_rows": file_rows,
        "gains": score.gains[new].tolist(),
        **{name: getattr(score, name) for name in SCORES},
        **_sizes(score.sizes, centres.clusters, len(picks)),
        **bounds,
        "sweep": sweep,
    }
    views = labels = distances = None
    if options.given(OUTPUT).keys() & _FROM_ROWS:
        if options.out:  # First, so that no failure of a longer file loses the picks.
            _result(job, options, settings, **found)
        views = gather_views(data, objective, rows, options.image_shape) if options.report else None
        labels, distances = _write_rows(data, objective, options, centres, rows, settings)
        job.verify()
    result = replace(_result(job, options, settings, **found), labels=labels, distances=distances)
    picked = Picked(Form.of(data.source), centres, objective.metric)
    return Outcome(result.holding(picked if objective.reads == "vectors" else None), views)


def centres_of(data: Dataset, task: Task, picks: Rows) -> Centres:
    """Initial rows are scored first, but their clusters follow the picks'."""
    initial, rows = task.initial.ids, task.initial.join([picks])
    inside = int(initial.searchsorted(data.rows))
    places = np.where(initial < data.rows, np.arange(len(initial)), initial - data.rows + inside)
    clusters = np.append(len(picks) + places, np.arange(len(picks)))
    rows = rows.with_extra(INITIAL, clusters >= len(picks))
    numbers = np.where(rows.ids < data.rows, rows.ids, -1)
    return Centres(rows, clusters, numbers)


def _sizes(sizes: Array | None, clusters: Array, picks: int) -> dict[str, list[int] | None]:
    if sizes is None:
        return {}
    by_cluster = np.bincount(clusters, sizes).astype(int).tolist() if len(sizes) else []
    return {"sizes": by_cluster[:picks], "initial_sizes": by_cluster[picks:] or None}


def _write_rows(
    data: Dataset,
    objective: Objective,
    options: Options,
    centres: Centres,
    picks: Rows,
    settings: dict[str, Any],
) -> tuple[Array, Array] | tuple[None, None]:
    """Returns the rows' clusters and distances, if they are wanted as arrays."""
    job, arrays = data.job, None
    if options.rows_out:
        names = picks.extras["ids"].tolist() if "ids" in picks.extras else None
        write_rows(data, picks.ids, names, options.rows_out)
    if options.assignments and (serving := objective.serving):
        if not centres.rows:
            raise InputError(
                "nothing was picked, so no row has a nearest pick: leave out --assignments"
            )
        with job.phase("assign", passes=1):
            match = serving.assign(centres.rows)
            labels = labelling(data.served, centres, match, objective.reads == "vectors")
            if options.assignments is True:
                arrays = as_arrays(labels)
            else:
                from greedi_mpi.outputs.assignments import write_assignments

                settings["write"] = write_assignments(labels, options.assignments)
    first, last = map(int, data.layout.slices[job.comm.rank : job.comm.rank + 2])
    for writer, others in check_subsets(data.source, options):
        data.move_to(Room(0, 0, 0))  # Whole rows need the memory now.
        job.release_memory()
        with job.phase("write rows"):
            writer.write(WholeRows(job, data.source, (first, last), np.sort(picks.ids), others))
    return arrays or (None, None)


def _scored(sampled: bool) -> dict[str, str]:
    """The setting as resolved, which may not be as asked."""
    return {"score": "sampled" if sampled else "exact"}


def _result(job: Job, options: Options, settings: dict[str, Any], **fields: Any) -> Result:
    """Rank 0's view, on every rank. It is also written to `out`."""
    result = None
    if usage := job.comm.gather(job.usage()):
        run = {"seconds": usage[0]["seconds"], "ranks": usage, "warnings": job.warnings}
        result = Result(settings=record(job, options, settings), **run, **fields)
        if options.out and not result.plan:
            write_result(result, options.out)
    return job.comm.bcast(result)
