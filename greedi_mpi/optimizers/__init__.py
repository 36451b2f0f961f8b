"""Serial algorithms over any objective and any constraint."""

from collections.abc import Sequence

from greedi_mpi.constraints.base import Constraint
from greedi_mpi.objectives.base import Objective
from greedi_mpi.optimizers import budgeted, continuous, exact, greedy, refine, repeated
from greedi_mpi.optimizers.problem import Optimizer

OPTIMIZERS: dict[str, Optimizer] = {
    "greedy": greedy.greedy,
    "lazy": greedy.lazy,
    "stochastic": greedy.stochastic,
    "threshold": greedy.threshold,
    "randomized": greedy.randomized,
    "lazy-or-randomized": greedy.lazy_or_randomized,
    "exact": exact.exact,
    "exchange": refine.exchange,
    "continuous": continuous.continuous,
    "cost-benefit": budgeted.cost_benefit,
    "balanced": budgeted.balanced,
    "enumeration": budgeted.enumeration,
    "density-threshold": repeated.density_threshold,
    "repeated": repeated.repeated,
}


def default_optimizer(
    objective: Objective, as_in_paper: bool, constraints: Sequence[Constraint], k_binds: bool
) -> str:
    """The name of the optimizer whose guarantee covers this objective and these constraints."""
    rises = objective.monotone or objective.fills
    knapsacks = sum(rule.p == 0 for rule in constraints)
    if not constraints:
        return "lazy" if rises else "randomized" if as_in_paper else "lazy-or-randomized"
    if not rises:
        return "repeated"
    if not knapsacks:
        return "exchange"
    return "cost-benefit" if len(constraints) == 1 and not k_binds else "density-threshold"
