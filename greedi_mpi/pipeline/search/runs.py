"""The runs of `--until` or of a range of k, each with its own plan, memory and checkpoint."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.errors import InputError
from greedi_mpi.methods.base import Plan
from greedi_mpi.objectives import OBJECTIVES, maker
from greedi_mpi.options import Options, flag
from greedi_mpi.parallel.job import Job
from greedi_mpi.pipeline.prepare.memory import Budget
from greedi_mpi.pipeline.search.goal import FIRST_PICKS
from greedi_mpi.rounds.checkpoint import Checkpoint, Section
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.task import Task


def first_count(job: Job, options: Options, most: int) -> int:
    """The k to plan for before any row is read. A dry run shows the largest, if that is known."""
    if options.k is None:
        refuse_defaults_from_k(options, "--until leaves open: give {}, or -k")
    k = most if options.dry_run and options.k is not None else min(most, FIRST_PICKS)
    if options.dry_run:
        job.note(f"--until makes several runs, and this is the plan of one with k = {k:,}")
    return k


def refuse_defaults_from_k(options: Options, why_and_cure: str) -> None:
    chosen, names = options.objective, (["bonus_weight"] if options.bonus is not None else [])
    if isinstance(chosen, str) and chosen in OBJECTIVES:
        names += {"redundancy"} & inspect.signature(maker(chosen)).parameters.keys()
    for name in (flag(name) for name in names if getattr(options, name) is None):
        raise InputError(f"the default of {name} depends on k, which {why_and_cure.format(name)}")


@dataclass
class Runs:
    data: Dataset
    task: Task
    checkpoint: Checkpoint
    planned: Callable[[int], tuple[Workload, Plan, Budget]]
    budget: Budget
    """The tightest so far."""
    tried: list[int] = field(default_factory=list)

    def picks(self, k: int) -> Array:
        """What a run with this k and no goal would pick. Collective."""
        load, plan, budget = self.planned(k)
        self.data.move_to(budget.room)
        self.data.job.expect(None)
        self.budget = min(self.budget, budget, key=lambda each: each.spare_bytes)
        self.tried.append(k)
        task = replace(self.task, k=k, expected=min(k, load.k))
        return plan.run(self.data, task, Section(self.checkpoint, f"k={k}"))
