from greedi_mpi.arrays import Array

class Feasibility:
    """A constraint over numbered candidates, and the set chosen so far. This base allows all."""

    def allows(self, candidates: Array, leaving: int = -1) -> Array:
        """For each candidate, whether it may join, in place of `leaving` if that is given."""

    def add(self, i: int) -> None: ...
    def remove(self, i: int) -> None: ...
