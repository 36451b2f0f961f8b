"""Packed bits and FPS fingerprints are the zeros and ones that they stand for."""

import gzip
import json

import h5py
import numpy as np
import pytest
from support.checks import assert_scored
from support.datasets import fingerprints
from support.launch import greedi, succeeded
from support.reference import Exemplar

import greedi_mpi

BITS = fingerprints(300, 166)


def fps_text(bits=BITS):
    packed = np.packbits(bits, axis=1, bitorder="little")
    lines = (f"{row.tobytes().hex()}\tmol {i}\tnote\n" for i, row in enumerate(packed))
    return f"#FPS1\n#num_bits={bits.shape[1]}\n#type=own\n" + "".join(lines)


@pytest.mark.parametrize("metric", ["tanimoto", "hamming", "sqeuclidean", "cosine"])
def test_packed_bits_give_the_picks_of_their_bits(metric, tmp_path):
    packed, out = np.packbits(BITS, axis=1), tmp_path / "picked.npy"
    bits = np.unpackbits(packed, axis=1)
    result = greedi_mpi.select(packed, 6, packed_bits=True, metric=metric, rows_out=out)
    assert result.indices == greedi_mpi.select(bits, 6, metric=metric).indices
    assert_scored(result, Exemplar(bits, metric))
    assert (np.load(out) == bits[result.indices]).all() and not result.warnings


@pytest.mark.parametrize(
    "saved",
    [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-8-sig"))],
)
def test_fps_has_names_and_goes_by_tanimoto(saved, tmp_path):
    (path := tmp_path / "library.fps").write_bytes(saved(fps_text()))
    result = greedi_mpi.select(path, 5, method="centralized", rows_out=tmp_path / "picked.npy")
    assert result.indices == Exemplar(BITS, "tanimoto").greedy(5)
    assert result.ids == [f"mol {i}" for i in result.indices]
    assert (np.load(tmp_path / "picked.npy") == BITS[result.indices]).all()


def test_a_truncated_fps_is_refused_by_line(tmp_path):
    (path := tmp_path / "library.fps").write_text(fps_text()[:-20])
    with pytest.raises(greedi_mpi.InputError, match="line 303 is not 166 bits"):
        greedi_mpi.select(path, 5)


@pytest.mark.parametrize("share", [0.02, 0.2, 0.5])
def test_bytes_that_look_packed_get_a_warning(share):
    packed = np.packbits(np.random.default_rng(0).random((200, 256)) < share, axis=1)
    assert "packed_bits=True" in greedi_mpi.select(packed, 3).warnings[0]


def test_pixels_and_counts_get_none():
    rng = np.random.default_rng(0)
    pixels = (128 + rng.normal(0, 9, (200, 64)).cumsum(axis=1)).clip(0, 255)
    for rows in (pixels, rng.poisson(3, (200, 64)), BITS):
        assert not greedi_mpi.select(rows.astype(np.uint8), 3).warnings


@pytest.mark.parametrize("value", [-129, 256, 0.5])
def test_only_bytes_can_be_bits(value):
    with pytest.raises(greedi_mpi.InputError, match="bytes from 0 to 255"):
        greedi_mpi.select(np.array([[1, 2], [value, 4]]), 1, packed_bits=True)


def test_tanimoto_refuses_negative_values():
    with pytest.raises(greedi_mpi.InputError, match="row 1 has -2 in column 0"):
        greedi_mpi.select(np.array([[1, 2], [-2, 4]]), 1, metric="tanimoto")


@pytest.mark.slow
@pytest.mark.parametrize("files", [1, 20])
def test_fps_streams_over_ranks_and_converts_packed(files, tmp_path):
    (folder := tmp_path / "library").mkdir()
    for number, bits in enumerate(np.split(BITS, files)):
        (folder / f"{number}.fps").write_text(fps_text(bits))
    expected, converted = Exemplar(BITS, "tanimoto").greedy(5), tmp_path / "library.h5"
    succeeded(greedi("convert", folder, converted))
    with h5py.File(converted) as file:
        assert (file["rows"][:] == np.packbits(BITS, axis=1)).all()
    flags = "-k", 5, "--method", "centralized", "--memory", "400M", "--json"
    for given in (folder, converted):
        result = json.loads(succeeded(greedi("select", given, *flags, ranks=3)).stdout)
        assert result["indices"] == expected
        assert result["ids"] == [f"mol {i % (300 // files)}" for i in expected]


def test_columns_of_fingerprints_are_bits(tmp_path):
    (path := tmp_path / "library.fps").write_text(fps_text())
    result = greedi_mpi.select(path, 5, method="centralized", columns="3-15")
    assert_scored(result, Exemplar(BITS[:, 3:16], "tanimoto"))
