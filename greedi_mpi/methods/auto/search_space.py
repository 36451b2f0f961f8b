"""Where `auto` searches: among embedded rows, along a few principal axes if that loses little."""

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.methods.auto import tuning
from greedi_mpi.metrics.tables import projection
from greedi_mpi.metrics.tables.space import BLAS, RESIDUAL, MetricSpace, Points, strips
from greedi_mpi.objectives.base import CEILING, Decomposable
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

_TRIAL_ROWS = 256


class SearchSpace:
    def __init__(
        self, data: Dataset, objective: Decomposable, task: Task, projects: bool = True
    ) -> None:
        """Collective."""
        self._objective, metric, comm = objective, objective.space.metric, data.job.comm
        self.width, magnitude = metric.embedded_shape(data.width, data.magnitude)
        self._frame: tuple[Array, Array] | None = None
        widths = projection.widths_for(min(self.width, data.stored_width), tuning.SEARCH_WIDTHS)
        as_given = any(rule.reads_values for rule in task.constraints)
        k = task.expected + len(task.initial)
        projects = projects and metric.squared and not metric.counting and not as_given
        if widths and projects and data.kept >= tuning.LEAST_CLUSTER * k:
            pilot = data.gather(data.sample_ids(projection.FIT_ROWS + _TRIAL_ROWS, "search axes"))
            self._frame = comm.bcast(_fit(objective.space, pilot, widths, k) if pilot else None)
        if self._frame:
            full, self.width = self.width, self._frame[1].shape[1]
            self.space = projection.projected_space(metric, objective.space, self.width, full)
        elif as_given:
            self.width, self.space = data.width, objective.space
        else:
            self.space = MetricSpace(projection.Embedded(metric), self.width, magnitude, True)
        self.objective = objective.within(self.space)
        self.keeps_rows = as_given or not (self._frame or metric.embeds)

    def of(self, rows: Rows) -> Rows:
        """The rows as they are in this space."""
        space = self._objective.space
        if self.keeps_rows:
            return rows
        if (ceilings := self._objective.ceilings(rows)) is not None:
            rows = rows.with_extra(CEILING, ceilings)
        rows = space.metric.embed(rows) if len(rows) else rows
        if not self._frame:
            return rows
        centre, axes = self._frame
        along, left = np.empty((len(rows), self.width), np.float32), np.empty(len(rows), np.float32)
        for strip in strips(len(rows), rows.width):
            points = Points(space, rows.take(strip), centre)
            along[strip], left[strip] = projection.project(points, axes)
        return Rows(rows.ids, along, rows.extras | {RESIDUAL: left})


def _fit(space: MetricSpace, pilot: Rows, widths: list[int], k: int) -> tuple[Array, Array] | None:
    """A centre and the fewest axes that leave out little beside a row's distance to k others."""
    points = space.points(pilot)
    if not isinstance(points, Points) or len(pilot) <= 2 * _TRIAL_ROWS:
        return None
    tried = np.arange(len(pilot)) % (len(pilot) // _TRIAL_ROWS) == 0
    trial, fit = (Points(space, points.rows.take(part), points.centre) for part in (tried, ~tried))
    others = Points(space, fit.rows.take(slice(None, None, max(1, len(fit.rows) // k))), fit.centre)
    nearest = space.rough_table(trial, others, BLAS).min(axis=1)
    axes = projection.principal_axes(fit, widths[-1])
    along, _ = projection.project(trial, axes)
    left = trial.narrowed(BLAS).about[0][:, None] - np.cumsum(along**2, axis=1)
    for width in widths:
        allowed = tuning.MOST_RESIDUAL * min(1, width / tuning.SAFE_WIDTH)
        if np.mean(left[:, width - 1] < allowed * nearest) >= 0.5:
            return points.centre, projection.mixed(axes[:, :width])
    return None
