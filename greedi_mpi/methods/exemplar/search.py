"""GreeDi's two rounds for exemplars, with Lloyd's steps between them.

1. Draw a weighted sample. It stays on the ranks, and is rounded once.
2. First round: swap among a pool of its rows, to find the seeds.
3. Move each seed to the middle of its cluster.
4. In one pass, every rank finds its rows nearest to each middle, and those served worst.
5. Second round: `gather` those, swap among them on rank 0, and `bcast` the picks.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, among, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.dataset.subset import Subset
from greedi_mpi.distances.points import Points
from greedi_mpi.methods.exemplar import lloyd
from greedi_mpi.methods.exemplar.coreset import Coreset, highest_bonuses
from greedi_mpi.methods.exemplar.forecast import forecast
from greedi_mpi.methods.exemplar.nominees import Nominated, Nomination, in_first_order
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.methods.exemplar.sample import Sample
from greedi_mpi.methods.exemplar.swaps import Jury, SwapRound
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.fill import Fill
from greedi_mpi.rounds.step import Forecast, LocalSolution, Solutions, Step, answer, candidates_in
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows


@dataclass
class ExemplarSearch(Step):
    objective: Decomposable
    parameters: Parameters
    local_rounds: list[Step]
    """If there are any, their local greedy finds the first round's pool."""

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        return forecast(self.parameters, load, self.local_rounds)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        task, sizes, phase = task.branch("search"), self.parameters, data.job.phase
        inherited = checkpoint.inherit(task.name, sizes.pool)
        with phase("sample"):
            search = _Search(data, task, checkpoint, self.objective, sizes)
            rewarded = highest_bonuses(data, task, sizes.pool // 2)

        if data.rows <= sizes.all_candidates and not self.local_rounds:
            with phase("second round"):
                picks, self.rounds = search.second_round(0, [], np.arange(data.rows)), 1
        else:
            pool = search.local_pool(self.local_rounds)
            with phase("first round"):
                picks, rivals = search.first_round(pool, rewarded)
            self.rounds = 1 + sum(step.rounds for step in self.local_rounds)
            for turn in range(sizes.most_rounds if len(picks) else 0):
                seeds, nominated = picks, search.nominated(turn, picks)
                with phase("second round"):
                    central = in_first_order(nominated.ids[: nominated.central], seeds)[
                        : len(seeds)
                    ]
                    starts = [central] * (not task.constraints) + [seeds] * bool(
                        len(rivals) or turn
                    )
                    picks = search.second_round(turn, starts, nominated.ids, rivals, *inherited)
                self.rounds += 1
                pays = data.target or sizes.is_small or nominated.far_share > sizes.worthwhile
                if not pays or among(picks, np.sort(seeds)).all():
                    break

        picks = Fill(search.last, sizes.pool).run(data, task, checkpoint, answer(picks))[0].ids
        with phase("second round"):
            return answer(search.in_order(picks))


class _Search:
    """The steps of one run. All are collective, and give every rank the same."""

    def __init__(
        self,
        data: Dataset,
        task: Task,
        checkpoint: Checkpoint,
        objective: Decomposable,
        sizes: Parameters,
    ) -> None:
        self._data, self._task, self._checkpoint = data, task, checkpoint
        served, self._own = data.served, not data.target
        self._coreset = Coreset(served, objective, task if self._own else None)
        pilot = objective.space.points(served.sample(32, "centre"), coarse=not sizes.is_small)
        view = partial(objective.space.points, near=pilot)
        self._sizes = sizes = replace(sizes, coarse=pilot.can_be_guided)
        tiers = sizes.ordering, sizes.seeding, sizes.judging, *(step.rows for step in sizes.steps)
        self._sample = Sample.drawn(served, self._coreset, tiers, objective, task.initial, view)
        self._jury = Jury(self._sample, sizes.judging, sizes, self._own, served.kept)
        self._spare_work, self.last = sizes.spare_work * sizes.is_small, SwapRound(self._jury)

    def local_pool(self, steps: list[Step]) -> Solutions | None:
        """What local greedy finds on partitions of the sample, or of an input with a target."""
        data, task, found = self._data, self._task, list[LocalSolution]()
        if not steps:
            return None
        if self._own:
            with data.job.phase("sample"):
                draw = partial(self._coreset.weighted, self._sizes.sample, task.initial.ids)
                data = Subset(data, draw, data.width)
        for step in steps:
            found = step.run(data, task, self._checkpoint, found)
        return [solution for theirs in data.job.comm.gather(found) for solution in theirs]

    def first_round(self, local: Solutions | None, rewarded: Array) -> tuple[Array, Array]:
        """The seeds; and other candidates, if nearness to a middle is not all that makes a pick."""
        task, sizes = self._task.branch("seeds"), self._sizes
        if local is None:
            pool = self._pool(task, sizes.pool)
        else:
            pool = task.streams.shuffled(self._data.job.comm.bcast(candidates_in(local)))
        pool = in_first_order(pool, rewarded)
        seeds = self._seeds(task, pool, is_start=local is None)
        counts = task.objective.metric.counting
        keeps = task.constraints or len(rewarded) or counts or sizes.is_small or not self._own
        restarts = range(int(task.effort * sizes.restarts * self._own * (not counts)))
        return seeds, distinct(pool[: len(pool) * bool(keeps)], *map(self._restart, restarts))

    def _pool(self, task: Task, count: int) -> Array:
        even = self._data.served.sample(task.expected // 2 + 1, task.name)
        drawn = self._drawn_by_loss(task, even, count)
        return in_first_order(even.ids[task.pickable(even)], drawn) if self._own else drawn

    def _seeds(self, task: Task, pool: Array, is_start: bool) -> Array:
        """Swaps begin from the pool's first rows if they are a start, and else from the optimizer."""
        start = LocalSolution(
            pool[: task.expected], task.expected * is_start * (not task.constraints)
        )
        first = SwapRound(replace(self._jury, size=self._sizes.seeding))
        return first.among(self._data, task, self._checkpoint, np.sort(pool), [start])

    def _restart(self, number: int) -> Array:
        """The rows near the middles of another local optimum."""
        task, sizes = self._task.branch("restart", number), self._sizes
        task = replace(task, k=task.expected, constraints=())
        seeds = self._seeds(task, self._pool(task, sizes.least_pool), is_start=True)
        each = sizes.wide_pool // (sizes.restarts * task.k)
        return self._nominate(*self._centroids(seeds), each).ids if len(seeds) else seeds

    def _centroids(self, picks: Array) -> tuple[Points, lloyd.Fit]:
        seeds = self._sample.view(self._data.fetch(np.sort(picks)))
        fit = lloyd.fit_of(self._sample, seeds, self._sizes.ordering)
        return lloyd.settle(self._sample, seeds, fit, self._sizes.steps), fit

    def _drawn_by_loss(self, task: Task, picks: Rows, count: int) -> Array:
        """Rows of the sample that these serve badly, or else the input's rows nearest to such."""
        sample, drawn = self._sample, NO_ROWS.ids
        appeal = task.appeal if self._own else None
        if served := sample.served_by(sample.view(picks), self._sizes.seeding, appeal):
            costs = served.weights * served.losses
            costs += served.weights * self._sizes.evenly * (costs.sum() / served.weights.sum() or 1)
            # Half go by cost alone, and half also by appeal (Efraimidis and Spirakis 2006).
            odds = (costs * (served.appeal > 0), costs * served.appeal)
            waits = 1e-300 - np.log1p(-task.streams.of(served.ids))
            keys = sum(each / (each.sum() or 1) for each in odds) / waits
            drawn = served.ids[
                np.argsort(-keys, kind="stable")[: min(count, np.count_nonzero(keys))]
            ]
        drawn = sample.job.comm.bcast(drawn)
        if self._own or not len(drawn):
            return drawn
        needy = self._data.served.fetch(np.sort(drawn[: max(task.expected, count // 4)]))
        nominated = self._nominate(sample.view(needy), lloyd.Fit(1, 0, 0, 0), count // len(needy))
        return nominated.ids

    def nominated(self, turn: int, picks: Array) -> Nominated:
        task, job = self._task.branch("nominees", turn), self._data.job
        if saved := self._checkpoint.recall(task.name, picks):
            return Nominated(saved["picks"], int(saved["own"]), float(saved["value"]))
        with job.phase("lloyd"):
            self._jury.centroids, fit = self._centroids(picks)
        with job.phase("candidates"):
            found = self._nominate(self._jury.centroids, fit, self._sizes.each)
            if not self._own:
                needed = self._drawn_by_loss(
                    task, self._data.fetch(np.sort(picks)), self._sizes.pool
                )
                found = found._replace(ids=in_first_order(found.ids, needed))
        if job.comm.is_root:
            ids, central, share = found
            self._checkpoint.record(task.name, picks, picks=ids, own=central, value=share)
            self._checkpoint.save(now=True)
        return found

    def _nominate(self, centroids: Points, fit: lloyd.Fit, each: int) -> Nominated:
        data, task, sample, sizes = self._data, self._task, self._sample, self._sizes
        nomination, objective = Nomination(sample, task, centroids, each, fit), sample.objective
        # It may skip rows if none could bear much of the loss, and most may be picked.
        worst = self._coreset.worst_cost() * objective.space.loss_scale * data.kept
        harmless = worst / objective.total_weight < sizes.notable * fit.loss / 100
        free = not (
            task.constraints or objective.bonus_weight or 2 * len(task.excluded) > data.kept
        )
        share = sizes.probed / data.kept if self._own and harmless and free else 1
        capped = objective.phantom_serves or len(task.initial)

        def visit(rows: Rows) -> None:
            if share < 1:
                rows = rows.borrow(self._coreset.streams.lucky(rows.ids, share))
            if len(rows):
                ceilings = sample.ceilings(rows) if self._own and capped else np.inf
                nomination.visit(sample.view(rows), ceilings if self._own else None)

        if self._own and sizes.sample >= data.kept:
            list(sample.map(nomination.visit_part, sizes.sample))
        else:
            list(data.map_runs(visit))
        return nomination.result()

    def second_round(self, turn: int, starts: list[Array], *others: Array) -> Array:
        task, ids = self._task.branch(turn), distinct(*starts, *others)
        found = [LocalSolution(start, len(start)) for start in starts]
        # Swaps cannot trade one dear pick for two cheap ones, so the optimizer gets a turn.
        swaps = SwapRound(self._jury, self._spare_work, afresh=bool(task.constraints) and not turn)
        picks = swaps.among(self._data, task, self._checkpoint, ids, found)
        self._checkpoint.save()
        return picks

    def in_order(self, picks: Array) -> Array:
        """As greedy would take them, so that any start of the list is a good answer too."""
        rows, task = self._data.fetch(np.sort(picks)), replace(self._task, constraints=())
        jury = replace(self._jury, size=self._sizes.ordering)
        if len(picks) > 1 and (contest := jury.contest(task, rows, picks, False)):
            picks = rows.ids[lazy(contest.problem).picks]
        return self._data.job.comm.bcast(picks)
