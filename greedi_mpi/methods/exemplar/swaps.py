"""Choosing among candidates: the ranks measure their rows of a sample, and rank 0 swaps.

The swaps are FasterPAM's (Schubert and Rousseeuw 2021). A row lists only the few candidates that
could be among its nearest picks, so a sweep costs a few passes over the sample whatever k is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from greedi_mpi.arrays import Array, among, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.distances.points import Points, strips
from greedi_mpi.kernels.distances.engine import Runs
from greedi_mpi.kernels.distances.reductions import Leaders, Lists, Nominees
from greedi_mpi.kernels.objectives.bonus import BonusOracle
from greedi_mpi.kernels.objectives.facility import DenseFacility, Facility, SparseFacility
from greedi_mpi.kernels.optimizers.exchange import swap_search
from greedi_mpi.methods.exemplar.parameters import Parameters
from greedi_mpi.methods.exemplar.sample import Part, Sample, ceilings_under
from greedi_mpi.optimizers.greedy import lazy
from greedi_mpi.optimizers.refine import MOST_KICKS, descend, kicked, thriftily
from greedi_mpi.rounds.second_round import SecondRound
from greedi_mpi.rounds.step import Solutions
from greedi_mpi.rounds.task import Task
from greedi_mpi.rows import Rows

_DEEP = 8, 16
"""The depth and reach of lists from which greedy picks, since it starts from nothing."""
_GROUPS = 16
"""For each pick, and for as many picks at least."""


class _Piece(NamedTuple):
    """What some rows say of the candidates: a table, or else their lists."""

    weights: Array
    ceilings: Array
    losses: Array
    sizes: Array | None = None
    listed: Array | None = None

    @classmethod
    def joined(cls, pieces: list["_Piece"]) -> "_Piece":
        fields = (parts for parts in zip(*pieces, strict=True) if parts[0] is not None)
        return cls(*(np.concatenate(parts, axis=-1) for parts in fields))

    def facility(self, candidates: int) -> Facility:
        served = self.ceilings, self.weights.astype(np.float32)
        if self.sizes is None or self.listed is None:
            return DenseFacility([self.losses], *served)
        return SparseFacility(candidates, self.sizes, self.listed, self.losses, *served)

    def in_groups(self, picks: Array) -> "_Piece | None":
        """A table of the mean losses of groups of neighbours, each of which goes to one pick."""
        table, count = self.losses, _GROUPS * max(_GROUPS, len(picks))
        if self.sizes is not None or 2 * count > table.shape[1]:
            return None
        groups = table[np.append(picks, np.arange(0, len(table), len(table) // count + 1))].argmin(
            0
        )
        order = np.argsort(groups, kind="stable")
        starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
        totals = np.add.reduceat(self.weights[order], starts)
        shares = self.weights[order] / (totals + 1e-300).repeat(np.diff(starts, append=len(order)))
        ceilings, shares = self.ceilings[order], shares.astype(np.float32)
        capped = (np.minimum(table[run].take(order, 1), ceilings) for run in strips(*table.shape))
        means = [
            np.add.reduceat(each * shares, starts, axis=-1) for each in chain([ceilings], capped)
        ]
        return _Piece(totals, means[0], np.concatenate(means[1:]))


class Contest:
    """Candidates, as a sample judges them."""

    def __init__(self, task: Task, rows: Rows, verdicts: _Piece, unit: float) -> None:
        """`unit` is what 1 of the value comes to in their losses."""
        self._task, self._rows, self._verdicts, self._unit = task, rows, verdicts, unit
        self.facility = facility = verdicts.facility(len(rows))
        bonuses = task.objective.bonuses(rows)
        self._bonuses, rewarded = unit * bonuses, task.objective.bonus_weight
        oracle = BonusOracle(facility, bonuses, unit) if rewarded else facility
        self.problem = task.after_initial(rows, oracle)

    def anew(self) -> "Contest":
        """With no picks, and without the limits that `improve` puts on losses."""
        return Contest(self._task, self._rows, self._verdicts, self._unit)

    def start(self, answers: list[Array], afresh: bool = False) -> None:
        """From the best of these ids, and of the optimizer's picks if `afresh` or without any."""
        task, problem = self._task, self.problem
        starts = [self._rows.find(ids[: task.k]) for ids in answers]
        if afresh or not starts:
            starts.append(task.optimizer(problem).picks)
        problem.restart(max(starts, key=self._merit) if starts[1:] else starts[0])
        lazy(problem)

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
            if self._task.constraints or not sweeps:
                descend(problem)
            else:
                swap_search(problem.oracle, problem.feasibility, problem.candidates, 0, sweeps)
            before = loss
        if spare_work:
            self._perturb(spare_work)

    def _perturb(self, work: float) -> None:
        """Looks for a better local optimum, on a far smaller table if it can."""
        picks, rough = self.problem.picks, self
        if table := self._verdicts.in_groups(picks):
            rough = Contest(self._task, self._rows, table, self._unit)
            rough.problem.restart(picks)
            rough.improve(0)
        kicks = self._task.effort * min(MOST_KICKS, work / (1 + rough.facility.work))
        found = kicked(rough.problem, rough.problem.solution(), int(kicks), thriftily).picks
        self.problem.restart(found)
        self.problem.restart(max(picks, descend(self.problem).picks, key=self._merit))

    @property
    def picks(self) -> Array:
        return self._rows.ids[self.problem.picks]


