"""The search's steps in one region, on one thread."""

from dataclasses import replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.methods.exemplar import lloyd
from greedi_mpi.methods.exemplar.candidates import CandidatePass
from greedi_mpi.methods.exemplar.losses import SampleLosses
from greedi_mpi.methods.exemplar.parameters import Parameters, Step
from greedi_mpi.methods.exemplar.sample import Sample
from greedi_mpi.methods.exemplar.swaps import SwapSearch
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.parallel.job import Job
from greedi_mpi.rounds.step import LocalSolution
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows


class Region:
    """It offers picks in greedy's order, and their gains decide how many of them are taken."""

    def __init__(
        self, job: Job, objective: Decomposable, task: Task, rows: Rows, sizes: Parameters
    ) -> None:
        space, self._task, self._rows, self._sizes = objective.space, task, rows, sizes
        view = partial(space.points, near=(pilot := space.points(rows, coarse=True)))
        self._sample = sample = Sample(job, objective, task.initial, view, np.inf)
        judges = min(len(rows), sizes.seeding_a_pick * max(task.k, sizes.region_picks))
        chances = {judges: np.minimum(1, rows.weights * (judges / (rows.weights.sum() or 1)))}
        sample.add(rows, task.streams.of(rows.ids), chances | {len(rows): np.ones(len(rows))})
        for part in sample.parts:  # Scattered rows would miss the caches in each of many passes.
            part.rows = part.rows and part.rows.owned()
        # Guides repay their upkeep only where the region's table is far too large to keep.
        guided = len(rows) * task.k > sizes.table_entries // 2 and pilot.can_be_guided
        own = Parameters(len(rows), rows.width, max(1, task.k), coarse=guided, least_rows=0)
        self._losses = SampleLosses(
            sample, judges, own, judges < len(rows), objective.spread.data.kept
        )

    def seeded(self, pivots: Array, favoured: Array) -> LocalSolution:
        """The first round: the optimizer's picks."""
        size = self._sizes.region_entries // self._losses.size
        pool = distinct(pivots, favoured, self._needed(pivots, size))
        if not (search := self._swap_search(self._task, pool, pivots, False)):
            return LocalSolution(NO_ROWS.ids, gains=np.empty(0))
        picks = self._task.optimizer(search.problem).picks
        return LocalSolution(search.problem.ids[picks], gains=search.problem.restart(picks))

    def improved(self, picks: Array, favoured: Array) -> LocalSolution:
        """Better picks, and some spares. Its value is the share of the loss that they removed."""
        task, rows, sizes, start = self._task, self._rows, self._sizes, picks
        # In a small cluster any row may be the best.
        ids = rows.ids
        if len(rows) ** 2 > sizes.region_entries and len(rows) > sizes.most_candidates * len(picks):
            ids = distinct(picks, favoured, self._needed(picks, len(picks) + sizes.far_rows))
        if len(ids) < len(rows) and len(picks):
            central, near = self._candidates(picks)
            ids, start = distinct(ids, near), central
        if not (search := self._swap_search(task, ids, picks, True)):
            return LocalSolution(picks, gains=np.empty(0))
        problem = search.problem
        problem.restart(problem.ids.searchsorted(picks))
        before = search.facility.loss
        # Central rows would spend a budget before all clusters had one.
        search.start([picks if problem.knapsacks else start])
        search.improve(sizes.sweeps)
        if task.constraints and search.facility.loss > before:
            search.start([picks])
            search.improve(sizes.sweeps)
        found = search.picks
        removed = 1 - search.facility.loss / before if before > 0 else 0.0
        spares = search.spares(len(picks) // 4 + 2)
        # Lists cannot tell what the first few picks gain, so a whole table puts them in order.
        every = replace(task, k=len(found) + len(spares), constraints=())
        if not (ranking := self._swap_search(every, distinct(found, spares), found, False)):
            return LocalSolution(found, gains=np.empty(0))
        problem = ranking.problem
        order = lazy(problem, problem.ids.searchsorted(found)).picks
        order = np.append(order, problem.ids.searchsorted(spares))
        return LocalSolution(problem.ids[order], len(picks), removed, problem.restart(order))

    def _candidates(self, picks: Array) -> tuple[Array, Array]:
        """After Lloyd's steps: a row for each pick, and all that are near the middles."""
        sample, rows, sizes = self._sample, self._rows, self._sizes
        seeds = sample.view(rows.only(picks))
        fit = lloyd.fit_of(sample, seeds, self._losses.size)
        centroids = lloyd.iterate(sample, seeds, fit, [Step(len(rows))] * (sizes.most_steps // 2))
        each = min(max(2, rows.width), sizes.most_candidates // 2)
        finding = CandidatePass(sample, self._task, centroids, each, fit)
        list(sample.map(finding.visit_part, len(rows)))
        candidates = finding.result()
        return candidates.start(picks), candidates.ids

    def _needed(self, picks: Array, count: int) -> Array:
        """Rows that these serve badly."""
        rows, sample, task = self._rows, self._sample, self._task
        if count >= len(rows):
            return rows.ids
        seeds = rows.only(picks) or rows.take(slice(1))
        served = sample.served_by(sample.view(seeds), self._losses.size, task.sampling_weight)
        return served.drawn(count, task.streams.branch("pool")) if served else seeds.ids

    def _swap_search(
        self, task: Task, ids: Array, lead: Array, is_answer: bool
    ) -> SwapSearch | None:
        rows = self._rows.only(ids)
        if not (rows := rows.take(task.pickable(rows))):
            return None
        return self._losses.swap_search(task, rows, lead if len(lead) else rows.ids[:1], is_answer)
