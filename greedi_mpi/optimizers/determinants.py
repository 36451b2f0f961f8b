"""Greedy and swaps for log-determinants, in matrix products rather than a pick at a time."""

from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.constraints.feasibility import Feasibility
from greedi_mpi.kernels.objectives.logdet import Cholesky
from greedi_mpi.kernels.optimizers.lazy import lazy_greedy
from greedi_mpi.objectives.base import KernelData

_STRIP = 256
_PASSES, _LEAST_PROFIT = 4, 1e-6
_FLOAT32_PIVOT, _FLOAT32_REACH = 1e-2, 1e3
"""Float32 ranks rows well enough while no pivot is a smaller share of its diagonal, and no pick
lies more squared bandwidths from the origin."""


def kernel_between(kind: str, a: Array, b: Array) -> Array:
    table: Array = a @ b.T
    if kind == "rbf":
        table *= 2
        table -= np.einsum("ij,ij->i", a, a)[:, None]
        table -= np.einsum("ij,ij->i", b, b)
        # Below this, products would turn subnormal and slow.
        np.exp(np.clip(table, -30, 0, out=table), out=table)
    return table


def gram(rows: KernelData) -> Array:
    """The kernel among the rows, plus the ridge."""
    table = kernel_between(rows.kind, rows.data, rows.data)
    np.fill_diagonal(table, rows.diagonal + rows.ridge)
    return table


class Posterior:
    """What is left of the kernel once the picks are known."""

    def __init__(self, picks: KernelData) -> None:
        lower = np.linalg.cholesky(gram(picks))
        self._picks, self._whitener = picks, _inverse_of_lower(lower)
        reach = np.square(picks.data).sum(axis=1).max(initial=0)
        tame = reach < _FLOAT32_REACH if picks.kind == "rbf" else 1e-10 < reach < 1e10
        clear = (lower.diagonal() ** 2 > _FLOAT32_PIVOT * picks.diagonal).all()
        self.suits_float32 = bool(tame and clear)
        self._narrow = [part.astype(np.float32) for part in (picks.data, self._whitener) if tame]

    def explained(self, points: Array, roughly: bool = False) -> Array:
        """(points, picks): their rows of the Cholesky factor."""
        picks, whitener = self._narrow if roughly else (self._picks.data, self._whitener)
        table = kernel_between(self._picks.kind, points.astype(picks.dtype, copy=False), picks)
        for stop in range(len(picks), 0, -_STRIP):  # In place, and only the triangle.
            start = max(0, stop - _STRIP)
            table[:, start:stop] = table[:, :stop] @ whitener[start:stop, :stop].T
        return table

    def gains(self, rows: KernelData, roughly: bool) -> Array:
        """Numbers that rank the rows as their marginal gains do; -inf for one that cannot join."""
        factor = self.explained(rows.data, roughly)
        left = rows.diagonal - np.einsum("ij,ij->i", factor, factor)
        usable = np.isfinite(rows.bonus) & (
            roughly | (rows.ridge > 0) | (left > rows.tolerance * rows.diagonal)
        )
        return np.where(usable, np.log(np.maximum(left, 1e-300)) + rows.bonus, -np.inf)

    def greedy(self, rows: KernelData, count: int) -> Array:
        """The positions of greedy's next picks among the rows."""
        factor, table = self.explained(rows.data), kernel_between(rows.kind, rows.data, rows.data)
        np.fill_diagonal(table, rows.diagonal)
        table -= factor @ factor.T
        return greedy_on(table, rows, count)


def greedy_on(table: Array, rows: KernelData, count: int) -> Array:
    """Greedy on a kernel of these rows, of which earlier picks may have used a part."""
    left, size = table.diagonal().copy(), len(table)
    oracle = Cholesky("precomputed", table, left, rows.bonus, rows.ridge, 0.0)
    with np.errstate(divide="ignore"):
        floors: Any = np.log(rows.tolerance * rows.diagonal) + rows.bonus
    lazy_greedy(oracle, Feasibility(), np.arange(size), count, floors, np.ones(size))
    return oracle.picks


def swapped(rows: KernelData, picks: Array, fixed: int) -> Array:
    """The picks' positions after swaps with the other rows. The first `fixed` stay."""
    table, picks, bonus = gram(rows), picks.copy(), np.exp(rows.bonus - rows.bonus[picks].mean())
    for _ in range(_PASSES):
        inverse, before = np.linalg.inv(table[np.ix_(picks, picks)]), picks.copy()

        def ratios(which: Array, inverse: Array = inverse) -> tuple[Array, Array, Array]:
            """By what each swap would multiply the determinant."""
            links = table[which][:, picks]
            weights = links @ inverse
            left = table[which, which] - np.einsum("ij,ij->i", links, weights)
            ratio = (left[:, None] * inverse.diagonal() + weights**2) / bonus[picks]
            ratio[:, :fixed] = 0
            return ratio * bonus[which, None], weights, left

        others = np.flatnonzero(np.bincount(picks, minlength=len(table)) == 0)
        for strip in np.array_split(others, len(others) // 64 + 1):
            for row in strip[ratios(strip)[0].max(axis=1) > 1 + _LEAST_PROFIT]:
                (ratio,), (weights,), (left,) = ratios(np.array([row]))
                if ratio[place := ratio.argmax()] > 1 + _LEAST_PROFIT:
                    _replace(inverse, place, weights, left)
                    picks[place] = row
        if np.count_nonzero(picks != before) <= len(picks) // 50:
            break
    return picks


def _replace(inverse: Array, place: int, weights: Array, left: float) -> None:
    """Updates the inverse for a new row in an old one's place: two steps of rank one."""
    old = inverse[place].copy()
    new = weights - old * (weights[place] / old[place])
    new[place] = -1
    pair = np.stack([old, new])
    scaled = pair.T / [-old[place], left + weights[place] ** 2 / old[place]]
    for at in range(0, len(inverse), 32):  # In strips that stay in the cache.
        inverse[at : at + 32] += scaled[at : at + 32] @ pair


def _inverse_of_lower(lower: Array) -> Array:
    if len(lower) <= 64:
        return np.tril(np.linalg.inv(lower))
    half, inverse = len(lower) // 2, np.zeros_like(lower)
    top = inverse[:half, :half] = _inverse_of_lower(lower[:half, :half])
    bottom = inverse[half:, half:] = _inverse_of_lower(lower[half:, half:])
    inverse[half:, :half] = -bottom @ lower[half:, :half] @ top
    return inverse
