from greedi_mpi.arrays import Array

class Lists:
    """The ascending `members`, each in the list of the centre that its entry of `homes` names.

    Centres and members are numbers of `picks`, and pick 0 is a centre. `narrow` and `slack` are
    the members' in float32. A pick's `extra` adds to all its distances. Threads may share it.
    """

    def __init__(
        self,
        picks: Array,
        extra: Array,
        centres: Array,
        centre_slack: Array,
        members: Array,
        homes: Array,
        narrow: Array,
        slack: Array,
        squared: bool,
        scale: float,
    ) -> None: ...
    @property
    def sizes(self) -> Array: ...
    def visits(
        self, table: Array, slack: Array, rows: Array, picks: Array, records: Array
    ) -> tuple[Array, Array, Array]:
        """(row, list, distance to beat) wherever a list could hold a record, row by row.

        It takes the rough table from rows to centres, and the rows' records among the centres.
        """

    def search(
        self,
        values: Array,
        extra: Array,
        narrow: Array,
        slack: Array,
        rows: Array,
        homes: Array,
        bars: Array,
    ) -> tuple[Array, Array, Array]:
        """The records (row, pick, float64 distance) of each visit, within its own list."""

def true_records(rows: Array, distances: Array, order: Array) -> Array:
    """Those of `order`, which goes row by row, that are nearer than all before them in a row."""
