"""FPS files of chemical fingerprints: a header, then hexadecimal bits, a tab and a name a line."""

import re
from binascii import unhexlify
from itertools import takewhile
from pathlib import Path

import numpy as np

from greedi_mpi.arrays import Array
from greedi_mpi.errors import InputError
from greedi_mpi.io.bits import BitSource
from greedi_mpi.io.graphs.lines import chunks, head_lines, plain_text
from greedi_mpi.io.source import Computed, Request, Source
from greedi_mpi.io.spill import Spill
from greedi_mpi.io.spilled import Piece, SpilledSource

_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
"""FPS counts a byte's bits from the lowest, and NumPy from the highest."""


def open_source(path: Path, request: Request) -> Source:
    """Collective. Each rank parses a range of the lines."""
    comm, lines = request.comm, head_lines(path, [])
    header = list(takewhile(lambda line: line[:1] in "#", map(str.strip, lines)))
    declared = re.search(r"^#num_bits\s*=\s*(\d{1,9})$", "\n".join(header), re.MULTILINE)
    first = "".join(lines[len(header) :][:1]).split()[:1]
    width = int(declared[1]) if declared else 4 * len("".join(first))
    spill, pieces, names, done, fault = Spill(comm), [], [], 0, None
    for chunk in chunks(path, comm, len(header), request.advance):
        try:
            packed, own, count = _parse(plain_text(chunk), width)
        except _Malformed as error:
            fault = done + error.args[0]
            break
        pieces.append(Piece.of(packed, spill))
        names.append(own)
        done += count
        comm.poll()
    before = 1 + len(header) + sum(comm.allgather(done)[: comm.rank])
    if fault is not None:
        raise InputError(
            f"{path}, line {before + fault} is not {width:,} bits in hexadecimal, a tab and a "
            "name: mend it, or copy the file again if it is truncated"
        )
    source = BitSource(SpilledSource(str(path), -(-width // 8), pieces, comm, sparse=False), width)
    everyone = np.concatenate(comm.allgather(np.concatenate([np.empty(0, bytes), *names])))
    source.row_names = Computed(source.rows, lambda rows: np.char.decode(everyone[rows], "utf-8"))
    source.remark, source.metric = " (fingerprints)", "tanimoto"
    return source


class _Malformed(Exception):
    """Its argument is the line's place in the chunk."""


def _parse(text: bytes, width: int) -> tuple[Array, Array, int]:
    """The packed rows, their names, and the number of lines."""
    size, lines, prints, names = -(-width // 8), text.splitlines(), [], []
    for place, line in enumerate(lines):
        digits, _, rest = line.strip().partition(b"\t")
        if not digits:
            continue
        try:
            bits = unhexlify(digits)
        except ValueError:
            raise _Malformed(place) from None
        if len(bits) != size or not rest or bits[-1] >> (width % 8 or 8):
            raise _Malformed(place)
        prints.append(bits)
        names.append(rest.partition(b"\t")[0])
    packed = np.frombuffer(b"".join(prints).translate(_REVERSED), np.uint8)
    return packed.reshape(len(prints), size), np.array(names, bytes), len(lines)
