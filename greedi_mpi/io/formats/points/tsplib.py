"""TSPLIB problems. The points are the nodes' coordinates, in the file's order. Rank 0 reads."""

import re
from pathlib import Path

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.source import Request, Source
from greedi_mpi.io.text.content import head_lines
from greedi_mpi.io.text.lines import miscounted, numbers, parsed_rows

_KEYWORD = re.compile(rb"\s*(EOF\b|[A-Z_]+_SECTION\b|[A-Z_]+(?=\s*:))", re.IGNORECASE)


class _Section:
    """Takes the lines of one section out of consecutive runs of lines."""

    def __init__(self, title: bytes, width: int) -> None:
        self._title, self._width, self._inside = title, width, False

    def __call__(self, lines: list[bytes]) -> Array:
        found = {}
        for place, line in enumerate(lines):
            if keyword := _KEYWORD.match(line):
                self._inside = keyword[1].upper() == self._title
            elif self._inside and line.strip():
                found[place] = line
        return numbers(found, 1 + self._width, "node x y z"[: 4 + 2 * self._width])[:, 1:]


def open_source(path: Path, request: Request) -> Source:
    """Collective."""
    pairs = (line.upper().partition(":") for line in head_lines(path))
    header = {key.strip(): value.strip() for key, _, value in pairs}
    distance, count = header.get("EDGE_WEIGHT_TYPE", ""), header.get("DIMENSION", "")
    if not re.fullmatch(r"[0-9]{1,18}", count):
        raise InputError(f"{path} does not say how many nodes it has: add `DIMENSION : ...`")
    drawn = "NODE_COORD_SECTION" not in header
    if drawn and header.get("DISPLAY_DATA_TYPE") != "TWOD_DISPLAY":
        raise InputError(
            f"{path} has no NODE_COORD_SECTION, so no points: if it lists distances, "
            "save them as a square table, and use --metric precomputed"
        )
    width = 2 + (distance.endswith("3D") or header.get("NODE_COORD_TYPE") == "THREED_COORDS")
    section = _Section(b"DISPLAY_DATA_SECTION" if drawn else b"NODE_COORD_SECTION", width)
    source = parsed_rows(path, request, section, width, on_root=True)
    if source.rows != int(count):
        raise miscounted(path, int(count), "nodes", source.rows)
    source.remark = " (read as the coordinates of a TSPLIB problem)"
    doubts = {
        "gives its points only for drawing, and its own distances are not used": drawn,
        "writes degrees and minutes as DDD.MM, and they are read as plain numbers: for "
        "--metric haversine, convert them to degrees": distance == "GEO",
    }
    source.warnings = [f"{path} {doubt}" for doubt, holds in doubts.items() if holds]
    return source
