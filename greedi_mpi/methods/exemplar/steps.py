"""The steps of one search. All are collective, and give every rank the same."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.dataset.subset import Subset
from greedi_mpi.distances.points import Points
from greedi_mpi.methods.exemplar import lloyd
from greedi_mpi.methods.exemplar.breathing import are_in_lumps, breathed
from greedi_mpi.methods.exemplar.candidates import CandidatePass, Candidates, in_first_order
from greedi_mpi.methods.exemplar.coreset import Coreset, highest_bonuses
from greedi_mpi.methods.exemplar.losses import SampleLosses, SwapRound
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.methods.exemplar.sample import Sample
from greedi_mpi.metrics.spread import distances_from
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.step import LocalSolution, Step, candidates_in
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows


class Steps:
    def __init__(
        self,
        data: Dataset,
        task: Task,
        checkpoint: Checkpoint,
        objective: Decomposable,
        sizes: Parameters,
    ) -> None:
        """Draws the sample."""
        self._data, self._task, self._checkpoint = data, task, checkpoint
        served, self._serves_itself, self._phase = data.served, not data.target, data.job.phase
        favouring = task if self._serves_itself else None
        by_distance = sizes.by_distance / (2 if sizes.is_thin else 1)
        self._coreset = coreset = Coreset(served, objective, favouring, by_distance)
        pilot = objective.space.points(served.sample(32, "centre"), coarse=not sizes.is_small)
        view = partial(objective.space.points, near=pilot)
        # Ranks with other CPUs must still take the same steps.
        self._sizes = sizes = replace(sizes, coarse=data.job.comm.bcast(pilot.can_be_guided))
        self._sample = Sample.drawn(served, coreset, sizes.tiers, objective, task.initial, view)
        self._losses = SampleLosses(
            self._sample, sizes.judging, sizes, self._serves_itself, served.kept
        )
        self._tabled = pilot.is_tabled
        # Under a phantom, only a row of the right dense spot gains much.
        self._scouts = self._serves_itself and objective.phantom_serves
        self.swaps = SwapRound(self._losses)

    def first_round(self, local_rounds: list[Step]) -> tuple[Array, Array]:
        """The seeds; and other candidates, if nearness to a middle is not all that makes a pick."""
        task, sizes, data = self._task.branch("seeds"), self._sizes, self._data
        local = self._local_greedy(local_rounds) if local_rounds else None
        with self._phase("first round"):
            rewarded = highest_bonuses(data, task, sizes.pool // 2)
            spots, near = self._scouted() if self._scouts else (NO_ROWS.ids, NO_ROWS.ids)
            # With few picks, one swap can open the way to another, so no rival is dropped.
            few = sizes.k < sizes.least_listed
            if local is not None:
                pool = task.streams.shuffled(local)
            elif self._scouts and not (few or task.constraints or sizes.is_small):
                pool = spots
            else:
                pool = self._pool(task, sizes.pool)
            pool = in_first_order(pool, rewarded, near if few else spots)
            seeds = self._seeds(task, in_first_order(pool, near), local is None)
        plain = self._serves_itself and not (task.constraints or local_rounds or len(rewarded))
        return seeds, pool[:0] if plain and not (self._scouts or sizes.is_small) else pool

    def _scouted(self) -> tuple[Array, Array]:
        """The centres of more dense spots than there are picks, and the rows around them."""
        sizes = self._sizes
        task = self._task.branch("scouts")
        task = replace(task, k=sizes.scouted, expected=sizes.scouted, constraints=())
        if not len(spots := self._seeds(task, self._pool(task, sizes.scouting_pool), True)):
            return spots, spots
        # A mean serves rows that no row could, so more steps would lead away from the best rows.
        seeds, fit = self._fitted(spots)
        centroids = lloyd.iterate(self._sample, seeds, fit, sizes.steps[:2])
        return spots, self._find_candidates(centroids, fit, sizes.each_scouted).ids

    def _local_greedy(self, steps: list[Step]) -> Array:
        """What it finds on partitions of the sample, or of an input that has a target."""
        data, task, found = self._data, self._task, list[LocalSolution]()
        if self._serves_itself:
            with self._phase("sample"):
                draw = partial(self._coreset.weighted, self._sizes.sample, task.initial.ids)
                data = Subset(data, draw)
        for step in steps:
            found = step.run(data, task, self._checkpoint, found)
        return data.job.comm.bcast(distinct(*data.job.comm.gather(candidates_in(found))))

    def _pool(self, task: Task, count: int) -> Array:
        even = self._data.served.sample(task.expected // 2 + 1, task.name)
        # Only copies of a row are equally far from a random point.
        keys = distances_from(even, task.streams.uniform(even.width) * self._data.magnitude)
        order = np.argsort(keys, kind="stable")
        even = even.take(np.sort(order[np.diff(keys[order], prepend=-1) != 0]))
        drawn = self._drawn_by_loss(task, even, count)
        if not self._serves_itself:
            return drawn
        return in_first_order(even.ids[task.pickable(even)], drawn)

    def _drawn_by_loss(self, task: Task, picks: Rows, count: int) -> Array:
        """Rows of the sample that these serve badly, or else the input's rows nearest to such."""
        sample, drawn = self._sample, NO_ROWS.ids
        sampling_weight = task.sampling_weight if self._serves_itself else None
        if served := sample.served_by(sample.view(picks), self._sizes.seeding, sampling_weight):
            drawn = served.drawn(count, task.streams)
        drawn = sample.job.comm.bcast(drawn)
        if self._serves_itself or not len(drawn):
            return drawn
        needy = self._data.served.fetch(np.sort(drawn[: max(task.expected, count // 4)]))
        return self._find_candidates(sample.view(needy), lloyd.Fit(), count // len(needy) + 1).ids

    def _seeds(self, task: Task, pool: Array, is_start: bool) -> Array:
        """Swaps begin from the pool's first rows if they are a start, or from the optimizer."""
        own = task.expected if is_start and not task.constraints else 0
        first = SwapRound(replace(self._losses, size=self._sizes.seeding, centroids=None))
        found = [LocalSolution(pool[: task.expected], own)]
        return first.among(self._data, task, self._checkpoint, np.sort(pool), found)

    def candidates(self, turn: int, picks: Array) -> Candidates:
        """Lloyd's steps from the picks, and the rows that the pass then finds."""
        task, sizes = self._task.branch("nominees", turn), self._sizes
        with self._phase("lloyd"):  # The second round needs its guides, even on resuming.
            self._losses.centroids, fit = self._centroids(task, picks, not turn)
        with self._phase("candidates"):
            if saved := self._checkpoint.recall(task.name, picks):
                found = Candidates(saved["picks"], int(saved["own"]), float(saved["value"]))
            else:
                found = self._find_candidates(self._losses.centroids, fit, sizes.each)
                if self._data.job.comm.is_root:
                    unit = {"picks": found.ids, "own": found.central, "value": found.far_share}
                    self._checkpoint.record(task.name, picks, **unit)
                    self._checkpoint.save(now=True)
            if not self._serves_itself:
                needed = self._drawn_by_loss(task, self._data.fetch(np.sort(picks)), sizes.pool)
                return found._replace(ids=in_first_order(found.ids, needed))
        return found

    def restarts(self, first: Candidates) -> list[Candidates]:
        """The rows near the middles of other local optima."""
        sizes, found = self._sizes, []
        # Among far or heavy rows, one pick more or less makes another local optimum.
        tailed = first.far_share > sizes.worthwhile or self._sample.objective.weighted
        tailed &= sizes.breaths >= sizes.most_turns
        wanted = sizes.restarts or sizes.most_turns // 2 * tailed
        if self._tabled or not (count := int(self._task.search_scale * wanted)):
            return []
        with self._phase("restarts"):
            for number in range(count):
                task = self._task.branch("restart", number)
                task = replace(task, k=task.expected, constraints=())
                seeds = self._seeds(task, self._pool(task, sizes.least_pool), True)
                centroids, fit = self._centroids(task, seeds, not sizes.restarts)
                found.append(self._find_candidates(centroids, fit, sizes.each_again))
        self._losses.centroids = None
        return found

    def _fitted(self, picks: Array) -> tuple[Points, lloyd.Fit]:
        seeds = self._sample.view(self._data.fetch(np.sort(picks)))
        return seeds, lloyd.fit_of(self._sample, seeds, self._sizes.ordering)

    def _centroids(self, task: Task, picks: Array, breathes: bool) -> tuple[Points, lloyd.Fit]:
        (seeds, fit), sample, sizes = self._fitted(picks), self._sample, self._sizes
        breathes &= not (self._tabled or task.constraints or self._scouts)
        if breathes and sizes.breaths and fit.length and are_in_lumps(sample, seeds, sizes):
            seeds = breathed(self._data.served, sample, seeds, fit, sizes, task.streams)
            fit = lloyd.fit_of(sample, seeds, sizes.ordering)
        centroids = lloyd.iterate(sample, seeds, fit, sizes.steps)
        # Lists flatter the picks that stay, so among far rows the seeds may have left the bulk.
        return centroids, lloyd.fit_of(sample, centroids, sizes.ordering)

    def _find_candidates(self, centroids: Points, fit: lloyd.Fit, each: int) -> Candidates:
        data, task, sample, sizes = self._data, self._task, self._sample, self._sizes
        finding, objective = CandidatePass(sample, task, centroids, each, fit), sample.objective
        # It may skip rows if none could bear much of the loss, and most may be picked.
        worst = self._coreset.worst_cost() * objective.space.loss_scale * data.kept
        harmless = worst / objective.total_weight < sizes.notable * fit.loss / 100
        choosy = task.constraints or objective.bonus_weight or 2 * len(task.excluded) > data.kept
        share = sizes.scanned / data.kept if self._serves_itself and harmless and not choosy else 1
        capped = objective.phantom_serves or len(task.initial)

        def visit(rows: Rows) -> None:
            if share < 1:
                rows = rows.borrow(self._coreset.streams.bernoulli(rows.ids, share))
            if len(rows):
                base_losses = sample.base_losses(rows) if self._serves_itself and capped else np.inf
                finding.visit(sample.view(rows), base_losses if self._serves_itself else None)

        if self._serves_itself and sizes.sample >= data.kept:
            list(sample.map(finding.visit_part, sizes.sample))
        else:
            list(data.map_runs(visit))
        return finding.result()

    def second_round(self, turn: int, starts: list[Array], *others: Array) -> Array:
        task, sizes = self._task.branch(turn), self._sizes
        ids, found = distinct(*starts, *others), [LocalSolution(each, len(each)) for each in starts]
        # Swaps cannot trade one dear pick for two cheap ones, so the optimizer gets a turn.
        afresh = bool(task.constraints) and not turn
        swaps = SwapRound(self._losses, sizes.spare_work * sizes.leisure, afresh)
        with self._phase("second round"):
            picks = swaps.among(self._data, task, self._checkpoint, ids, found)
        self._checkpoint.save()
        return picks

    def turns(self, candidates: Candidates) -> int:
        """How often the picks are worth moving to their middles."""
        task, sizes, objective = self._task, self._sizes, self._sample.objective
        most = min(sizes.most_turns, 1 + math.ceil(sizes.wide_pool / sizes.k))
        if sizes.leisure == 1 or candidates.far_share > sizes.worthwhile or not self._serves_itself:
            return most
        # In these cases the rows near a middle are further from the best picks than usual.
        unusual = task.constraints or len(task.initial) or objective.weighted
        more = max(sizes.spare_turns, bool(unusual or not objective.metric.has_mean))
        return 1 if self._tabled else min(most, 1 + more)

    def in_order(self, picks: Array) -> Array:
        """As greedy would take them, so that any start of the list is a good answer too."""
        task = replace(self._task, constraints=())
        losses = replace(self._losses, size=self._sizes.ordering)
        with self._phase("second round"):
            rows = self._data.fetch(np.sort(picks))
            if len(picks) > 1 and (search := losses.swap_search(task, rows, picks, False)):
                picks = rows.ids[lazy(search.problem).picks]
            return self._data.job.comm.bcast(picks)
