"""A step of a method: it forecasts its own cost, and turns solutions into better ones."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.rounds.checkpoint import Checkpoint
from greedi_mpi.rounds.costs import Stage, Workload
from greedi_mpi.rounds.task import Task


@dataclass(frozen=True)
class LocalSolution:
    """Picks in order, and their worth as their own partition saw it."""

    ids: Array
    own: int = 0
    """How many of them are its own answer. The rest are spares."""
    value: float = 0.0
    gains: Array | None = None

    @property
    def nbytes(self) -> int:
        return int(self.ids.nbytes)


Solutions = list[LocalSolution]


def answer(picks: Array) -> Solutions:
    """What a step returns once all ranks hold the same picks."""
    return [LocalSolution(picks, len(picks))]


def candidates_in(solutions: Solutions) -> Array:
    return distinct(*(solution.ids for solution in solutions))


class Forecast(NamedTuple):
    stages: Sequence[Stage]
    candidates: int
    """How many rows are still in the race, at most."""
    rounds: int = 0


class Step(ABC):
    rounds = 0
    """How many rounds of communication it has run."""
    scatters = False
    """Whether it sends rows to other ranks in batches, each of which reads the input."""

    def forecast(self, load: Workload, candidates: int) -> Forecast:
        """Its cost, given how many candidates the step before it leaves. The default is free."""
        return Forecast((), candidates)

    @abstractmethod
    def run(self, data: Dataset, task: Task, checkpoint: Checkpoint, found: Solutions) -> Solutions:
        """This rank's solutions after the step, from those before it. Collective."""


def chain(steps: Sequence[Step], load: Workload) -> Forecast:
    """The forecast of steps that run one after another."""
    total = Forecast([], load.rows)
    for step in steps:
        stages, candidates, rounds = step.forecast(load, total.candidates)
        total = Forecast([*total.stages, *stages], candidates, total.rounds + rounds)
    return total
