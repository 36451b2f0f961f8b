"""Blocks that are much smaller than what is read at a time."""

import h5py
import numpy as np
import pytest
from support.datasets import blobs

import greedi_mpi
from greedi_mpi.dataset import dataset, layout
from greedi_mpi.io.memory import ArraySource
from greedi_mpi.pipeline.search import identity

pytestmark = pytest.mark.mpi(min_size=4)


def refine(monkeypatch):
    monkeypatch.setattr(layout, "_LEAST_VALUES", 1)
    monkeypatch.setattr(layout, "_LEAST_ROWS", 1)
    monkeypatch.setattr(layout, "_ENOUGH_BLOCKS", 68)


def test_the_answer_is_that_of_one_process_even_without_a_cache(
    world, alone, monkeypatch, tmp_path
):
    refine(monkeypatch)
    rows, path = blobs(90_000, 4), world.bcast(tmp_path / "nearest.h5")
    rows[20_000:25_000] = np.nan
    options = {"k": 5, "missing": "skip", "threads": 1}
    expected = greedi_mpi.select(rows, comm=alone, **options)
    make = dataset.Dataset.__init__

    def cramped(self, job, source, layout, room, streams):
        make(self, job, source, layout, dataset.Room(0, 0, 0), streams)

    monkeypatch.setattr(dataset.Dataset, "__init__", cramped)
    monkeypatch.setattr("greedi_mpi.dataset.subset.SMALL_BYTES", 0)
    result = greedi_mpi.select(rows, assignments=path, **options)
    assert (result.indices, result.loss) == (expected.indices, expected.loss)
    with h5py.File(path, locking=False) as file:
        assert np.array_equal(file["nearest"][:] < 0, np.isnan(rows[:, 0]))


def test_filled_rows_keep_their_digest(world, alone, monkeypatch, tmp_path):
    rows, digests, original = np.random.default_rng(0).normal(size=(3001, 9)), [], identity.identity
    rows[::7, 1:] = np.nan

    def noting(*arguments):
        digests.append((about := original(*arguments))["data"])
        return about

    monkeypatch.setattr(identity, "identity", noting)
    options = {"k": 2, "missing": "mean", "method": "greedi", "partitions": 12}
    greedi_mpi.select(rows, comm=alone, checkpoint=tmp_path / f"{world.rank}", **options)
    refine(monkeypatch)
    trio = world.Split(world.rank == 0)
    greedi_mpi.select(rows, comm=trio, checkpoint=trio.bcast(tmp_path / f"{trio.size}s"), **options)
    trio.Free()
    assert digests[0] == digests[1]


def test_reads_stay_long(alone, monkeypatch):
    heights, read = [], ArraySource.read
    monkeypatch.setattr(ArraySource, "read", lambda s, a, b: heights.append(b - a) or read(s, a, b))
    refine(monkeypatch)
    greedi_mpi.evaluate(blobs(6800, 3), [0], comm=alone)
    assert heights == [400] * 17  # Four blocks at a time.


def test_one_warning_counts_the_ranks_without_a_block(world):
    warnings = greedi_mpi.evaluate(blobs(50, 3), [0]).warnings
    assert [text[:20] for text in warnings] == [f"{world.size - 1} of {world.size} ranks hold no"]
