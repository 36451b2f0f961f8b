"""From picks to a result: the exact score, and whatever else was asked for."""

from dataclasses import asdict
from typing import Any, NamedTuple

from greedi_mpi.api.session import Session, fetch
from greedi_mpi.api.views import Views, gather_views
from greedi_mpi.arrays import Array
from greedi_mpi.data.dataset import Dataset
from greedi_mpi.data.results import write_result
from greedi_mpi.data.rows_out import write_rows
from greedi_mpi.protocol.budget import Budget
from greedi_mpi.protocol.task import Task
from greedi_mpi.result import Result


class Outcome(NamedTuple):
    result: Result
    views: Views | None = None
    """With `report`, what it shows of the rows."""


def finish(
    session: Session, data: Dataset, task: Task, picks: Array, method: str, budget: Budget
) -> Outcome:
    """Collective."""
    job, objective, options = session.job, session.objective, session.options
    with job.phase("score"):
        rows = fetch(data, "the selection", picks)
        everything, new = task.initial.join([rows]), slice(len(task.initial), None)
        score = objective.score(everything, data)
    names = rows.extras["ids"].tolist() if "ids" in rows.extras else None
    bounds: dict[str, Any] = {}
    if options.certify:
        from greedi_mpi.protocol.certificate import certify

        with job.phase("certify"):
            bounds = asdict(certify(data, task, rows, score, budget.spare_bytes))
    if options.assignments:
        from greedi_mpi.api.assign import assign

        with job.phase("assign"):
            session.resolved["write"] = assign(data, objective, everything, options.assignments)
    if options.rows_out:
        write_rows(data, picks, names, options.rows_out)
    views = gather_views(data, objective, rows, options.image_shape) if options.report else None
    result = session.result(
        method,
        skipped=data.rows - data.kept,
        indices=picks.tolist(),
        ids=names,
        gains=score.gains[new].tolist(),
        value=float(score.of_nothing + score.gains.sum()),
        loss=score.loss,
        sizes=None if score.sizes is None else score.sizes[new].tolist(),
        **bounds,
    )
    if options.out and job.comm.is_root:
        write_result(result, options.out)
    return Outcome(result, views)
