"""Lines of text as dense rows, which wait outside memory."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.spilled import Piece
from greedi_mpi.io.text.content import plain_text
from greedi_mpi.parallel.comm import Comm

TRUNCATED = "it may be truncated, so copy it again, or mend its header"


class BadLine(Exception):
    """A line's place among those being parsed, and what is wrong with it."""

    def __init__(self, place: int, fault: str) -> None:
        self.place, self.fault = place, fault


def parsed_pieces(
    path: Path,
    texts: Iterable[bytes],
    parse: Callable[[list[bytes]], Array],
    comm: Comm,
    skipped: int = 0,
) -> list[Piece]:
    """Collective. `texts` are this rank's whole lines, which follow those of the rank before."""
    spill, pieces, done, fault = Spill(comm), [], 0, ""
    for text in texts:
        lines = plain_text(text).split(b"\n")[:-1]
        try:
            pieces.append(Piece.of(parse(lines), spill))
        except BadLine as bad:
            done, fault = done + bad.place + 1, bad.fault
            break
        done += len(lines)
        comm.poll()
    for count, found in comm.allgather((done, fault)):
        skipped += count
        if found:
            raise InputError(f"{path}, line {skipped} {found}")
    return pieces


def plain_numbers(lines: Sequence[bytes], width: int) -> Array | None:
    """None unless every line is `width` numbers between blanks."""
    if not lines:
        return np.empty((0, width))
    if lines[0].strip():  # NumPy warns when it finds nothing.
        with suppress(ValueError):
            rows = np.loadtxt(lines, comments=None, ndmin=2, encoding="latin-1")
            return rows if rows.shape == (len(lines), width) else None
    return None


def numbers(lines: dict[int, bytes], width: int, form: str) -> Array:
    """`lines` come by their places. `form` says what one should look like."""
    if (rows := plain_numbers(list(lines.values()), width)) is not None:
        return rows
    place = next(at for at, line in lines.items() if plain_numbers([line], width) is None)
    raise BadLine(place, f"is not `{form}` in plain numbers: mend it, if the file is not truncated")
