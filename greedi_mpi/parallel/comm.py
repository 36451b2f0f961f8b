"""The collectives that a run needs, here for one process. `mpi.py` has them for many."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

T = TypeVar("T")


class Comm:
    rank = 0
    size = 1
    bytes_sent = bytes_received = collectives = 0
    library = "none"
    native: Any = None
    """The mpi4py communicator, for parallel HDF5."""

    def __init__(self) -> None:
        self.afterwards = ExitStack()
        """Unwound at the end of `together`, when all ranks are in step even after an error."""

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def gather(self, value: T) -> list[T]:
        """Every rank's value on rank 0; an empty list elsewhere."""
        return [value]

    def bcast(self, value: T | None) -> T:
        """Rank 0's value, everywhere."""
        return value  # type: ignore[return-value]

    def allgather(self, value: T) -> list[T]:
        return [value]

    def reduce(self, value: T, merge: Callable[[T, T], T]) -> T | None:
        """All values merged in rank order, on rank 0. How they pair up depends on the size."""
        return value

    def alltoall(self, values: list[T]) -> list[T]:
        """What the ranks have for this one, in rank order. Others' empty values are left out."""
        return values

    def meet(self) -> None:
        """Waits for all ranks, and raises if any has failed."""

    def poll(self) -> None:
        """Raises if another rank has failed. Not collective, and cheap."""

    @contextmanager
    def together(self) -> Iterator[None]:
        """An error on any rank inside this block is raised on every rank."""
        with self.afterwards:
            yield
