"""Choosing among candidates on one rank, by FasterPAM's swaps (Schubert and Rousseeuw 2021)."""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.distances.points import strips
from greedi_mpi.kernels.constraints.feasibility import Feasibility
from greedi_mpi.kernels.objectives.bonus import BonusOracle
from greedi_mpi.kernels.objectives.facility import DenseFacility, Facility, SparseFacility
from greedi_mpi.optimizers.budgeted import by_density
from greedi_mpi.optimizers.greedy import in_order, lazy
from greedi_mpi.optimizers.refine import (
    MOST_PERTURBATIONS,
    PASSES,
    by_gain_for_cost,
    descend,
    perturbed,
)
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

_GROUPS = 16
"""For each pick, and for as many picks at least."""
_GROUPINGS = 3


class LossTable(NamedTuple):
    """What some rows say of the candidates: a table, or else their lists."""

    weights: Array
    base_losses: Array
    losses: Array
    sizes: Array | None = None
    listed: Array | None = None

    @classmethod
    def joined(cls, pieces: list["LossTable"]) -> "LossTable":
        if len(pieces) == 1:
            return pieces[0]
        fields = (parts for parts in zip(*pieces, strict=True) if parts[0] is not None)
        return cls(*(np.concatenate(parts, axis=-1) for parts in fields))

    def facility(self, candidates: int) -> Facility:
        served = self.base_losses, self.weights.astype(np.float32)
        if self.sizes is None or self.listed is None:
            return DenseFacility([self.losses], *served)
        return SparseFacility(candidates, self.sizes, self.listed, self.losses, *served)

    def in_groups(self, picks: Array, first: int) -> "LossTable | None":
        """A table of the mean losses of groups of neighbours, each of which goes to one pick."""
        table, count = self.losses, _GROUPS * max(_GROUPS, len(picks))
        if self.sizes is not None or 2 * count > table.shape[1]:
            return None
        middles = np.append(picks, np.arange(first, len(table), len(table) // count + 1))
        groups = table[middles].argmin(axis=0)
        order = np.argsort(groups, kind="stable")
        starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
        totals = np.add.reduceat(self.weights[order], starts)
        shares = self.weights[order] / (totals + 1e-300).repeat(np.diff(starts, append=len(order)))
        base_losses, shares = self.base_losses[order], shares.astype(np.float32)
        capped = (
            np.minimum(table[run].take(order, 1), base_losses) for run in strips(*table.shape)
        )
        lines = chain([base_losses], capped)
        means = [np.add.reduceat(each * shares, starts, axis=-1) for each in lines]
        return LossTable(totals, means[0], np.concatenate(means[1:]))


class SwapSearch:
    """Candidates, as a sample judges them."""

    def __init__(self, task: Task, rows: Rows, table: LossTable, unit: float) -> None:
        """`unit` is what 1 of the value comes to in their losses."""
        self._task, self._rows, self._table, self._unit = task, rows, table, unit
        self.facility = facility = table.facility(len(rows))
        bonuses = task.objective.bonuses(rows)
        self._bonuses, rewarded = unit * bonuses, task.objective.bonus_weight
        oracle = BonusOracle(facility, bonuses, unit) if rewarded else facility
        self.problem = task.after_initial(rows, oracle)

    def start(self, answers: list[Array], afresh: bool = False) -> None:
        """From the best of these ids, and of the optimizer's picks if `afresh` or without any."""
        task, problem = self._task, self.problem
        starts = [self._rows.find(ids[: task.k]) for ids in answers]
        starts = list(map(self._fitting, starts)) if task.constraints else starts
        if afresh or not starts:
            problem.restart()
            starts.append(task.optimizer(problem).picks)
        problem.restart(max(starts, key=self._merit) if starts[1:] else starts[0])
        lazy(problem)

    def _fitting(self, picks: Array) -> Array:
        """Those that the constraints allow, one after another."""
        self.problem.restart()
        return in_order(self.problem, picks).picks

    def _merit(self, picks: Array) -> float:
        """Unlike a value, it holds no far phantom's loss, which could swallow all its digits."""
        self.problem.restart(picks)
        lazy(self.problem)
        return float(self._bonuses[self.problem.picks].sum() - self.facility.loss)

    def improve(self, sweeps: int, spare_work: float = 0) -> None:
        """With no limit on its `sweeps`, it goes on to a local optimum."""
        problem, facility, before = self.problem, self.facility, np.inf
        while (loss := facility.loss) < 1e-3 * before:
            # No better answer has a row that loses more than all do now. Without that limit, the
            # worth of one wild row's pick would hide all other swaps in its rounding.
            if facility.limit_losses(4 * loss + len(problem.picks) * np.ptp(self._bonuses)):
                problem.restart(problem.picks)
            descend(problem, sweeps or PASSES)
            before = loss
        # The best picks for one grouping can be poor ones for the rows themselves.
        for turn in range(_GROUPINGS if spare_work else 0):
            self._perturb(spare_work, turn)

    def _perturb(self, work: float, turn: int) -> None:
        """Looks for a better local optimum, on a far smaller table if it can."""
        picks, rough = self.problem.picks, self
        if table := self._table.in_groups(picks, turn):
            rough = SwapSearch(self._task, self._rows, table, self._unit)
            rough.problem.restart(picks)
            rough.improve(0)
        perturbations = self._task.search_scale * min(
            MOST_PERTURBATIONS, work / (1 + rough.facility.work)
        )
        found = perturbed(
            rough.problem,
            rough.problem.solution(),
            int(perturbations / _GROUPINGS),
            by_gain_for_cost,
        ).picks
        self.problem.restart(found)
        self.problem.restart(max(picks, descend(self.problem).picks, key=self._merit))

    def spares(self, count: int) -> Array:
        """So many further ids, whatever the constraints allow. They stay among its picks."""
        held, loads = len(self.problem.picks), self.problem.loads
        free = replace(self.problem, new_feasibility=Feasibility, k=held + count)
        return self._rows.ids[(by_density if loads else lazy)(free).picks[held:]]

    @property
    def picks(self) -> Array:
        return self._rows.ids[self.problem.picks]
