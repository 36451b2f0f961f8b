"""From picks to a result: the score, and whatever else was asked for."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.dataset.picked_rows import write_rows
from greedi_mpi.errors import InputError
from greedi_mpi.io.writers.results import write_result
from greedi_mpi.objectives.base import INITIAL, Serving
from greedi_mpi.options import Options
from greedi_mpi.parallel.job import Job
from greedi_mpi.pipeline.loading import named_rows
from greedi_mpi.pipeline.scoring import is_sampled, score_of
from greedi_mpi.pipeline.settings import record
from greedi_mpi.pipeline.views import Views, gather_views
from greedi_mpi.result import Result
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows


class Outcome(NamedTuple):
    result: Result
    views: Views | None = None
    """With `report`, what it shows of the rows."""


def report_plan(
    job: Job, options: Options, load: Workload, forecast: dict[str, float], settings: dict[str, Any]
) -> Outcome:
    """The outcome of a dry run. Collective."""
    about = {"objective": load.objective.name, "method": options.method, "rows": load.rows}
    empty = {"skipped": 0, "indices": [], "gains": [], "value": 0.0}
    settings = settings | _scored(is_sampled(options, load.objective)) | {"ranks": load.ranks}
    return Outcome(_result(job, options, settings, plan=forecast, **about, **empty))


def score_and_write(
    data: Dataset,
    task: Task,
    options: Options,
    picks: Array,
    method: str,
    spare_bytes: int,
    settings: dict[str, Any],
) -> Outcome:
    """Collective."""
    job, objective = data.job, task.objective
    sampled = is_sampled(options, objective)
    settings = settings | objective.settings() | {"k": task.k} | _scored(sampled)
    if target := data.target:
        settings |= {"target_rows": target.rows, "target_skipped": target.rows - target.kept}
    with job.phase("score", passes=None if sampled else 1):
        rows = named_rows(data, "the selection", picks)
        everything, new = task.initial.join([rows]), slice(len(task.initial), None)
        everything = everything.with_extra(INITIAL, np.arange(len(everything)) < new.start)
        score = score_of(data, objective, everything, sampled)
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
    if (path := options.assignments) and (serving := objective.serving):
        with job.phase("assign", passes=1):
            by_row = objective.reads == "vectors"
            settings["write"] = _assign(data.served, serving, by_row, everything, path)
    if options.rows_out:
        write_rows(data, picks, names, options.rows_out)
    views = gather_views(data, objective, rows, options.image_shape) if options.report else None
    if options.certify or options.assignments or options.rows_out or options.report:
        job.verify()
    files, file_rows = data.source.origins.locate(picks) if data.source.origins else (None, None)
    result = _result(
        job,
        options,
        settings,
        objective=objective.name,
        method=method,
        rows=data.rows,
        skipped=data.rows - data.kept,
        indices=picks.tolist(),
        ids=names,
        files=files,
        file_rows=file_rows,
        gains=score.gains[new].tolist(),
        value=score.value,
        loss=score.loss,
        loss_error=score.loss_error,
        radius=score.radius,
        separation=score.separation,
        sizes=None if score.sizes is None else score.sizes[new].tolist(),
        **bounds,
    )
    if options.out and job.comm.is_root:
        write_result(result, options.out)
    return Outcome(result, views)


def _scored(sampled: bool) -> dict[str, str]:
    """The setting as resolved, which may not be as asked."""
    return {"score": "sampled" if sampled else "exact"}


def _assign(data: Dataset, serving: Serving, by_row: bool, picks: Rows, path: Path) -> str:
    """Writes the nearest pick of every row, or column, and returns how it was written."""
    from greedi_mpi.dataset.assignments import write_assignments, write_whole

    if not len(picks):
        raise InputError(
            "nothing was picked, so no row has a nearest pick: leave out --assignments"
        )
    if by_row:
        return write_assignments(data, path, serving.assign(picks))
    if data.job.comm.is_root:
        write_whole(path, *serving.assign(picks)(picks))
    return "rank 0"


def _result(job: Job, options: Options, settings: dict[str, Any], **fields: Any) -> Result:
    """Rank 0's view, on every rank."""
    result = None
    if usage := job.comm.gather(job.usage()):
        run = {"seconds": usage[0]["seconds"], "ranks": usage, "warnings": job.warnings}
        result = Result(settings=record(job, options, settings), **run, **fields)
    return job.comm.bcast(result)
