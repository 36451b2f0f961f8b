"""Sums whose order, and so whose rounding, is the same on any number of ranks."""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import TypeVar

from greedi_mpi.parallel.comm import Comm

T = TypeVar("T")


def fold(comm: Comm, parts: Iterable[tuple[int, T | None]], combine: Callable[[T, T], T]) -> T:
    """Collective. Combines numbered parts along one fixed binary tree; all ranks get the total.

    Each rank brings a run of consecutive numbers. Neighbours pool their subtrees, pair by pair,
    and combine those that this completes. A part may be None, but not all of them.
    """

    def either(left: T | None, right: T | None) -> T | None:
        return right if left is None else left if right is None else combine(left, right)

    def subtrees(nodes: Iterable[tuple[int, int, T | None]]) -> list[tuple[int, int, T | None]]:
        done: list[tuple[int, int, T | None]] = []
        for level, number, value in nodes:
            while number % 2 and done and done[-1][:2] == (level, number - 1):
                level, number, value = level + 1, number // 2, either(done.pop()[2], value)
            done.append((level, number, value))
        return done

    mine = subtrees((0, number, value) for number, value in parts)
    total = None
    for _, _, value in comm.reduce(mine, lambda left, right: subtrees(left + right)) or ():
        total = either(total, value)
    return comm.bcast(total)


def total(comm: Comm, parts: Iterable[T], combine: Callable[[T, T], T]) -> T:
    """Collective. For parts whose grouping cannot change their total. Some rank must have one."""
    left = iter(parts)
    mine = [reduce(combine, left, first) for first in left]
    return comm.bcast(comm.reduce(mine, lambda a, b: [combine(*a, *b)] if a and b else a + b))[0]
