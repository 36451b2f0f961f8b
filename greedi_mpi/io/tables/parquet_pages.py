"""Checks the headers of Parquet's pages, since Arrow allocates whatever they claim."""

from typing import IO, Any

_UNPACKED, _PACKED, _DATA, _DICTIONARY, _DATA_V2 = 2, 3, 5, 7, 8
"""Fields of a PageHeader. The last three are structs whose field 1 counts the page's values."""
_HARMLESS_BYTES = 32 << 20
_SLACK_BYTES = 100
"""Early writers left the dictionary's header out of a chunk's size."""


def largest_page(file: IO[bytes], chunk: Any) -> int:
    """In bytes, packed plus unpacked. Raises ValueError if a page does not fit its column chunk."""
    at = chunk.data_page_offset
    if chunk.has_dictionary_page and 0 < chunk.dictionary_page_offset < at:
        at = chunk.dictionary_page_offset
    end, left, largest = at + chunk.total_compressed_size + _SLACK_BYTES, chunk.num_values, 0
    most = max(chunk.total_uncompressed_size, _HARMLESS_BYTES)
    while left > 0:
        file.seek(at)
        header = _struct(file)
        packed, unpacked = header.get((_PACKED,), -1), header.get((_UNPACKED,), -1)
        values = header.get((_DATA, 1), 0) + header.get((_DATA_V2, 1), 0)
        at = file.tell() + packed
        if min(packed, unpacked, values) < 0 or at > end or unpacked > most or values > left:
            raise ValueError("a page claims more than its column holds")
        if header.get((_DICTIONARY, 1), 0) > 8 * unpacked:
            raise ValueError("a dictionary claims more than its page holds")
        left, largest = left - values, max(largest, packed + unpacked)
    return largest


def _struct(file: IO[bytes], path: tuple[int, ...] = ()) -> dict[tuple[int, ...], int]:
    """The integers of a struct in Thrift's compact protocol, by their paths of field numbers."""
    found, field = {}, 0
    while byte := file.read(1)[0]:
        step, kind = divmod(byte, 16)
        field = field + step if step else _signed(file)
        if kind in (4, 5, 6):
            found[*path, field] = _signed(file)
        elif kind == 8:  # Bytes, after their length.
            file.seek(_unsigned(file), 1)
        elif kind == 12 and len(path) < 8:
            found |= _struct(file, (*path, field))
        elif kind not in (1, 2):  # True and false, which have no body.
            raise ValueError("a page's header is unreadable")
    return found


def _unsigned(file: IO[bytes]) -> int:
    value = 0
    for shift in range(0, 70, 7):
        value |= ((byte := file.read(1)[0]) & 127) << shift
        if byte < 128:
            return value
    raise ValueError("a page's header is unreadable")


def _signed(file: IO[bytes]) -> int:
    value = _unsigned(file)
    return (value >> 1) ^ -(value & 1)
