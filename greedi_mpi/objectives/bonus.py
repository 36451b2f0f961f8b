"""Any submodular objective, plus a weight times the sum of the picks' bonuses."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.objectives.bonus import BonusOracle
from greedi_mpi.kernels.objectives.oracle import Oracle
from greedi_mpi.objectives.base import (
    BONUS,
    CandidateScorer,
    Decomposable,
    FacilityLocation,
    Objective,
    Purpose,
    Score,
    Service,
    Serving,
)
from greedi_mpi.objectives.bonus_weight import balancing_weight, unit_of
from greedi_mpi.rows import Rows, Scan

_TRAITS = (
    *("name", "oracle_kind", "metric", "takes_metric", "takes_sparse", "reads"),
    *("least_sparsity", "monotone", "fills", "stops_alone", "by_size"),
)
_LARGEST = 1e150
"""A weighted bonus up to this size stays finite in any oracle's unit."""


class WithBonus(Objective, Decomposable):
    """It has no determinantal view, whose batches would price the rows without their bonuses."""

    def __init__(self, inner: Objective, weight: float | None) -> None:
        if inner.bottleneck:
            raise InputError(
                f"{inner.name} is one extreme distance, and not a sum of gains that a bonus could "
                "join: leave out --bonus, or use --objective exemplar"
            )
        self._inner, self._given, self.per_row = inner, weight, (*inner.per_row, BONUS)
        self._neighbourly_unit: float | None = None
        self.phantom_serves = bool(inner.decomposable and inner.decomposable.phantom_serves)
        _hand_over(_TRAITS, inner, self)

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        inner = self._inner
        inner.prepare(data, purpose)
        _hand_over(_TRAITS, inner, self)
        if whole := inner.decomposable:
            self.space, self.spread, self.weighted = whole.space, whole.spread, whole.weighted
            self.total_weight = whole.total_weight
        self._rows, self._has_target = data.kept, bool(data.target)
        self._least, most = data.reduce(_extremes, lambda a, b: (min(a + b), max(a + b)))
        self.bonus_weight = (
            balancing_weight(inner, data, purpose.k, most - self._least)
            if self._given is None
            else self._given
        )
        if not self.bonus_weight * max(most, -self._least) < _LARGEST:
            raise InputError("--bonus times its weight overflows: give a smaller --bonus-weight")
        self.monotone = inner.monotone and self.bonus_weight * self._least >= 0

    def settings(self) -> dict[str, Any]:
        return self._inner.settings() | {"bonus_weight": self.bonus_weight}

    @property
    def decomposable(self) -> Decomposable | None:
        return self if self._inner.decomposable else None

    @property
    def facility_location(self) -> FacilityLocation | None:
        return self._inner.facility_location

    @property
    def serving(self) -> Serving | None:
        return self._inner.serving

    def oracle(self, candidates: Rows) -> Oracle:
        return self._added(self._inner.oracle(candidates), candidates, candidates)

    def local_oracle(self, candidates: Rows, own: Rows) -> Oracle:
        return self._added(self._inner.local_oracle(candidates, own), candidates, own)

    def reversible_oracle(self, candidates: Rows, k: int) -> Oracle | None:
        oracle = self._inner.reversible_oracle(candidates, k)
        return oracle and self._added(oracle, candidates, candidates)

    def among_neighbours(self) -> Objective:
        if not self.decomposable or self._has_target:  # Each partition serves all of a target.
            return self
        twin = copy(self)
        twin._neighbourly_unit = self.space.loss_scale * self._rows
        return twin

    def _added(self, oracle: Oracle, candidates: Rows, served: Rows) -> Oracle:
        unit = self._neighbourly_unit or unit_of(self._inner, served)
        return _plus(oracle, self.bonuses(candidates), unit)

    def score(self, picks: Rows, data: Scan) -> Score:
        score = self._inner.score(picks, data)
        return score._replace(gains=score.gains + self.bonuses(picks))

    def gain_error(self, picks: int) -> float:
        # A negative bonus may cancel a gain, but not that gain's rounding.
        return self._inner.gain_error(picks) + 1e-9 * self.bonus_weight * max(0, -self._least)

    def why_short(self) -> str:
        if self.fills or self.bonus_weight * self._least >= 0:
            return self._inner.why_short()
        return "no other row gains more than a negative bonus takes away"

    @property
    def _sum(self) -> Decomposable:
        assert self._inner.decomposable
        return self._inner.decomposable

    def served_weights(self, served: Rows) -> Array:
        return self._sum.served_weights(served)

    def assigner(self, picks: Rows) -> Callable[[Rows], Service]:
        return self._sum.assigner(picks)

    def scorer(self, candidates: Rows) -> CandidateScorer:
        scorer, bonuses = self._sum.scorer(candidates), self.bonuses(candidates)
        return _Scorer(scorer, bonuses, self._inner, self._neighbourly_unit)


@dataclass
class _Scorer:
    """Rows served bring their own share of each bonus, so that the parts of a sum add up."""

    inner: CandidateScorer
    bonuses: Array
    objective: Objective
    neighbourly_unit: float | None

    def oracle(self, served: Rows, store: bool) -> Oracle:
        return self._added(self.inner.oracle(served, store), unit_of(self.objective, served))

    def table(self, served: Rows) -> tuple[Any, float]:
        return self.inner.table(served), unit_of(self.objective, served)

    def oracle_from(self, tables: Sequence[tuple[Any, float]]) -> Oracle:
        inner, units = zip(*tables, strict=True)
        return self._added(self.inner.oracle_from(inner), sum(units))

    def _added(self, oracle: Oracle, unit: float) -> Oracle:
        return _plus(oracle, self.bonuses, self.neighbourly_unit or unit)


def _plus(oracle: Oracle, bonuses: Array, unit: float) -> Oracle:
    if hasattr(oracle, "head_starts"):  # It takes more care over the gains that could win.
        oracle.head_starts = unit * bonuses
    return BonusOracle(oracle, bonuses, unit)


def _extremes(rows: Rows) -> tuple[float, float]:
    return float(rows.extras[BONUS].min()), float(rows.extras[BONUS].max())


def _hand_over(names: Sequence[str], giver: Objective, taker: Objective) -> None:
    for name in names:
        setattr(taker, name, getattr(giver, name))
