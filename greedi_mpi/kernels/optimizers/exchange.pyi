from greedi_mpi.arrays import Array
from greedi_mpi.kernels.constraints.feasibility import Feasibility
from greedi_mpi.kernels.objectives.oracle import Oracle

def swap_search(
    oracle: Oracle, feasibility: Feasibility, candidates: Array, fixed: int, passes: int
) -> int:
    """Makes profitable feasible swaps until none is left or the passes end. Returns how many."""

def tabu_search(
    oracle: Oracle, feasibility: Feasibility, candidates: Array, most: int, tenures: Array
) -> Array:
    """Adds or drops the best candidate once per tenure, even at a loss, and then freezes it for
    that many moves. Returns the best set that it met, fixed picks first."""
