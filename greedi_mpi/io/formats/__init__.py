"""Which format a file has: by its first bytes, else by its name, else by how its text looks."""

import os
import re
import struct
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.io.formats.signs import by_text
from greedi_mpi.io.source import reading
from greedi_mpi.io.text.content import HEAD_BYTES, encoding_of, head_of, is_gzipped

READERS = {
    "hdf5": "hdf5",
    "npy": "arrays.npy",
    "npz": "arrays.npz",
    "fvecs": "arrays.vectors",
    "bvecs": "arrays.vectors",
    "ivecs": "arrays.vectors",
    "fbin": "arrays.vectors",
    "u8bin": "arrays.vectors",
    "i8bin": "arrays.vectors",
    "idx": "arrays.idx",
    "raw": "arrays.raw",
    "fps": "arrays.fps",
    "zarr": "zarr",
    "words": "points.words",
    "obj": "points.meshes",
    "off": "points.meshes",
    "ply": "points.ply",
    "tsplib": "points.tsplib",
    "libsvm": "graphs.libsvm",
    "mtx": "graphs.matrix_market",
    "parquet": "tables.parquet",
    "arrow": "tables.arrow",
    "jsonl": "tables.json_lines",
    "table": "tables.delimited.source",
    "sets": "graphs.sets",
    "edges": "graphs.edges",
    "dl": "graphs.ucinet",
}
"""Each format's module in this package."""

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAGIC = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "npz",
    b"PAR1": "parquet",
    b"ARROW1": "arrow",
    b"\xff\xff\xff\xff": "arrow",
}
_ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")
_HEADERLESS = {name for name, module in READERS.items() if module == "arrays.vectors"}
_PYTORCH = (
    "a PyTorch file, which holds pickles, and those are never read: in Python, run "
    "numpy.save('rows.npy', tensor.detach().cpu().float().numpy())"
)
_CURES = {
    rb"version https://git-lfs\.github\.com/spec/": "a Git LFS pointer: run `git lfs pull`",
    rb"(\.\./|\.git)*/annex/objects/": "a git-annex pointer: fetch it with `git annex get`",
    rb"CDF[\x01\x02\x05]": "netCDF-3 (classic): convert it with `nccopy -k nc4`",
    rb"MATLAB 5\.0": "an older MATLAB file: save it with -v7.3",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
    rb"\xfd7zXZ": "compressed with xz: unpack it",
    rb"BZh[1-9](1AY&SY|\x17rE8P)": "compressed with bzip2: unpack it",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd: unpack it",
    rb"\x04\x22\x4d\x18": "compressed with lz4: unpack it",
    rb"PK\x03\x04.{26}[^/]{1,255}/data\.pkl": _PYTORCH,
    rb"\x80[\x02-\x05](\x95.{8})?\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19": _PYTORCH,
    rb"\x80([\x04\x05]\x95|[\x02\x03](c[a-z_]{4}|[\]}]q\0))": (
        "a pickle, which is never read: save it as .npy"
    ),
    rb'.{4}\0{4}\{\s*"[^"]*"\s*:\s*\{': (
        "a safetensors file, which greedi does not read: in Python, load the tensor with the "
        "safetensors library, and save it as float32 with numpy.save"
    ),
    # A count line and a word, and then bytes that no text has.
    rb"\d+ \d+\n[^\0 \n]+ (?![-+.\d]+[ \r\n]).{0,4096}?[\0-\x08\x0e-\x19\x1c-\x1f]": (
        "binary word2vec, which greedi does not read: save it as text, with gensim's "
        "KeyedVectors.load_word2vec_format(path, binary=True).save_word2vec_format('words.txt')"
    ),
}


def recognise(path: Path, reads: str | None) -> str:
    """`reads` is what the objective takes a row to be, or None if there is no objective."""
    with reading(path):
        if is_zarr(path):
            return "zarr"
        if is_hdf5(path):
            return "hdf5"
        if path.suffix.lower()[1:] in _HEADERLESS:
            return path.suffix.lower()[1:]
    head, packed = head_of(path), is_gzipped(path)
    for signature, cure in _CURES.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{path} is {cure}")
    for magic, kind in _MAGIC.items():
        if head.startswith(magic):
            if packed:
                raise InputError(f"{path} is a gzipped .{kind} file: unpack it first")
            return kind
    if head.startswith((b"ply\n", b"ply\r")) and b"format binary" in head:
        return "ply"
    if not head:
        raise InputError(f"{path} is empty: give a file with data")
    if (
        head[:2] == b"\0\0"
        and head[2:3] in b"\x08\x09\x0b\x0c\x0d\x0e"
        and b"\0" < head[3:4] < b"\x09"
    ):
        return "idx"
    binary = None if packed else _by_size(head, path.stat().st_size)
    text = head.decode(encoding_of(head), errors="replace")
    if not binary and "\0" in text:
        raise InputError(
            f"{path} holds zero bytes, unlike text, and is in no binary format that greedi knows: "
            "name its format with --format; a headerless array takes --format raw --dtype --width"
        )
    if path.name.lower().endswith((".fps", ".fps.gz")):
        return "fps"
    return binary or by_text(text.lstrip("\ufeff"), len(head) == HEAD_BYTES, reads)


def _by_size(head: bytes, size: int) -> str | None:
    """Files of vectors have no signature, but their first words must explain their size."""
    if len(head) < 8 or b"\0" not in head[:4]:
        return None
    first, second = struct.unpack("<II", head[:8])
    if second and size == 8 + 4 * first * second:
        return "fbin"
    for kind, step in (("fvecs", 4 + 4 * first), ("bvecs", 4 + first)):
        if first and size % step == 0 and head[step : step + 4] in (head[:4], b""):
            # Small whole numbers would be floats far too small for any data.
            whole = any(head[4:step]) and not any(head[7:step:4])
            return "ivecs" if kind == "fvecs" and whole else kind
    return None


def is_zarr(path: Path) -> bool:
    """A folder that is one input, and no collection of files."""
    return any((path / mark).is_file() for mark in _ZARR_MARKS)


def is_hdf5(path: Path) -> bool:
    """The signature stands at byte 0, or after a user block of 512, 1024, 2048... bytes."""
    with path.open("rb") as file:
        size, offset = os.fstat(file.fileno()).st_size, 0
        while offset < size:
            if os.pread(file.fileno(), 8, offset) == _HDF5_SIGNATURE:
                return True
            offset = max(512, 2 * offset)
    return False
