from greedi_mpi.arrays import Array

class Vocabulary:
    """Distinct tokens, numbered in the order in which they first appear."""

    size: int

    def spelled(self) -> bytes:
        """Every token, each followed by a line feed."""

    def merge(self, spelled: bytes) -> Array:
        """Learns another vocabulary's tokens, and returns their numbers here."""

    def scan(
        self,
        content: bytes,
        separator: bytes,
        columns: tuple[int, int, int] | None = None,
        decimal: int = 0,
    ) -> tuple[Array, Array, Array, Array, Array, int]:
        """Tokens; each record's count of cells, weight and line; the blank lines; all lines.

        Without a separator, blanks separate. For sets, a repeated item counts once. For edges,
        `columns` are the cells of the two tokens and of the weight, which is infinite if absent,
        and NaN if it or the line is unreadable.
        """

    def scan_pairs(self, content: bytes) -> tuple[Array, Array, Array, int]:
        """LIBSVM lines: each one's (label, qid, count of pairs, line); indices; values; all lines.

        An absent label or qid is -1, and so is the index of an unreadable pair.
        """
