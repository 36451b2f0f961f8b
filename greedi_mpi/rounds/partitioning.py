"""How a run is cut into partitions, as the options and the method's defaults settle it."""

from collections.abc import Callable
from dataclasses import dataclass

from greedi_mpi.arrays import even_cuts
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.locality import LocalityPartitioner
from greedi_mpi.rounds.partitioners import ContiguousPartitioner, Partitioner, RandomPartitioner

PARTITIONERS: dict[str, Callable[[Dataset, int], Partitioner]] = {
    "random": lambda data, m: RandomPartitioner(data.rows, m, data.streams.branch("partitions")),
    "contiguous": lambda data, m: ContiguousPartitioner(even_cuts(data.rows, m)),
    "locality": LocalityPartitioner,
}


@dataclass(frozen=True)
class Partitioning:
    partitioner: str
    count: int
    by_rank: bool
    """Whether there is one partition for each rank."""

    @classmethod
    def of(
        cls, load: Workload, partitioner: str, asked: int | str | None, default: int
    ) -> "Partitioning":
        if isinstance(asked, str):
            return cls(partitioner, load.ranks, True)
        return cls(partitioner, min(load.rows, asked) if asked else default, False)

    @property
    def scatters(self) -> bool:
        return self.partitioner != "contiguous"

    @property
    def of_neighbours(self) -> bool:
        return self.partitioner == "locality"

    def fit(self, data: Dataset) -> Partitioner:
        """Collective."""
        if self.by_rank and not self.scatters:
            return ContiguousPartitioner(data.layout.slices)
        return PARTITIONERS[self.partitioner](data, self.count)
