"""OBJ and OFF meshes. The points are their vertices, without weights, normals or colours."""

from pathlib import Path

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.signs import OBJ_STATEMENTS, OFF_KEYWORD
from greedi_mpi.io.source import Request, Source
from greedi_mpi.io.text.lines import TRUNCATED, BadLine, numbers, parsed_rows

_STATEMENTS = {word.encode() for word in OBJ_STATEMENTS}
_VERTEX_CELLS = (4, 5, 7, 8)
"""`v x y z`, and then perhaps a weight, a colour, or a colour with its opacity."""


def open_source(path: Path, request: Request) -> Source:
    """Collective. Only its place tells an OFF vertex from a face, so one rank reads those."""
    off = _Off() if request.format == "off" else None
    source = parsed_rows(path, request, off or _vertices, 3, on_root=bool(off))
    if off and request.comm.is_root and off.left != 0:
        raise InputError(f"{path} has fewer vertices than it declares: {TRUNCATED}")
    source.remark = f" (read as the vertices of an {'OFF' if off else 'OBJ'} mesh)"
    return source


class _Off:
    left: int | None = None
    """Vertices that are still to come, once the line that counts them has."""

    def __call__(self, lines: list[bytes]) -> Array:
        found = {}
        for place, line in enumerate(lines if self.left != 0 else ()):
            cells = line.partition(b"#")[0].split()
            if self.left is None:  # The counts may follow the keyword, even without a blank.
                if counts := OFF_KEYWORD.sub("", b" ".join(cells).decode()).split():
                    if not counts[0].isdecimal():
                        raise BadLine(place, "does not count the vertices: mend it")
                    self.left = int(counts[0])
            elif cells and self.left:
                found[place], self.left = b" ".join(cells[:3]), self.left - 1
        return numbers(found, 3, "x y z")


def _vertices(lines: list[bytes]) -> Array:
    found = {}
    for place, line in enumerate(lines):
        if not (cells := line.partition(b"#")[0].split()):
            continue
        if cells[0] == b"v":
            found[place] = b" ".join(cells[1:4]) if len(cells) in _VERTEX_CELLS else b""
        elif cells[0] == b"f" and len(cells) < 4 and cells[-1] != b"\\":
            raise BadLine(place, "is only part of a face: it may be truncated, so copy it again")
        # A line of numbers continues a long face, and holds no fraction as a vertex would.
        elif cells[0] not in _STATEMENTS and line.translate(None, b"0123456789-/\\ \t"):
            raise BadLine(place, "is no OBJ statement: mend or remove the line")
    return numbers(found, 3, "v x y z")
