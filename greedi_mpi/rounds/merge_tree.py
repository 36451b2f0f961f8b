"""Merges solutions until one rank can take them all: the paper's variant with more rounds."""

from dataclasses import dataclass
from functools import partial

from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.parallel.comm import Comm
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Cost, Stage, Workload
from greedi_mpi.rounds.first_round import Units, solve
from greedi_mpi.rounds.partitions.partitioners import RandomPartitioner
from greedi_mpi.rounds.partitions.shuffle import COPIES_IN_A_SHUFFLE, Shuffle
from greedi_mpi.rounds.step import Forecast, LocalSolution, Solutions, Step, candidates_in
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows


@dataclass
class MergeTree(Step):
    kappa: int
    capacity: int
    """How many candidates the second round takes."""
    group: int
    """How many candidates one merge takes."""
    sample: int
    """On how many rows a merge scores a decomposable objective."""

    def level(self, count: int, longest: int, k: int) -> tuple[int, int]:
        """How many merges share `count` candidates, and how many rows each passes on."""
        return -(-count // max(self.group, 4 * longest, 4 * k)), self.kappa

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        size, sample = load.row_bytes, self.sample * bool(load.objective.decomposable)
        stages, count, picks = [], candidates, self.kappa
        merging = self._needed(count, picks)
        while merging:
            group = min(count, 1.1 * max(self.group, 4 * self.kappa, 4 * load.k))
            each = load.oracle_cost(group, sample + group, 2 * (load.k + load.initial))
            each += Cost(2 * (group + sample) * size, 0)
            held = (COPIES_IN_A_SHUFFLE * group + 2 * sample) * size + 32 * candidates / load.ranks
            stages.append(Stage(count / group, each, held, (count + sample * load.ranks) * size))
            groups, picks = self.level(count, picks, load.k)
            before, count = count, min(count, groups * picks)
            merging = not self._enough(before, groups, count)
        return Forecast(stages, count, len(stages))

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        with data.job.phase("merge"):
            count, longest = _census(data.job.comm, found)
            if not self._needed(count, longest):
                return found
            champion = _champion(data.job.comm, found)
            sample = data.sample(self.sample, "merges") if task.objective.decomposable else NO_ROWS
            for level in range(count):
                groups, picks = self.level(count, longest, task.expected)
                ids = data.to_owners(candidates_in(found))
                mixing = RandomPartitioner(data.rows, groups, data.streams.branch("merge", level))
                merging = task.branch("merge", level).asking(picks)
                found = Units(checkpoint, merging.name, self.kappa).solve_each(
                    data,
                    Shuffle(data, mixing, count, ids),
                    partial(self.merge, merging, sample, picks),
                )
                self.rounds += 1
                before, (count, longest) = count, _census(data.job.comm, found)
                if self._enough(before, groups, count):
                    break
            return champion + found

    def merge(self, task: Task, sample: Rows, picks: int, number: int, rows: Rows) -> LocalSolution:
        """One group's `picks`, scored on the sample if there is one."""
        local = partial(task.objective.local_oracle, own=sample) if len(sample) else None
        return solve(task := task.branch(number), task.among(rows, local))

    def _needed(self, count: int, longest: int) -> bool:
        return count > max(self.capacity, 4 * longest)

    def _enough(self, before: int, groups: int, after: int) -> bool:
        return after <= self.capacity or groups == 1 or 4 * after > 3 * before


def _census(comm: Comm, found: Solutions) -> tuple[int, int]:
    """How many candidates there are, and the most that one solution holds."""
    sizes = [len(solution.ids) for solution in found]
    counts, longest = zip(*comm.allgather((sum(sizes), max(sizes, default=0))), strict=True)
    return sum(counts), max(longest)


def _champion(comm: Comm, found: Solutions) -> Solutions:
    """On rank 0, the best first-round solution. It stays in the race whatever the merges drop."""

    def best(solutions: Solutions) -> Solutions:
        return [max(solutions, key=lambda solution: solution.value)] if solutions else []

    return best([solution for theirs in comm.gather(best(found)) for solution in theirs])
