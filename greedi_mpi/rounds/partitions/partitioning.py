"""How a run is cut into partitions, as the options and the method's defaults settle it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from greedi_mpi.arrays import even_cuts
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.rounds.costs import Workload
from greedi_mpi.rounds.partitions.locality import Embedding, LocalityPartitioner
from greedi_mpi.rounds.partitions.partitioners import (
    ContiguousPartitioner,
    Partitioner,
    RandomPartitioner,
)

PARTITIONERS: dict[str, Callable[[Dataset, "Partitioning"], Partitioner]] = {
    "random": lambda data, parts: RandomPartitioner(
        data.rows, parts.count, data.streams.branch("partitions")
    ),
    "contiguous": lambda data, parts: ContiguousPartitioner(even_cuts(data.rows, parts.count)),
    "locality": lambda data, parts: LocalityPartitioner(data, parts.count, parts.embed),
}


@dataclass(frozen=True)
class Partitioning:
    partitioner: str
    count: int
    by_rank: bool
    """Whether there is one partition for each rank."""
    embed: Embedding = field(default=lambda rows: rows)

    @classmethod
    def of(
        cls, load: Workload, partitioner: str, asked: int | str | None, default: int
    ) -> "Partitioning":
        if isinstance(asked, str):
            parts = cls(partitioner, load.ranks, True)
        else:
            parts = cls(partitioner, min(load.rows, asked) if asked else default, False)
        metric = load.objective.metric  # Raw rows with gaps have no axes.
        return replace(parts, embed=metric.embed) if metric.takes_mixed else parts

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
        return PARTITIONERS[self.partitioner](data, self)
