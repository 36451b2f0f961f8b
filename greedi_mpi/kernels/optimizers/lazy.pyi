from greedi_mpi.arrays import Array
from greedi_mpi.kernels.constraints.feasibility import Feasibility
from greedi_mpi.kernels.objectives.oracle import Oracle

def lazy_greedy(
    oracle: Oracle,
    feasibility: Feasibility,
    candidates: Array,
    k: int,
    floors: Array,
    priorities: Array,
) -> None:
    """Adds up to k candidates, best gain × priority first.

    Ties go to the lowest number. A candidate is dropped once its gain is not above its floor.
    """
