"""Fits the preprocessing steps to all rows. The kernels apply them whenever rows are used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.dataset.cleaning import LARGEST_VALUE
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.errors import InputError
from greedi_mpi.rows import CENTER_ROW, SCALE_COLUMNS, UNIT_ROW, Rows, Transform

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
    """Collective. Each step on columns costs one pass. A target gets the steps of the data."""
    for step in steps:
        data.transform = _fitted(data, step)
        for each in filter(None, (data, data.target)):
            each.edit(partial(replace, transform=data.transform))
            if step in ("unit-rows", "standardize"):
                each.magnitude = 1.0 if step == "unit-rows" else data.kept**0.5
    if data.target and "standardize" in steps:  # It may lie any number of deviations away.
        data.target.magnitude = data.target.reduce(lambda rows: abs(rows.values()).max(), max)
        if not data.target.magnitude <= LARGEST_VALUE:
            raise InputError(
                f"once standardized, --target holds a value above {LARGEST_VALUE:g}: "
                "check that it is in the input's units"
            )


def _fitted(data: Dataset, step: str) -> Transform:
    if step in ("center-rows", "unit-rows"):
        return data.transform.then(CENTER_ROW if step == "center-rows" else UNIT_ROW)
    moments = data.reduce(Moments.of, Moments.__add__)
    spread = np.sqrt(moments.scatter / moments.count)
    factors = np.ones(data.width)
    if step == "standardize":
        np.divide(1, spread, out=factors, where=spread > 0)
    return data.transform.then(SCALE_COLUMNS, moments.mean, factors)
