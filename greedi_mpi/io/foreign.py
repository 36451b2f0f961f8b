"""Files that greedi knows but does not read, and what to do with each."""

import re
from pathlib import Path

from greedi_mpi.errors import InputError

_PYTORCH = (
    "a PyTorch file, which holds pickles, and those are never read: in Python, run "
    "numpy.save('rows.npy', tensor.detach().cpu().float().numpy())"
)
_CURES = {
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


def refuse_foreign(path: Path, head: bytes) -> None:
    for signature, cure in _CURES.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{path} is {cure}")
