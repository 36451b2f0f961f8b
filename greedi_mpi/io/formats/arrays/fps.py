"""FPS files of chemical fingerprints: a header, then hexadecimal bits, a tab and a name a line."""

import re
from binascii import unhexlify
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.io.bits import BitSource
from greedi_mpi.io.source import Request, Source, converted
from greedi_mpi.io.text.content import head_lines
from greedi_mpi.io.text.lines import TRUNCATED, BadLine, parsed_rows

_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
"""FPS counts a byte's bits from the lowest, and NumPy from the highest."""


def open_source(path: Path, request: Request) -> Source:
    """Collective. Each rank parses a range of the lines."""
    comm, lines = request.comm, head_lines(path)
    header = list(takewhile(lambda line: line[:1] in "#", map(str.strip, lines)))
    declared = re.search(r"^#num_bits\s*=\s*(\d{1,9})$", "\n".join(header), re.MULTILINE)
    first = "".join(lines[len(header) :][:1]).split()[:1]
    width = int(declared[1]) if declared else 4 * len("".join(first))
    names: list[Array] = []
    packed = parsed_rows(path, request, partial(_parse, width, names), -(-width // 8), len(header))
    source = BitSource(packed, width)
    everyone = np.concatenate(comm.allgather(np.concatenate([np.empty(0, bytes), *names])))
    source.row_names = converted(everyone, lambda cells: np.char.decode(cells, "utf-8"))
    source.remark, source.metric = " (fingerprints)", "tanimoto"
    return source


def _parse(width: int, all_names: list[Array], lines: list[bytes]) -> Array:
    """The packed rows. Their names join the others."""
    size, prints, names = -(-width // 8), [], []
    fault = f"is not {width:,} bits in hexadecimal, a tab and a name: {TRUNCATED}"
    for place, line in enumerate(lines):
        digits, _, rest = line.strip().partition(b"\t")
        if not digits:
            continue
        try:
            bits = unhexlify(digits)
        except ValueError:
            raise BadLine(place, fault) from None
        if len(bits) != size or not rest or bits[-1] >> (width % 8 or 8):
            raise BadLine(place, fault)
        prints.append(bits)
        names.append(rest.partition(b"\t")[0])
    all_names.append(np.array(names, bytes))
    return np.frombuffer(b"".join(prints).translate(_REVERSED), np.uint8).reshape(len(prints), size)
