"""Fits the preprocessing steps to all rows. The kernels apply them whenever rows are used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.rows import CENTER_ROW, SCALE_COLUMNS, UNIT_ROW, Rows

STEPS = ("center-rows", "center-columns", "standardize", "unit-rows")


@dataclass(frozen=True)
class Moments:
    count: int
    mean: Array
    scatter: Array

    @classmethod
    def of(cls, rows: Rows) -> "Moments":
        # Measured from the first row, a constant column has exactly no scatter.
        values = rows.values()
        first = values[0].copy()
        values -= first
        offset = np.ones(len(values)) @ values / len(values)
        values -= offset
        return cls(len(values), first + offset, np.einsum("ij,ij->j", values, values))

    def __add__(self, other: "Moments") -> "Moments":
        """Chan, Golub and LeVeque's update, which does not cancel."""
        count, gap = self.count + other.count, other.mean - self.mean
        between = gap**2 * (self.count * other.count / count)
        mean = self.mean + gap * (other.count / count)
        return Moments(count, mean, self.scatter + other.scatter + between)


def preprocess(data: Dataset, steps: Sequence[str]) -> None:
    """Collective. Each step on columns costs one pass."""
    for step in steps:
        if step in ("center-rows", "unit-rows"):
            data.edit(partial(_then, CENTER_ROW if step == "center-rows" else UNIT_ROW, ()))
        else:
            moments = data.reduce(Moments.of, Moments.__add__)
            spread = np.sqrt(moments.scatter / moments.count)
            factors = np.ones(data.width)
            if step == "standardize":
                np.divide(1, spread, out=factors, where=spread > 0)
            data.edit(partial(_then, SCALE_COLUMNS, (moments.mean, factors)))
        if step in ("unit-rows", "standardize"):
            data.magnitude = 1.0 if step == "unit-rows" else data.kept**0.5


def _then(step: int, columns: tuple[Array, ...], rows: Rows) -> Rows:
    return replace(rows, transform=rows.transform.then(step, *columns))
