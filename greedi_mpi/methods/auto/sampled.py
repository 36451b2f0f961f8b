"""`auto` for exemplars: search on a weighted sample, and ask all rows only what it cannot know.

1. Draw a coreset, and project it if its rows are wide.
2. Run GreeDi's first round on it, in cells of neighbours.
3. Choose seeds among those candidates, and move each to the middle of its cluster: the probes.
4. In one pass, every rank finds its rows nearest to each probe, and those farthest from all.
5. Gather those, and run the second round in the full space.
"""

from dataclasses import dataclass, replace

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.dataset.subset import SMALL_BYTES, Subset
from greedi_mpi.methods.auto import tuning
from greedi_mpi.methods.auto.coreset import Coreset, highest_bonuses
from greedi_mpi.methods.auto.probes import Probes
from greedi_mpi.methods.auto.rounds import SearchingRound
from greedi_mpi.methods.auto.search_space import SearchSpace
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.fill import Fill
from greedi_mpi.rounds.step import Forecast, LocalSolution, Solutions, Step, candidates_in, chain
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

_SMALL_STEPS_SECONDS = 0.4
"""What the many small steps take together, whatever the input."""
_SAMPLE_A_BONUS = 32
"""For so many rows of the sample, one row with a high bonus joins it: eight or more a pick."""


@dataclass
class SampledSearch(Step):
    objective: Decomposable
    effort: tuning.Effort
    first_round: list[Step]
    """The steps that leave few enough candidates for one rank."""
    capacity: int

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        effort, k = self.effort, load.k + load.initial
        sample = load._replace(rows=effort.sample, row_bytes=load.row_bytes + 32)
        stages, candidates, rounds = chain(self.first_round, sample)
        blocks, own = load.rows / load.block_rows, effort.sample / load.ranks + load.block_rows
        drawing = Stage(
            1,
            Cost(3 * min(SMALL_BYTES, effort.sample * sample.row_bytes), _SMALL_STEPS_SECONDS),
            on_one_thread=True,
            wished=6 * own * sample.row_bytes,
        )
        stages = [drawing, *stages]
        if effort.probes_pay(min(load.width, tuning.SEARCH_WIDTHS[-1])):
            seeding = SearchingRound(effort.seeding).forecast(sample, candidates)
            lloyd = effort.sample * sum(1 / share for share in effort.lloyd_shares(load.width))
            passes = (lloyd + min(load.rows, effort.probed)) / load.rows
            each = load.block_cost(load.block_rows, k) + Cost(32 * k * load.width, 0)
            thin = load._replace(width=min(load.width, tuning.SEARCH_WIDTHS[-1]))
            each = Cost(each.bytes, thin.block_cost(load.block_rows, k).seconds)
            probing = Stage(blocks * passes, each, 100 * k * load.width)
            stages, rounds = [*stages, *seeding.stages, probing], rounds + 1
            candidates = min(
                load.rows, effort.keeps_hubs * candidates + (effort.hits(load.width) + 2) * k + 32
            )
        last = SearchingRound(effort.served).forecast(load, candidates)
        return Forecast([*stages, *last.stages], candidates, rounds + 1)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        task, effort, comm = task.branch("sampled"), self.effort, data.job.comm
        inherited = checkpoint.inherit(task.name, effort.sample // 2)
        with data.job.phase("sample"):
            rewarded = highest_bonuses(data, task, effort.sample // _SAMPLE_A_BONUS)
            always = distinct(task.initial.ids, rewarded, *inherited)
            coreset, space = (
                Coreset(data, self.objective, task),
                SearchSpace(data, self.objective, task),
            )

            def derive(rows: Rows) -> Rows:
                return space.of(coreset.draw(rows, effort.sample, always, as_candidates=True))

            sample = Subset(data, derive, space.width)
            initial = sample.fetch(task.initial.ids)
            searching = replace(task, objective=space.objective, initial=initial)
        for step in self.first_round:
            found = step.run(sample, searching, checkpoint, found)
        if len(rewarded):  # They may all lie in one cell, which passes on only a few.
            found += [LocalSolution(rewarded[: task.expected])] * comm.is_root
        self.rounds = 1 + sum(step.rounds for step in self.first_round)
        if effort.probes_pay(space.width):
            hubs = [LocalSolution(candidates_in(found))] * effort.keeps_hubs
            seeding = SearchingRound(effort.seeding, coreset=coreset, phase="seeds")
            seeds = seeding.run(sample, searching.branch("seeds"), checkpoint, found)[0].ids
            with data.job.phase("probes"):
                probed = self._probed(data, sample, coreset, space, searching, checkpoint, seeds)
            found, self.rounds = hubs + probed * comm.is_root, self.rounds + 1
        del sample
        resumes = effort.probes_pay(space.width) and not task.constraints
        found += _latest(inherited, self.capacity) * comm.is_root
        last = SearchingRound(effort.served, coreset=coreset, resumes=resumes)
        found = last.run(data, task, checkpoint, found)
        return Fill(last, self.capacity).run(data, task, checkpoint, found)

    def _probed(
        self,
        data: Dataset,
        sample: Dataset,
        coreset: Coreset,
        space: SearchSpace,
        task: Task,
        checkpoint: Checkpoint,
        seeds: Array,
    ) -> Solutions:
        """The seeds, the rows nearest the probes, and the other rows that the pass turns up."""
        name, objective = f"{task.name}/probes", task.objective.decomposable
        if not len(seeds) or not objective:
            return []
        if saved := checkpoint.recall(name, seeds):
            nearest, others = np.split(saved["picks"], [int(saved["own"])])
        else:
            rows = sample.fetch(distinct(task.initial.ids, seeds))
            rows = rows.take(rows.find(np.append(task.initial.ids, seeds)))
            probes = Probes(objective, rows, len(task.initial))
            loss, effort = probes.settle(sample, self.effort.lloyd_shares(space.width)), self.effort
            # Constraints or bonuses may rule out most rows near a probe, so then it looks at all.
            barred = (
                task.constraints or objective.bonus_weight or 2 * len(task.excluded) > data.kept
            )
            thins = not barred and coreset.worst_cost() < tuning.HARMLESS * loss

            def move(rows: Rows) -> Rows:
                if effort.sample >= data.kept:
                    return rows
                return space.of(coreset.thinned(rows, effort.probed) if thins else rows)

            searched = sample if effort.sample >= data.kept else data
            nearest, others = probes.candidates(
                searched, task, effort.hits(space.width), loss, move
            )
            if data.job.comm.is_root:
                checkpoint.record(name, seeds, picks=np.append(nearest, others), own=len(nearest))
                checkpoint.save(now=True)
        # Only without constraints are the nearest rows sure to be an answer.
        feasible = 0 if task.constraints else len(nearest)
        answers = LocalSolution(seeds, len(seeds)), LocalSolution(nearest, feasible)
        return [*answers, LocalSolution(others)]


def _latest(saved: list[Array], room: int) -> Solutions:
    """The last rounds of an earlier release's run, as far as the second round has room."""
    fitting = np.searchsorted(np.cumsum([*map(len, saved)]), room, "right")
    return [LocalSolution(ids) for ids in saved[: max(1, int(fitting))]]
