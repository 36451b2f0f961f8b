"""PLY meshes and point clouds. The points are the vertices' x, y and z. Rank 0 parses text."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.arrays.raw_array import Header, RawArray
from greedi_mpi.io.source import Request, Source, dense_shape, strips
from greedi_mpi.io.text.content import HEAD_BYTES, head_lines
from greedi_mpi.io.text.lines import TRUNCATED, miscounted, numbers, parsed_rows

_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    **{"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"},
    **{"float": "f4", "double": "f8"},
}
_HEADER_END = re.compile(rb"[\r\n]end_header[ \t]*(\r\n|\n|\r)")
_STRIP_BYTES = 4 << 20


@dataclass
class _Element:
    name: str
    count: int
    properties: list[tuple[str, Any]] = field(default_factory=list)
    """Names and types. A list has the type of its length."""
    listed: bool = False
    corner_bytes: int = 0
    """What the three corners take that every face has."""

    @property
    def least_bytes(self) -> int:
        return self.count * (int(np.dtype(self.properties).itemsize) + self.corner_bytes)

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.properties]

    @property
    def axes(self) -> list[str]:
        return [axis for axis in "xyz" if axis in self.names]


def open_source(path: Path, request: Request) -> Source:
    """Collective."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    # The bytes after a binary header would mislead a guess at the encoding.
    lines = head.decode("latin-1").splitlines() if head[:3] == b"ply" else head_lines(path)
    form, elements = _header(path, lines)
    at = next((at for at, element in enumerate(elements) if element.name == "vertex"), None)
    if at is None or elements[at].axes[:2] != ["x", "y"]:
        raise InputError(f"{path} has no vertices with x and y: give a file with points")
    if any(element.listed for element in elements[at * (form == "ascii") : at + 1]):
        raise InputError(
            f"{path} has lists in or before its vertices, which greedi does not read: "
            "export the points alone"
        )
    if form == "ascii":
        source = _from_text(path, elements, at, request)
    elif head[:3] == b"ply" and (end := _HEADER_END.search(head)):
        source = _Binary(path, elements, at, end.end())
    else:
        raise InputError(
            f"{path} is binary PLY, but packed or cut short: unpack it, or copy it again"
        )
    source.remark = " (read as the vertices of a PLY file)"
    return source


def _header(path: Path, lines: list[str]) -> tuple[str, list[_Element]]:
    """The format and the elements."""
    form, elements = "", list[_Element]()
    for number, line in enumerate(lines, 1):
        try:
            match line.split():
                case ["end_header"] if form:
                    return form, elements
                case ["format", given, _] if given in _BYTE_ORDERS:
                    form = given
                case ["element", name, count] if count.isdecimal():
                    elements.append(_Element(name, int(count)))
                case ["property", "list", length, kind, name]:
                    elements[-1].properties.append((name, _type(length, form)))
                    elements[-1].listed = True
                    if elements[-1].name == "face" and name.startswith("vertex_ind"):
                        elements[-1].corner_bytes = 3 * _type(kind, form).itemsize
                case ["property", kind, name]:
                    elements[-1].properties.append((name, _type(kind, form)))
                case ["format" | "element" | "property" | "end_header", *_]:
                    raise ValueError
        except (LookupError, TypeError, ValueError):
            raise InputError(f"{path}, line {number} is no PLY header line: mend it") from None
    raise InputError(f"{path} has no line `end_header`: {TRUNCATED}")


def _type(name: str, form: str) -> Any:
    kind: Any = np.dtype(_TYPES.get(name, name))
    if kind.kind not in "iuf":
        raise TypeError
    return kind.newbyteorder(_BYTE_ORDERS[form])


def _from_text(path: Path, elements: list[_Element], at: int, request: Request) -> Source:
    vertex, first = elements[at], sum(e.count for e in elements[:at])
    places, form = [vertex.names.index(axis) for axis in vertex.axes], " ".join(vertex.names)[:80]
    done = -1  # The lines after the header that are not blank.

    def parse(lines: list[bytes]) -> Array:
        nonlocal done
        found = {}
        for place, line in enumerate(map(bytes.strip, lines)):
            if first <= done < first + vertex.count and line:
                found[place] = line
            done += bool(line) if done >= 0 else line == b"end_header"
        return numbers(found, len(vertex.properties), form)[:, places]

    source = parsed_rows(path, request, parse, len(places), on_root=True)
    if (held := request.comm.bcast(done)) != (promised := sum(e.count for e in elements)):
        raise miscounted(path, promised, "lines of data", held)
    return source


class _Binary(Source):
    buffer_bytes = _STRIP_BYTES

    def __init__(self, path: Path, elements: list[_Element], at: int, start: int) -> None:
        sizes, vertex = [element.least_bytes for element in elements], elements[at]
        Header((sum(sizes),), np.dtype("u1"), start).check(path, path.stat().st_size)
        record, self.name, self._axes = np.dtype(vertex.properties), str(path), vertex.axes
        self._records = RawArray(path, Header((vertex.count,), record, start + sum(sizes[:at])))
        self._type = np.result_type(*(record[axis] for axis in self._axes))
        shape = vertex.count, len(self._axes)
        self.rows, self.width, self.row_bytes = dense_shape(self.name, shape, self._type)

    def read(self, start: int, stop: int) -> Array:
        """In strips, as a vertex may hold far more than its place."""
        rows = np.empty((stop - start, self.width), self._type)
        for span in strips(start, stop, _STRIP_BYTES // self._records.dtype.itemsize):
            strip = self._records[span]
            for column, axis in enumerate(self._axes):
                rows[span.start - start : span.stop - start, column] = strip[axis]
        return rows