@dataclass
class Jury:
    """The sample of one size."""

    sample: Sample
    size: int
    parameters: Parameters
    serves_itself: bool
    """Whether the candidates are among the rows served, and may have been drawn or missed."""
    rows: int
    """How many rows all picks serve."""
    centroids: Points | None = None
    """Those of the last of Lloyd's steps, which say better than picks which candidates are near."""

    def contest(self, task: Task, rows: Rows, lead: Array, is_answer: bool) -> Contest | None:
        """Collective. On rank 0. `lead` are ids among the `rows` that are spread as picks are."""
        sample, parameters, count = self.sample, self.parameters, len(rows)
        judges = self.size + count * self.serves_itself
        dense = parameters.is_dense(count, judges, len(lead))
        dense |= not is_answer and count * judges <= parameters.table_entries // 2
        order = np.argsort(~among(rows.ids, np.sort(lead)) | dense, kind="stable").astype(np.int32)
        targets = sample.view(rows.borrow(order))
        depth, reach = (parameters.depth, parameters.depth + 1) if is_answer else _DEEP
        limits = len(lead), depth, reach, parameters.room(count, judges, len(lead), depth)
        lists = None if dense else self._lister(targets, *limits)
        known = len(task.initial) == len(sample.initial)
        ceilings_of = sample.ceilings if known else ceilings_under(sample.objective, task.initial)

        def piece(
            points: Points, weights: Array, ceilings: Array, guides: Runs | None = None
        ) -> _Piece:
            space = sample.space
            if not lists:
                return _Piece(weights, ceilings, space.losses(targets, points))
            bars = space.metric.distances(ceilings.astype(float), space.scale).clip(0, 1e38)
            found = lists(points, bars.astype(np.float32), guides)
            (listed, distances), beyond = found.found(), space.scaled_losses(found.beyond)
            losses, beyond[beyond == 0] = space.scaled_losses(distances), np.inf  # Of equal picks.
            return _Piece(weights, np.minimum(ceilings, beyond), losses, found.sizes, order[listed])

        def of_part(part: Part, points: Points) -> tuple[tuple[int, int], _Piece]:
            weights = part.weights[self.size]
            if (
                self.serves_itself
            ):  # A candidate stands for itself alone, or it would flatter itself.
                weights = weights * ~among(part.ids, rows.ids)
            assert part.ceilings is not None
            ceilings = part.ceilings if known else ceilings_of(points.rows)
            return part.place, piece(points, weights, ceilings, part.guides)

        def of_candidates(own: Rows) -> tuple[tuple[int, int], _Piece]:
            weights = sample.objective.served_weights(own)
            return (0, int(own.ids[0])), piece(sample.view(own), weights, ceilings_of(own))

        pieces = list(sample.map(of_part, self.size))
        if self.serves_itself:
            comm, job = sample.job.comm, sample.job
            shares = list(rows.runs(max(256, count // (job.threads * comm.size) + 1)))
            pieces += job.map(of_candidates, shares[comm.rank :: comm.size])
        if not (gathered := sample.gathered(pieces)):
            return None
        verdicts = _Piece.joined(gathered)
        del pieces, gathered
        return Contest(task, rows, verdicts, sample.space.loss_scale * self.rows)

    def _lister(
        self, targets: Points, *limits: int
    ) -> Callable[[Points, Array, Runs | None], Lists]:
        """With many picks, a row meets only the candidates that lie near its own guides."""
        sizes, count, members = self.parameters, len(targets), None
        centres = self.centroids or targets.take(slice(limits[0]))
        if sizes.is_guided and targets.can_be_guided and len(centres) >= sizes.least_guided:
            near = Leaders(
                len(centres), int(sizes.overlap * count / len(centres)) + 1, distinct=False
            )
            targets.measure(centres, homes := Nominees(np.arange(count), near))
            listed = near.ids + count * np.arange(len(centres))[:, None]
            pairs = distinct(
                listed[near.ids >= 0], homes.places * np.int64(count) + np.arange(count)
            )
            members = Runs(
                np.bincount(pairs // count, None, len(centres)), (pairs % count).astype(np.int32)
            )

        def lists(points: Points, bars: Array, guides: Runs | None) -> Lists:
            found = Lists(bars, count, *limits)
            if members:
                guides = guides if self.centroids else None
                points.measure_near(
                    targets, found, guides or points.guides(centres, sizes.breadth), members
                )
            else:
                points.measure(targets, found)
            return found

        return lists


class SwapRound(SecondRound):
    """Its first solution is the lead, and all that have picks of their own are answers."""

    fills_under_constraints = True

    def __init__(self, jury: Jury, spare_work: float = 0, afresh: bool = False) -> None:
        super().__init__(jury.size)
        self._jury, self._spare_work, self._afresh = jury, spare_work, afresh

    def evaluate(self, data: Dataset, task: Task, rows: Rows, found: Solutions) -> Array | None:
        if data.job.comm.is_root:
            rows = rows.take(task.pickable(rows))
        held = [each.ids[among(each.ids, rows.ids)] for each in found]
        answers = [ids[: each.own] for ids, each in zip(held, found, strict=True) if each.own]
        lead = next(filter(len, [*held, rows.ids]), rows.ids)[: max(1, task.expected)]
        rows, lead, is_answer = data.job.comm.bcast((rows, lead, answers and not task.constraints))
        if not len(rows) or not (contest := self._jury.contest(task, rows, lead, bool(is_answer))):
            return rows.ids[:0]

        def choose() -> Array:
            contest.start(answers, self._afresh)
            contest.improve(
                0 if self._spare_work else self._jury.parameters.sweeps, self._spare_work
            )
            return contest.picks

        return data.job.call(choose)
