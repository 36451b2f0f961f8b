"""k-center and max-min on a given table. What cannot serve counts as twice the largest entry."""

from collections.abc import Callable

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.metrics.pairs import GivenPairs, Pairs
from greedi_mpi.metrics.precomputed import given_losses, unserved_warning
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.objectives.base import OracleKind, Purpose, Score
from greedi_mpi.objectives.bottleneck.base import ExtremeDistance, by_radii
from greedi_mpi.rows import Rows, Scan


class PrecomputedBottleneck(ExtremeDistance):
    reads = "losses"
    oracle_kind = OracleKind.COLUMNS

    def prepare(self, data: Scan, purpose: Purpose) -> None:
        self.serves_itself = data.rows == data.width
        if not (self.serves_itself or self.covers):
            raise InputError(
                f"{self.name} needs the distances between the rows themselves, but the table is "
                f"{data.rows:,} by {data.width:,}: give a square one"
            )
        self._far = self.metric.far_loss(Spread(data, self.metric)) or 1.0

    def measure(self, picks: Rows) -> Callable[[Rows], Pairs]:
        table = self._capped(picks).T
        return lambda served: GivenPairs(np.ascontiguousarray(table[served.ids]))

    def losses(self, candidates: Rows, served: Rows) -> Array:
        return self._capped(candidates).take(served.ids, axis=1)

    def exact_losses(self, distances: Array) -> Array:
        return distances

    def assign(self, picks: Rows) -> Callable[[Rows], tuple[Array, Array]]:
        table = given_losses(picks, self.serves_itself)
        least = table.min(axis=0)
        return lambda _: (np.where(np.isinf(least), -1, picks.ids[table.argmin(axis=0)]), least)

    def gaps(self, picks: Rows) -> Array:
        """The lesser of the two ways between a pair counts."""
        table = self.losses(picks, picks)
        earlier = np.tri(len(picks), k=-1, dtype=bool)
        gaps: Array = np.minimum(table, table.T).min(axis=1, where=earlier, initial=np.inf)
        return gaps

    def coverage(self, picks: Rows, data: Scan) -> Score:
        table = given_losses(picks, self.serves_itself)
        served = np.isfinite(table.min(axis=0))
        sizes = np.bincount(table.argmin(axis=0)[served], minlength=len(picks))
        radii = np.minimum.accumulate(table, out=table).max(axis=1)
        score = by_radii(np.minimum(radii, self._far), sizes)
        return score._replace(warnings=unserved_warning(served))

    def _capped(self, rows: Rows) -> Array:
        table = given_losses(rows, self.serves_itself)
        return np.minimum(table, self._far, out=table)
