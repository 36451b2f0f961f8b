"""Objectives that users write."""

from abc import ABC, abstractmethod
from itertools import pairwise
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.kernels.objectives.oracle import PythonOracle
from greedi_mpi.objectives.base import Objective, OracleKind, Score
from greedi_mpi.plugins import load
from greedi_mpi.random_streams import RandomStreams
from greedi_mpi.rows import Rows, Scan


class UserObjective(ABC):
    """A submodular function of the chosen rows, which arrive preprocessed, as float64 matrices.

    Several threads may call it at once, so its methods should not change it.
    """

    monotone = True
    """Set this to False if a further row can lower the value."""

    @abstractmethod
    def value(self, rows: Array) -> float:
        """f of these rows. There may be none."""

    def gains(self, chosen: Array, candidates: Array) -> Array:
        """What each candidate would add to the chosen rows. Override it for speed."""
        before = self.value(chosen)
        return np.array([self.value(np.vstack([chosen, row])) - before for row in candidates])


def check_objective(objective: Any, rows: Any, seed: int = 0) -> None:
    """Raises InputError unless, on random growing sets of `rows`, gains equal differences of
    values, never grow, and are not negative if the objective says that it is monotone."""
    function, streams = _instance(objective), RandomStreams(seed)
    rows = np.asarray(rows, float)
    if rows.ndim != 2 or len(rows) < 3:
        raise InputError("check_objective needs a matrix of at least three rows")
    for _ in range(20):
        order = streams.shuffled(streams.branch(streams.below(2**30)).sample(len(rows), 24))
        tested, chain = np.split(order, [max(1, len(order) // 3)])
        earlier = np.full(len(tested), np.inf)
        for size in range(len(chain) + 1):
            chosen = rows[chain[:size]]
            gains = _gains(function, chosen, rows[tested])
            true = UserObjective.gains(function, chosen, rows[tested])
            tolerance = 1e-7 * (abs(function.value(chosen)) + abs(true).max())
            for fault, wrong in (
                ("differs from the difference of values", ~(abs(gains - true) <= tolerance)),
                (
                    "is larger than over a subset, so f is not submodular",
                    gains > earlier + tolerance,
                ),
                ("is negative: set monotone = False", function.monotone & (gains < -tolerance)),
            ):
                for at in np.flatnonzero(wrong)[:1]:
                    raise InputError(
                        f"the gain of row {tested[at]} over rows {chain[:size].tolist()}, "
                        f"{gains[at]:.6g}, {fault}"
                    )
            earlier = gains


def adapt(given: Any) -> Objective:
    return _Adapter(_instance(given))


def _instance(given: Any) -> UserObjective:
    """From an instance, a class, or `module:Class`."""
    found = load("--objective", given, "module:Class") if isinstance(given, str) else given
    try:
        found = found() if isinstance(found, type) and issubclass(found, UserObjective) else found
    except TypeError as error:
        raise InputError(
            f"cannot make the objective ({error}): mend it, or pass an instance"
        ) from None
    if not isinstance(found, UserObjective):
        raise InputError(f"the objective {given!r} is unknown: subclass greedi_mpi.UserObjective")
    return found


def _gains(function: UserObjective, chosen: Array, candidates: Array) -> Array:
    gains = np.asarray(function.gains(chosen, candidates), float)
    if gains.shape != (len(candidates),) or not np.isfinite(gains).all():
        raise InputError(
            f"{type(function).__name__} must give one finite gain for each candidate: "
            "try greedi_mpi.check_objective on it"
        )
    return gains


class _Adapter(Objective):
    oracle_kind = OracleKind.OPAQUE

    def __init__(self, function: UserObjective) -> None:
        self._function, self.monotone = function, function.monotone
        self.name = f"{type(function).__module__}:{type(function).__name__}"

    def settings(self) -> dict[str, Any]:
        return {"objective": self.name}

    def oracle(self, candidates: Rows) -> PythonOracle:
        return _Oracle(self._function, candidates.values())

    def score(self, picks: Rows, data: Scan) -> Score:
        rows = picks.values() if len(picks) else np.empty((0, data.width))
        values = [float(self._function.value(rows[:size])) for size in range(len(rows) + 1)]
        if not np.isfinite(values).all():
            raise InputError(f"{self.name} gave a value that is not finite: mend its `value`")
        return Score(np.array([b - a for a, b in pairwise(values)]), of_nothing=values[0])


class _Oracle(PythonOracle):
    def __init__(self, function: UserObjective, rows: Array) -> None:
        super().__init__(len(rows), batch=256)
        self._function, self._rows = function, rows

    def compute(self, candidates: Array) -> Array:
        return _gains(self._function, self._rows[self.picks], self._rows[candidates])

    def accept(self, i: int) -> None:
        pass

    def forget(self) -> None:
        pass
