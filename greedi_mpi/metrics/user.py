"""A function that the user wrote, which gives the table of distances between two arrays of rows."""

import math
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.metrics.base import Metric, Tabled
from greedi_mpi.metrics.spread import Spread
from greedi_mpi.plugins import load
from greedi_mpi.rows import Rows, Scan

_PILOT_ROWS = 8


class UserMetric(Metric):
    has_origin = takes_sparse = obeys_triangle = False

    def __init__(self, given: Any) -> None:
        self.given, is_named = given, isinstance(given, str)
        self._function = load("--metric", given, "module:function") if is_named else given
        self.name = given if is_named else f"<{getattr(given, '__name__', type(given).__name__)}>"
        if not callable(self._function):
            raise InputError(f"--metric {self.name} is no function: give module:function")
        self.tabled = Tabled(self._between, None)

    def _between(self, rows: Rows, picks: Rows) -> Array:
        shape = len(rows), len(picks)
        if not all(shape):
            return np.empty(shape)
        try:
            table = np.array(self._function(rows.values(), picks.values()), float, order="C")
        except Exception as error:
            raise self._fault(f"failed ({type(error).__name__}: {error})") from error
        if table.shape != shape:
            raise self._fault(
                f"returned the shape {table.shape} for {shape[0]} and {shape[1]} rows"
            )
        if not (table.min() >= 0 and table.max() < np.inf):
            row, pick = np.argwhere(~(np.isfinite(table) & (table >= 0)))[0]
            pair = f"rows {rows.ids[row]} and {picks.ids[pick]}"
            raise self._fault(f"returned {table[row, pick]:g} for {pair}")
        return table

    def _fault(self, what: str) -> InputError:
        return InputError(
            f"--metric {self.name} {what}: it must take arrays of m and n rows, and return an "
            "m x n table of finite numbers of zero or more"
        )

    def learn(self, data: Scan) -> None:
        pilot = data.sample(_PILOT_ROWS, "reach")
        self._reach = data.reduce(lambda rows: float(self._between(rows, pilot).max()), max) or 1.0

    def embedded_shape(self, width: int, magnitude: float) -> tuple[int, float]:
        return width, math.sqrt(self._reach)

    def far_loss(self, spread: Spread) -> float:
        """No two rows exceed it if the function is a metric, or the square of one."""
        return 4 * self._reach

    def across(self, radius: float) -> float:
        return math.inf
