"""Wavefront OBJ meshes. The points are the `v` lines, without their weights or colours."""

from pathlib import Path

from greedi_mpi.arrays import Array
from greedi_mpi.io.graphs.lines import chunks
from greedi_mpi.io.points.parsing import BadLine, numbers, parsed_pieces
from greedi_mpi.io.points.signs import OBJ_STATEMENTS
from greedi_mpi.io.source import Request, Source
from greedi_mpi.io.spilled import SpilledSource

_STATEMENTS = {word.encode() for word in OBJ_STATEMENTS}
_VERTEX_CELLS = (4, 5, 7, 8)
"""`v x y z`, and then perhaps a weight, a colour, or a colour with its opacity."""


def open_source(path: Path, request: Request) -> Source:
    """Collective."""
    texts = chunks(path, request.comm, advance=request.advance)
    pieces = parsed_pieces(path, texts, _vertices, request.comm)
    source = SpilledSource(str(path), 3, pieces, request.comm, sparse=False)
    source.remark = " (read as the vertices of an OBJ mesh)"
    return source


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
