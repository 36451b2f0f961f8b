"""What the pipeline may ask of a method."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.objectives.base import Objective
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.partitions.partitioning import Partitioning
from greedi_mpi.rounds.step import Forecast, Solutions, Step, chain
from greedi_mpi.rounds.task import Task


@dataclass(frozen=True)
class Plan:
    """Every choice of a run, settled before the work and from the data's shape alone."""

    steps: list[Step]
    settings: dict[str, Any] = field(default_factory=dict)
    """The method's options, as resolved."""
    warnings: list[str] = field(default_factory=list)
    nested: bool = False
    """Whether its picks start with those that it would make for any smaller k."""

    @property
    def partitions(self) -> int:
        return int(self.settings.get("partitions", 1))

    def forecast(self, load: Workload) -> Forecast:
        return chain(self.steps, load)

    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint) -> Array:
        """The picks' row numbers, on every rank. Collective."""
        found: Solutions = []
        try:
            for step in self.steps:
                found = step.run(data, task, checkpoint, found)
        finally:
            checkpoint.save(now=True)
        return found[0].ids


class Method(ABC):
    """A way to spread an optimizer over the ranks. Its keyword arguments are its options."""

    takes_optimizer = True
    takes_bottlenecks = False
    """Whether it can do without comparing sets by their sums of gains."""
    approximate = False
    """Whether its oracles may round coarsely."""
    as_in_paper = False
    """Whether it keeps to the paper's optimizer for objectives that are not monotone."""

    def check(self, objective: Objective) -> None:  # noqa: B027
        """Raises InputError if it cannot serve the objective."""

    def quicker_than(self, default: str, objective: Objective, rows: int) -> str:
        """The optimizer that it takes under constraints, unless the user names one."""
        return default

    @abstractmethod
    def plan(self, load: Workload) -> Plan: ...


@dataclass
class PartitionedMethod(Method):
    """What the methods with a first round share."""

    partitions: int | str | None = None
    partitioner: str | None = None

    def planned(
        self, load: Workload, steps: list[Step], parts: Partitioning, kappa: int, **settings: Any
    ) -> Plan:
        chosen = {"partitions": parts.count, "partitioner": parts.partitioner, "offers": kappa}
        plan = Plan(steps, chosen | settings)
        if parts.count < load.ranks and (parts.count > 1 or self.partitions):
            plan.warnings.append(
                f"{load.ranks - parts.count} of {load.ranks} ranks sit idle in the first round, "
                f"which has {parts.count} partitions: use fewer ranks"
            )
        return plan


def kappa_for(alpha: float | None, default: int, k: int, partitions: int) -> tuple[int, list[str]]:
    """The paper's κ = ⌈αk⌉, raised if the partitions could not fill k; and any warning of that."""
    kappa = (alpha and math.ceil(round(alpha * k, 9))) or default
    kappa = max(int(kappa), -(-k // partitions))
    if alpha is not None and kappa > alpha * k + 1:
        return kappa, [f"--alpha is too small to fill k, so each partition offers {kappa}"]
    return kappa, []
