from collections.abc import Callable

from greedi_mpi.arrays import Array
from greedi_mpi.kernels.constraints.feasibility import Feasibility

class Intersection(Feasibility):
    def __init__(self, first: Feasibility, second: Feasibility) -> None: ...

class KnapsackState(Feasibility):
    """The picks' costs add up to at most the budget."""

    def __init__(self, costs: Array, budget: float) -> None: ...

class QuotaState(Feasibility):
    """At most quotas[g] picks are of group g."""

    def __init__(self, groups: Array, quotas: Array) -> None: ...

class SpacingState(Feasibility):
    """No two picks are nearer than `distance`.

    `screen(candidates, picks)` gives for each candidate the place of a pick that may be too near,
    or -1 if none is."""

    def __init__(
        self, points: Array, distance: float, screen: Callable[[Array, Array], Array]
    ) -> None: ...

class IndependenceState(Feasibility):
    """The list of the picks' `ids` passes the test."""

    def __init__(self, test: Callable[[list[int]], object], ids: Array) -> None: ...
