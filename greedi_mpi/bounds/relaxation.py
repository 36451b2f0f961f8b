"""The most that any feasible set could gain if gains simply added up, in bounded memory."""

from dataclasses import replace

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.constraints.base import Constraint, Relaxed, Unconstrained
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import NO_ROWS, Rows


def without_values(rows: Rows) -> Rows:
    return replace(rows, raw=np.empty((len(rows), 0), np.uint8))


Shortlists = list[tuple[Rows, Array]]
"""For k and for each constraint alone, the few rows that it could take, and their gains."""


class Relaxation:
    def __init__(self, task: Task) -> None:
        self._initial, self._k = task.initial, task.k
        self._rules = (Unconstrained(), *task.constraints)
        self.nothing = self.shortlist(NO_ROWS, np.empty(0))

    def shortlist(self, rows: Rows, gains: Array) -> Shortlists:
        gainful = without_values(rows).take(gains > 0), gains[gains > 0]
        return [self._cut(rule, *gainful) for rule in self._rules]

    def merge(self, earlier: Shortlists, later: Shortlists) -> Shortlists:
        return [
            self._cut(rule, first[0].join([second[0]]), np.append(first[1], second[1]))
            for rule, first, second in zip(self._rules, earlier, later, strict=True)
        ]

    def best(self, shortlist: Shortlists) -> Relaxed:
        """Each constraint alone gives a bound, and the least of them holds."""
        relaxed = (
            rule.relax(rows, gains, self._initial, self._k)
            if len(rows)
            else Relaxed(rows.ids, gains, 0)
            for rule, (rows, gains) in zip(self._rules, shortlist, strict=True)
        )
        return min(relaxed, key=lambda choice: choice.total)

    def _cut(self, rule: Constraint, rows: Rows, gains: Array) -> tuple[Rows, Array]:
        kept = rule.shortlist(rows, gains, self._initial, self._k) if len(rows) else rows.ids
        return rows.take(kept), gains[kept]
