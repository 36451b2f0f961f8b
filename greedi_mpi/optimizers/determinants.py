"""Greedy and swaps for log-determinants, in matrix products rather than a pick at a time."""

from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.constraints.feasibility import Feasibility
from greedi_mpi.kernels.objectives.logdet import Cholesky
from greedi_mpi.kernels.optimizers.lazy import lazy_greedy
from greedi_mpi.objectives.base import KernelData

_STRIP, _SWAP_STRIP = 256, 96
_PASSES, _LEAST_PROFIT = 3, 3e-5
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
        lower = _cholesky(gram(picks))
        self._picks, self._whitener = picks, _inverse_of_lower(lower)
        self.value = float(2 * np.log(lower.diagonal()).sum() + picks.bonus.sum())
        reach = np.square(picks.data).sum(axis=1).max(initial=0)
        tame = reach < _FLOAT32_REACH if picks.kind == "rbf" else 1e-10 < reach < 1e10
        clear = (lower.diagonal() ** 2 > _FLOAT32_PIVOT * picks.diagonal).all()
        self.suits_float32 = bool(tame and clear)
        self._float32 = [part.astype(np.float32) for part in (picks.data, self._whitener) if tame]

    def inverse(self, kind: Any) -> Array:
        """Of the picks' kernel."""
        whitener = self._whitener.astype(kind, copy=False)
        inverse: Array = whitener.T @ whitener
        return inverse

    def explained(self, points: Array, roughly: bool = False) -> Array:
        """(points, picks): their rows of the Cholesky factor."""
        picks, whitener = self._float32 if roughly else (self._picks.data, self._whitener)
        table = kernel_between(self._picks.kind, points.astype(picks.dtype, copy=False), picks)
        for stop in range(len(picks), 0, -_STRIP):  # In place, and only the triangle.
            start = max(0, stop - _STRIP)
            table[:, start:stop] = table[:, :stop] @ whitener[start:stop, :stop].T
        return table

    def gains(self, rows: KernelData, roughly: bool) -> Array:
        """Numbers that rank the rows as their marginal gains do; -inf for one that cannot join."""
        factor = self.explained(rows.data, roughly)
        return _gains(rows, np.einsum("ij,ij->i", factor, factor), roughly)

    def gains_after(self, rows: KernelData, counts: list[int]) -> list[Array]:
        """Their `gains` given only the first few picks, for each of those counts."""
        factor, roughly = self.explained(rows.data, self.suits_float32), self.suits_float32
        parts = (factor[:, start:stop] for start, stop in pairwise([0, *counts]))
        explained = accumulate(np.einsum("ij,ij->i", part, part) for part in parts)
        return [_gains(rows, each, roughly) for each in explained]

    def greedy(self, rows: KernelData, count: int) -> Array:
        """The positions of greedy's next picks among the rows."""
        factor, table = self.explained(rows.data), kernel_between(rows.kind, rows.data, rows.data)
        np.fill_diagonal(table, rows.diagonal)
        table -= factor @ factor.T
        return greedy_on(table, rows, count)


def _gains(rows: KernelData, explained: Array, roughly: bool) -> Array:
    left = rows.diagonal - explained
    usable = np.isfinite(rows.bonus) & (
        roughly | (rows.ridge > 0) | (left > rows.tolerance * rows.diagonal)
    )
    return np.where(usable, np.log(np.maximum(left, 1e-300)) + rows.bonus, -np.inf)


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
    known = Posterior(_taken(rows, picks))
    for _ in range(_PASSES):
        search = _Swaps(rows, picks, fixed, known)
        others = np.flatnonzero(np.bincount(picks, minlength=len(rows.data)) == 0)
        for at in range(0, len(others), _SWAP_STRIP):
            search.offer(others[at : at + _SWAP_STRIP])
        after = Posterior(_taken(rows, search.picks))
        if after.value <= known.value:  # Rounding can lead the swaps astray.
            break
        changed, picks, known = np.count_nonzero(picks != search.picks), search.picks, after
        if changed <= len(picks) // 100:
            break
    return picks


def _taken(rows: KernelData, which: Array) -> KernelData:
    return rows._replace(
        data=rows.data[which], diagonal=rows.diagonal[which], bonus=rows.bonus[which]
    )


class _Swaps:
    """Keeps the inverse of the picks' kernel, which prices every swap of a row at once."""

    def __init__(self, rows: KernelData, picks: Array, fixed: int, known: Posterior) -> None:
        kind = np.float32 if known.suits_float32 else np.float64
        self._rows, self._fixed, self.picks = rows, fixed, picks.copy()
        self._points, self._inverse = rows.data.astype(kind, copy=False), known.inverse(kind)
        self._quality = np.exp(rows.bonus - rows.bonus[picks].mean()).astype(kind)

    def offer(self, strip: Array) -> None:
        """Makes the best swap with a row of the strip, for as long as there is a good one."""
        rows, picks, inverse, points = self._rows, self.picks, self._inverse, self._points[strip]
        links = kernel_between(rows.kind, points, self._points[picks])
        among = kernel_between(rows.kind, points, points)
        own = (rows.diagonal[strip] + rows.ridge).astype(links.dtype)
        weights, diagonal, quality = (
            links @ inverse,
            inverse.diagonal().copy(),
            self._quality[strip],
        )
        # Each swap changes the inverse by two outer products, which are added at the end.
        steps, scaled = np.zeros((2, 2 * len(strip), len(picks)), links.dtype)
        done = 0
        while True:
            left = own - np.einsum("ij,ij->i", links, weights)
            ratios = (left[:, None] * diagonal + weights**2) / self._quality[picks]
            ratios[:, : self._fixed] = 0
            best = ratios.max(axis=1) * quality
            if not best[row := best.argmax()] > 1 + _LEAST_PROFIT:
                break
            place = ratios[row].argmax()
            old = inverse[place] + scaled[:done, place] @ steps[:done]
            new = weights[row] - old * (weights[row, place] / old[place])
            new[place], links[:, place] = -1, among[:, row]
            pivot = left[row] + weights[row, place] ** 2 / old[place]
            latest = slice(done, done := done + 2)
            steps[latest], scaled[latest] = (old, new), (-old / old[place], new / pivot)
            weights += np.column_stack([weights[:, place], links @ new]) @ scaled[latest]
            diagonal += (steps[latest] * scaled[latest]).sum(axis=0)
            picks[place], quality[row] = strip[row], 0
        if done:
            inverse += scaled[:done].T @ steps[:done]


def _cholesky(table: Array, jitter: float = 1e-14) -> Array:
    """With the least jitter that it takes, as repeated rows can leave a pivot below zero."""
    try:
        return np.linalg.cholesky(table)
    except np.linalg.LinAlgError:
        table[np.diag_indices_from(table)] += jitter * (table.diagonal().max() or 1)
        return _cholesky(table, 100 * jitter)


def _inverse_of_lower(lower: Array) -> Array:
    if len(lower) <= 64:
        return np.tril(np.linalg.inv(lower))
    half, inverse = len(lower) // 2, np.zeros_like(lower)
    top = inverse[:half, :half] = _inverse_of_lower(lower[:half, :half])
    bottom = inverse[half:, half:] = _inverse_of_lower(lower[half:, half:])
    inverse[half:, :half] = -bottom @ lower[half:, :half] @ top
    return inverse
