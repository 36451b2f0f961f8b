"""At most so many picks of each label: a partition matroid."""

from copy import copy

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.constraints.base import Constraint, Part
from greedi_mpi.kernels.constraints.states import QuotaState
from greedi_mpi.rows import Rows


class Quota(Constraint):
    name = "--per-group"

    def __init__(self, key: str, quotas: Array, sizes: Array) -> None:
        """`key` names the rows' groups in `Rows.extras`. No group has more quotas than rows."""
        self._key, self._quotas, self.most = key, quotas, int(quotas.sum())
        self.fewest = quotas.min(where=quotas < sizes, initial=sizes.sum())
        self._shares, self._sizes = quotas / sizes, sizes

    def feasibility(self, rows: Rows) -> QuotaState:
        present, groups = np.unique(rows.extras[self._key], return_inverse=True)
        return QuotaState(groups, self._quotas[present])

    def sampling_weight(self, rows: Rows) -> Array:
        shares: Array = self._shares[rows.extras[self._key]]
        return shares

    def scaled(self, share: float, evenly: bool) -> "Quota":
        smaller = copy(self)
        if evenly and share < 1:  # Otherwise one part may hold a whole group.
            smaller._quotas = np.ceil(self._quotas * share).astype(np.int64)
        return smaller

    def of(self, part: Part) -> "Quota":
        left, smaller = self._quotas - self._counts(part.picks), copy(self)
        share = np.minimum(1, part.plenty * self._counts(part.rows, True) / self._sizes)
        smaller._quotas = (self._counts(part.own) + np.ceil(left * share)).astype(np.int64)
        smaller._shares = self._shares * (smaller._quotas > 0)
        return smaller

    def _counts(self, rows: Rows, weighted: bool = False) -> Array:
        groups = rows.extras[self._key] if len(rows) else rows.ids
        return np.bincount(groups, rows.weights if weighted else None, len(self._quotas))

    def shortlist(self, rows: Rows, gains: Array, initial: Rows, k: int) -> Array:
        order = np.argsort(-gains, kind="stable")
        taken = initial.extras[self._key] if len(initial) else order[:0]
        groups = np.append(taken, rows.extras[self._key][order])
        by_group = np.argsort(groups, kind="stable")
        places = np.empty(len(groups), np.int64)
        places[by_group] = np.arange(len(groups)) - np.searchsorted(
            groups[by_group], groups[by_group]
        )
        within: Array = order[(places < self._quotas[groups])[len(taken) :]][:k]
        return within
