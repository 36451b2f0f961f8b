"""Every objective gives the same picks on one rank and on three."""

import numpy as np
import pytest
from support.datasets import write_lines, write_npy
from support.launch import greedi, greedi_json, succeeded
from support.objectives import random_case

import greedi_mpi

pytestmark = pytest.mark.slow

MANY = 150_001  # Enough for `auto` to form several partitions.


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("objectives"), np.random.default_rng(0)
    items = (5000 * rng.random((MANY, 6)) ** 3).astype(int).tolist()
    sets = (" ".join(f"i{item}" for item in row[: 1 + i % 6]) for i, row in enumerate(items))
    hubs = (MANY * rng.random(MANY) ** 3).astype(int)
    edges = (f"{3 * hub} {3 * node} {1 + node % 4}\r" for node, hub in enumerate(hubs))
    return {
        "coverage": write_lines(folder / "sets.dat", sets),
        "cut": write_lines(folder / "graph.txt", edges),
        "active-set": write_npy(folder / "many.npy", rng.normal(size=(MANY, 4))),
        "dpp": write_npy(folder / "few.npy", rng.normal(size=(9001, 6))),
    }


def assert_three_ranks_agree(path, alone, **options):
    flags = [f"--{name}" + f"={value}" * (value is not True) for name, value in options.items()]
    expected = greedi_mpi.select(alone, k=12, **options)
    result = greedi_json("select", path, "-k", 12, *flags, ranks=3)
    assert (result.indices, result.rows) == (expected.indices, expected.rows)
    assert getattr(result, "ids", None) == expected.ids
    assert result.value == pytest.approx(expected.value, rel=1e-9)


@pytest.mark.parametrize("method", ["auto", "greedi", "centralized"])
@pytest.mark.parametrize("objective", ["coverage", "cut", "active-set", "dpp"])
def test_large_inputs(inputs, objective, method):
    path = inputs[objective]
    assert_three_ranks_agree(path, path, objective=objective, method=method)


@pytest.mark.parametrize(
    "options", [{"objective": "coverage"}, {"objective": "cut", "undirected": True}], ids=str
)
def test_converted_files_read_by_slice(inputs, tmp_path, options):
    text, converted = inputs[options["objective"]], tmp_path / "out.h5"
    succeeded(greedi("convert", text, converted, "--objective", options["objective"]))
    assert_three_ranks_agree(converted, text, **options)


def test_a_precomputed_kernel(tmp_path):
    path = write_npy(tmp_path / "kernel.npy", random_case("dpp-precomputed", 200).data)
    assert_three_ranks_agree(path, path, objective="dpp", kernel="precomputed", method="greedi")


@pytest.mark.parametrize("objective", ["coverage", "cut"])
def test_fewer_lines_than_ranks(tmp_path, objective):
    path = write_lines(tmp_path / "short.txt", ["a_name_that_spans_two_byte_ranges b", "b c"])
    assert_three_ranks_agree(path, path, objective=objective)
