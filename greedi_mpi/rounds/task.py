"""What is asked for, and how it becomes a serial problem over any rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array, among
from greedi_mpi.constraints.base import Constraint, joint_feasibility
from greedi_mpi.kernels.constraints.feasibility import Feasibility
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.objectives.base import Objective
from greedi_mpi.optimizers.problem import Optimizer, Problem
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import NO_ROWS, Rows


@dataclass(frozen=True)
class Task:
    objective: Objective
    optimizer: Optimizer
    k: int
    initial: Rows
    excluded: Array
    streams: RandomStreams
    constraints: tuple[Constraint, ...] = ()
    expected: int = 0
    """About how many picks there will be. Constraints can make that far fewer than k."""
    name: str = "task"
    search_scale: float = 1.0
    """Its part of the random restarts that one run may spend, if it is one of many tasks."""

    def branch(self, *names: object) -> "Task":
        """The same task with its own name and random stream."""
        name = "/".join(map(str, (self.name, *names)))
        return replace(self, streams=self.streams.branch(*names), name=name)

    def after(self, picks: Rows) -> "Task":
        """What is left to do once these are picked."""
        return replace(self, k=self.k - len(picks), initial=self.initial.union(picks))

    def share(self, k: int, evenly: bool) -> "Task":
        """The task of a part of the rows that needs only k picks, and part of any allowance."""
        if k >= self.expected:
            return self
        # Initial rows have spent of the whole allowance, and might not fit in a part of it.
        share = 1 if len(self.initial) else k / self.expected
        rules = tuple(rule.scaled(share, evenly) for rule in self.constraints)
        return replace(self, k=k, expected=k, constraints=rules)

    def asking(self, count: int) -> "Task":
        """The task of picking `count` rows. Constraints keep their own size of set."""
        return self if self.constraints and count >= self.expected else replace(self, k=count)

    def pickable(self, rows: Rows) -> Array:
        mask: Array = ~(among(rows.ids, self.excluded) | among(rows.ids, self.initial.ids))
        return mask

    def sampling_weight(self, rows: Rows) -> Array:
        """How much the constraints favour each row, and 0 if it cannot be picked."""
        sampling_weight = self.pickable(rows).astype(float)
        for rule in self.constraints:
            sampling_weight *= rule.sampling_weight(rows)
        return sampling_weight

    def open_rows(self, rows: Rows) -> Rows:
        """The rows that could join the initial rows."""
        rows = rows.take(self.pickable(rows))
        if not self.constraints or not len(rows):
            return rows
        together = self.with_initial(rows)
        feasibility = joint_feasibility(self.constraints, together)
        for i in together.find(self.initial.ids):
            feasibility.add(i)
        return rows.take(feasibility.allows(together.find(rows.ids)))

    def with_initial(self, rows: Rows) -> Rows:
        return rows.union(self.initial) if len(self.initial) else rows

    def problem(self, rows: Rows, oracle: Oracle) -> Problem:
        """`rows` ascend and include the initial ones; the oracle is over them."""
        assert among(self.initial.ids, rows.ids).all()
        objective = self.objective
        problem = Problem(
            oracle,
            partial(joint_feasibility, self.constraints, rows),
            candidates=np.flatnonzero(self.pickable(rows)),
            fixed=rows.find(self.initial.ids),
            k=self.k,
            streams=self.streams.branch("optimizer"),
            ids=rows.ids,
            monotone=objective.monotone,
            fills=objective.fills,
            by_size=objective.by_size,
            p=sum(rule.p for rule in self.constraints),
            loads=[load for rule in self.constraints if (load := rule.load(rows)) is not None],
        )
        problem.restart()
        return problem

    def after_initial(self, rows: Rows, oracle: Oracle) -> Problem:
        """For `rows` without the initial ones, and an oracle that starts from what those leave."""

        def feasibility() -> Feasibility:
            together = rows
            if self.constraints:  # Rows of a sample have weights, which the initial ones may lack.
                shared = {name: rows.extras[name] for name in self.initial.extras}
                together = replace(rows, extras=shared).join([self.initial])
            state = joint_feasibility(self.constraints, together)
            for i in range(len(rows), len(together)):
                state.add(i)
            return state

        problem = replace(self, initial=NO_ROWS).problem(rows, oracle)
        return replace(problem, new_feasibility=feasibility) if len(self.initial) else problem

    def among(self, rows: Rows, oracle: Callable[[Rows], Oracle] | None = None) -> Problem:
        """The problem over these rows alone."""
        rows = self.with_initial(rows)
        return self.problem(rows, (oracle or self.objective.oracle)(rows))
